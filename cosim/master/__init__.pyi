from .agenda import Action as Action
from .master import Master as Master
from .wiring import Connection as Connection
from .wiring import Member as Member

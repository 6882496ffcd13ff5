from .channel import WorkerLostError as WorkerLostError
from .keys import make_keys as make_keys
from .standing import run_worker as run_worker

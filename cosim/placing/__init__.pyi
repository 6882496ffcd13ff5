from .grid_unit import GridUnit as GridUnit
from .grid_unit import UnitPlan as UnitPlan
from .placeable import Placeable as Placeable
from .placeable import placement as placement
from .site import Draft as Draft
from .site import FlowSite as FlowSite
from .site import Line as Line
from .site import Site as Site

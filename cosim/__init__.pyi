# The public names. `__init__.py` reads this file, and imports each on first use.

from .commands.check import Check as Check
from .commands.check import check as check
from .commands.conversion import convert as convert
from .commands.export import export as export
from .commands.flow import flow as flow
from .core.declare import inport as inport
from .core.declare import outport as outport
from .core.declare import parameter as parameter
from .core.errors import CosimError as CosimError
from .core.errors import InputError as InputError
from .core.errors import RunError as RunError
from .core.python_component import PythonComponent as PythonComponent
from .placing.placeable import Placeable as Placeable
from .placing.placeable import placement as placement
from .placing.site import FlowSite as FlowSite
from .placing.site import Site as Site
from .results import Event as Event
from .results import Result as Result
from .results import Summary as Summary
from .results import load as load
from .results import read_result as read_result
from .results.fourier import Harmonics as Harmonics
from .results.live import LivePage as LivePage
from .results.spectrum import cycle_mean as cycle_mean
from .results.spectrum import harmonics as harmonics
from .scenario.scenario import Scenario as Scenario
from .scenario.scenario import examples as examples
from .simulation.run import run as run
from .studies.critical_time.result import CriticalTime as CriticalTime
from .studies.critical_time.study import cct as cct
from .studies.equal_area.study import equal_area as equal_area
from .studies.modes.result import Modes as Modes
from .studies.modes.study import StateSpace as StateSpace
from .studies.modes.study import modes as modes
from .studies.modes.study import state_space as state_space
from .studies.screening.result import Screening as Screening
from .studies.screening.study import screen as screen
from .studies.sizing.result import Sizing as Sizing
from .studies.sizing.study import size as size
from .studies.tuning.result import Tuning as Tuning
from .studies.tuning.study import tune as tune

__version__: str

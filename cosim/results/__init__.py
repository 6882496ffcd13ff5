"""Recording a run, its files, and its report. Users import from `cosim`."""

from .recorder import Recorder as Recorder
from .result import Result as Result
from .result import load as load
from .result import read_result as read_result
from .summary import ComponentInfo as ComponentInfo
from .summary import CouplingError as CouplingError
from .summary import Event as Event
from .summary import Link as Link
from .summary import SolverCounts as SolverCounts
from .summary import Summary as Summary

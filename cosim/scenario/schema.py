"""The keys of a scenario file."""

import math
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from cosim.core.errors import InputError
from cosim.core.team import MOST_THREADS
from cosim.grid.case import Case
from cosim.scenario.criteria import CriteriaTable
from cosim.scenario.origin import Origin

FORMAT = 1
_MOST_STEPS = 10**10

Time: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
Span: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1e9)]
Finite: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]
Phase: TypeAlias = Annotated[float, msgspec.Meta(gt=-90, lt=90)]
BranchId: TypeAlias = Annotated[list[int | str], msgspec.Meta(min_length=2, max_length=3)]
GeneratorId: TypeAlias = int | Annotated[list[int | str], msgspec.Meta(min_length=1, max_length=2)]
Resistance: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e100)]
Reactance: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]
Integrator: TypeAlias = Literal["euler", "modified-euler", "iterated-euler", "rk4", "step-by-step-1", "step-by-step-2"]


class _Table(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class Shares(_Table, kw_only=True):
    impedance: Finite = 0.0
    current: Finite = 0.0
    power: Finite = 0.0


LoadModel: TypeAlias = Literal["impedance", "current", "power"] | tuple[Finite, Finite, Finite] | Shares


class JoinTable(_Table, kw_only=True):
    network: str
    offset: Annotated[int, msgspec.Meta(ge=0, le=10**9)] = 0
    dynamics: str | None = None
    skip_models: list[str] = []


class CaseTable(_Table, kw_only=True):
    network: str | Case
    dynamics: str | None = None
    skip_models: list[str] = []
    frequency: Annotated[float, msgspec.Meta(gt=0, le=1e4)] | None = None
    join: list[JoinTable] = []
    outages: list[BranchId] = []
    load_scale: Annotated[float, msgspec.Meta(ge=0, le=1e6)] = 1.0
    loads: LoadModel = "impedance"
    reactive_loads: LoadModel | None = None
    low_voltage: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.7
    low_voltage_law: Literal["impedance", "psse"] | None = None
    pqbrak: Annotated[float, msgspec.Meta(gt=0, le=2)] | None = None
    q_limits: bool | None = None
    adjust_shunts: bool = False
    step_ups: bool = True
    network_at: str | None = None
    generators_at: str | Annotated[list[str], msgspec.Meta(min_length=1)] | None = None


class AreaTable(_Table, kw_only=True):
    buses: Annotated[list[int], msgspec.Meta(min_length=1)] | None = None
    at: str | None = None


class RunTable(_Table, kw_only=True):
    start: Time = 0.0
    stop: Annotated[float, msgspec.Meta(gt=0)] = 5.0
    step: Annotated[float, msgspec.Meta(gt=0, le=1e9)] = 0.005
    record: list[str] | None = None
    record_every: Annotated[float, msgspec.Meta(ge=1e-9, le=1e9)] | None = None
    record_format: Literal["csv", "parquet"] | None = None
    watch: list[str] | None = None
    checkpoint: Span | None = None
    coupling_tolerance: Annotated[float, msgspec.Meta(ge=1e-13, le=1e-2)] = 1e-8
    tolerance: Annotated[float, msgspec.Meta(ge=1e-12, le=1)] | None = None
    threads: Annotated[int, msgspec.Meta(ge=1, le=MOST_THREADS)] | None = None
    realtime: bool | None = None
    speed: Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)] | None = None
    overrun: Literal["catch-up", "slip", "stop"] | None = None
    integrator: Integrator | None = None

    @property
    def paced(self) -> bool:
        return bool(self.speed or self.overrun) if self.realtime is None else self.realtime

    def check_step(self, step: float, origin: Origin, *keys: str | int) -> None:
        """Of the run, or of the component at `keys`."""
        if step < 1e-8 or _MOST_STEPS < (self.stop - self.start) / step < math.inf:
            raise InputError(
                f"a step of {step:g} s is too short: the least is 1e-8 s, and a run has at most {_MOST_STEPS:,} steps",
                where=origin.where(*keys),
                remedy="Take a longer step.",
            )


class _Event(_Table, kw_only=True, tag_field="do"):
    at: Time


class Fault(_Event, kw_only=True, tag="fault"):
    bus: int
    kind: Literal["three-phase", "line-ground", "line-line", "line-line-ground"] = "three-phase"
    r2: Resistance | None = None
    """This and the next three are the negative- and zero-sequence networks, seen from the bus."""
    x2: Reactance | None = None
    r0: Resistance | None = None
    x0: Reactance | None = None
    r: Annotated[float, msgspec.Meta(ge=0, le=1e300)] = 0.0
    x: Finite = 0.0
    duration: Span | None = None
    open: BranchId | None = None


class Clear(_Event, kw_only=True, tag="clear"):
    bus: int
    open: BranchId | None = None


class Open(_Event, kw_only=True, tag="open"):
    branch: BranchId


class Close(_Event, kw_only=True, tag="close"):
    branch: BranchId


class Trip(_Event, kw_only=True, tag="trip"):
    generator: GeneratorId


class LoadStep(_Event, kw_only=True, tag="load"):
    bus: int
    p: Finite = 0.0
    q: Finite = 0.0


class Set(_Event, kw_only=True, tag="set"):
    target: str
    value: Finite


Event: TypeAlias = Fault | Clear | Open | Close | Trip | LoadStep | Set


class Connect(_Table, kw_only=True):
    source: str = msgspec.field(name="from")
    target: str = msgspec.field(name="to")
    gain: Finite | None = None
    """It takes the place of the conversion of units."""
    offset: Finite = 0.0


class Scaled(_Table, kw_only=True):
    """A signal that is read through a gain and an offset, as in [[connect]]."""

    source: str = msgspec.field(name="from")
    gain: Finite | None = None
    offset: Finite = 0.0

    @classmethod
    def of(cls, signal: "str | Scaled") -> "Scaled":
        return cls(source=signal) if isinstance(signal, str) else signal


class ComponentKeys(_Table, kw_only=True):
    """The keys of any component. The others in its table belong to its model."""

    model: str | None = None
    python: str | None = None
    parameters: dict[str, Any] = {}
    inputs: dict[str, Finite] = {}
    step: Span | None = None
    at: str | None = None


class RemoteKeys(_Table, kw_only=True):
    """A component whose model only its worker knows."""

    remote: str
    at: str = ""
    parameters: dict[str, Any] = {}
    inputs: dict[str, Finite] = {}
    step: Span | None = None
    timeout: Span | None = None


class _OutsideKeys(_Table, kw_only=True):
    """What an FMU and a DLL have in common."""

    parameters: dict[str, Any] = {}
    inputs: dict[str, Finite | bool] = {}
    rollback: bool = True
    step: Span | None = None
    at: str | None = None
    timeout: Span | None = None
    reads: dict[str, str | Scaled] = {}
    drives: dict[str, str] = {}
    device: str | None = None
    generator: GeneratorId | None = None
    bus: int | None = None
    current: tuple[str, str] = ("current_re", "current_im")
    voltage: tuple[str, str] | None = None
    base_mva: Span | None = None
    p: Finite | None = None
    q: Finite | None = None
    start: dict[str, str] = {}
    trim: tuple[str, str] | None = None


class FmuKeys(_OutsideKeys, kw_only=True):
    fmu: str
    interface: Literal["co-simulation", "model-exchange"] | None = None
    loader: Literal["fmpy", "pyfmi"] = "fmpy"
    logging: Literal["warnings", "all", "off"] = "warnings"
    tolerance: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None
    probe: bool = True


class DllKeys(_OutsideKeys, kw_only=True):
    dll: str


PartTable: TypeAlias = dict[str, Any] | Literal["none"] | None


class GeneratorTable(_Table, kw_only=True):
    """Changes to one generator of the case."""

    machine: dict[str, Any] | None = None
    exciter: PartTable = None
    governor: PartTable = None
    stabiliser: PartTable = None
    electrical: PartTable = None
    plant: PartTable = None
    base_mva: Span | None = None
    """The base of its parts' data, in place of the case's."""
    at: str | None = None


class StandInTable(_Table, kw_only=True):
    """A component in the place of a regulator."""

    component: str
    output: str | Scaled
    start: str = ""
    """A parameter or input that is given the output that the start needs."""
    trim: str = ""
    """A parameter or input that is adjusted until the output stays there."""
    inputs: dict[str, str | Scaled] = {}
    """For each of the component's inputs, one of the signals that the unit offers, or any output's full name."""


class SizeFault(_Table, kw_only=True):
    bus: int
    r: Annotated[float, msgspec.Meta(ge=0, le=1e300)] = 0.0
    x: Finite = 0.0
    duration: Span | None = None
    """The clearing time to survive, in place of the one that the gain gives."""
    open: BranchId | None = None


class SizeTable(_Table, kw_only=True):
    """What `cosim size` tries. Other commands ignore it."""

    faults: Annotated[list[SizeFault], msgspec.Meta(min_length=1)] | None = None
    gain: Annotated[float, msgspec.Meta(gt=0, le=1e4)] = 25.0
    between: Annotated[int, msgspec.Meta(ge=0, le=100)] = 2
    sites: Annotated[list[GeneratorId], msgspec.Meta(min_length=1)] | None = None
    devices: Annotated[list[str], msgspec.Meta(min_length=1)] | None = None
    strategies: Annotated[list[str], msgspec.Meta(min_length=1)] | None = None
    device_keys: dict[str, Any] = {}
    strategy_keys: dict[str, Any] = {}


class PhaseBounds(_Table, kw_only=True):
    """Bounds on a lead-lag stage's time constant, from the degrees of phase that it may give at a frequency."""

    frequency: Span
    lead: tuple[Phase, Phase] | None = None
    lag: tuple[Phase, Phase] | None = None


class TuneTable(_Table, kw_only=True):
    """What `cosim tune` searches. Other commands ignore it."""

    parameters: dict[str, Any] = {}
    points: dict[str, dict[str, Any]] = {}
    goal: Literal["damping", "cost", "mix"] = "damping"
    target: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None
    outputs: dict[str, Span] = {}
    effort: dict[str, Span] = {}
    damping_share: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.5
    pareto: Annotated[int, msgspec.Meta(ge=0, le=100)] = 0
    evaluations: Annotated[int, msgspec.Meta(ge=20, le=10**6)] | None = None
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**32)] = 0
    check: Annotated[list[str], msgspec.Meta(min_length=1)] | None = None


class WorkersTable(_Table, kw_only=True):
    key: str | None = None
    """The file of the master's secret key."""
    public_keys: dict[str, str] = {}
    """The file of each worker's public key, by its address."""


class Document(_Table, kw_only=True):
    format: int = FORMAT
    description: str = ""
    case: CaseTable | None = None
    run: RunTable = msgspec.field(default_factory=RunTable)
    criteria: CriteriaTable = msgspec.field(default_factory=CriteriaTable)
    event: list[Event] = []
    component: dict[str, dict[str, Any]] = {}
    generator: dict[str, dict[str, Any]] = {}
    area: dict[str, AreaTable] = {}
    connect: list[Connect] = []
    workers: WorkersTable = msgspec.field(default_factory=WorkersTable)
    size: SizeTable = msgspec.field(default_factory=SizeTable)
    tune: TuneTable = msgspec.field(default_factory=TuneTable)

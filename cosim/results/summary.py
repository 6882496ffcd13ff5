"""What a run leaves beside its signals: the contents of summary.json."""

import math
from pathlib import Path
from typing import Literal, Self, TypeAlias

import msgspec
import numpy as np

from cosim.core.delivery import Delivery
from cosim.core.encoding import json_bytes
from cosim.core.errors import InputError
from cosim.core.text import read_text
from cosim.realtime.pacing import Timing

from .folder import write_whole

FORMAT = 2
"""Every step in signals.csv is still written as format 1, which version 0.1.0 reads."""

Instability: TypeAlias = Literal["synchronism", "oscillation", "voltage", "frequency"]
RecordFormat: TypeAlias = Literal["csv", "parquet"]


class Event(msgspec.Struct, frozen=True):
    """One line of a run's log: its `time` in seconds, the component or part that is its `source`, and its `text`."""

    time: float
    source: str
    text: str
    warning: bool = False


class ComponentInfo(msgspec.Struct, frozen=True):
    """A component, and where it ran: "master", "process" or a worker's address."""

    name: str
    model: str
    place: str


class Link(msgspec.Struct, frozen=True):
    """How many signals go from one component to another."""

    source: str
    target: str
    signals: int


class SolverCounts(msgspec.Struct):
    """The work that the master did. `evaluations` is by component."""

    steps: int = 0
    rejected_steps: int = 0
    events: int = 0
    passes: int = 0
    evaluations: dict[str, int] = {}


class WorkerTime(msgspec.Struct, frozen=True):
    """How the process of one component spent the stepping, in seconds of the clock."""

    component: str
    requests: int
    computing: float | None
    """None if the worker doesn't report it. Then it is part of `link`."""
    link: float
    """The rest of its round trips: the network, encoding, and waking the processes."""
    waiting: float
    """With no request to answer."""


class Exchange(msgspec.Struct, frozen=True):
    """What talking to other processes cost, from the start of the stepping, or from where it was last resumed."""

    round_trips: int
    """Those in sequence: requests that are under way together count as one."""
    round_trips_per_step: float | None
    seconds: float
    workers: list[WorkerTime]


class CouplingError(msgspec.Struct, frozen=True):
    """How closely a device at a bus was coupled, if it could not repeat a step."""

    component: str
    error: float
    """The most that the coupling is estimated to have put its bus's voltage off, away from switchings, in pu."""
    time: float
    """When that was."""
    rings_from: float | None = None
    """The time from which the coupling rang, if it did."""


class Criterion(msgspec.Struct, kw_only=True):
    """How a run did against one key of `[criteria]`, at the instant that came nearest to its limit or furthest past."""

    name: str
    passed: bool | None
    """None if the run can't tell, and `note` says why."""
    worst: float | None = None
    """None if there was nothing to measure."""
    where: str = ""
    time: float | None = None
    limit: float | None = None
    margin: float | None = None
    """How far `worst` lies within `limit`; negative beyond it."""
    unit: str = ""
    outside_at_start: list[str] = []
    """The buses that were beyond the limit before the first event, which don't fail it."""
    note: str = ""

    @classmethod
    def of(
        cls,
        name: str,
        unit: str,
        margin: float,
        worst: float | None,
        limit: float | None,
        where: str,
        time: float | None,
    ) -> Self:
        found = cls(name=name, passed=bool(margin >= 0), worst=worst, where=where, time=time, limit=limit, unit=unit)
        found.margin = margin if math.isfinite(margin) else None
        return found


class Envelope(msgspec.Struct):
    """The extremes over the whole grid, whatever was recorded, for each of up to 400 spans of time."""

    faults: list[tuple[float, float]]
    """When a fault was on."""
    time: list[float]
    lowest: list[float | None]
    highest: list[float | None]
    """This and `lowest` are voltages of live buses, in pu."""
    least_allowed: list[float | None]
    """The curve of `voltage_recovery`, where it applies."""
    spread: list[float]
    """The widest angle between two connected machines, in degrees."""


class Summary(msgspec.Struct, kw_only=True):
    """How a run ended, what happened in it, and what it was made of. Its members are the keys of summary.json."""

    format: int = 1
    scenario: str
    status: Literal["done", "stopped", "failed", "interrupted"]
    stable: bool | None
    """None when there is no verdict: the system has no machines, or the run ended too early to tell."""
    verdict: str
    instability: Instability | None = None
    """The kind of loss that came first."""
    in_step: bool | None = None
    """Whether synchronism was kept, which is all that `stable` said in version 0.1.0."""
    doubt: str = ""
    """What a short run or a poor coupling leaves open, and how to settle it. The verdict ends with it."""
    criteria: list[Criterion] = []
    acceptable: bool | None = None
    """Whether the run is stable and every criterion is passed. None if none has failed, but one is undecided."""
    end_time: float
    events: list[Event] = []
    units: dict[str, str] = {}
    record_format: RecordFormat = "csv"
    record_every: float | None = None
    """The interval of the regular rows, if not every step was recorded."""
    solver: SolverCounts = msgspec.field(default_factory=SolverCounts)
    coupling: list[CouplingError] = []
    solve_seconds: float = 0.0
    components: list[ComponentInfo] = []
    links: list[Link] = []
    loops: list[list[str]] = []
    frequency: float | None = None
    """The grid's nominal frequency in Hz, if there is a grid and all of it has the same."""
    inertia: dict[str, float] = {}
    """H on the system base by machine, such as "gen.2.1". Zero marks an infinite bus."""
    realtime: Timing | None = None
    """How it kept time, if it was paced."""
    envelope: Envelope | None = None
    safe_values: dict[str, Delivery] = {}
    """What became of them, for each bridge that sends any. The verdict opens with those that failed."""
    exchange: Exchange | None = None
    """None if all ran in the master's process."""


class _Version(msgspec.Struct):
    format: int


def as_recorded(summary: Summary, record_format: RecordFormat, record_every: float | None) -> Summary:
    version = FORMAT if record_format != "csv" or record_every else 1
    return msgspec.structs.replace(summary, format=version, record_format=record_format, record_every=record_every)


def unfinished_summary(units: dict[str, str], record_format: RecordFormat, record_every: float | None) -> Summary:
    summary = Summary(
        scenario="",
        status="interrupted",
        stable=None,
        verdict="There is no summary.json here: the run was killed, ran out of disk space or is still going, or "
        "its signals were copied without it.",
        end_time=0.0,
        units=units,
    )
    return as_recorded(summary, record_format, record_every)


def write_summary(path: Path, summary: Summary) -> None:
    text = json_bytes(summary, enc_hook=_from_numpy)
    write_whole(path, [msgspec.json.format(text), b"\n"])


def read_summary(path: Path) -> Summary:
    try:
        text = read_text(path)
        # The version comes first, because a newer file may differ in any other field.
        version = msgspec.json.decode(text, type=_Version).format
        if version > FORMAT:
            raise InputError(
                f"these results have format {version}, and this version of gridcosim reads up to {FORMAT}",
                where=str(path),
                remedy="Upgrade gridcosim.",
            )
        return msgspec.json.decode(text, type=Summary)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"cannot read this as a run's summary ({error})",
            where=str(path),
            remedy="Restore the file, or run the scenario again.",
        ) from error


def _from_numpy(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"a summary cannot hold a {type(value).__name__}")

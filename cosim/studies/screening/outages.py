"""The outages of a screening: reading their names, and the fault that stands for each."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cosim.assembly.events import fault_admittance
from cosim.assembly.replanning import Shunt, Switches
from cosim.core.errors import InputError
from cosim.core.listing import listing
from cosim.core.text import read_text
from cosim.grid import Generator
from cosim.grid.index import unit_name
from cosim.plan.grid_plan import GridPlan
from cosim.studies.arguments import BRANCH, BUS, branch_id, generator_id
from cosim.studies.trials.faults import Contingency, replacing_events

EVERY_OUTAGE = ("branches", "generators")
_REMEDY = "Write branches, generators, or one outage as in 7-8, 7:7-8, gen.2 or 7."


@dataclass(frozen=True)
class Outage:
    name: str
    """As a list would give it."""
    fault: Contingency
    bus: int
    branch: int | None = None
    """The position in the case of the one that opens."""


def thrown_by(outages: Sequence[Outage], reactance: float) -> Switches:
    faults = frozenset(Shunt.of(fault_admittance("", each.bus, complex(0.0, reactance))) for each in outages)
    return Switches(faults, frozenset(each.branch for each in outages if each.branch is not None))


def written_outages(given: Iterable[str | os.PathLike[str]]) -> list[tuple[str, str]]:
    """Each outage's text, and its place for a message. A path stands for the lines of that file."""
    found = []
    for each in given:
        if not isinstance(each, os.PathLike):
            found.append((str(each), f"the outage '{each}'"))
            continue
        before = len(found)
        for number, line in enumerate(read_text(os.fspath(each)).split("\n"), 1):
            # A spreadsheet quotes a cell, and ends a row with the separators of its empty ones.
            if text := line.partition("#")[0].strip().strip(',;" \t'):
                found.append((text, f"{os.fspath(each)}, line {number}, {text[:40]!r}"))
        if len(found) == before:
            raise InputError("it lists no outage", where=os.fspath(each), remedy="Write one on each line.")
    return found


def _as_outage(remedy: str) -> str:
    """The grid's remedies write a branch or a generator as a scenario does."""
    remedy = re.sub(r'\[(\d+), (\d+), "(.*?)"\]', r"\1-\2-\3", remedy)
    return re.sub(r'\[(\d+), "(.*?)"\]', r"gen.\1.\2", remedy)


class Outages:
    """Each is a fault at 0 s, which is cleared by taking something out."""

    def __init__(self, grid: GridPlan, units: Iterable[str], reactance: float, warnings: list[str]) -> None:
        self._grid, self._units, self._reactance, self._warnings = grid, set(units), reactance, warnings
        fed = {bus.number for bus in grid.case.buses if bus.voltage}
        branches = enumerate(grid.case.branches)
        self._live = [
            position for position, each in branches if each.in_service and {each.from_bus, each.to_bus} <= fed
        ]

    def named(self, written: Iterable[tuple[str, str]]) -> list[Outage]:
        """From `written_outages`. One that is named twice is screened once."""
        found: dict[str, Outage] = {}
        for text, where in written:
            try:
                found |= {each.name: each for each in self._read(text)}
            except InputError as error:
                error.where, error.remedy = where, _as_outage(error.remedy)
                raise
        if not found:
            raise InputError("there is no outage to screen", remedy="List at least one, or leave the list out.")
        return list(found.values())

    def _read(self, text: str) -> Iterator[Outage]:
        text = ":".join(part.strip() for part in text.split(":"))
        # Word processors turn a hyphen into a dash.
        text = "-".join(part.strip() for part in re.split("[-‐‑–—−]", text))
        if text.lower() == "branches":
            for position in self._live:
                # A record's step-up transformer goes out with its generator.
                if self._grid.case.branches[position].to_bus not in self._grid.terminals:
                    yield from self._branch(position)
        elif text.lower() == "generators":
            running = [each for each in self._grid.case.generators if each.in_service]
            if others := [unit_name(each) for each in running if unit_name(each) not in self._units]:
                self._warnings.append(f"Not tripped, as they have no machine model: {listing(others)}.")
            yield from (self._generator(each) for each in running if unit_name(each) in self._units)
        elif text.lower().startswith("gen."):
            yield self._generator(self._grid.generator(generator_id(text)))
        elif match := re.fullmatch(rf"(?:(?P<bus>{BUS}):)?{BRANCH}", text):
            position = self._grid.branch(branch_id(match))
            if position not in self._live:
                raise InputError("this branch is out of service already", remedy="Leave it out.")
            yield from self._branch(position, [self._grid.bus(int(match["bus"])).number] if match["bus"] else [])
        elif re.fullmatch(BUS, text):
            bus = self._grid.bus(int(text)).number
            yield Outage(str(bus), replacing_events(f"bus {bus}", self._fault(bus)), bus)
        else:
            raise InputError("it can't be read", remedy=_REMEDY)

    def _branch(self, position: int, buses: Sequence[int] = ()) -> Iterator[Outage]:
        branch = self._grid.case.branches[position]
        opened = [branch.from_bus, branch.to_bus, branch.circuit]
        name = "-".join(map(str, opened))
        for bus in buses or (branch.from_bus, branch.to_bus):
            fault = replacing_events(f"bus {bus}, opening {name}", self._fault(bus) | {"open": opened})
            yield Outage(f"{bus}:{name}", fault, bus, position)

    def _generator(self, generator: Generator) -> Outage:
        name, bus = unit_name(generator), self._grid.terminal(generator)
        if name not in self._units:
            raise InputError(f"{name} is not simulated as a machine", remedy="Give it a machine model.")
        trip = {"at": 0.0, "do": "trip", "generator": [generator.bus, generator.id]}
        return Outage(name, replacing_events(f"bus {bus}, tripping {name}", self._fault(bus), trip), bus)

    def _fault(self, bus: int) -> dict[str, Any]:
        return {"bus": bus, "x": self._reactance}

"""A scenario's system, built, started and ready to step."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, nullcontext, suppress
from fnmatch import translate
from pathlib import Path
from typing import Self

import msgspec

from cosim.assembly.assemble import assemble
from cosim.assembly.hosts import build_elsewhere
from cosim.assembly.replanning import Replanner
from cosim.assessment.judge import Judge
from cosim.core.collector import collector_paused
from cosim.core.component import Component
from cosim.core.delivery import Delivery
from cosim.core.errors import CosimError, InputError, RunError
from cosim.core.signal_hints import suggest_signal
from cosim.core.team import Team, building_for
from cosim.core.time import to_seconds
from cosim.core.variables import Array, Variable
from cosim.fmi import text_signals
from cosim.fmi.repairs import noting_repairs
from cosim.master import Master, Member
from cosim.master.access import Probe
from cosim.master.compiled_steps import blocks
from cosim.master.instant import LogEntry
from cosim.master.subsystem import grouped
from cosim.master.wiring import Wiring
from cosim.plan.entry import Entry
from cosim.plan.first_release import note_corrections, resumption_warnings
from cosim.results import ComponentInfo, Event, Link, SolverCounts
from cosim.scenario.scenario import Scenario
from cosim.simulation.bridges import bridge_events, record_bridges
from cosim.simulation.connection_units import converted_connections
from cosim.simulation.devices import couple_devices, terminals_of, watch_loops
from cosim.simulation.exchange import ExchangeMeter
from cosim.simulation.flat_start import FlatStart
from cosim.simulation.fmu_settings import start_late, tell_fmus
from cosim.simulation.like_warnings import summarised
from cosim.simulation.rehearsal import rehearse_settings
from cosim.simulation.start_inputs import stepping_inputs

_START_ROUNDS = 5
"""One stand-in's start can depend on another's."""
_LOG_ENDS = 1000
"""An endless run keeps this many of its first log entries, and at least as many of its last."""
_INNER_SIGNALS = (".improved", ".root_test.response", text_signals.SUFFIX)
_GRID_SIGNALS = (
    *(f"gen.*.{name}" for name in ("angle", "speed", "torque", "efd", "online")),
    "bus.*.voltage",
    "bus.*.angle",
)


class Simulation:
    """Use it in a `with` block, which ends its components and their processes."""

    @collector_paused()
    def __init__(
        self,
        scenario: Scenario,
        *,
        processes: bool = False,
        folder: Path | None = None,
        distrusted: Collection[str] = (),
        first_release: bool = False,
        replanner: Replanner | None = None,
    ) -> None:
        """Bridges record what they receive in `folder`. The FMUs in `distrusted` are never rolled back.

        `first_release` says that it will take up a run that version 0.1.0 began.
        """
        self.scenario = scenario
        self._dropped = self._dropped_warnings = 0
        self.safe_values: dict[str, Delivery] = {}
        settings = scenario.document.run
        team = Team(settings.threads, alone=not settings.paced)
        self.plan = plan = assemble(scenario.document, scenario.origin, processes=processes, replanner=replanner)
        tell_fmus(plan, scenario.document, distrusted, first_release=first_release)
        note_corrections(plan)
        if first_release:
            plan.warnings += resumption_warnings(plan)
        if folder:
            record_bridges(plan, folder)
        self._places = {entry.name: entry.at or ("process" if processes else "master") for entry in plan.entries}
        flat = FlatStart(plan)
        for rounds_left in reversed(range(_START_ROUNDS)):
            with ExitStack() as stack, building_for(team):
                while not self._start(stack):
                    stack.close()
                adjustments = flat.adjustments(self.master) if rounds_left else []
                if not adjustments:
                    flat.check(self.master)
                    couple_devices(plan, self.master)
                    watch_loops(plan, self.master)
                    plan.warnings += stepping_inputs(plan, scenario.document.connect, self.master)
                    criteria = scenario.document.criteria
                    self.judge = Judge(plan, self.master.access, criteria, scenario.origin) if plan.inertia else None
                    self.exchange = ExchangeMeter(self.master, self._members)
                    self._stack = stack.pop_all()
                    return
            for adjust in adjustments:
                adjust()

    def _start(self, stack: ExitStack) -> bool:
        """False if it must be done again, because of what it showed of an FMU."""
        plan, settings = self.plan, self.scenario.document.run
        components = self._build(stack)
        members = [
            Member(entry.name, components[entry.name], entry.full_names, terminals_of(plan, entry.name, components))
            for entry in plan.entries
        ]
        self._members, connections = members, converted_connections(plan, members)
        for group in plan.groups:
            members, connections = grouped(group, members, connections, settings.coupling_tolerance)
        self.master = Master(
            members,
            connections,
            step=settings.step,
            actions=plan.actions,
            tolerance=settings.coupling_tolerance,
            error_tolerance=settings.tolerance,
            start=settings.start,
        )
        rehearse_settings(self.scenario, plan, components)
        self.recorded = self._recorded()
        for start in plan.inputs:
            self.master.access.assign(start.values, start.where)
        try:
            self.master.initialise()
        except RunError:
            if start_late(plan, self.master):
                return False
            raise
        return not start_late(plan, self.master)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # A component that fails to end must not hide the error that ended the run.
        with suppress(*([CosimError] if error else [])):
            self._stack.close()

    def leave_safe(self) -> None:
        """Have the bridges deliver their safe values, and keep what became of them. They send nothing after it."""
        if self.plan.bridges:
            from cosim.simulation.safe_values import deliver_safe_values

            self.safe_values = deliver_safe_values(self.plan, {each.name: each.component for each in self._members})

    def _build(self, stack: ExitStack) -> dict[str, Component]:
        entries = self.plan.entries
        components: dict[str, Component] = {}
        if elsewhere := {entry.name: entry for entry in entries if self._places[entry.name] != "master"}:
            try:
                components |= build_elsewhere(list(elsewhere.values()), stack)
            except InputError as error:
                # Only this process knows the file, so meet the same error here, where it gets its line.
                # An FMU that was sent elsewhere may crash or hang, so it is never loaded here.
                for entry in entries:
                    if not (entry.foreign or (entry.name in self.plan.fmus and entry.name in elsewhere)):
                        self._build_here(entry).terminate()
                raise error
        for entry in entries:
            if entry.name not in components:
                components[entry.name] = self._build_here(entry)
                stack.callback(components[entry.name].terminate)
            own_step = entry.step or components[entry.name].own_step
            if own_step:
                components[entry.name].own_step = own_step
                self.scenario.document.run.check_step(own_step, self.scenario.origin, *entry.keys)
        return components

    def _build_here(self, entry: Entry) -> Component:
        try:
            with noting_repairs(self.plan.warnings, entry.name) if entry.name in self.plan.fmus else nullcontext():
                return entry.blueprint.build()
        except InputError as error:
            keys = entry.keys
            for unit, place in entry.unit_keys.items():
                if error.key.startswith(f"{unit}."):
                    role = error.key.removeprefix(f"{unit}.").partition(".")[0] or "machine"
                    error.where = error.where or entry.unit_records[unit].get(role, "")
                    keys, error.key = place, error.key.removeprefix(f"{unit}.") if place[0] == "generator" else ""
            with self.scenario.origin.reading(*keys):
                raise
        except RunError as error:
            error.where = error.where or self.scenario.origin.where(*entry.keys)
            raise

    def _recorded(self) -> list[Variable]:
        document = self.scenario.document
        names: list[str] = []
        if document.run.record is None:
            outputs = [name for name in self.master.wiring.outputs if not name.endswith(_INNER_SIGNALS)]
            for pattern in (*(_GRID_SIGNALS if document.case else ()), *(f"{name}.*" for name in document.component)):
                names += filter(re.compile(translate(pattern)).match, outputs)
        return self.matching("record", names if document.run.record is None else document.run.record)

    def matching(self, key: str, patterns: Sequence[str]) -> list[Variable]:
        """The signals that the patterns of this key of `[run]` name."""
        variables, names = self.master.access.variables(), list[str]()
        for index, pattern in enumerate(patterns):
            found = [pattern] if pattern in variables else list(filter(re.compile(translate(pattern)).match, variables))
            if not found:
                where = self.scenario.origin.where("run", key, index)
                remedy = suggest_signal(pattern, [*variables, *self.plan.on_request])
                raise InputError(f"no signal matches '{pattern}'", where=where, remedy=remedy)
            names += found
        return [msgspec.structs.replace(variables[name], name=name) for name in dict.fromkeys(names)]

    def blocks(self, names: Sequence[str], *, singly: bool = False, stop: float | None = None) -> Iterator[Array]:
        """Step to the stop as fast as may be, yielding rows of the time and these signals until the next block."""
        judge, width = self.judge, 1 + len(names)
        probe = self.master.access.probe([*names, *(judge.signals if judge else ())])
        for rows in self._stepped(stop or self.scenario.document.run.stop, probe, singly):
            yield rows[: judge.look(rows[:, 0], rows[:, width:]) if judge else None, :width]
            if self.stopped:
                return

    def _stepped(self, stop: float, probe: Probe, singly: bool) -> Iterator[Array]:
        return blocks(self.master, stop, probe, singly=singly)

    @property
    def stopped(self) -> bool:
        """Whether the judge has ended the run. The master may stand a few steps beyond that."""
        return bool(self.judge and self.judge.stopped)

    @property
    def end(self) -> float:
        return self.judge.stopped[0] if self.judge and self.judge.stopped else to_seconds(self.master.now)

    def warn(self, text: str) -> None:
        self.master.log.append(LogEntry(to_seconds(self.master.now), "master", text, warning=True))

    def shorten_log(self) -> None:
        """Drop the middle of a long log, and leave a line that says so."""
        log = self.master.log
        if len(log) > 3 * _LOG_ENDS:
            middle = log[_LOG_ENDS + bool(self._dropped) : -_LOG_ENDS]
            self._dropped += len(middle)
            self._dropped_warnings += sum(entry.warning for entry in middle)
            text = f"{self._dropped} events up to here ({self._dropped_warnings} of them warnings) are left out"
            log[_LOG_ENDS:-_LOG_ENDS] = [LogEntry(middle[-1].time, "master", text, warning=True)]

    def events(self) -> list[Event]:
        start = self.scenario.document.run.start
        log = [Event(start, "scenario", text, warning=True) for text in dict.fromkeys(self.plan.warnings)]
        log += (Event(start, "scenario", text) for text in self.plan.notes.values())
        log += summarised([Event(entry.time, entry.source, entry.text, entry.warning) for entry in self.master.log])
        if self.judge and (slip := self.judge.slipped):
            log.append(Event(slip.time, "gen", f"{slip.where} loses synchronism"))
        if self.judge and self.judge.stopped:
            text = f"the run stops, as {self.judge.stopped[1]} has fallen to half its speed"
            log.append(Event(self.end, "gen", text, warning=True))
        log += bridge_events(self.scenario, self.plan, self.master)
        return sorted(log, key=lambda event: event.time)

    def components(self) -> list[ComponentInfo]:
        files = {name: Path(fmu.keys.fmu).name for name, fmu in self.plan.fmus.items()}
        return [
            ComponentInfo(
                entry.name, files.get(entry.name) or entry.blueprint.model.rpartition(":")[2], self._places[entry.name]
            )
            for entry in self.plan.entries
        ]

    def links(self) -> list[Link]:
        wiring = self.master.wiring
        inner = Wiring(self._members, ()) if self.plan.groups else wiring
        pairs = Counter(
            (
                (inner if each.source in inner.outputs else wiring).outputs.node(each.source).name,
                inner.inputs.node(each.target).name,
            )
            for each in self.plan.connections
        )
        return [Link(source, target, count) for (source, target), count in pairs.items()]

    def loops(self) -> list[list[str]]:
        return [[node.name for node in loop.sweep.nodes] for loop in self.master.loops if loop.names]

    def counts(self) -> SolverCounts:
        master = self.master
        evaluations = {node.name: loop.sweep.count for loop in master.loops for node in loop.sweep.nodes}
        return SolverCounts(master.steps, master.rejected_steps, master.events, max(evaluations.values()), evaluations)

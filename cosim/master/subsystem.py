"""Several components that iterate together at a short step of their own, behind one component."""

import math
from collections.abc import Collection, Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from cosim.core.component import Component, Message, NativeCalls
from cosim.core.errors import InputError, suggest
from cosim.core.labelled import fill, labelled, names_of
from cosim.core.native import address
from cosim.core.packing import pack, unpack
from cosim.core.time import to_ticks
from cosim.core.variables import Array, Interface, Variable
from cosim.master.compiled_steps import CompiledSteps
from cosim.master.instant import Settling
from cosim.master.master import Master
from cosim.master.native import runtime
from cosim.master.recovery import dated_errors
from cosim.master.saved import load_master, save_master
from cosim.master.sliding_mean import SlidingMean
from cosim.master.wiring import Connection, Member, Wiring

_CLOCK = "(clock)"


class Group(msgspec.Struct, frozen=True):
    """Which members make a subsystem."""

    name: str
    members: tuple[str, ...]
    step: float
    means: tuple[str, ...] = ()
    """Outputs that also come as `OUTPUT.mean`, over the last `window` seconds."""
    window: float = 0.0


class _Clock(Component):
    """The time as a signal. A connection's gain and offset make a ramp of it, in compiled steps too."""

    def __init__(self) -> None:
        super().__init__(Interface(outputs=(Variable("time", "s"),)))

    def evaluate(self, t: float) -> None:
        self.outputs[0] = t

    def do_step(self, t: float, h: float) -> None:
        self.outputs[0] = t + h

    def save_state(self) -> None:
        """It has no state."""

    def restore_state(self) -> None:
        """There is nothing to undo."""

    def serialise(self) -> bytes:
        return b""

    def deserialise(self, state: bytes) -> None:
        """There is nothing to take up."""

    def native(self) -> NativeCalls | None:
        library = runtime()
        return NativeCalls(self.outputs.ctypes.data, address(library.clock_step)) if library else None


class Subsystem(Component):
    """An inner master. It takes each outer step once, with its inputs on a line to their values at the end.

    Its variables are its members', by their full names, less the inputs that `connections` drive.
    `read` names the outputs that others read: where a discrete one has changed, the step ends on an event.
    """

    can_rollback = False

    def __init__(
        self,
        group: Group,
        members: Sequence[Member],
        connections: Sequence[Connection],
        *,
        read: Collection[str] = (),
        tolerance: float = 1e-8,
    ) -> None:
        wiring = Wiring(members, connections)
        inputs = [replace(each.variable, name=n) for n, each in wiring.inputs.items() if n not in wiring.drivers]
        outputs = {name: replace(each.variable, name=name, lazy=False) for name, each in wiring.outputs.items()}
        for name in group.means:
            if name not in outputs:
                raise InputError(f"there is no output '{name}' to average", remedy=suggest(name, outputs))
        means = [replace(outputs[n], name=f"{n}.mean", discrete=False, feedthrough=False) for n in group.means]
        parameters = tuple(replace(each.variable, name=name) for name, each in wiring.parameters().items())
        super().__init__(Interface(tuple(inputs), (*outputs.values(), *means), parameters))

        ramps = [Connection(f"{_CLOCK}.time", each.name, gain=0.0, offset=each.start) for each in inputs]
        self._master = master = Master(
            [Member(_CLOCK, _Clock()), *members], [*connections, *ramps], step=group.step, tolerance=tolerance
        )
        terminals = [master.wiring.inputs[each.name] for each in inputs]
        self._ramps = [(each.node.conversion, each.index) for each in terminals if each.node.conversion]
        self._stepwise = np.array([each.discrete for each in inputs], dtype=bool)
        self._applied = self.inputs.copy()
        self._all, self._averaged = master.access.probe(list(outputs)), master.access.probe(group.means)
        self._compiled = CompiledSteps(master, self._averaged)
        self._mean = SlidingMean(group.window, len(means))
        self._watched = [i for i, each in enumerate(outputs.values()) if each.discrete and each.name in read]
        self._unaccepted = False

    def initialise(self, t: float) -> None:
        self._master.now = to_ticks(t)
        self._jump(t, "initialise")
        self._mean.start(t, self._averaged())
        self._publish()

    def begin(self, t: float) -> None:
        self._master.instant.ask_all(self._master.time, "begin")
        self._settle("evaluate")

    def evaluate(self, t: float) -> None:
        self._jump(t)
        self._publish()

    def handle_event(self, t: float) -> bool:
        self._jump(t)
        with dated_errors(self._master):
            changed = self._master.instant.fire_events(self._master.time) or self.next_event < math.inf
        self.next_event = math.inf
        self._publish()
        return changed

    def do_step(self, t: float, h: float) -> None:
        slope = np.where(self._stepwise, 0.0, (self.inputs - self._applied) / h)
        self._lay(t, slope)
        self._applied += slope * h
        before = self.outputs[self._watched]
        master = self._master
        master.resumed = False  # Or the row at the start is left out.
        course = master.course(to_ticks(t) + to_ticks(h), self._compiled)
        rows = [np.array([[master.time, *self._averaged()]]) if each is None else each.copy() for each in course]
        self._mean.add(np.concatenate(rows))
        self._publish()
        if (self.outputs[self._watched] != before).any():
            self.next_event = t + h

    def save_state(self) -> None:
        if self._unaccepted:
            self._unaccepted = False
            self._master.accept(smooth=False)

    def restore_state(self) -> None:
        raise AssertionError("a subsystem can't roll back")

    def set_parameter(self, name: str, value: float) -> None:
        self._master.access.assign({name: value})

    def serialise(self) -> bytes:
        applied = labelled(names_of(self.interface.inputs), self._applied)
        return pack((save_master(self._master), applied, self._mean.times, self._mean.integrals))

    def deserialise(self, state: bytes) -> None:
        saved, applied, self._mean.times, self._mean.integrals = unpack(state)
        fill(self._applied, names_of(self.interface.inputs), applied)
        self._lay(0.0, np.zeros_like(self._applied))
        load_master(self._master, saved)

    def _jump(self, t: float, method: Settling = "evaluate") -> None:
        self._applied[:] = self.inputs
        self._lay(t, np.zeros_like(self._applied))
        self._settle(method)
        self._unaccepted = True

    def _settle(self, method: Settling) -> None:
        with dated_errors(self._master):
            self._master.instant.solve(self._master.time, method)

    def _lay(self, t: float, slopes: Array) -> None:
        """Put each input on the line with this slope through its present value."""
        for ((gains, offsets), index), value, slope in zip(self._ramps, self._applied, slopes, strict=True):
            gains[index], offsets[index] = slope, value - slope * t

    def _publish(self) -> None:
        self.outputs[:] = np.concatenate([self._all(), self._mean.value()])
        self.messages += (Message(f"{each.source}: {each.text}", each.warning) for each in self._master.log)
        self._master.log.clear()


def grouped(
    group: Group, members: Sequence[Member], connections: Sequence[Connection], tolerance: float = 1e-8
) -> tuple[list[Member], list[Connection]]:
    """The same system, with the group as one member in the place of its first."""
    inside = [each for each in members if each.name in group.members]
    wiring = Wiring(inside, ())
    inner = [each for each in connections if each.source in wiring.outputs and each.target in wiring.inputs]
    outer = [each for each in connections if each.source not in wiring.outputs or each.target not in wiring.inputs]
    subsystem = Subsystem(group, inside, inner, read={each.source for each in outer}, tolerance=tolerance)
    rest = [each for each in members if each.name not in group.members]
    rest.insert(members.index(inside[0]), Member(group.name, subsystem, full_names=True))
    return rest, outer

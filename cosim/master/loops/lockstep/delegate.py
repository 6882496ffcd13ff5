"""The master's side of one party."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import msgspec
import numpy as np

from cosim.core.component import Component
from cosim.core.errors import CosimError, RunError
from cosim.core.party import Party
from cosim.core.variables import Array, Indices, Interface, Variable
from cosim.master.loops.lockstep import orders
from cosim.master.loops.lockstep.orders import of_positions, of_values
from cosim.master.loops.lockstep.share import PRODUCTS
from cosim.master.wiring import Member, Node, Wiring


class Selection(NamedTuple):
    number: int
    size: int


class _Reading(msgspec.Struct):
    selection: Selection
    take: Callable[[Array], object]
    sent: bool = False


class Delegate(Component):
    """Takes a party's turn in a sweep, with only the signals that cross. Orders that give nothing ride on the next."""

    def __init__(self, whole: Node, wiring: Wiring, room: slice, sources: Indices, tolerance: float) -> None:
        """The loop has its guesses in the slots `room`, for the outputs in the slots `sources`."""
        assert isinstance(whole.component, Party)
        self.whole, self.party, self.deferred = whole, whole.component, whole.component.deferred
        self._signals = signals = wiring.signals
        discrete = np.array([each.discrete for each in wiring.outputs.variables])
        self._first = first = wiring.outputs.first[whole]
        self._varying = np.zeros(len(signals), dtype=bool)
        """The slots of its own outputs that a step changes."""
        self._varying[first:][: len(whole.published)] = ~discrete[first:][: len(whole.published)]

        needed = np.zeros(len(signals), dtype=bool)
        for node in wiring.nodes:
            needed[node.sources[_converted(node)] if node is whole else node.sources] = True
        kept = self._varying[sources] & ~needed[room]
        needed[sources[~kept]] = True
        self.share = np.flatnonzero(kept)[np.argsort(sources[kept])]
        """Those of the loop's signals that it keeps to itself."""
        self._told = np.flatnonzero(self._varying & needed)

        place, crossing = np.full(len(signals), -1), np.zeros(len(signals), dtype=bool)
        place[room.start + self.share] = np.arange(len(self.share))
        crossing[: len(discrete)], crossing[room] = ~discrete, ~kept
        heard, guessed = np.flatnonzero(crossing[whole.sources]), np.flatnonzero(place[whole.sources] >= 0)
        arrange = orders.Arrange(
            heard=of_positions(heard),
            told=of_positions(self._told - first),
            kept=of_positions(sources[self.share] - first),
            guessed=of_positions(guessed),
            guessed_from=of_positions(place[whole.sources[guessed]]),
            tolerance=tolerance,
        )
        self.riding: list[orders.Order] = [arrange]
        driving = whole.sources[whole.sources < len(discrete)]
        self.switches = driving[discrete[driving]]
        """The slots of the discrete outputs that it reads, and gets only when it takes over."""

        super().__init__(Interface(inputs=(Variable(""),) * len(heard)))
        self.node = Node(Member(whole.name, self))
        self.node.sources = whole.sources[heard]
        if whole.conversion:
            self.node.conversion = whole.conversion[0][heard], whole.conversion[1][heard]
        meant = np.arange(len(signals))
        meant[room] = sources
        self._meant = meant[self.node.sources]
        self.report: list[float] = []
        self._passes, self._stepping, self._selections = 0, False, 0
        self._reading: _Reading | None = None

    def holds(self, slots: Indices) -> np.ndarray:
        """Which of these are out of date while the loop is apart."""
        return self._varying[slots]

    def predict(self, time: int) -> None:
        self.riding.append(orders.Predict(time))
        self._passes = 0

    def accept(self, time: int, *, afresh: bool) -> None:
        misses = self._signals.take(self._meant) - self._signals.take(self.node.sources)
        if self.node.conversion:
            misses *= self.node.conversion[0]
        self.riding.append(orders.Accept(time, afresh, of_values(misses)))

    def select(self, slots: Indices) -> Selection:
        self._selections += 1
        self.riding.append(orders.Select(self._selections, of_positions(slots - self._first)))
        return Selection(self._selections, len(slots))

    def read(self, selection: Selection, take: Callable[[Array], object]) -> None:
        """Have these outputs read now, and given to `take` when the next answer comes."""
        assert not self._reading
        self.riding.append(orders.Read(selection.number))
        self._reading = _Reading(selection, take)

    @property
    def owes_reading(self) -> bool:
        return self._reading is not None

    def send(self, *last: orders.Order) -> None:
        given, self.riding = [*self.riding, *last], []
        if self._reading:
            if self._reading.sent:  # Its answer went down with a failed pass.
                given.insert(0, orders.Repeat())
            self._reading.sent = True
        self.party.order(orders.encode(given))

    def receive(self, *sizes: int) -> list[Array]:
        """The answer, in parts of these sizes."""
        self.party.wait()
        answer, reading, parts = self.party.answer, self._reading, []
        first = reading.selection.size if reading else 0
        if len(answer) != first + sum(sizes):
            raise RunError(f"a reply is malformed: it has {len(answer)} numbers, not {first + sum(sizes)}")
        if reading:
            reading.take(answer[:first])
            self._reading = None
        for size in sizes:
            parts.append(answer[first : first + size])
            first += size
        return parts

    def do_step(self, t: float, h: float) -> None:
        if self._stepping:  # It was started early.
            return
        self.send(orders.Pass(t, h, of_values(self.inputs)))
        self._passes, self._stepping = self._passes + 1, True
        if not self.deferred:
            self.wait()

    def wait(self) -> None:
        if self._stepping:
            self._stepping = False
            self._signals[self._told], report = self.receive(len(self._told), PRODUCTS + self._passes)
            self.report = report.tolist()

    def restore_state(self) -> None:
        self.riding.append(orders.Undo())

    def save_state(self) -> None:
        """The loop calls `accept`, since it knows the time."""

    def evaluate(self, t: float) -> None:
        raise AssertionError("an instant is solved with all signals at the master")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except CosimError as error:
            raise self.node.blame(error) from error.__cause__


def ask(delegates: Sequence[Delegate], take: Callable[[Delegate], object], *last: orders.Order) -> None:
    """All start at once, those elsewhere first. After a failure, no answer is left for a later request to read."""
    try:
        for each in sorted(delegates, key=lambda each: not each.deferred):
            with each.blamed():
                each.send(*last)
        for each in delegates:
            with each.blamed():
                take(each)
    except CosimError:
        for each in delegates:
            with suppress(CosimError):
                each.party.wait()
        raise


def fetch(delegates: Sequence[Delegate]) -> None:
    """The readings that they owe."""
    ask([each for each in delegates if each.owes_reading], Delegate.receive)


def _converted(node: Node) -> Indices:
    """Its inputs whose connections have a gain or an offset."""
    gains, offsets = node.conversion or (np.ones(0), np.zeros(0))
    return np.flatnonzero((gains != 1) | (offsets != 0))

"""The master's side of one party."""

from collections.abc import Sequence

import numpy as np

from cosim.core.component import Component
from cosim.core.errors import RunError
from cosim.core.party import Party
from cosim.core.variables import Array, Indices, Interface, Variable
from cosim.master.loops.lockstep import orders
from cosim.master.loops.lockstep.orders import of_positions, of_values
from cosim.master.loops.lockstep.share import PRODUCTS
from cosim.master.wiring import Member, Node


class Delegate(Component):
    """Takes a party's turn in a sweep, with only the signals that cross. Orders that give nothing ride on the next."""

    def __init__(
        self, whole: Node, first: int, signals: Array, heard: Indices, told: Indices, kept: Indices, room: slice
    ) -> None:
        """The party's outputs begin at the slot `first`. `heard` are its inputs, and `told` its outputs, that cross.

        `kept` has the slots of its share's outputs, and `room` those of the loop's guesses.
        """
        assert isinstance(whole.component, Party)
        super().__init__(Interface(inputs=(Variable(""),) * len(heard)))
        self.whole, self.party, self.deferred = whole, whole.component, whole.component.deferred
        self.slots, self._signals, self._told = range(first, first + len(whole.published)), signals, first + told
        self.node = Node(Member(whole.name, self))
        self.node.sources = whole.sources[heard]
        if whole.conversion:
            self.node.conversion = whole.conversion[0][heard], whole.conversion[1][heard]
        self.riding: list[orders.Order] = []
        self.report = np.zeros(0)
        self._passes, self._stepping, self._selections = 0, False, 0
        self._room, self._kept, self._heard = room, kept, heard

    def arrange(self, share: Indices, sources: Indices) -> None:
        """`share` has the places of its signals among the loop's `sources`, in the order of their outputs."""
        self.share, first = share, self.slots.start
        meant = np.arange(len(self._signals))
        meant[self._room] = sources
        self._meant = meant[self.node.sources]
        place = np.full(len(self._signals), -1)
        place[self._room.start + share] = np.arange(len(share))
        read = place[self.whole.sources]
        guessed = np.flatnonzero(read >= 0)
        lists = self._heard, self._told - first, self._kept - first, guessed, read[guessed]
        self.riding.append(orders.Arrange(*map(of_positions, lists)))

    def predict(self, time: int) -> None:
        self.riding.append(orders.Predict(time))
        self._passes = 0

    def accept(self, time: int, *, afresh: bool) -> None:
        misses = self._signals.take(self._meant) - self._signals.take(self.node.sources)
        if self.node.conversion:
            misses *= self.node.conversion[0]
        self.riding.append(orders.Accept(time, afresh, of_values(misses)))

    def select(self, slots: Indices) -> orders.Read:
        self._selections += 1
        self.riding.append(orders.Select(self._selections, of_positions(slots - self.slots.start)))
        return orders.Read(self._selections)

    def send(self, order: orders.Order) -> None:
        given, self.riding = [*self.riding, order], []
        self.party.order(orders.encode(given))

    def receive(self, sizes: Sequence[int]) -> list[Array]:
        """The answer, in parts of these sizes."""
        self.party.wait()
        answer, parts, first = self.party.answer, [], 0
        if len(answer) != sum(sizes):
            raise RunError(f"a reply is malformed: it has {len(answer)} numbers, not {sum(sizes)}")
        for size in sizes:
            parts.append(answer[first : (first := first + size)])
        return parts

    def do_step(self, t: float, h: float) -> None:
        self.send(orders.Pass(t, h, of_values(self.inputs)))
        self._passes, self._stepping = self._passes + 1, True
        if not self.deferred:
            self.wait()

    def wait(self) -> None:
        if self._stepping:
            self._stepping = False
            self._signals[self._told], self.report = self.receive([len(self._told), PRODUCTS + self._passes])

    def restore_state(self) -> None:
        self.riding.append(orders.Undo())

    def save_state(self) -> None:
        """The loop orders that, since it knows the time."""

    def evaluate(self, t: float) -> None:
        raise AssertionError("an instant is solved with all signals at the master")

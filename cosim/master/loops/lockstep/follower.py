"""The party's side."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from cosim.core.party import Party
from cosim.core.variables import Array, Indices, Interface
from cosim.master.loops.lockstep import orders
from cosim.master.loops.lockstep.orders import positions, values
from cosim.master.loops.lockstep.places import Copies, Places
from cosim.master.loops.lockstep.share import MOST_PASSES, PRODUCTS, WORST, Share

_NEGLIGIBLE = 0.01
"""A change of this share of the tolerance is not worth following."""


class Follower(Party):
    """It works on `own_inputs` and `own_outputs`, which lie behind its buffers, so that a pass copies little."""

    def __init__(self, interface: Interface, own_inputs: Sequence[Array], own_outputs: Sequence[Array]) -> None:
        super().__init__(interface)
        self._own_inputs, self._own_outputs = own_inputs, own_outputs
        self._feed = Copies((Places.all_of(*own_inputs), Places.all_of(self.inputs)))
        self._lazy = np.array([each.lazy for each in interface.outputs], dtype=bool)
        self._answers = np.zeros(2 * len(self.outputs) + PRODUCTS + MOST_PASSES)
        """A reading ends where the answer of a pass begins, so that the two need no joining."""
        self._selections: dict[int, tuple[int, bool, Copies]] = {}
        self._mixed_inputs, self._last_read, self._usual_passes = np.zeros(0), 0, 1
        self._read_is_current = self._agrees = False

    @abstractmethod
    def _step(self, t: float, h: float) -> None:
        """As `do_step`, on its own arrays."""

    @abstractmethod
    def _observe(self) -> None:
        """As `observe`, on its own arrays."""

    @abstractmethod
    def _is_finite(self) -> bool:
        """Whether all the outputs of the last step are."""

    @abstractmethod
    def _arrange(self, heard: Indices, kept: Indices) -> None:
        """Get ready for `_follow`, with these inputs and outputs."""

    @abstractmethod
    def _follow(self, change: Array, kept: Array) -> None:
        """Move the `kept` outputs as a `change` of the heard inputs would, as far as that is known. It saves passes."""

    def do_step(self, t: float, h: float) -> None:
        self._feed()
        self._step(t, h)
        self._publish()

    def observe(self) -> None:
        self._observe()
        self._publish()

    def _publish(self) -> None:
        np.concatenate(self._own_outputs, out=self.outputs)

    def order(self, given: bytes, /) -> None:
        first = end = middle = len(self.outputs)
        handed: Sequence[Array] = ()
        for order in orders.decode(given):
            match order:
                case orders.Pass():
                    end = middle + self._pass(order)
                case orders.Predict():
                    self._share.predict(order.time)
                case orders.Accept():
                    self._accept(order)
                case orders.Read():
                    first = middle - self._read(order.number)
                case orders.Mix():
                    self._share.mix(order.factors)
                    self._mixed_inputs = np.dot(order.factors, self._given[: self._share.passes])
                case orders.Undo():
                    self.restore_state()
                case orders.Repeat():
                    first = middle - self._selections[self._last_read][0]
                case orders.HandBack():
                    self._observe()
                    handed = *self._own_outputs, self._share.guess, self._share.predictor.values.ravel()
                case orders.TakeOver():
                    self._take_over(order)
                case orders.Select():
                    self._select(order.number, positions(order.outputs))
                case orders.Arrange():
                    self._lay_out(order)
        self.answer = np.concatenate([self._answers[first:end], *handed]) if handed else self._answers[first:end]

    def look_ahead(self) -> None:
        """If its own share agrees after as many passes as the last step took, the step is mostly accepted and read."""
        if self._agrees and self._last_read and self._share.passes >= self._usual_passes:
            self._read(self._last_read)
        self._agrees = False

    def _read(self, number: int) -> int:
        """Gives the size of the reading."""
        size, lazy, copies = self._selections[number]
        if not (self._read_is_current and number == self._last_read):
            if lazy:
                self._observe()
            copies()
        self._last_read, self._read_is_current = number, True
        return size

    def _lay_out(self, order: orders.Arrange) -> None:
        heard, told, kept = positions(order.heard), positions(order.told), positions(order.kept)
        of_a_pass = self._answers[len(self.outputs) :]
        self._told, self._share = len(told), Share(len(kept), of_a_pass[len(told) :][: PRODUCTS + MOST_PASSES])
        self._heard, self._given = np.zeros(len(heard)), np.zeros((MOST_PASSES, len(heard)))
        guessed = Places(self._own_inputs, positions(order.guessed))
        self._before_pass = Copies(
            (Places(self._own_inputs, heard), Places.all_of(self._heard)),
            (guessed, Places([self._share.guess], positions(order.guessed_from))),
        )
        self._after_pass = Copies(
            (Places.all_of(of_a_pass[: len(told)]), Places(self._own_outputs, told)),
            (Places.all_of(self._share.answer), Places(self._own_outputs, kept)),
        )
        self._tolerance = order.tolerance
        self._observes_passes = bool(self._lazy[told].any() or self._lazy[kept].any())
        self._arrange(heard, kept)

    def _select(self, number: int, outputs: Indices) -> None:
        room = Places.all_of(self._answers[: len(self.outputs)][len(self.outputs) - len(outputs) :])
        copies = Copies((room, Places(self._own_outputs, outputs)))
        self._selections[number] = len(outputs), bool(self._lazy[outputs].any()), copies

    def _take_over(self, order: orders.TakeOver) -> None:
        predictor, self.inputs[:] = self._share.predictor, values(order.inputs)
        predictor.times, predictor.values[:] = order.times, values(order.history).reshape(predictor.values.shape)
        self._feed()
        self._read_is_current = False

    def _pass(self, order: orders.Pass) -> int:
        """Gives the size of its answer."""
        share, self._read_is_current = self._share, False
        self._heard[:] = self._given[share.passes] = values(order.heard)
        if share.passes:
            self._correct(self._heard - self._mixed_inputs, share.guess)
        self._before_pass()
        self._step(order.t, order.h)
        if self._observes_passes:
            self._observe()
        self._after_pass()
        share.judge()
        self._agrees = bool(share.report[WORST] <= self._tolerance)
        if self._agrees and not self._is_finite():
            share.report[WORST], self._agrees = np.nan, False
        return self._told + PRODUCTS + share.passes

    def _accept(self, order: orders.Accept) -> None:
        self.save_state()
        self._usual_passes = self._share.passes
        # They are within the tolerance, but extrapolation would magnify them beyond it.
        self._correct(values(order.misses), self._share.answer)
        self._share.remember(order.time, afresh=order.afresh)

    def _correct(self, change: Array, kept: Array) -> None:
        if change.dot(change) > (_NEGLIGIBLE * self._tolerance) ** 2:
            self._follow(change, kept)

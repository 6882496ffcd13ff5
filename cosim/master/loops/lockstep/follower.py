"""The party's side."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from cosim.core.errors import RunError
from cosim.core.party import Party
from cosim.core.variables import Array, Indices, Interface
from cosim.master.loops.lockstep import orders
from cosim.master.loops.lockstep.orders import positions, values
from cosim.master.loops.lockstep.places import Places
from cosim.master.loops.lockstep.share import MOST_PASSES, WORST, Share


class Follower(Party):
    """It works on `own_inputs` and `own_outputs`, which lie behind its buffers, so that a pass copies little."""

    def __init__(self, interface: Interface, own_inputs: Sequence[Array], own_outputs: Sequence[Array]) -> None:
        super().__init__(interface)
        self._own_inputs, self._own_outputs = own_inputs, own_outputs
        self._all_inputs = Places(own_inputs, np.arange(len(self.inputs)))
        self._lazy = np.array([each.lazy for each in interface.outputs], dtype=bool)
        self._selections: dict[int, tuple[Places, bool]] = {}
        self._share: Share | None = None
        self._mixed_inputs, self._last_read = np.zeros(0), np.zeros(0)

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

    def _feed(self) -> None:
        self._all_inputs.put(self.inputs)

    def _publish(self) -> None:
        np.concatenate(self._own_outputs, out=self.outputs)

    def order(self, given: bytes, /) -> None:
        found = [array for each in orders.decode(given) for array in self._obey(each)]
        self.answer = found[0] if len(found) == 1 else np.concatenate([np.zeros(0), *found])

    def _obey(self, order: orders.Order) -> Sequence[Array]:
        if isinstance(order, orders.Arrange):
            self._lay_out(order)
        if (share := self._share) is None:
            raise RunError("a request is malformed: the first order must be `arrange`")
        match order:
            case orders.Pass():
                return self._pass(share, order)
            case orders.Predict(time):
                share.predict(time)
            case orders.Mix(factors):
                share.mix(factors)
                self._mixed_inputs = np.einsum("i,ij->j", np.array(factors), self._given[: len(factors)])
            case orders.Undo():
                self.restore_state()
            case orders.Accept(time, afresh, misses):
                self.save_state()
                # They are within the tolerance, but extrapolation would magnify them beyond it.
                self._follow(values(misses), share.answer)
                share.remember(time, afresh=afresh)
            case orders.Read(number):
                self._last_read = self._read(*self._selections[number])
                return [self._last_read]
            case orders.Repeat():
                return [self._last_read]
            case orders.Select(number, outputs):
                self._selections[number] = self._selection(positions(outputs))
            case orders.TakeOver(inputs, times, history):
                self._all_inputs.put(values(inputs))
                share.predictor.times = times
                share.predictor.values[:] = values(history).reshape(share.predictor.values.shape)
            case orders.HandBack():
                self._observe()
                return [*self._own_outputs, share.guess, share.predictor.values.ravel()]
        return ()

    def _lay_out(self, order: orders.Arrange) -> None:
        heard, kept = positions(order.heard), positions(order.kept)
        self._heard, self._guessed = (Places(self._own_inputs, each) for each in (heard, positions(order.guessed)))
        self._told, self._kept = self._selection(positions(order.told)), self._selection(kept)
        self._guessed_from = positions(order.guessed_from)
        self._share, self._given = Share(len(kept)), np.zeros((MOST_PASSES, len(heard)))
        self._arrange(heard, kept)

    def _pass(self, share: Share, order: orders.Pass) -> Sequence[Array]:
        heard = self._given[share.passes] = values(order.heard)
        if share.passes:
            self._follow(heard - self._mixed_inputs, share.guess)
        self._heard.put(heard)
        self._guessed.put(share.guess.take(self._guessed_from))
        self._step(order.t, order.h)
        if self._told[1] or self._kept[1]:
            self._observe()
        report = share.report(self._kept[0].take())
        if not self._is_finite():
            report[WORST] = np.nan
        return self._told[0].take(), report

    def _selection(self, outputs: Indices) -> tuple[Places, bool]:
        return Places(self._own_outputs, outputs), bool(self._lazy[outputs].any())

    def _read(self, places: Places, lazy: bool) -> Array:
        if lazy:
            self._observe()
        return places.take()

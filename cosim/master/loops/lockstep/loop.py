"""The master's side of the loop."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from cosim.core.errors import RunError, StepRejectedError
from cosim.core.party import Party
from cosim.core.time import Ticks
from cosim.core.variables import Array, Indices
from cosim.master.loops.anderson import REMEMBER_UP_TO
from cosim.master.loops.lockstep import orders
from cosim.master.loops.lockstep.delegate import Delegate, Selection, ask, fetch
from cosim.master.loops.lockstep.orders import of_values
from cosim.master.loops.lockstep.share import MOST_PASSES, PRODUCTS, Share, mixing
from cosim.master.loops.loop import Loop
from cosim.master.loops.predictor import POINTS
from cosim.master.loops.sweep import Sweep
from cosim.master.wiring import Node, Wiring

_FAR = 0.05
"""From a guess that is so far off, another path than the usual one might lead to another solution."""


class LockstepLoop(Loop):
    """Instants, and steps that fail in lockstep, are solved as in any loop, with all signals at the master.

    While the loop is `apart`, the signal array lacks the parties' own outputs. A probe fetches those that it reads,
    and whoever needs more calls `gather`.
    """

    def __init__(
        self,
        sweep: Sweep,
        wiring: Wiring,
        feeders: Mapping[Node, set[Node]],
        guesses: slice,
        sources: Indices,
        names: Sequence[str],
        tolerance: float,
    ) -> None:
        super().__init__(sweep, wiring.signals, guesses, sources, names, tolerance)
        self.delegates = [
            Delegate(node, wiring, guesses, sources, tolerance) for node in filter(_is_party, sweep.nodes)
        ]
        self._own = np.setdiff1d(np.arange(len(names)), np.concatenate([each.share for each in self.delegates]))
        self._share, self._own_sources = Share(len(self._own)), sources[self._own]
        self._switches = np.concatenate([each.switches for each in self.delegates])
        self._switched = b""
        self._products = np.zeros((MOST_PASSES, MOST_PASSES))
        self._guessed_right = self._resting = self._started = False
        acting = {node: node for node in feeders} | {each.whole: each.node for each in self.delegates}
        fed = {acting[node]: {acting[each] for each in feeders[node]} for node in sweep.nodes}
        self._lockstep = Sweep(wiring.signals, list(fed), fed)
        wiring.readers.append(self._reader)

    @staticmethod
    def pays(signals: int) -> bool:
        """A small loop takes fewer passes in one piece, where it remembers what earlier steps have shown."""
        return signals > REMEMBER_UP_TO

    def keep_together(self) -> None:
        self.delegates = []

    def step(self, t: float, h: float, target: Ticks | None = None) -> None:
        if target is None or not self.delegates:
            self.gather()
            super().step(t, h, target)
        elif not self._step_in_lockstep(t, h, target):
            self.gather()
            self.iteration.predict(target)
            (self.undivided or self.solve)(partial(self.sweep.step, t, h))

    def solve(self, run_pass: Callable[[], None]) -> None:
        self.gather()
        super().solve(run_pass)

    def accept(self, now: Ticks, smooth: bool) -> None:
        if not (self.apart and smooth):
            self.gather()
            super().accept(now, smooth)
            return
        self._lockstep.accept()
        self.sweep.trial_pending = False
        self._share.remember(now, afresh=self._resting)
        for each in self.delegates:
            each.accept(now, afresh=self._resting)

    def start_step(self, t: float, h: float, target: Ticks) -> None:
        """This will be the next call of `step`, so let those parties start on it that read only guesses."""
        room = self._guesses
        ready = [each for each in self.delegates if each.deferred and (each.node.sources >= room.start).all()]
        if self.apart and ready and not self.sweep.trial_pending:
            self._predict(target)
            self.guess[self._own], self.sweep.trial_pending, self._started = self._share.guess, True, True
            for each in ready:
                each.node.feed(self._signals)
                with each.blamed():
                    each.do_step(t, h)

    def _predict(self, target: Ticks) -> None:
        self._share.predict(target)
        for each in self.delegates:
            each.predict(target)

    def _step_in_lockstep(self, t: float, h: float, target: Ticks) -> bool:
        if not self.apart:
            self._hand_over()
        if not self._started:
            self._predict(target)
        share, delegates, products, self._started = self._share, self.delegates, self._products, False
        for count in range(MOST_PASSES):
            self.guess[self._own] = share.guess
            self.sweep.count, self.sweep.trial_pending = self.sweep.count + 1, True
            try:
                self._lockstep.step(t, h)
            except RunError as error:
                if isinstance(error, StepRejectedError) or error.in_trial:
                    return False
                raise
            self._signals.take(self._own_sources, None, share.answer, "clip")
            share.judge()
            reports = [share.report[: PRODUCTS + 1 + count].tolist(), *[each.report for each in delegates]]
            worst, moved, *own_products = zip(*reports, strict=True)
            if all(each <= self._tolerance for each in worst):
                # At rest, extrapolation would only magnify rounding, step by step, until it filled the tolerance.
                self._guessed_right = count == 0
                self._resting = self._guessed_right and max(moved) < self._tolerance
                # The parties were not told of a discrete signal that changed without an event.
                return self._signals.take(self._switches).tobytes() == self._switched
            if not all(each < _FAR for each in worst):
                break
            products[count, : count + 1] = products[: count + 1, count] = list(map(sum, own_products))
            factors = mixing(products[: count + 1, : count + 1])
            share.mix(factors)
            for each in delegates:
                each.riding.append(orders.Mix(factors))
        return False

    def _hand_over(self) -> None:
        times, history, _, self._guessed_right = self.iteration.learnt()
        self._share.predictor.times, self._share.predictor.values[:] = list(times), history[:, self._own]
        for each in self.delegates:
            each.whole.feed(self._signals)
            each.riding.append(orders.TakeOver(of_values(each.party.inputs), times, of_values(history[:, each.share])))
        self._switched = self._signals.take(self._switches).tobytes()
        self._lockstep.trial_pending = self.sweep.trial_pending
        self._set_apart(True)

    def gather(self) -> None:
        if not self.apart:
            return
        history = np.zeros((POINTS, len(self.names)))
        history[:, self._own] = self._share.predictor.values

        def take(each: Delegate) -> None:
            count = len(each.share)
            outputs, self.guess[each.share], past = each.receive(len(each.whole.published), count, POINTS * count)
            each.whole.published[:] = each.party.outputs[:] = outputs
            history[:, each.share] = past.reshape(POINTS, count)

        ask(self.delegates, take, orders.HandBack())
        for each in self.delegates:
            each.whole.feed(self._signals)
        memory = self.iteration.learnt()[2]
        self.iteration.relearn(list(self._share.predictor.times), history, memory, self._guessed_right)
        self._set_apart(False)

    def _set_apart(self, apart: bool) -> None:
        self.apart = apart
        for each in self.delegates:
            each.whole.apart = apart

    def _reader(self, slots: Indices) -> Callable[[], None]:
        """A call that brings these slots up to date."""

        @cache
        def readings() -> list[tuple[Delegate, Selection, Callable[[Array], None]]]:
            held = ((each, np.unique(slots[each.holds(slots)])) for each in self.delegates)
            return [(each, each.select(own), partial(self._signals.put, own)) for each, own in held if len(own)]

        def read() -> None:
            if self.apart and readings():
                for each, selection, put in readings():
                    each.read(selection, put)
                fetch(self.delegates)

        return read


def _is_party(node: Node) -> bool:
    return isinstance(node.component, Party) and node.component.takes_orders

"""The master's side of the loop."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from cosim.core.errors import CosimError, RunError, StepRejectedError
from cosim.core.party import Party
from cosim.core.time import Ticks
from cosim.core.variables import Array, Indices
from cosim.master.loops.lockstep import orders
from cosim.master.loops.lockstep.delegate import Delegate
from cosim.master.loops.lockstep.orders import of_values
from cosim.master.loops.lockstep.places import Places
from cosim.master.loops.lockstep.share import MOST_PASSES, MOVED, PRODUCTS, WORST, Share, mixing
from cosim.master.loops.loop import Loop
from cosim.master.loops.predictor import POINTS
from cosim.master.loops.sweep import Sweep
from cosim.master.wiring import Node, Wiring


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
        self._wiring, self._feeders = wiring, feeders
        self._delegates: list[Delegate] = []
        self._guessed_right = self._resting = False
        self._arrange()
        wiring.readers.append(self._reader)

    def _arrange(self) -> None:
        wiring, room = self._wiring, self._guesses
        discrete = np.array([each.discrete for node in wiring.nodes for each in node.component.interface.outputs])
        readers = np.zeros(len(wiring.signals), dtype=np.intp)
        for node in wiring.nodes:
            readers[node.sources] += 1
        first, own, watched = 0, np.ones(len(self.names), dtype=bool), [np.zeros(0, dtype=np.intp)]
        for node in wiring.nodes:
            start, first = first, first + len(node.published)
            if not (node in self.sweep.nodes and isinstance(node.component, Party) and node.component.takes_orders):
                continue
            unchanged = (node.conversion[0] == 1) & (node.conversion[1] == 0) if node.conversion else True
            others = readers.copy()
            others[node.sources] -= 1
            others[node.sources[~np.broadcast_to(unchanged, node.sources.shape)]] += 1
            mine = (start <= self._sources) & (self._sources < first)
            kept = mine & (others[room] == 0)
            share = np.flatnonzero(kept)[np.argsort(self._sources[kept])]
            own &= ~kept

            varying = np.zeros(len(wiring.signals), dtype=bool)
            varying[: len(discrete)], varying[room] = ~discrete, ~kept
            others[self._sources[mine & ~kept]] += 1
            told = np.flatnonzero(varying[start:first] & (others[start:first] > 0))
            heard = np.flatnonzero(varying[node.sources])
            outputs = node.sources[node.sources < len(discrete)]
            watched.append(outputs[discrete[outputs]])
            delegate = Delegate(node, start, wiring.signals, heard, told, self._sources[share], room)
            delegate.arrange(share, self._sources)
            self._delegates.append(delegate)
        self._own, self._share = np.flatnonzero(own), Share(int(own.sum()))
        self._own_sources, self._watched = self._sources[own], np.concatenate(watched)
        turn = {each.whole: each.node for each in self._delegates}
        nodes = [turn.get(node, node) for node in self.sweep.nodes]
        feeders = {turn.get(node, node): {turn.get(each, each) for each in self._feeders[node]} for node in self._feeders}
        self._lockstep = Sweep(wiring.signals, nodes, feeders)
        self._products = np.zeros((MOST_PASSES, MOST_PASSES))

    def keep_together(self) -> None:
        self._delegates = []

    def step(self, t: float, h: float, target: Ticks | None = None) -> None:
        if target is None or not (self._delegates and self._step_in_lockstep(t, h, target)):
            self.gather()
            super().step(t, h, target)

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
        for each in self._delegates:
            each.accept(now, afresh=self._resting)

    def _step_in_lockstep(self, t: float, h: float, target: Ticks) -> bool:
        if not self.apart:
            self._hand_over()
        share, delegates, products = self._share, self._delegates, self._products
        share.predict(target)
        for each in delegates:
            each.predict(target)
        for count in range(MOST_PASSES):
            self.guess[self._own] = share.guess
            self.sweep.count, self.sweep.trial_pending = self.sweep.count + 1, True
            try:
                self._lockstep.step(t, h)
            except RunError as error:
                if isinstance(error, StepRejectedError) or error.in_trial:
                    return False
                raise
            own = share.report(self._signals.take(self._own_sources))
            reports = np.array([own, *(each.report for each in delegates)])
            largest = reports.max(axis=0)
            if largest[WORST] <= self._tolerance:
                # At rest, extrapolation would only magnify rounding, step by step, until it filled the tolerance.
                self._guessed_right = count == 0
                self._resting = self._guessed_right and bool(largest[MOVED] < self._tolerance)
                # The parties were not told of a discrete signal that changed without an event.
                return self._signals.take(self._watched).tobytes() == self._switches
            products[count, : count + 1] = products[: count + 1, count] = reports[:, PRODUCTS:].sum(axis=0)
            if not (products[count, count] < 1e24 and np.isfinite(largest[WORST])):
                break
            factors = mixing(products[: count + 1, : count + 1])
            share.mix(factors)
            for each in delegates:
                each.riding.append(orders.Mix(factors))
        return False

    def _hand_over(self) -> None:
        times, history, _, self._guessed_right = self.iteration.learnt()
        self._share.predictor.times, self._share.predictor.values[:] = list(times), history[:, self._own]
        for each in self._delegates:
            each.whole.feed(self._signals)
            each.riding.append(orders.TakeOver(of_values(each.party.inputs), times, of_values(history[:, each.share])))
        self._switches = self._signals.take(self._watched).tobytes()
        self._lockstep.trial_pending = self.sweep.trial_pending
        self._set_apart(True)

    def gather(self) -> None:
        if not self.apart:
            return
        history = np.zeros((POINTS, len(self.names)))
        history[:, self._own] = self._share.predictor.values
        asked = [(each, orders.HandBack()) for each in self._delegates]
        with self._asking(asked):
            for each in self._delegates:
                with _blaming(each):
                    count = len(each.share)
                    outputs, self.guess[each.share], past = each.receive([len(each.slots), count, POINTS * count])
                each.whole.published[:] = each.party.outputs[:] = outputs
                history[:, each.share] = past.reshape(POINTS, count)
        for each in self._delegates:
            each.whole.feed(self._signals)
        memory = self.iteration.learnt()[2]
        self.iteration.relearn(list(self._share.predictor.times), history, memory, self._guessed_right)
        self._set_apart(False)

    def _set_apart(self, apart: bool) -> None:
        self.apart = apart
        for each in self._delegates:
            each.whole.apart = apart

    def _reader(self, slots: Indices) -> Callable[[], None]:
        """A call that brings these slots up to date."""
        asked: list[tuple[Delegate, orders.Order]] = []
        places: list[Places] = []
        waiting = [self._delegates]

        def read() -> None:
            if not self.apart:
                return
            for each in waiting.pop() if waiting else ():
                own = np.unique(slots[(each.slots.start <= slots) & (slots < each.slots.stop)])
                outputs = each.party.interface.outputs
                if not all(outputs[slot - each.slots.start].discrete for slot in own):
                    asked.append((each, each.select(own)))
                    places.append(Places([self._signals], own))
            with self._asking(asked):
                for (each, _), own_places in zip(asked, places, strict=True):
                    with _blaming(each):
                        own_places.put(*each.receive([own_places.size]))

        return read

    @contextmanager
    def _asking(self, asked: Sequence[tuple[Delegate, orders.Order]]) -> Iterator[None]:
        """All start at once, those elsewhere first. After a failure, no answer is left for a later request to read."""
        try:
            for each, order in sorted(asked, key=lambda pair: not pair[0].deferred):
                with _blaming(each):
                    each.send(order)
            yield
        except CosimError:
            for each, _ in asked:
                with suppress(CosimError):
                    each.party.wait()
            raise


@contextmanager
def _blaming(delegate: Delegate) -> Iterator[None]:
    try:
        yield
    except CosimError as error:
        raise delegate.node.blame(error) from error.__cause__

"""What the exchange with a run's workers cost."""

from collections.abc import Sequence
from time import perf_counter

from cosim.core.elsewhere import Elsewhere
from cosim.master import Master, Member
from cosim.results.summary import Exchange, WorkerTime


class ExchangeMeter:
    def __init__(self, master: Master, members: Sequence[Member]) -> None:
        self._master = master
        self._ledgers = {each.name: each.component.ledger for each in members if isinstance(each.component, Elsewhere)}
        self.restart()

    def restart(self) -> None:
        self._since, self._steps_before = perf_counter(), self._master.steps
        for ledger in self._ledgers.values():
            ledger.restart()

    def read(self) -> Exchange | None:
        if not self._ledgers:
            return None
        seconds, steps = perf_counter() - self._since, self._master.steps - self._steps_before
        workers = [
            WorkerTime(name, own.requests, own.computing, own.link, max(seconds - (own.computing or 0) - own.link, 0))
            for name, own in self._ledgers.items()
        ]
        round_trips = max(ledger.chain.length for ledger in self._ledgers.values())
        return Exchange(round_trips, round_trips / steps if steps else None, seconds, workers)

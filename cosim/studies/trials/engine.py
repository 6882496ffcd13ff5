"""Runs the trials that searches ask for.

A search is a generator: it yields trials that don't depend on each other, is sent their outcomes, and returns its
finding. Searches advance together, so that each round is one `map` over everything that can run at once.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from time import perf_counter
from typing import Self, TypeAlias, TypeVar

from cosim.scenario.scenario import Scenario
from cosim.studies.files import needs_this_process
from cosim.studies.trials.trial import Outcome, Trial, run_trial
from cosim.studies.trials.workers import Lost, Processes, Task, Workers, job_count

Found = TypeVar("Found")
Search: TypeAlias = Generator[list[Trial], list[Outcome], Found]
Progress: TypeAlias = Callable[[float], None]

_WORTH_PROCESSES = 4.0
"""Seconds of work ahead. A process takes about one to start, and not all of a search can run at once."""


def finish(search: Search[Found], scenario: Scenario) -> Found:
    """Run a search here, one trial after another."""
    try:
        trials = next(search)
        while True:
            trials = search.send([run_trial(scenario, trial) for trial in trials])
    except StopIteration as end:
        found: Found = end.value
        return found


class Engine:
    """It starts processes only once the trials prove long enough. Use it in a `with` block, which ends them."""

    def __init__(self, scenario: Scenario, progress: Progress | None = None, jobs: int | None = None) -> None:
        self._progress, self._jobs = progress, job_count(jobs)
        self._here, self._processes = Workers(scenario), Processes(scenario, self._jobs)
        self._may_spread = self._jobs > 1 and not needs_this_process(scenario)
        self._spread = False
        self._seconds: list[float] = []
        """What each trial took, while they ran in this process."""
        self._expected = 0
        self.trials = 0
        """How many have been run."""
        self._done = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._processes.close()
        self._here.close()

    def width(self) -> int:
        """How many trials would now run at once."""
        # The first trial also loads the case, so it tells little.
        if self._may_spread and not self._spread and (later := self._seconds[1:]):
            ahead = max(self._expected - self.trials, len(later) // 2)
            self._spread = ahead * sum(later) / len(later) > _WORTH_PROCESSES
        return self._jobs if self._spread else 1

    def map(self, trials: Sequence[Trial]) -> Iterator[Outcome]:
        """The outcomes, in order."""
        for answer in self._answers([Task(run_trial, trial) for trial in trials]):
            yield Outcome(failure=answer.why) if isinstance(answer, Lost) else answer

    def _answers(self, tasks: list[Task[Outcome]]) -> Iterator[Outcome | Lost]:
        while tasks and self.width() == 1:
            started = perf_counter()
            answer = self._here.perform(tasks.pop(0))
            self._seconds.append(perf_counter() - started)
            yield answer
        early, turn = {}, 0
        for index, answer in self._processes.run(tasks):
            early[index] = answer
            while turn in early:
                yield early.pop(turn)
                turn += 1

    def run(self, searches: Sequence[Search[Found]], *, expected: int, until: float = 1.0) -> list[Found]:
        """The searches' findings. Each should take about `expected` trials, and they bring the progress to `until`."""
        found: dict[int, Found] = {}
        asked: dict[int, list[Trial]] = {}
        counts, start = [0] * len(searches), self._done
        self._expected = self.trials + expected * len(searches)

        def resume(index: int, outcomes: list[Outcome] | None) -> None:
            try:
                asked[index] = next(searches[index]) if outcomes is None else searches[index].send(outcomes)
            except StopIteration as end:
                found[index] = end.value

        for index in range(len(searches)):
            resume(index, None)
        while asked:
            waiting, asked = asked, {}
            stream = self.map([trial for trials in waiting.values() for trial in trials])
            for index, trials in waiting.items():
                outcomes = []
                for _ in trials:
                    outcomes.append(next(stream))
                    self.trials += 1
                    counts[index] += 1
                    # A search that outlasts its estimate still stays short of done.
                    shares = (1.0 if i in found else n / max(expected, n + 2) for i, n in enumerate(counts))
                    self._report(start + (until - start) * sum(shares) / len(searches))
                resume(index, outcomes)
        self._report(until)
        return [found[index] for index in range(len(searches))]

    def _report(self, done: float) -> None:
        self._done = done
        if self._progress:
            self._progress(done)

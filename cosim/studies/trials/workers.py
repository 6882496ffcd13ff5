"""Where a study's work runs: in this process, or in others on this machine."""

import os
import pickle
import re
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from cosim.core.errors import CosimError, InputError, RunError
from cosim.core.memo import Memo
from cosim.core.user_code import describe_exception
from cosim.master.native import runtime
from cosim.scenario.scenario import Scenario
from cosim.studies.trials.reuse import Reuse

Answer = TypeVar("Answer")

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "COSIM_THREADS"), "1")
_LOOK_EVERY = 1.0
"""Seconds between looks at whether the processes live."""


@dataclass(frozen=True)
class Task(Generic[Answer]):
    """`function(scenario, argument)`, on the study's scenario with these changes."""

    function: Callable[[Scenario, Any], Answer]
    argument: object
    changes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Lost:
    """In place of the answer of a task that raised, or that ended its process."""

    why: str


class Workers:
    """Runs tasks in this process. Its subclasses run them elsewhere."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._memo, self._reuse = scenario, Memo(), Reuse()

    def run(self, tasks: Sequence[Task[Answer]]) -> Iterator[tuple[int, Answer | Lost]]:
        """Each task's position and answer, as they finish."""
        return enumerate(map(self.perform, tasks))

    def perform(self, task: Task[Answer]) -> Answer | Lost:
        try:
            with self._memo.in_use(), self._reuse.in_use():
                return task.function(self._variant(task.changes), task.argument)
        except CosimError as error:
            return Lost(str(error))
        except (Exception, SystemExit) as error:
            return Lost(describe_exception(error))

    def _variant(self, changes: dict[str, Any]) -> Scenario:
        return self.scenario.changed(changes) if changes else self.scenario

    def close(self) -> None:
        """End whatever was started."""
        self._reuse.close()


def job_count(jobs: int | None) -> int:
    """By default, the cores that this process may use."""
    if jobs is None:
        import loky

        return int(loky.cpu_count())
    if isinstance(jobs, bool) or not isinstance(jobs, int | np.integer) or jobs < 0:
        raise InputError(f"jobs can't be {jobs!r}", remedy="Give a number of processes, or 0 for this one alone.")
    return int(jobs)


class Processes(Workers):
    """Each process has an executor to itself, so that a crash is known to be its task's and harms no other.

    loky starts them without importing the user's script again, and without a fork, which threads make unsafe.
    """

    def __init__(self, scenario: Scenario, jobs: int) -> None:
        super().__init__(scenario)
        self._jobs = jobs
        self._executors: dict[int, Any] = {}
        self._parcel = b""

    def run(self, tasks: Sequence[Task[Answer]]) -> Iterator[tuple[int, Answer | Lost]]:
        waiting, free = deque(range(len(tasks))), list(reversed(range(self._jobs)))
        running: dict[Any, tuple[int, int]] = {}
        retried: set[int] = set()
        while waiting or running:
            while waiting and free:
                lane, index = free.pop(), waiting.popleft()
                running[self._submit(lane, tasks[index])] = lane, index
            wait(running, _LOOK_EVERY, return_when=FIRST_COMPLETED)
            for future, (lane, index) in list(running.items()):
                if not ((death := _death(self._executors[lane])) or future.done()):
                    continue
                del running[future]
                free.append(lane)
                if future.done() and not isinstance(future.exception(), BrokenExecutor):
                    yield index, future.result()
                    continue
                death = death or str(future.exception())
                _discard(self._executors.pop(lane))
                if index in retried:
                    # loky gives the exit code only in a message, as {SIGSEGV(-11)}.
                    code = re.search(r"\{(\w+\(-?\d+\))\}", death)
                    yield index, Lost("its process died twice" + (f", with {code[1]}" if code else ""))
                else:
                    # The process may have been ended from outside, through no fault of the task's.
                    retried.add(index)
                    waiting.appendleft(index)

    def _submit(self, lane: int, task: Task[Any]) -> Any:
        import loky
        from loky.backend import spawn
        from loky.backend.reduction import dumps

        # With each task, and not as the process starts: there loky would wait for ever on one that died unread.
        self._parcel = self._parcel or bytes(dumps(self.scenario))
        if lane in self._executors:
            try:
                return self._executors[lane].submit(_perform, self._parcel, task)
            except BrokenExecutor:
                _discard(self._executors.pop(lane))
        runtime()  # if there is none, this process says so, and not each of the pool's
        spawn._python_exe = _FileName(spawn.get_executable())
        try:
            self._executors[lane] = loky.ProcessPoolExecutor(
                1, initializer=_begin, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            with _interrupts_held():
                return self._executors[lane].submit(_perform, self._parcel, task)
        except (OSError, UnicodeError) as error:
            raise RunError(
                f"a process for the study can't be started ({error})",
                remedy="Use --jobs 0, which runs the study in this process.",
            ) from error

    def close(self) -> None:
        while self._executors:
            _discard(self._executors.popitem()[1])


class _FileName(str):
    """loky encodes Python's path as UTF-8 to start its helper, whatever the file system's encoding is."""

    def encode(self, encoding: str = "", errors: str = "") -> bytes:
        return os.fsencode(str(self))


def _death(executor: Any) -> str:
    """How its process ended, if it has. loky misses a death in mid-answer, or one that leaves a child running."""
    from loky.backend.utils import get_exitcodes_terminated_worker

    dead = {number: each for number, each in executor._processes.copy().items() if each.exitcode is not None}
    return str(get_exitcodes_terminated_worker(dead)) if dead else ""


def _discard(executor: Any) -> None:
    # loky's thread may be reading half an answer, and only sees that no more will come once this end is closed too.
    if _death(executor):
        with suppress(OSError):
            executor._result_queue._writer.close()
    executor.shutdown(kill_workers=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started meanwhile inherits the hold, so Ctrl-C during its imports prints no traceback."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # loky would start this during the hold, and its start lets the signal through again.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_here: Workers | None = None


def _begin(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a model prints must not get into the command's JSON.
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed can't end its workers. Windows never changes `os.getppid()`, so that can't tell."""
    import psutil  # type: ignore[import-untyped,unused-ignore]

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


def _perform(parcel: bytes, task: Task[Answer]) -> Answer | Lost:
    global _here
    try:
        _here = _here or Workers(pickle.loads(parcel))
    except Exception as error:
        return Lost(describe_exception(error))
    return _here.perform(task)

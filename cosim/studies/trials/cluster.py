"""Running a study's work on a Dask cluster that exists already. Nothing is started here, and nothing listens."""

import logging
import pickle
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from time import monotonic
from typing import Any

from cosim.core.errors import InputError, RunError
from cosim.scenario.scenario import Scenario
from cosim.studies.files import CaseFiles, relocated
from cosim.studies.trials.workers import Answer, Lost, Task, Workers

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 60
_AHEAD = 2000
"""Tasks that the scheduler is given at a time."""
_KEPT_STUDIES = 4
_NO_WORKER = "the cluster has had no worker"


class Cluster(Workers):
    """The scenario and its files are sent once, and each task names them."""

    def __init__(self, scenario: Scenario, files: CaseFiles, address: str) -> None:
        super().__init__(scenario)
        try:
            import distributed
        except ImportError:
            remedy = 'Install it with: pip install "gridcosim[dask]".'
            raise InputError("a scheduler needs Dask", remedy=remedy) from None
        self._address, self._study = address, uuid.uuid4().hex
        remedy = "Give the address that `dask scheduler` prints, as in tcp://127.0.0.1:8786."
        if not address.strip():
            raise InputError("the scheduler's address is empty", remedy=remedy)
        try:
            # Dask's limit covers the connection, but not the greeting that follows it.
            connecting = _aside(lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
            if not wait([connecting], 3 * _CONNECT_SECONDS).done:
                raise TimeoutError(f"it was silent for {3 * _CONNECT_SECONDS:g} s")
            self._client = connecting.result()
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})", remedy=remedy) from None
        with warnings.catch_warnings():
            # Scattered data is lost with its workers, while a task's result is made again.
            warnings.filterwarnings("ignore", "Sending large graph")
            parcel = pickle.dumps((version("gridcosim"), scenario, files.places, files.contents))
            self._parcel = self._client.submit(bytes, parcel, key=f"cosim-case-{self._study}")

    def run(self, tasks: Sequence[Task[Answer]]) -> Iterator[tuple[int, Answer | Lost]]:
        suspects = []
        for index, answer in self._spread(tasks, range(len(tasks))):
            if answer is None:
                suspects.append(index)
            else:
                yield index, answer
        # Dask blames every task that a dying worker held, so each gets a turn alone.
        for suspect in suspects:
            for index, answer in self._spread(tasks, [suspect]):
                yield index, Lost("each worker that ran it died") if answer is None else answer

    def _spread(self, tasks: Sequence[Task[Any]], indices: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """The answer is None where workers died."""
        from distributed import KilledWorker

        waiting, running = iter(indices), dict[Any, int]()
        finished: SimpleQueue[Any] = SimpleQueue()
        for _ in indices:
            for index in islice(waiting, _AHEAD - len(running)):
                running[self._submit(tasks[index], finished)] = index
            future = self._watched(finished.get).result()
            # An answer that is lost with its worker is made again, so fetching it may have to wait as long.
            fetching = self._watched(future.result)
            try:
                answer = fetching.result()
            except KilledWorker:
                answer = None
            except (CancelledError, OSError) as error:
                raise self._failure("the scheduler was lost, or cancelled the work") from error
            except Exception as error:
                problem = f"a worker can't run the study ({type(error).__name__}: {error})"
                raise self._failure(problem, "Install this version of gridcosim on every worker.") from error
            yield running.pop(future), answer

    def _submit(self, task: Task[Any], finished: SimpleQueue[Any]) -> Any:
        # As bytes, or Dask would search the task for its own keys and futures.
        packed, key = pickle.dumps(task), f"cosim-{uuid.uuid4().hex}"
        try:
            future = self._client.submit(_perform, self._study, self._parcel, packed, key=key)
            future.add_done_callback(finished.put)
        except Exception as error:  # A client that has lost its scheduler raises a plain one, in some versions.
            raise self._failure("the scheduler was lost") from error
        return future

    def _watched(self, call: Callable[[], Any]) -> Future[Any]:
        """The call, finished. It may take any time, as long as the scheduler answers and has a worker."""
        outcome, last_worker_seen = _aside(call), monotonic()
        while not wait([outcome], 1).done:
            try:
                lack = "" if self._client.nthreads(callback_timeout=_CONNECT_SECONDS) else _NO_WORKER
            except TimeoutError:
                lack = "the scheduler has given no answer"
            except Exception as error:
                raise self._failure("the scheduler was lost") from error
            if not lack:
                last_worker_seen = monotonic()
            elif monotonic() - last_worker_seen > _SECONDS_WITHOUT_WORKERS and not outcome.done():
                raise self._failure(f"{lack} for {_SECONDS_WITHOUT_WORKERS} s")
        return outcome

    def _failure(self, problem: str, remedy: str = "Mend the cluster, and run this again.") -> RunError:
        return RunError(problem, where=self._address, remedy=remedy)

    def close(self) -> None:
        # A client that is still trying to reach a lost scheduler logs a traceback when it is closed.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with suppress(TimeoutError):
                self._client.close(timeout=_CONNECT_SECONDS)
        finally:
            logger.disabled = was_disabled


def _aside(call: Callable[[], Any]) -> Future[Any]:
    """Make the call in a thread that may be left waiting, which an executor's may not: they are joined at the exit."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="dask call", daemon=True).start()
    return outcome


class _Guest(Workers):
    """A study in a Dask worker, with its files in a folder that goes when it does."""

    def __init__(self, parcel: bytes) -> None:
        wanted, scenario, self._places, contents = pickle.loads(parcel)
        # Dask compares the versions of its own packages only.
        if (installed := version("gridcosim")) != wanted:
            raise RuntimeError(f"it has gridcosim {installed}, not {wanted}")
        super().__init__(scenario)
        self._folder = tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)
        for name, content in contents.items():
            path = Path(self._folder.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def _variant(self, changes: dict[str, Any]) -> Scenario:
        return relocated(super()._variant(changes), self._places, Path(self._folder.name))

    def close(self) -> None:
        super().close()
        self._folder.cleanup()


_guests: dict[str, _Guest] = {}
# Traced models share their buffers, so the threads of one worker take turns.
_turn = threading.Lock()


def _perform(study: str, parcel: bytes, task: bytes) -> object:
    with _turn:
        # Put back last, so that the first is the one that was used longest ago.
        guest = _guests.pop(study, None) or _Guest(parcel)
        _guests[study] = guest
        if len(_guests) > _KEPT_STUDIES:
            _guests.pop(next(iter(_guests))).close()
        return guest.perform(pickle.loads(task))

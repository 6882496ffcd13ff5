"""The output folder: nothing in it is overwritten or left half written."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from cosim.core.errors import InputError, RunError
from cosim.core.files import IN_USE_REMEDY, drafting, locked, may_be_in_use, move

CSV = "signals.csv"
PARQUET = "signals.parquet"
ROWS = "signals.rows"
"""What becomes signals.parquet at the end of the run."""
UNFINISHED = "unfinished.json"
"""The summary until there is one, where the signals alone would be misread."""
SUMMARY = "summary.json"
REPORT = "report.html"
CHECKPOINT = "checkpoint.msgpack"
RECEIVED = "received-*.jsonl"
EARLIER = "earlier-"


class WriteError(RunError):
    """A file of the results can't be written."""


class RemovedError(WriteError):
    """The file of the signals is no longer there."""


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create `folder`, and keep other runs out of it. The system ends the claim if this process is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(locked(folder))
        except BlockingIOError:
            remedy = "Wait for it to end, or choose another output folder."
            raise InputError("another run is writing to this folder", where=str(folder), remedy=remedy) from None
        yield


def make_room(folder: Path, names: Iterable[str]) -> Path | None:
    """Create `folder`. Move files of these names to a new subfolder, which is returned if there were any."""
    folder.mkdir(parents=True, exist_ok=True)
    present = [name for name in names if os.path.lexists(folder / name)]
    if not present:
        return None
    # Numbers only rise, so the highest is the latest even after some were deleted.
    taken = [path.name.removeprefix(EARLIER) for path in folder.glob(f"{EARLIER}*")]
    for number in itertools.count(max((int(n) for n in taken if n.isdecimal()), default=0) + 1):
        earlier = folder / f"{EARLIER}{number}"
        with contextlib.suppress(FileExistsError):
            earlier.mkdir()
            break
    with contextlib.ExitStack() as unless_all_move:
        unless_all_move.callback(earlier.rmdir)
        for name in present:
            try:
                move(folder / name, earlier / name)
            except OSError as error:
                if not may_be_in_use(error):
                    raise
                problem = "this file of an earlier run can't be moved aside"
                remedy = f"{IN_USE_REMEDY} Or choose another output folder."
                raise InputError(problem, where=str(folder / name), remedy=remedy) from error
            unless_all_move.callback(move, earlier / name, folder / name)
        unless_all_move.pop_all()
    return earlier


def keep_earlier(folder: Path, names: Iterable[str], warnings: list[str]) -> None:
    """Make room for a study's files, and say in `warnings` where any earlier ones went."""
    try:
        if earlier := make_room(folder, names):
            warnings.append(f"Earlier files were moved to {earlier.name}.")
    except OSError as error:
        raise write_error(folder, error) from error


def write_whole(path: Path, parts: Iterable[bytes]) -> None:
    with written_whole(path) as file:
        file.writelines(parts)


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """Write a file so that a reader finds all of it or none."""
    try:
        with drafting(path) as draft, draft.open("wb") as file:
            yield file
    except OSError as error:
        raise write_error(path, error) from error


def write_error(path: Path, error: OSError) -> WriteError:
    remedy = IN_USE_REMEDY if may_be_in_use(error) else "Free some space, or choose another output folder."
    return WriteError(
        f"cannot write the file ({error.strerror or error})",
        where=str(path),
        remedy=f"What was written before is intact. {remedy}",
    )

"""What a bridge received, as JSON lines: a header, and then `[ticks, outputs, log]` for each exchange."""

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import msgspec

from cosim.core.component import Message
from cosim.core.encoding import json_bytes
from cosim.core.errors import InputError, RunError
from cosim.core.text import check_file
from cosim.core.time import TICKS_PER_SECOND, Ticks
from cosim.core.variables import Array
from cosim.realtime.counts import TIMED_OUT

_FORMAT = 1
_LONGEST_LINE = 2**24
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_NAME_ONE = "Name a received-NAME.jsonl from the results of this scenario."


class _Versioned(msgspec.Struct):
    format: int


class _Header(_Versioned):
    ticks_per_second: int
    columns: list[str]


class _Row(NamedTuple):
    ticks: Ticks
    outputs: list[float]
    log: list[Message]


class Recording:
    def __init__(self, path: Path, columns: list[str]) -> None:
        self._path = path
        try:
            self._file = path.open("xb")
        except FileExistsError:
            remedy = "Remove it, or give another `record`."
            raise InputError(f"the recording {path} exists", remedy=remedy, key="record") from None
        except OSError as error:
            raise self._failure(error) from error
        self._line(_Header(_FORMAT, TICKS_PER_SECOND, columns))

    def write(self, now: Ticks, outputs: Array, messages: Sequence[Message]) -> None:
        self._line((now, outputs.tolist(), messages))

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise self._failure(error) from error

    def _line(self, content: object) -> None:
        try:
            self._file.write(json_bytes(content) + b"\n")
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> RunError:
        remedy = "Check its folder, and the free space there."
        return RunError(f"the recording can't be written ({error.strerror})", where=str(self._path), remedy=remedy)


class Replay:
    """Reads a line at a time, so the recording of an endless run needs no more memory than a short one."""

    def __init__(self, path: Path, columns: list[str]) -> None:
        check_file(path)
        self._path, self._line = path, 1
        self._next: _Row | None = None
        with ExitStack() as unless_sound:
            try:
                # From a copy: the run may move the earlier results aside, and Windows moves no open file.
                self._file = unless_sound.enter_context(tempfile.TemporaryFile())
                with path.open("rb") as original:
                    recorded = self._recorded_columns(original.readline(_LONGEST_LINE))
                    shutil.copyfileobj(original, self._file)
                self._file.seek(0)
            except OSError as error:
                raise self._refusal(f"can't be read ({error.strerror})") from None
            if _received(recorded) != _received(columns):
                raise self._refusal("was recorded with other `receive` items")
            unless_sound.pop_all()
        self._width = len(recorded)
        # By name, since another version may keep other counts.
        self._targets = [index for index, name in enumerate(columns) if name in recorded]
        self._sources = [recorded.index(columns[index]) for index in self._targets]

    def advance(self, now: Ticks, outputs: Array) -> list[Message]:
        """Bring `outputs` to what they were at `now`, and give what was logged on the way."""
        messages: list[Message] = []
        self._next = self._next or self._read()
        if self._next is None:
            raise RunError("the recording ends here", where=str(self._path), remedy="Stop the run no later than this.")
        while self._next and self._next.ticks <= now:
            outputs[self._targets] = [self._next.outputs[index] for index in self._sources]
            messages += self._next.log
            self._next = self._read()
        return messages

    def close(self) -> None:
        self._file.close()

    def _recorded_columns(self, line: bytes) -> list[str]:
        with suppress(*_UNREADABLE):
            # The version comes first, because a newer file may differ in any other field.
            if (version := msgspec.json.decode(line, type=_Versioned).format) > _FORMAT:
                raise self._refusal(f"is of format {version}, and this version reads {_FORMAT}", "Upgrade gridcosim.")
            header = msgspec.json.decode(line, type=_Header)
            if (header.format, header.ticks_per_second) == (_FORMAT, TICKS_PER_SECOND):
                return header.columns
        raise self._refusal("is not a bridge's recording")

    def _refusal(self, problem: str, remedy: str = _NAME_ONE) -> InputError:
        return InputError(f"{self._path} {problem}", remedy=remedy, key="replay")

    def _read(self) -> _Row | None:
        line = self._file.readline(_LONGEST_LINE)
        self._line += 1
        # A run that was killed leaves half a line.
        if len(line) < _LONGEST_LINE and not line.endswith(b"\n"):
            return None
        with suppress(*_UNREADABLE):
            row = msgspec.json.decode(line, type=_Row)
            if len(row.outputs) == self._width:
                return row
        where = f"{self._path}, line {self._line}"
        raise InputError("the recording is damaged", where=where, remedy="Record it again.")


def _received(columns: list[str]) -> list[str]:
    return list(takewhile(lambda name: name != TIMED_OUT, columns))

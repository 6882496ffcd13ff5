"""Putting a file in its place, also on Windows, where none can be moved or replaced while a program has it open."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

IN_USE_REMEDY = "Close it in any program that has it open, such as a spreadsheet or another run."
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6)
"""In seconds. Virus scanners and indexers hold a new file for a moment."""


def may_be_in_use(error: OSError) -> bool:
    """Windows denies access to a file that is open, as it does to one that is protected."""
    return sys.platform == "win32" and isinstance(error, PermissionError)


def move(source: Path, target: Path) -> None:
    """It replaces the target."""
    for pause in _PAUSES:
        try:
            return os.replace(source, target)
        except OSError as error:
            if not may_be_in_use(error):
                raise
        time.sleep(pause)
    return os.replace(source, target)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A file to write, which then takes the place of `path`, so that a reader finds all of it or none.

    It lies beside `path`: on Windows, a file from a temporary folder would stay readable by its owner alone.
    """
    draft = path.with_name(f".{os.urandom(6).hex()}.partial")
    try:
        yield draft
        move(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()

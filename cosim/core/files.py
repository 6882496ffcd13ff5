"""Moving files and locking folders, also on Windows, which moves or replaces no file that a program has open."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another has the lock. The system ends it if this process is killed."""
    with ExitStack() as stack:
        if sys.platform == "win32":
            import ctypes

            # Windows locks no folder. A file stands for it, which is not shared, and goes when it is closed.
            kernel = ctypes.WinDLL("kernel32", use_last_error=True)
            kernel.CreateFileW.restype = ctypes.c_ssize_t
            write, open_always, hidden_and_passing, sharing_violation = 0x40000000, 4, 0x04000002, 32
            handle = kernel.CreateFileW(
                str(folder / ".gridcosim-lock"), write, 0, None, open_always, hidden_and_passing, None
            )
            if handle != -1:
                stack.callback(kernel.CloseHandle, ctypes.c_void_p(handle))
            elif ctypes.get_last_error() == sharing_violation:
                raise BlockingIOError
        else:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # Closing alone would leave the lock with any child that a component has forked.
                stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)
            except BlockingIOError:
                raise
            except OSError:
                pass  # Some network file systems have no such locks, and must serve all the same.
        yield

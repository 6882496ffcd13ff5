"""Loading the package's small C runtimes. Everything also runs without them, far more slowly.

An installed package holds them built. A C file with no library beside it, as in a checkout, is compiled on first use.
COSIM_COMPILE=off runs the Python code instead, and COSIM_VECTORS names the widest variant that may be used.
CC names the compiler, and COSIM_CACHE the folder for its results.
"""

import ctypes
import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cosim.core import toolchain
from cosim.core.cache import private_folder
from cosim.core.errors import InputError

_TOLD = "_COSIM_TOLD_OF_FALLBACK"
"""Set in the environment, so that the workers and the pool that a run starts do not say it again."""


class _Missing(NamedTuple):
    cause: str
    remedy: str


def library(source: Path) -> ctypes.CDLL | None:
    """The compiled `source`, or None if compiling is off or impossible."""
    found = _find(source)
    if isinstance(found, _Missing):
        tell_of_fallback(*found)
        return None
    return found


def address(function: object) -> int:
    """Of a library's function, for `NativeCalls`."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0  # type: ignore[arg-type]


def tell_of_fallback(cause: str, remedy: str) -> None:
    """One line on standard error, once for each cause."""
    mark = hashlib.sha256(os.fsencode(cause)).hexdigest()[:8]
    if mark not in (told := os.environ.get(_TOLD, "")) and sys.stderr:
        os.environ[_TOLD] = f"{told}{mark},"
        print(f"Note: {_fallback(cause, remedy)}", file=sys.stderr, flush=True)


def _fallback(cause: str, remedy: str) -> str:
    return f"Python code runs in place of compiled code, typically 20 to 100 times more slowly, since {cause}. {remedy}"


def code_path() -> str:
    """In words, what code runs. The framework's runtimes are loaded, so that the answer is no guess."""
    origin = "built into the package"
    for source in toolchain.runtime_sources([Path(__file__).absolute().parents[1]]):
        found = _find(source)
        if isinstance(found, _Missing):
            return _fallback(*found)
        if Path(found._name).parent != source.parent:
            origin = "compiled on this machine"
    return f"Compiled code runs: {toolchain.this_platform()}, {variant()}, {origin}."


def variant() -> str:
    """The widest that the processor, the operating system and COSIM_VECTORS allow."""
    return _variant(os.environ.get("COSIM_VECTORS", "").strip().lower())


@cache
def _variant(cap: str) -> str:
    names = list(toolchain.VARIANTS)
    if cap and cap not in names:
        raise InputError(f"the variable COSIM_VECTORS is '{cap}'", remedy=f"Unset it, or choose {', '.join(names)}.")
    allowed = names[: names.index(cap) + 1] if cap else names
    features = _processor_features()
    return [name for name in allowed if all(features.get(each.upper()) for each in toolchain.VARIANTS[name])][-1]


def _processor_features() -> dict[str, bool]:
    """NumPy asks the processor, and counts an extension only if the operating system saves its registers."""
    try:
        from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found]
    except ImportError:
        return {}
    return dict(__cpu_features__)


def _find(source: Path) -> ctypes.CDLL | _Missing:
    if os.environ.get("COSIM_COMPILE", "").lower() in ("off", "0"):
        return _Missing("the variable COSIM_COMPILE is off", "Unset it for full speed.")
    # The runtimes' structures are laid out for 64-bit addresses.
    if ctypes.sizeof(ctypes.c_void_p) != 8:
        return _Missing("this Python is a 32-bit program", "Install a 64-bit Python.")
    return _load(source, variant())


@cache
def _load(source: Path, variant: str) -> ctypes.CDLL | _Missing:
    name = toolchain.library_name(source, variant, toolchain.this_platform())
    lack = "the C code is not built"
    if (shipped := source.absolute().with_name(name)).is_file():
        try:
            return ctypes.CDLL(str(shipped))
        except OSError as error:
            lack = f"the built C code does not load ({str(error).replace(str(shipped), 'its library')})"
    command = toolchain.compiler()
    if command is None:
        return _Missing(f"{lack} and there is no C compiler", toolchain.COMPILER_REMEDY)
    try:
        return _compiled(command, source, variant, name)
    except (OSError, toolchain.CompileError) as error:
        return _Missing(
            f"the C compiler failed: {str(error).rstrip('.')}",
            "Name a working one in the variable CC, or mend the C file.",
        )


def _compiled(command: list[str], source: Path, variant: str, name: str) -> ctypes.CDLL:
    """A cached file is named by the digest of its contents, so that a damaged one is never loaded."""
    platform = toolchain.this_platform()
    folder = private_folder()
    shelf = folder and folder.absolute() / f"{Path(name).stem}-{_digest(repr(command).encode())}"
    if shelf:
        with suppress(OSError):
            for path in shelf.iterdir():
                if path.stem == _digest(path.read_bytes()):
                    return ctypes.CDLL(str(path))

    import tempfile

    # Windows can't delete a library that is loaded.
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        fresh = Path(scratch, name).absolute()
        toolchain.build(command, source, variant, platform, fresh)
        # A file that was saved during the build may or may not be in the library.
        if shelf and name == toolchain.library_name(source, variant, platform):
            with suppress(OSError):
                shelf.mkdir(mode=0o700, exist_ok=True)
                fresh = fresh.replace(shelf / f"{_digest(fresh.read_bytes())}{platform.suffix}")
        return ctypes.CDLL(str(fresh))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]

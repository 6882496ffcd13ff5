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
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from cosim.core import toolchain
from cosim.core.cache import compiler_environment, private_folder
from cosim.core.errors import InputError

_TOLD = "_COSIM_TOLD_OF_FALLBACK"
"""Set in the environment, so that the workers and the pool that a run starts do not say it again."""
_INSTALL_AGAIN = "Install gridcosim again."
_OFF, _ON = ("off", "0", "false", "no"), ("on", "1", "true", "yes", "")


class _Loaded(NamedTuple):
    library: ctypes.CDLL
    note: str = ""
    """Why it is not the one that was wanted."""


class _Missing(NamedTuple):
    cause: str
    remedy: str


def library(source: Path) -> ctypes.CDLL | None:
    """The compiled `source`, or None if compiling is off or impossible."""
    found = _find(source)
    if isinstance(found, _Missing):
        tell_of_fallback(*found)
        return None
    if found.note:
        _tell(found.note, found.note)
    return found.library


def address(function: object) -> int:
    """Of a library's function, for `NativeCalls`."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0  # type: ignore[arg-type]


def tell_of_fallback(cause: str, remedy: str) -> None:
    _tell(cause, _fallback(cause, remedy))


def _tell(cause: str, note: str) -> None:
    """One line on standard error, once for each cause."""
    mark = hashlib.sha256(os.fsencode(cause)).hexdigest()[:8]
    if mark not in (told := os.environ.get(_TOLD, "")) and sys.stderr:
        os.environ[_TOLD] = f"{told}{mark},"
        print(f"Note: {note}", file=sys.stderr, flush=True)


def _fallback(cause: str, remedy: str) -> str:
    return f"Python code runs in place of compiled code, typically 20 to 100 times more slowly, since {cause}. {remedy}"


def code_path() -> str:
    """In words, what code runs. All runtimes, the models' too, are loaded, so that the answer is no guess."""
    origin, notes = "built into the package", ""
    models = find_spec("cosim_components")
    folders = [Path(__file__).absolute().parents[1], *map(Path, (models and models.submodule_search_locations) or ())]
    for source in toolchain.runtime_sources(folders):
        found = _find(source)
        if isinstance(found, _Missing):
            return _fallback(*found)
        notes += found.note and f"\nNote: {found.note}"
        if Path(found.library._name).parent != source.parent:
            origin = "compiled on this machine"
    return f"Compiled code runs: {toolchain.this_platform()}, {variant()}, {origin}.{notes}"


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


def _find(source: Path) -> _Loaded | _Missing:
    wish = os.environ.get("COSIM_COMPILE", "").strip().lower()
    if wish not in _OFF + _ON:
        raise InputError(f"the variable COSIM_COMPILE is '{wish}'", remedy="Unset it, or choose on or off.")
    if wish in _OFF:
        return _Missing("the variable COSIM_COMPILE is off", "Unset it for full speed.")
    # The runtimes' structures are laid out for 64-bit addresses.
    if ctypes.sizeof(ctypes.c_void_p) != 8:
        return _Missing("this Python is a 32-bit program", "Install a 64-bit Python.")
    return _load(source, variant())


@cache
def _load(source: Path, variant: str) -> _Loaded | _Missing:
    """A narrower variant that is built comes before compiling, since all give the same results."""
    platform, names = toolchain.this_platform(), list(toolchain.VARIANTS)
    name = toolchain.library_name(source, variant, platform)
    wanted = source.absolute().with_name(name)
    found = _shipped(wanted)
    if isinstance(found, ctypes.CDLL):
        return _Loaded(found)
    lack = f"the library {wanted} {found}"
    for narrower in reversed(names[: names.index(variant)]):
        other = _shipped(wanted.with_name(toolchain.library_name(source, narrower, platform)))
        if isinstance(other, ctypes.CDLL):
            return _Loaded(other, f"{lack}, so its {narrower} variant runs. {_INSTALL_AGAIN}")
    # A checkout has no libraries, and lacks nothing.
    installed = any(wanted.parent.glob(f"{source.stem}-*{platform.suffix}"))
    command = toolchain.compiler()
    if command is None:
        return _Missing(
            f"{lack} and there is no C compiler", f"{toolchain.COMPILER_REMEDY} Or install gridcosim again."
        )
    try:
        compiled = _compiled(command, source, variant, name)
    except (OSError, toolchain.CompileError) as error:
        cause = f"the C compiler failed: {str(error).rstrip('.')}"
        if installed:
            return _Missing(f"{lack} and {cause}", _INSTALL_AGAIN)
        return _Missing(cause, f"{toolchain.failure_remedy(command, str(error))} Or mend the C file.")
    return _Loaded(compiled, f"{lack}, so one compiled here runs. {_INSTALL_AGAIN}" if wanted.is_file() else "")


def _shipped(path: Path) -> ctypes.CDLL | str:
    """The library, or what is wrong with it."""
    try:
        with path.open("rb") as file:
            head, size = file.read(64), file.seek(0, os.SEEK_END)
        # Linux maps a file that is cut short, and then ends the process. ELF's table of sections comes last.
        if head.startswith(b"\x7fELF") and size < int.from_bytes(head[40:48], sys.byteorder):
            return "is cut short"
        return ctypes.CDLL(str(path))
    except FileNotFoundError:
        return "is missing"
    except (OSError, UnicodeError) as error:
        return f"does not load ({str(error).replace(f'{path}: ', '')})"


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
        toolchain.build(command, source, variant, platform, fresh, compiler_environment())
        # A file that was saved during the build may or may not be in the library.
        if shelf and name == toolchain.library_name(source, variant, platform):
            with suppress(OSError):
                shelf.mkdir(mode=0o700, exist_ok=True)
                fresh = fresh.replace(shelf / f"{_digest(fresh.read_bytes())}{platform.suffix}")
        return ctypes.CDLL(str(fresh))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]

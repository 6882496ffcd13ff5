"""How a C file becomes a library: the compilers, their options, and the library's name.

The package's build loads this file by its path, so it imports only the standard library.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

# No fused or reordered arithmetic, so that every variant gives the same numbers.
_FLAGS = ("-O2", "-ftree-vectorize", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-w")
VARIANTS = {
    "baseline": (),
    "avx2": ("avx2",),
    "avx512": ("avx2", "avx512f", "avx512dq", "avx512vl", "avx512bw"),
}
"""The extensions of x86-64 that each uses, from the narrowest. Other processors have only the baseline."""
ZIG_INSTALL = 'pip install "gridcosim[ziglang]"'
COMPILER_REMEDY = f"Run {ZIG_INSTALL}, which brings one, or name yours in the variable CC."
_SUFFIXES = {"windows": ".dll", "darwin": ".dylib"}
_ZIG_SYSTEMS = {"linux": "linux-gnu.2.17", "windows": "windows-gnu", "darwin": "macos.11.0"}
_INCLUDE = re.compile(rb'#[ \t]*include[ \t]*"([^"\n]+)"')
_COMPILE_SECONDS = 600  # Zig first builds its C library for each platform


class CompileError(Exception):
    """Holds the compiler's first complaint."""


class Platform(NamedTuple):
    """By FMI 3's names, such as x86_64 and windows."""

    machine: str
    system: str

    def __str__(self) -> str:
        return f"{self.machine}-{self.system}"

    @property
    def suffix(self) -> str:
        return _SUFFIXES.get(self.system, ".so")

    @property
    def variants(self) -> list[str]:
        return list(VARIANTS) if self.machine == "x86_64" else ["baseline"]


def this_platform() -> Platform:
    """The interpreter's, which under emulation is not the computer's."""
    if sys.platform == "win32":
        return Platform("aarch64" if "(ARM64)" in sys.version else "x86_64", "windows")
    machine = os.uname().machine
    return Platform({"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine), sys.platform)


def system_compiler() -> list[str] | None:
    """The command that CC names, or else the system's compiler, if it takes GCC's options."""
    import shlex
    import shutil

    if named := os.environ.get("CC", "").strip():
        windows = sys.platform == "win32"
        try:
            words = [word.strip('"') if windows else word for word in shlex.split(named, posix=not windows)]
        except ValueError:  # an open quote
            words = [named]
        found = next((command for command in ([named], words) if shutil.which(command[0])), None)
        if found is None:
            _tell_of_absent(named)
        return found
    return next(
        ([name] for name in ("cc", "gcc", "clang") if (path := shutil.which(name)) and not _is_stub(path)), None
    )


@cache
def _tell_of_absent(named: str) -> None:
    if sys.stderr:
        note = f"the variable CC is '{named}', and there is no such program, so only Zig can compile"
        print(f"Note: {note}. Unset it, or name GCC or Clang.", file=sys.stderr, flush=True)


def failure_remedy(command: Iterable[str], complaint: str) -> str:
    """For a compiler that failed on sound C."""
    if Path(next(iter(command))).name != "zig":
        return "Name a working one in the variable CC."
    if re.search("cache|AccessDenied|PermissionDenied|ReadOnlyFileSystem|AppDataDirUnavailable", complaint):
        return "Zig needs a cache: name a folder that you can write in, in the variable ZIG_GLOBAL_CACHE_DIR."
    return "Install the package ziglang again."


def _is_stub(program: str) -> bool:
    """Every Mac has these programs, but without the developer tools they only offer to install them."""
    tools = (
        "/Library/Developer/CommandLineTools/usr/bin/clang",
        "/var/db/xcode_select_link",
        "/Applications/Xcode.app",
    )
    return sys.platform == "darwin" and program.startswith("/usr/bin/") and not any(map(os.path.exists, tools))


def zig_compiler(platform: Platform) -> list[str] | None:
    """The command of the package ziglang, if it is installed. It assumes no more than the oldest processor."""
    import sysconfig
    from importlib.util import find_spec

    found = find_spec("ziglang")
    if found is None or found.origin is None:
        return None
    system = _ZIG_SYSTEMS.get(platform.system, "native")
    if platform == this_platform() and "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):
        system = "linux-musl"
    return [str(Path(found.origin).with_name("zig")), "cc", "-s", "-target", f"{platform.machine}-{system}"]


def compiler() -> list[str] | None:
    """For this platform. On Windows Zig comes first, since a GCC there may be Cygwin's, or for 32 bits."""
    if sys.platform == "win32" and not os.environ.get("CC"):
        return zig_compiler(this_platform()) or system_compiler()
    return system_compiler() or zig_compiler(this_platform())


def runtime_sources(folders: Iterable[Path]) -> list[Path]:
    """Every C file that lies in a Python package, unless another includes it."""
    found = [path for folder in folders for path in folder.rglob("*.c") if path.with_name("__init__.py").is_file()]
    included = {part.resolve() for source in found for part in list(_texts(source))[1:]}
    return sorted(path for path in found if path.resolve() not in included)


def _texts(source: Path) -> dict[Path, bytes]:
    """Of the source, and then of all that it includes by a path in quotes."""
    texts: dict[Path, bytes] = {}
    waiting = [source]
    while waiting:
        path = waiting.pop()
        texts[path] = path.read_bytes()
        for name in _INCLUDE.findall(texts[path]):
            header = Path(os.path.realpath(path.parent / os.fsdecode(name)))
            if header not in texts and header.is_file():
                waiting.append(header)
    return texts


def library_name(source: Path, variant: str, platform: Platform) -> str:
    """It holds a digest of all that goes into the library, so that none is ever found for changed C."""
    digest = hashlib.sha256(repr((_options(variant, platform), str(platform))).encode())
    for text in _texts(source).values():
        digest.update(hashlib.sha256(text).digest())
    return f"{source.stem}-{variant}-{digest.hexdigest()[:16]}{platform.suffix}"


def _options(variant: str, platform: Platform) -> list[str]:
    threads = [] if platform.system == "windows" else ["-pthread"]
    return [*_FLAGS, *threads, *(f"-m{extension}" for extension in VARIANTS[variant])]


def build(
    command: list[str], source: Path, variant: str, platform: Platform, target: Path, env: dict[str, str] | None = None
) -> None:
    """The compiler may leave other files beside the target."""
    command = [*command, *_options(variant, platform)]
    may_be_gcc = "-target" not in command and "clang" not in Path(command[0]).name
    if may_be_gcc and variant != "baseline" and platform.system == "windows":
        command.append("-Wa,-muse-unaligned-vector-move")  # it misaligns wide vectors on the stack there
    if may_be_gcc and variant == "avx512":
        command += _against_fusing(command, source, env)
    _run([*command, "-o", str(target), str(source), "-lm"], env)
    if not target.is_file():
        raise CompileError(f"{command[0]} wrote no library")


def _against_fusing(command: list[str], source: Path, env: dict[str, str] | None) -> list[str]:
    """GCC 12.2 fuses the complex products that it vectorises, whatever it is told. Clang and Zig don't."""
    for options in [], ["-fno-tree-slp-vectorize"]:
        if not re.search("vfmaddsub|vfmsubadd", _run([*command, *options, "-S", "-o", "-", str(source)], env)):
            return options
    return ["-fno-tree-vectorize"]


def _run(command: list[str], env: dict[str, str] | None) -> str:
    import subprocess

    try:
        done = subprocess.run(
            command, env=env, input="", capture_output=True, errors="replace", timeout=_COMPILE_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CompileError(str(error)) from error
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"{command[0]} ended with status {done.returncode}"]
        raise CompileError(next((line for line in lines if "error" in line), lines[-1]).strip())
    return done.stdout

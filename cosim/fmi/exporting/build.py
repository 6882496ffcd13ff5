"""Compiling an FMU's source, for this machine or for others."""

import platform
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from cosim.core.errors import InputError, RunError, suggest
from cosim.core.toolchain import system_compiler as compiler
from cosim.fmi.binaries import standard_headers

# No fused arithmetic, so that every platform gets the same numbers.
_FLAGS = ("-O1", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-w")
_UNPREFIXED = ("-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-DFMI3_OVERRIDE_FUNCTION_PREFIX")
_MOST_MINUTES = 60
_ZIG_REMEDY = "pip install 'gridcosim[ziglang]'"
_SYSTEMS = {"linux": ("linux-gnu.2.17", ".so"), "windows": ("windows-gnu", ".dll"), "darwin": ("macos", ".dylib")}
_PLATFORMS = [f"{machine}-{system}" for system in _SYSTEMS for machine in ("x86_64", "aarch64")]
_SHORT = {"linux": "x86_64-linux", "windows": "x86_64-windows", "macos": "aarch64-darwin"}


@dataclass(frozen=True)
class Target:
    folder: str
    suffix: str
    command: tuple[str, ...]

    def compile(self, source: Path, identifier: str) -> bytes:
        library = source.with_name(identifier + self.suffix)
        command = [*self.command, *_FLAGS, *_UNPREFIXED, f"-I{standard_headers()}"]
        command += ["-o", library.name, source.name, "-lm"]
        try:
            done = subprocess.run(
                command, cwd=source.parent, input="", capture_output=True, errors="replace", timeout=60 * _MOST_MINUTES
            )
        except subprocess.TimeoutExpired:
            done = subprocess.CompletedProcess(command, 1, "", f"it had not ended after {_MOST_MINUTES} minutes")
        if done.returncode or not library.is_file():
            raise RunError(
                f"the C compiler failed for {self.folder}: {done.stderr.strip()[-1000:] or 'it gave no reason'}",
                remedy="Name a working one in the variable CC.",
            )
        return library.read_bytes()


def targets(platforms: tuple[str, ...], fmi: int) -> list[Target]:
    """This machine's, and then the others. In FMI 2 a platform that is asked for takes the folder that they share."""
    machine = platform.machine().lower()
    here = f"{ {'amd64': 'x86_64', 'arm64': 'aarch64'}.get(machine, machine) }-{platform.system().lower()}"
    asked: dict[str, str] = {}
    for given in platforms:
        name = _SHORT.get(given, given)
        if name not in _PLATFORMS:
            raise InputError(f"there is no platform '{given}'", remedy=suggest(given, [*_SHORT, *_PLATFORMS]))
        if asked.setdefault(_folder(name, fmi), name) != name:
            raise InputError(
                f"FMI 2 has one folder for {asked[_folder(name, fmi)]} and {name}", remedy="Export two files, or FMI 3."
            )
    return [_target(name, folder, name == here) for folder, name in ({_folder(here, fmi): here} | asked).items()]


def _folder(name: str, fmi: int) -> str:
    return name if fmi == 3 else name.partition("-")[2].replace("windows", "win") + "64"


def _target(name: str, folder: str, is_here: bool) -> Target:
    machine, _, system = name.partition("-")
    triple, suffix = _SYSTEMS.get(system, ("", ".so"))
    if is_here and (command := compiler()):
        return Target(folder, suffix, tuple(command))
    if find_spec("ziglang") is None:
        if is_here:
            raise RunError("an FMU needs a C compiler, and there is none", remedy=f"Install one, or {_ZIG_REMEDY}.")
        raise RunError(f"building for {name} needs the package ziglang", remedy=f"Run {_ZIG_REMEDY}.")
    chosen = ("-target", f"{machine}-{triple}") if triple else ()
    return Target(folder, suffix, (sys.executable, "-m", "ziglang", "cc", "-s", *chosen))

"""Compiling an FMU's source, for this machine or for others."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from cosim.core.cache import compiler_environment
from cosim.core.errors import InputError, RunError, suggest
from cosim.core.toolchain import (
    COMPILER_REMEDY,
    ZIG_INSTALL,
    Platform,
    compiler,
    failure_remedy,
    this_platform,
    zig_compiler,
)
from cosim.fmi.binaries import standard_headers

# No fused arithmetic, so that every platform gets the same numbers.
_FLAGS = ("-O1", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-w")
_UNPREFIXED = ("-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-DFMI3_OVERRIDE_FUNCTION_PREFIX")
_PLATFORMS = {
    f"{machine}-{system}": Platform(machine, system)
    for system in ("linux", "windows", "darwin")
    for machine in ("x86_64", "aarch64")
}
_MOST_MINUTES = 60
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
                command,
                cwd=source.parent,
                env=compiler_environment(),
                input="",
                capture_output=True,
                errors="replace",
                timeout=60 * _MOST_MINUTES,
            )
        except subprocess.TimeoutExpired:
            done = subprocess.CompletedProcess(command, 1, "", f"it had not ended after {_MOST_MINUTES} minutes")
        if done.returncode or not library.is_file():
            raise RunError(
                f"the C compiler failed for {self.folder}: {done.stderr.strip()[-1000:] or 'it gave no reason'}",
                remedy=failure_remedy(command, done.stderr),
            )
        return library.read_bytes()


def targets(platforms: tuple[str, ...], fmi: int) -> list[Target]:
    """This machine's, and then the others. In FMI 2 a platform that is asked for takes the folder that they share."""
    asked: dict[str, Platform] = {}
    for given in platforms:
        platform = _PLATFORMS.get(_SHORT.get(given, given))
        if platform is None:
            raise InputError(f"there is no platform '{given}'", remedy=suggest(given, [*_SHORT, *_PLATFORMS]))
        if (first := asked.setdefault(_folder(platform, fmi), platform)) != platform:
            raise InputError(f"FMI 2 has one folder for {first} and {platform}", remedy="Export two files, or FMI 3.")
    here = this_platform()
    return [_target(platform, folder) for folder, platform in ({_folder(here, fmi): here} | asked).items()]


def _folder(platform: Platform, fmi: int) -> str:
    return str(platform) if fmi == 3 else platform.system.replace("windows", "win") + "64"


def _target(platform: Platform, folder: str) -> Target:
    is_here = platform == this_platform()
    if command := compiler() if is_here else zig_compiler(platform):
        return Target(folder, platform.suffix, tuple(command))
    if is_here:
        raise RunError("an FMU needs a C compiler, and there is none", remedy=COMPILER_REMEDY)
    raise RunError(f"building for {platform} needs the package ziglang", remedy=f"Run {ZIG_INSTALL}.")

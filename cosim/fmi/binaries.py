"""Finding an unpacked FMU's library for this platform, or building one from its sources."""

import platform
import re
import subprocess
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.core.cache import compiler_environment
from cosim.core.errors import InputError
from cosim.core.toolchain import COMPILER_REMEDY, compiler
from cosim.fmi import FmuWarning

if TYPE_CHECKING:
    from fmpy.model_description import ModelDescription

_SUFFIXES = (".so", ".dll", ".dylib")
_COMPILE_SECONDS = 600
_LONGEST_LINK = 4096


def standard_headers() -> Path:
    """The folder of FMI's C headers, which FMPy ships."""
    import fmpy

    return Path(fmpy.__file__).with_name("c-code")


def _platforms(folder: Path) -> list[str]:
    """The platforms that an unpacked FMU has a library for, by its own names for them."""
    return sorted({path.parent.name for path in folder.glob("binaries/*/*") if path.suffix.lower() in _SUFFIXES})


def find_binary(folder: Path, description: "ModelDescription", identifier: str) -> Path:
    """The library of the interface whose model identifier is `identifier`. Nothing is loaded."""
    import fmpy

    if not re.fullmatch(r"[^/\\:]+", identifier or ""):
        raise InputError(f"the model identifier '{identifier}' is no name", remedy="Ask its maker for a sound copy.")
    names = _platform_names(description.fmiVersion)
    suffix = fmpy.sharedLibraryExtension
    places = [folder / "binaries" / name for name in names]
    for place in places:
        if (library := place / f"{identifier}{suffix}").is_file():
            return _refusing_link(library)
    libraries = [path for place in places for path in sorted(place.glob(f"*{suffix}")) if path.is_file()]
    if libraries:
        return _misnamed(libraries, description.fmiVersion, identifier)
    others = _platforms(folder)
    lack = f"the FMU has no binary for {names[0]}" + (f", only for {', '.join(others)}" if others else " or any other")
    arguments = _source_arguments(folder / "sources", description, identifier)
    if not arguments:
        raise InputError(f"{lack}, and no sources", remedy=f"Ask its maker for a build for {names[0]}.")
    library = places[0] / f"{identifier}{suffix}"
    headers = standard_headers()
    # A source FMU prefixes its functions, for static linking. FMPy's FMI 2 header ignores that, so it goes first.
    if any(folder.glob("sources/**/fmi2Functions.h")):
        arguments += ["-include", str(headers / "fmi2Functions.h")]
    _compile([*arguments, f"-I{headers}", "-DFMI3_OVERRIDE_FUNCTION_PREFIX"], library, lack)
    return library


def _refusing_link(library: Path) -> Path:
    """A link that leads out of the archive, or that was zipped as text, is a file that holds its target's name."""
    if library.stat().st_size <= _LONGEST_LINK and re.fullmatch(rb"[^\0-\x1f]+", text := library.read_bytes().strip()):
        raise InputError(
            f"the FMU's {library.name} is no library, but a link to '{text.decode(errors='replace')}'",
            remedy="Zip the FMU again, with the library itself in the link's place.",
        )
    return library


def has_helpers(library: Path) -> bool:
    """Whether other files lie beside it. The system loads a library that it needs once, for all instances."""
    return any(path != library for path in library.parent.glob("*"))


def _platform_names(version: str) -> list[str]:
    """The version's own name first. Some makers use the other version's."""
    import fmpy

    # FMI 2's names tell only the word size, and by custom mean Intel's processors.
    if version.startswith("3") and platform.machine().lower() in ("arm64", "aarch64"):
        return [fmpy.platform_tuple]
    return [fmpy.platform_tuple, fmpy.platform] if version.startswith("3") else [fmpy.platform, fmpy.platform_tuple]


def _misnamed(libraries: list[Path], version: str, identifier: str) -> Path:
    """Tell the model from the libraries that it needs by the name of a function that every FMU has."""
    mark = f"{identifier}_fmiGetVersion" if version == "1.0" else f"fmi{version[0]}GetVersion"
    models = [path for path in libraries if mark.encode() in path.read_bytes()]
    alike = [path for path in models if path.stem.lower() in (identifier.lower(), f"lib{identifier.lower()}")]
    expected = identifier + libraries[0].suffix
    if len(found := alike or models) != 1:
        raise InputError(
            f"the FMU has no {expected}, and it is unclear which of "
            f"{', '.join(path.name for path in libraries)} is the model",
            remedy=f"Rename the model's library to {expected} in the archive.",
        )
    warnings.warn(f"there is no {expected}, so {found[0].name} is loaded", FmuWarning, stacklevel=3)
    return found[0]


def _source_arguments(sources: Path, description: "ModelDescription", identifier: str) -> list[str]:
    """The compiler's arguments for the files that the FMU lists, or else for the C files that it has."""
    configurations = description.buildConfigurations
    own = [each for each in configurations if each.modelIdentifier == identifier] or configurations
    files, options = [], [f"-I{sources}"]
    for group in own[0].sourceFileSets if own else []:
        files += [_inside(sources, name) for name in group.sourceFiles]
        options += [f"-I{_inside(sources, name)}" for name in group.includeDirectories]
        options += [
            f"-D{each.name}" + ("" if each.value is None else f"={each.value}")
            for each in group.preprocessorDefinitions
            if not each.optional
        ]
    if not files:
        files = [sources / "all.c"] if (sources / "all.c").is_file() else sorted(sources.glob("*.c"))
    if not any(path.is_file() for path in files):
        return []
    cpp = any(path.suffix in (".cpp", ".cc", ".cxx") for path in files)
    return [*map(str, files), *options, *(["-lstdc++"] if cpp else [])]


def _inside(sources: Path, name: str) -> Path:
    path = (sources / name.replace("\\", "/")).resolve()
    if not path.is_relative_to(sources.resolve().parent):
        raise InputError(f"the source '{name}' lies outside the FMU", remedy="Ask its maker for a sound copy.")
    return path


def _compile(arguments: list[str], library: Path, lack: str) -> None:
    command = compiler()
    if command is None:
        raise InputError(f"{lack}, and there is no C compiler for its sources", remedy=COMPILER_REMEDY)
    library.parent.mkdir(parents=True, exist_ok=True)
    # Its own functions come before any of the same name in the process, and a missing one is an error now.
    linking = ["-Wl,-Bsymbolic", "-Wl,--no-undefined"] if sys.platform == "linux" else []
    command = [*command, "-O2", "-shared", "-fPIC", "-w", "-o", str(library), *arguments, *linking, "-lm"]
    remedy = "Ask its maker for a build for this platform."
    try:
        done = subprocess.run(
            command,
            env=compiler_environment(),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMPILE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{lack}, and the compiler did not finish: {error}", remedy=remedy) from error
    if done.returncode:
        lines = done.stderr.splitlines() or [f"status {done.returncode}"]
        first = next((line for line in lines if re.search("error|undefined", line)), lines[-1])
        first = first.replace(str(library.parents[2]), ".")
        raise InputError(f"{lack}, and its sources don't compile: {first}", remedy=remedy)

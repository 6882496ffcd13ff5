"""Finding a case by name or path, and choosing its reader."""

import os
from pathlib import Path
from pkgutil import resolve_name

from cosim.core.collector import collector_paused
from cosim.core.errors import InputError, suggest
from cosim.core.paths import user_path
from cosim.grid.case import Case
from cosim.grid.formats.toml_case import read_toml_case

_BUNDLED = Path(__file__).parents[1] / "cases"
_READERS = {
    ".toml": "cosim.grid.formats.toml_case:read_toml_case",
    ".m": "cosim.grid.formats.matpower.script:read_m_case",
    ".mat": "cosim.grid.formats.matpower.mat_file:read_mat_case",
    ".raw": "cosim.grid.formats.psse.raw:read_raw",
}
"""By name, so that a run imports only the one it needs."""
_INSTEAD = {
    ".sav": "In PSS/E, save the case as a .raw file.",
    ".dyr": "Give the .raw file. A scenario names the DYR file beside it, under [case], as `dynamics`.",
}


def bundled_cases() -> list[str]:
    """The names that `read_case` knows without a file."""
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


@collector_paused()
def read_case(source: str | os.PathLike[str], *, folder: str | os.PathLike[str] = ".") -> Case:
    """A bundled case by its name, or a `.toml`, `.raw`, `.m` or `.mat` file, whose path is relative to `folder`.

    The case's `warnings` list what was skipped or altered. A file that can't be read raises `InputError`.
    """
    if isinstance(source, str) and source.lower() in bundled_cases():
        return read_toml_case(_BUNDLED / f"{source.lower()}.toml")
    path = user_path(source, folder)
    if reader := _READERS.get(path.suffix.lower()):
        case: Case = resolve_name(reader)(path)
        return case
    endings = " or ".join(_READERS)
    if not path.suffix and not os.path.exists(path):
        raise InputError(
            f"there is no bundled case '{source}'",
            remedy=f"{suggest(source, bundled_cases())} A case file's name ends in {endings}.",
        )
    remedy = _INSTEAD.get(path.suffix.lower(), f"Give a {endings} file.")
    raise InputError("this is not a kind of case file that can be read", where=str(path), remedy=remedy)

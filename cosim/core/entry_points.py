"""The entry points of the installed packages. `importlib.metadata` needs a twentieth of a small run to find them."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder


def entry_points(group: str) -> list[tuple[str, str]]:
    """Each one's name and `module:object`. Packages that lie in plain folders are read here, any others by Python."""
    has_own_finder = any(hasattr(each, "find_distributions") for each in sys.meta_path if each is not PathFinder)
    folders = [os.fspath(each) or "." for each in sys.path]
    if has_own_finder or any(os.path.isfile(each) or each.lower().endswith(".egg") for each in folders):
        from importlib import metadata

        return [(entry.name, entry.value) for entry in metadata.entry_points(group=group)]
    return [entry for record in _records(folders) for entry in _listed(record, group)]


def _records(folders: list[str]) -> list[str]:
    """Each package's folder of metadata. Of two with one name, the earlier hides the later, as it does in an import."""
    found: dict[str, str] = {}
    for folder in folders:
        with suppress(OSError):
            for name in os.listdir(folder):
                if name.lower().endswith((".dist-info", ".egg-info")):
                    package = name.rpartition(".")[0].partition("-")[0]
                    found.setdefault(re.sub(r"[_.]+", "_", package).lower(), os.path.join(folder, name))
    return list(found.values())


def _listed(record: str, group: str) -> Iterator[tuple[str, str]]:
    inside = False
    with suppress(OSError), open(os.path.join(record, "entry_points.txt"), encoding="utf-8") as file:
        for line in map(str.strip, file):
            if line.startswith("[") and line.endswith("]"):
                inside = line.strip("[]") == group
            elif inside and line and not line.startswith("#"):
                name, _, value = line.partition("=")
                yield name.strip(), value.strip()

"""The files that a scenario names: to tell whether it has changed, and to take it to another machine."""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from cosim.core.encoding import key_bytes
from cosim.core.errors import InputError
from cosim.core.paths import user_path
from cosim.scenario.scenario import Scenario


class CaseFiles:
    """Those of several variants of one scenario."""

    def __init__(self, scenarios: Iterable[Scenario]) -> None:
        self.places: dict[str, str] = {}
        """For each path as it is written, a relative one that depends on the content."""
        self.contents: dict[str, bytes] = {}
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        for scenario in scenarios:
            for _, written, _ in _references(scenario):
                if written not in self.places and (path := user_path(written, scenario.origin.folder)).exists():
                    self._add(written, path)

    def _add(self, written: str, path: Path) -> None:
        members = sorted(_members(path, path.parent, set()))
        self._stamps |= {each: _stamp(each) for each in members}
        try:
            contents = {each.relative_to(path.parent).as_posix(): each.read_bytes() for each in members}
        except OSError as error:
            raise InputError(f"cannot read the file ({error.strerror})", where=str(error.filename)) from error
        folder = digest(contents)[:16]
        self.places[written] = f"{folder}/{path.name}"
        self.contents |= {f"{folder}/{name}": content for name, content in contents.items()}

    def edited(self) -> Path | None:
        """One that was written to since it was read."""
        return next((path for path, stamp in self._stamps.items() if _stamp(path) != stamp), None)


def digest(value: object) -> str:
    return hashlib.sha256(key_bytes(value, order="deterministic")).hexdigest()


def relocated(scenario: Scenario, places: dict[str, str], root: Path | PurePosixPath) -> Scenario:
    """The scenario with its files under `root`."""
    found = _references(scenario)
    changes = {key: f"{root / places[written]}{rest}" for key, written, rest in found if written in places}
    return scenario.changed(changes) if changes else scenario


def paths_from(scenario: Scenario, folder: Path) -> dict[str, str]:
    """The changes that keep a scenario's relative paths valid once it is saved in `folder`."""
    found = list(_references(scenario))
    for name, table in scenario.document.component.items():
        found += (
            (f"component.{name}.{key}", table[key], "")
            for key in ("replay", "record")
            if isinstance(table.get(key), str)
        )
    if key := scenario.document.workers.key:
        found.append(("workers.key", key, ""))
    return {key: path_from(scenario, written, folder) + rest for key, written, rest in found if written}


def path_from(scenario: Scenario, written: str, folder: Path) -> str:
    if user_path(written).is_absolute():
        return written
    path = (scenario.origin.folder / written).resolve()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return path.as_posix()


def needs_this_process(scenario: Scenario) -> bool:
    """Whether it names a class of the running script or notebook, which no other process can import."""
    return any(written == "__main__" for _, written, _ in _models(scenario))


def _references(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    """Each key that may name a file, the path, and what follows the path."""
    if case := scenario.document.case:
        if isinstance(case.network, str) and Path(case.network).suffix:
            yield "case.network", case.network, ""
        if case.dynamics:
            yield "case.dynamics", case.dynamics, ""
        for number, joined in enumerate(case.join, start=1):
            if Path(joined.network).suffix:
                yield f"case.join.{number}.network", joined.network, ""
            if joined.dynamics:
                yield f"case.join.{number}.dynamics", joined.dynamics, ""
    for name, table in scenario.document.component.items():
        for key in ("fmu", "dll"):
            if isinstance(table.get(key), str):
                yield f"component.{name}.{key}", table[key], ""
        if str(table.get("model")).lower() == "profile" and isinstance(table.get("file"), str):
            yield f"component.{name}.file", table["file"], ""
    yield from (each for each in _models(scenario) if each[1].lower().endswith(".py"))


def _models(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    def within(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, str, str]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from within(value, f"{prefix}{key}.")
            elif key in ("python", "model") and isinstance(value, str):
                source, _, name = value.rpartition(":")
                yield prefix + key, source, f":{name}"

    return within({"component": scenario.document.component, "generator": scenario.document.generator}, "")


def _members(path: Path, folder: Path, found: set[Path]) -> set[Path]:
    """A file or a folder's files, with the modules in `folder` that they import."""
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file() and file not in found and "__pycache__" not in file.parts:
            found.add(file)
            for name in _imports(file) if file.suffix.lower() == ".py" else ():
                _members(folder / (name if (folder / name / "__init__.py").is_file() else f"{name}.py"), folder, found)
    return found


def _imports(file: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return set()  # Whoever imports it reports that.
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return {name.partition(".")[0] for name in names}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size

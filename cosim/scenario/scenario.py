"""Reading a scenario, and making variants of it."""

import copy
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, Union

import numpy as np

from cosim.core.errors import InputError, suggest
from cosim.core.loose import tidied
from cosim.core.paths import user_path
from cosim.core.registry import reference_to
from cosim.core.toml import TomlFile, check_data
from cosim.dll import DLL_SUFFIXES
from cosim.fmi.repairs import noting_repairs
from cosim.grid import bundled_cases
from cosim.grid.case import Case
from cosim.scenario.event_keys import refuse_stray_event_keys
from cosim.scenario.origin import Origin
from cosim.scenario.packages import package_scenario
from cosim.scenario.schema import FORMAT, Document

_EXAMPLES = Path(__file__).parent / "examples"
_CASE_SUFFIXES = (".raw", ".m", ".mat")
_LATEST_STOP = 1e9

ScenarioSource: TypeAlias = Union["Scenario", str, os.PathLike[str], Mapping[str, Any]]


def examples() -> dict[str, Path]:
    """The bundled scenarios, by name."""
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


class Scenario:
    """A checked scenario, from a TOML file, an example's name, the same data as a mapping, an FMU or an SSP."""

    def __init__(self, source: ScenarioSource) -> None:
        self.origin: Origin = source.origin if isinstance(source, Scenario) else _origin(source)
        self._file = self.origin.file
        self.name = self._file.path.stem
        version = self._file.convert(self._file.data.get("format", FORMAT), int, "format")
        if version != FORMAT:
            raise InputError(
                f"this scenario has format {version!r}, and this version of gridcosim reads format {FORMAT}",
                where=self.origin.where("format"),
                remedy="Upgrade gridcosim, or correct the number.",
            )
        if {"bus", "branch"} <= self._file.data.keys():
            raise _not_a_scenario(self._file.path.as_posix())
        for key in ("event", "connect"):
            if isinstance(self._file.data.get(key), dict):
                remedy = f"Write [[{key}]], with double brackets, above each one."
                raise InputError("it is a list of tables", where=self.origin.where(key), remedy=remedy)
        refuse_stray_event_keys(self.origin)
        case = self._file.data.get("case")
        if isinstance(case, dict) and not isinstance(network := case.get("network", ""), Case):
            self._file.convert(network, str, "case", "network")
        self.document = self._file.convert(tidied(self._file.data, Document), Document)
        run = self.document.run
        if _LATEST_STOP < run.stop < math.inf:
            remedy = "Stop sooner, or write stop = inf for an endless run."
            raise InputError(
                f"the latest stop is {_LATEST_STOP:g} s", where=self.origin.where("run", "stop"), remedy=remedy
            )
        run.check_step(run.step, self.origin, "run", "step")
        self.document.criteria.check(self.origin)
        if run.start:
            self._check_start()

    def _check_start(self) -> None:
        document, run, where = self.document, self.document.run, self.origin.where
        if document.case:
            raise InputError("a run with a grid starts at 0 s", where=where("run", "start"), remedy="Remove this key.")
        starts = f"the run starts at {run.start:g} s"
        if run.stop <= run.start:
            remedy = "Stop later, or change run.start."
            raise InputError(f"{starts}, and can't stop at {run.stop:g} s", where=where("run", "stop"), remedy=remedy)
        for index, event in enumerate(document.event):
            if event.at < run.start:
                remedy = "Move the event, or change run.start."
                raise InputError(f"{starts}, after this event", where=where("event", index, "at"), remedy=remedy)

    def __repr__(self) -> str:
        return f"<Scenario {self.name}{': ' if self.document.description else ''}{self.document.description}>"

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with new values, by dotted key, as in `{"event.1.duration": 0.1}`.

        List items count from 1, as in messages. None removes a key. A path is relative to the scenario's file; for a
        bundled example, the working folder is searched first.
        """
        if self.origin.folder == _EXAMPLES.absolute():
            changes = {key: _from_working_folder(value) for key, value in changes.items()}
        variant = copy.copy(self)
        variant.origin = Origin(_ChangedFile(self._file, changes), self.origin.warnings)
        return Scenario(variant)

    @property
    def data(self) -> dict[str, Any]:
        """Its keys as they were given. Use `changed` to alter them."""
        return self._file.data


class _ChangedFile(TomlFile):
    """A value that was changed is no longer the one on its line, so its place has no line."""

    def __init__(self, original: TomlFile, changes: Mapping[str, Any]) -> None:
        self._original, self._changed = original, [_names(key) for key in changes]
        self.path, self.data = original.path, copy.deepcopy(original.data)
        for key, value in changes.items():
            check_data(value, key[:80], len(_names(key)))
            _assign(self.data, key, _plain(value))
        check_data(self.data, str(self.path))

    def is_changed(self, *keys: str | int) -> bool:
        names = [str(key + 1) if isinstance(key, int) else key for key in keys]
        return any(names[: len(changed)] == changed for changed in self._changed) or self._original.is_changed(*keys)

    def where(self, *keys: str | int) -> str:
        if self.is_changed(*keys):
            return f"{TomlFile.from_data({}, str(self.path)).where(*keys)} (as changed)"
        return self._original.where(*keys)


def undivided(scenario: Scenario) -> Scenario:
    """The same system with its network whole."""
    case, changes = scenario.document.case, dict[str, None]()
    if scenario.document.area:
        changes["area"] = None
    if case and (case.partition or case.generators_at == "area"):
        changes |= {"case.partition": None, "case.generators_at": None}
    return scenario.changed(changes) if changes else scenario


def _origin(source: str | os.PathLike[str] | Mapping[str, Any]) -> Origin:
    if not isinstance(source, Mapping | str | os.PathLike):
        remedy = "Give a file, an example's name or a dict. A Case goes into the dict, as its case.network."
        raise InputError(f"a {type(source).__name__} is not a scenario", remedy=remedy)
    if isinstance(source, Mapping) or Path(source).suffix.lower() not in (".fmu", ".ssp", ".ssd", *DLL_SUFFIXES):
        return Origin(_open(source))
    with noting_repairs():
        data, warnings = package_scenario(user_path(source))
    return Origin(TomlFile.from_data(data, os.fspath(source)), warnings)


def _open(source: str | os.PathLike[str] | Mapping[str, Any]) -> TomlFile:
    if isinstance(source, Mapping):
        check_data(dict(source), "scenario")
        return TomlFile.from_data(_plain(source), "scenario")
    path, bundled = user_path(source), examples()
    if path.suffix.lower() in _CASE_SUFFIXES:
        raise _not_a_scenario(path.as_posix())
    if path.suffix.lower() == ".dyr":
        remedy = f'Name it in a scenario, under [case], as dynamics = "{path.as_posix()}"; see `cosim examples tiny`.'
        raise InputError(f"'{source}' holds a case's dynamic data, and is not a scenario", remedy=remedy)
    if path.is_file() or (path.suffix and str(source) not in bundled):
        return TomlFile(path)
    if str(source) in bundled_cases():
        raise _not_a_scenario(str(source))
    if str(source) not in bundled:
        nearby = [*bundled, *(file.name for file in Path().glob("*.toml"))]
        raise InputError(f"there is no scenario file or example '{source}'", remedy=suggest(source, nearby))
    return TomlFile(bundled[str(source)])


def _not_a_scenario(case: str) -> InputError:
    remedy = f'Name it in a scenario, under [case], as network = "{case}"; see `cosim examples`.'
    return InputError(f"'{case}' is a case, not a scenario", remedy=remedy)


def _from_working_folder(value: Any) -> Any:
    """The full path, if the value names a file there, or a class in one."""
    if isinstance(value, str | os.PathLike):
        file = re.sub(r":\w+$", "", os.fspath(value))
        if os.path.splitext(file)[1] and os.path.isfile(file):
            return os.path.abspath(value)
    return value


def _names(key: str) -> list[str]:
    # The point in a name such as S(1.2) divides nothing.
    return re.split(r"\.(?!\d\))", key.replace("[", ".").replace("]", ""))


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has, whatever a program passed: NumPy numbers, tuples, paths, classes."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, type):
        return reference_to(value)
    if isinstance(value, Case):
        return copy.deepcopy(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _assign(data: Any, key: str, value: Any) -> None:
    *parents, last = _names(key)
    try:
        for name in parents:
            data = data[_position(name, data)] if isinstance(data, list) else data.setdefault(name, {})
        place: Any = _position(last, data) if isinstance(data, list) else last
        if value is not None:
            data[place] = value
        elif isinstance(data, list) or place in data:
            del data[place]
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"the scenario has no place '{key}' to change",
            remedy="Name tables and keys with dots, and count list items from 1, as in event.1.duration.",
        ) from None


def _position(name: str, items: list[Any]) -> int:
    return range(1, len(items) + 1).index(int(name))

"""What the shared options mean: the scenario with its changes and keys, and the folder for the results."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.core.errors import InputError
from cosim.core.paths import user_path

if TYPE_CHECKING:
    from cosim.scenario.scenario import Scenario


def load_scenario(source: str, settings: list[str] | None) -> "Scenario":
    from cosim.scenario.scenario import Scenario

    scenario, changes = Scenario(source), parse_settings(settings)
    for key in changes:
        _refuse_bare_name(key, source, scenario)
    return scenario.changed(changes)


def _refuse_bare_name(key: str, source: str, scenario: "Scenario") -> None:
    """A variable of a lone FMU or DLL is set by its full key."""
    from cosim.dll import DLL_SUFFIXES

    suffix, document = Path(source).suffix.lower(), scenario.document
    if suffix not in (".fmu", *DLL_SUFFIXES) or key.partition(".")[0] in document.__struct_encode_fields__:
        return
    component, table = next(iter(document.component)), "parameters"
    name = key.removeprefix(f"{component}.")
    if suffix == ".fmu":
        from cosim.fmi.archive import read_description
        from cosim.fmi.repairs import noting_repairs

        with noting_repairs():
            causalities = {each.name: each.causality for each in read_description(Path(source)).modelVariables}
        if name not in causalities:
            return
        table = "inputs" if causalities[name] == "input" else table
    remedy = f"For the variable of that name, write --set component.{component}.{table}.{name}=VALUE."
    raise InputError(f"--set {key} names no key of a scenario", remedy=remedy)


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Each KEY=VALUE, with the value read as TOML, or else as text."""
    import tomllib

    from cosim.core.toml import parse_toml

    changes: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} gives no value", remedy="Write --set KEY=VALUE.")
        try:
            changes[key.strip()] = parse_toml(f"value = {text}", f"--set {key}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key.strip()] = text.strip()
    return changes


def with_keys(scenario: "Scenario", key: Path | None, worker_keys: list[str] | None) -> "Scenario":
    """The options take the place of the scenario's own keys, and their paths are relative to the current folder."""
    changes: dict[str, object] = {"workers.key": _absolute(key)} if key else {}
    public = dict(scenario.document.workers.public_keys)
    for each in worker_keys or ():
        address, equals, path = each.partition("=")
        if not equals:
            raise InputError(f"--worker-key {each} names no worker", remedy="Write tcp://HOST:PORT=FILE.pub.")
        public[address] = _absolute(path)
        changes["workers.public_keys"] = public
    return scenario.changed(changes) if changes else scenario


def _absolute(path: str | Path) -> str:
    return os.path.abspath(user_path(path))


@contextmanager
def results_folder(out: Path | None, name: str, *, latest: bool = False) -> Iterator[Path]:
    """`out`, or else results/NAME, numbered if that exists. With `latest`, the last of those that exists."""
    folders = (Path("results", name if number == 1 else f"{name}-{number}") for number in count(1))
    if out or latest:
        yield out or [Path("results", name), *takewhile(Path.exists, folders)][-1]
        return
    folder = next(filter(_claim, folders))
    try:
        yield folder
    finally:
        # Bad input leaves nothing behind; a folder with anything in it stays.
        with suppress(OSError):
            folder.rmdir()
            folder.parent.rmdir()


def _claim(folder: Path) -> bool:
    """Making the folder at once keeps commands that start together from choosing the same one."""
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        if folder.exists():
            return False
        raise InputError(f"can't make {folder}: {error.strerror}", remedy="Give another folder with --out.") from None
    return True

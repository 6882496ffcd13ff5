"""Finding a model by name, and building a component from a description that can cross a socket."""

import hashlib
import inspect
import itertools
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import msgspec

from cosim.core.component import Component
from cosim.core.entry_points import entry_points
from cosim.core.errors import InputError, suggest
from cosim.core.user_code import describe_exception

ENTRY_POINT_GROUP = "cosim.components"
FILE_MODULE_PREFIX = "cosim_user_"

_given: dict[str, type] = {}
"""The classes that a program gave and that no import would find, by the references made for them."""
_choose_source: Callable[[str], str] | None = None
_check_class: Callable[[type], None] | None = None


class Buildable:
    """A class that a scenario can name as a component."""

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        """The component for these parameters, which it checks."""
        raise NotImplementedError

    @classmethod
    def build_batch(cls, units: Mapping[str, Mapping[str, Any]]) -> Component:
        """One component for many units, given by name. Its variables are `UNIT.VARIABLE`."""
        raise InputError(f"{cls.__name__} can't be batched", remedy="Make one component for each unit.")


class Blueprint(msgspec.Struct, frozen=True):
    """All it takes to build a component, here or in another process. Plain data only."""

    model: str
    """A registered name, `module:Class` or `/path/file.py:Class`."""
    parameters: dict[str, Any] = {}
    units: dict[str, dict[str, Any]] | None = None

    def build(self) -> Component:
        model = resolve(self.model)
        if not issubclass(model, Buildable):
            raise InputError(
                f"'{self.model}' is not a component",
                remedy="A component derives from cosim.PythonComponent or cosim.equations.Model; "
                "a machine or a regulator belongs to a generator.",
            )
        if not inspect.ismethod(model.build):
            raise InputError(f"{model.__name__} can't have a member named 'build'", remedy="Rename it.")
        return model.build(self.parameters) if self.units is None else model.build_batch(self.units)


@cache
def registered() -> dict[str, str]:
    """Every installed model's name, with its `module:Class`. No model is imported for this.

    An entry point names a class, or a mapping from model names to `module:Class`.
    """
    models: dict[str, str] = {}
    for entry, value in entry_points(ENTRY_POINT_GROUP):
        try:
            library = resolve_name(value.partition("[")[0].replace(" ", ""))
        except Exception as error:
            raise InputError(
                f"the model library '{entry}' can't be loaded: {describe_exception(error)}",
                remedy="Repair or uninstall its package.",
            ) from error
        offered = library if isinstance(library, Mapping) else {entry: value}
        for name, reference in offered.items():
            if models.setdefault(name.lower(), reference) != reference:
                raise InputError(
                    f"both {models[name.lower()]} and {reference} register the model '{name}'",
                    remedy="Rename one, or uninstall its package.",
                )
    return models


def public_names() -> list[str]:
    """The installed models, but for a library's own, whose names begin with an underscore."""
    return [name for name in registered() if not name.startswith("_")]


def restrict(choose_source: Callable[[str], str] | None, check_class: Callable[[type], None] | None) -> None:
    """Have every later `resolve` in this process ask what to import, and show the class found. Either may refuse."""
    global _choose_source, _check_class
    _choose_source, _check_class = choose_source, check_class


def reference_to(model: type) -> str:
    """The text that `resolve` turns into this class.

    One from a script, a notebook or a function is `__main__:Class#N`, which holds in this process only. The number
    tells it from another of that name, as when a notebook's cell is run again.
    """
    module, name = sys.modules.get(model.__module__), model.__name__
    if module and module.__name__ != "__main__" and vars(module).get(name) is model:
        return f"{module.__file__ if module.__name__.startswith(FILE_MODULE_PREFIX) else module.__name__}:{name}"
    references = (f"__main__:{name}#{number}" for number in itertools.count(1))
    return next(reference for reference in references if _given.setdefault(reference, model) is model)


def resolve(model: str) -> type:
    """The class behind a registered name, `module:Class` or `file.py:Class`."""
    if model in _given:
        return _given[model]
    reference = model if ":" in model else registered().get(model.lower())
    if model.lower().endswith(".py"):
        raise InputError(f"'{model}' names no class", remedy=f"Write {model}:Class.", key="model")
    if reference is None:
        raise InputError(f"there is no model '{model}'", remedy=suggest(model, public_names()), key="model")
    source, _, name = reference.rpartition(":")
    module = _import(_choose_source(source) if _choose_source else source)
    found = vars(module).get(name)
    if not isinstance(found, type):
        if source == "__main__":
            raise InputError(
                f"the running program has no class '{name.partition('#')[0]}'",
                remedy="Other processes can't see the classes of a script or notebook: put it in a file of its own.",
            )
        classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
        own = [key for key, value in classes.items() if value.__module__ == module.__name__]
        raise InputError(f"{source} has no class '{name}'", remedy=suggest(name, own))
    if _check_class:
        _check_class(found)
    return found


def _import(source: str) -> ModuleType:
    is_file = source.lower().endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"there is no file {source}", remedy="A path is relative to the file that names it.")
    try:
        if is_file:
            return _import_file(Path(source))
        __import__(source)  # Several times as fast as `import_module` once imported, and each unit's parts ask.
        return sys.modules[source]
    except SystemExit as error:
        remedy = 'Put its script part under `if __name__ == "__main__":`.'
        raise InputError(f"{source} exits when it is imported: {describe_exception(error)}", remedy=remedy) from None
    except Exception as error:
        raise InputError(
            f"{source} can't be imported: {describe_exception(error)}", remedy="Mend it, or its name."
        ) from error


def _import_file(path: Path) -> ModuleType:
    # Named by content, so that a file edited between two runs in one notebook is read again.
    source = path.read_bytes()
    name = f"{FILE_MODULE_PREFIX}{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        sys.path.remove(str(path.parent))
    return module


def python_reference(text: object, folder: Path) -> str:
    """`file.py:Class` with the file's full path, or `module:Class` as it is."""
    source, _, name = str(text).rpartition(":")
    if not source or not name.partition("#")[0].isidentifier():
        raise InputError(f"{text!r} names no class", remedy='Write python = "file.py:Class".', key="python")
    return f"{folder / source}:{name}" if source.lower().endswith(".py") else f"{source}:{name}"

"""One XML file of an SSP, and the elements that its kinds share."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import unquote, urlsplit
from xml.etree.ElementTree import Element

import msgspec
from msgspec.structs import replace

from cosim.core.errors import InputError
from cosim.fmi.archive import Allowance, read_description, unpack
from cosim.fmi.ssp.xml import read_xml
from cosim.fmi.units import BASES, Definition, Unit, conversion, variable_units

_Content = TypeVar("_Content")


class Described:
    """An FMU's description, with its variables and their units by name."""

    def __init__(self, path: Path) -> None:
        self.description: Any = read_description(path)
        self.variables = {each.name: each for each in self.description.modelVariables}
        self.units = variable_units(self.description)


class Files:
    """What one system refers to. Each file is read once, however many elements name it."""

    def __init__(self) -> None:
        # Archives within archives share one limit on their size.
        self._unpack = cache(partial(unpack, allowance=Allowance()))
        self._xml, self._description = cache(read_xml), cache(Described)

    def xml(self, path: Path, where: str) -> Element:
        return _named(self._xml, path, where)

    def description(self, path: Path, where: str) -> Described:
        return _named(self._description, path, where)

    def unpacked(self, path: Path, label: str) -> "Folder":
        folder = _named(self._unpack, path, label)
        return Folder(folder, folder, label, self)


def _named(read: Callable[[Path], _Content], path: Path, where: str) -> _Content:
    """A path in a temporary folder would tell the user nothing."""
    try:
        return read(path)
    except InputError as error:
        error.where = where
        raise


class Folder(msgspec.Struct, frozen=True):
    """What relative references start from."""

    path: Path
    package: Path | None
    """The unpacked archive, which no reference may leave."""
    label: str
    """The archive's name in messages."""
    files: Files

    def name_of(self, path: Path) -> str:
        return f"{self.label}, {path.name}" if self.package else str(path)

    def find(self, source: str, where: str) -> Path:
        try:
            address = urlsplit(source.replace("\\", "/"))
            path = (self.path / unquote(address.path)).resolve()
        except ValueError:
            raise InputError(f"'{source}' is no address", where=where, remedy="Give a relative path.") from None
        if address.scheme or address.netloc or (self.package and not path.is_relative_to(self.package.resolve())):
            remedy = "Put the file in the package, and give its relative path."
            raise InputError(f"'{source}' is outside the package", where=where, remedy=remedy)
        if not path.is_file():
            raise InputError(f"there is no file '{source}'", where=where, remedy="Add it, or correct its name.")
        return path


@dataclass(frozen=True)
class Document:
    root: Element
    folder: Folder
    where: str

    @classmethod
    def open(cls, folder: Folder, source: str, tag: str, where: str) -> Self:
        path = folder.find(source, where)
        where = folder.name_of(path)
        root = folder.files.xml(path, where)
        if root.tag != tag:
            raise InputError(f"it holds a {root.tag}", where=where, remedy=f"Name a file with a {tag}.")
        if root.get("version", "1").partition(".")[0] not in ("1", "2"):
            raise InputError(f"it has SSP version {root.get('version')}", where=where, remedy="Export it as 1 or 2.")
        return cls(root, replace(folder, path=path.parent), where)

    def error(self, problem: str, remedy: str = "Correct it, or export it again.") -> InputError:
        return InputError(problem, where=self.where, remedy=remedy)

    def text(self, element: Element, attribute: str) -> str:
        if (text := element.get(attribute)) is None:
            raise self.error(f"a {element.tag} has no '{attribute}'")
        return text

    def number(self, text: str) -> float:
        with suppress(ValueError):
            if "_" not in text and not math.isnan(value := float(text)):
                return value
        raise self.error(f"'{text}' is not a number")

    def whole(self, text: str) -> int:
        try:
            return int(text)
        except ValueError:
            if (value := self.number(text)).is_integer():
                return int(value)
        raise self.error(f"'{text}' is not a whole number")

    def unit(self, name: str, *nearer: Element) -> Unit:
        for owner in (*nearer, self.root):
            for unit in owner.iterfind("Units/Unit"):
                if unit.get("name") == name and (base := unit.find("BaseUnit")) is not None:
                    exponents = tuple(self.whole(base.get(each, "0")) for each in BASES)
                    return Unit(name, Definition(exponents, *self._factor_and_offset(base)))
        return Unit(name)

    def linear(self, owner: Element) -> tuple[float, float]:
        element = owner.find("LinearTransformation")
        return (1.0, 0.0) if element is None else self._factor_and_offset(element)

    def _factor_and_offset(self, element: Element) -> tuple[float, float]:
        return self.number(element.get("factor", "1")), self.number(element.get("offset", "0"))

    def convert(self, source: Unit, target: Unit, what: str, warnings: list[str]) -> tuple[float, float]:
        try:
            found = conversion(source, target)
        except InputError as error:
            raise self.error(f"{what}: {error.problem}", "Correct the units, or set suppressUnitConversion.") from None
        if found is None:
            warnings.append(f"{what}: no conversion from {source.name} to {target.name} is known, so none is made")
        return found or (1.0, 0.0)


def is_true(text: str | None) -> bool:
    return (text or "").strip() in ("true", "1")


def converts_units(element: Element) -> bool:
    return not is_true(element.get("suppressUnitConversion"))


def value_mapping(owner: Element) -> Element | None:
    return next((child for child in owner if child.tag.endswith("MappingTransformation")), None)

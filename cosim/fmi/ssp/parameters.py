"""Parameter bindings: values inline or in an .ssv file, and their mappings inline or in an .ssm file."""

from collections.abc import Callable, Iterator
from typing import Any
from xml.etree.ElementTree import Element

import msgspec
from msgspec.structs import replace

from cosim.fmi.ssp.document import Document, Folder, converts_units, is_true, value_mapping
from cosim.fmi.units import Unit

_REALS = ("Real", "Float64", "Float32")


class Value(msgspec.Struct, frozen=True):
    name: str
    items: list[Any]
    """One, or an array's in row-major order."""
    document: Document
    unit: Unit
    gain: float = 1.0
    offset: float = 0.0
    """They apply after the conversion to the target's unit."""

    def in_unit(self, unit: Unit, warnings: list[str]) -> list[Any]:
        gain, offset = self.document.convert(self.unit, unit, self.name, warnings)
        return scaled(self.items, self.gain * gain, self.gain * offset + self.offset)


def scaled(items: list[Any], gain: float, offset: float) -> list[Any]:
    if (gain, offset) == (1, 0):
        return items
    return [item if isinstance(item, str | bool) else gain * item + offset for item in items]


def bound_values(owner: Element, document: Document, inside: Callable[[], Folder]) -> Iterator[Value]:
    """In rising order of precedence. `inside` gives the folder of the owner's own source."""

    def content(element: Element, inline: str) -> tuple[Document, Element]:
        tag = inline.rpartition("/")[2]
        if source := element.get("source"):
            folder = inside() if element.get("sourceBase") == "component" else document.folder
            file = Document.open(folder, source, tag, document.where)
            return file, file.root
        if (found := element.find(inline)) is None:
            raise document.error(f"a {element.tag} of '{owner.get('name')}' has neither a source nor a {tag}")
        return document, found

    for binding in owner.iterfind("ParameterBindings/ParameterBinding"):
        if (kind := binding.get("type", "application/x-ssp-parameter-set")) != "application/x-ssp-parameter-set":
            raise document.error(f"parameters of the type {kind} can't be read", "Give them as an .ssv file.")
        file, parameters = content(binding, "ParameterValues/ParameterSet")
        prefix = binding.get("prefix", "")
        values = [_value(each, prefix, parameters, file) for each in parameters.iterfind("Parameters/Parameter")]
        if (mapping := binding.find("ParameterMapping")) is None:
            yield from values
            continue
        file, entries = content(mapping, "ParameterMapping")
        by_name = {value.name: value for value in values}
        for entry in entries.iterfind("MappingEntry"):
            if value := by_name.get(file.text(entry, "source")):
                yield _mapped(value, entry, file)


def _value(parameter: Element, prefix: str, parameters: Element, file: Document) -> Value:
    name = prefix + file.text(parameter, "name")
    typed = next((child for child in parameter if child.tag != "Annotations"), None)
    if typed is None:
        raise file.error(f"the parameter '{name}' has no value")
    if typed.tag in ("String", "Enumeration", "Binary"):
        items = [file.text(each, "value") for each in typed.findall("Value") or [typed]]
    else:
        items = file.text(typed, "value").split()
    values = [_item(text, typed.tag, file) for text in items]
    return Value(name, values, file, file.unit(typed.get("unit", ""), parameters))


def _item(text: str, kind: str, file: Document) -> Any:
    if kind in _REALS:
        return file.number(text)
    if kind == "Boolean":
        if text not in ("true", "false", "1", "0"):
            raise file.error(f"'{text}' is neither true nor false")
        return is_true(text)
    return file.whole(text) if "Int" in kind else text


def _mapped(value: Value, entry: Element, file: Document) -> Value:
    items = value.items
    if (mapping := value_mapping(entry)) is not None:
        kind = mapping.tag.removesuffix("MappingTransformation")
        pairs = [[_item(file.text(each, end), kind, file) for end in ("source", "target")] for each in mapping]
        items = [dict(pairs).get(item, item) for item in items]
    gain, offset = file.linear(entry)
    unit = value.unit if converts_units(entry) else Unit()
    return replace(value, name=file.text(entry, "target"), items=items, unit=unit, gain=gain, offset=offset)

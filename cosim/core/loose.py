"""Values as people type them: a choice in any letter case, and a number or a switch in quotes."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

from msgspec import inspect

from cosim.core.mismatch import alternatives, children, matching

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf)", re.IGNORECASE)


def as_number(value: Any) -> Any:
    """The number that a text spells. Any other value comes back as it is."""
    if not isinstance(value, str) or not _NUMBER.fullmatch(text := _narrow(value)):
        return value
    return int(text) if _WHOLE.fullmatch(text) else float(text)


def as_switch(value: Any) -> Any:
    return {"true": True, "false": False}.get(value.strip().lower(), value) if isinstance(value, str) else value


def as_choice(value: Any, choices: Iterable[Any]) -> Any:
    """The one choice that a text spells, whatever its letter case, and with - for _ or a blank."""
    if not isinstance(value, str):
        return value
    alike = {choice for choice in choices if isinstance(choice, str) and _folded(choice) == _folded(value)}
    return alike.pop() if len(alike) == 1 else value


def _folded(text: str) -> str:
    return re.sub(r"[_ ]", "-", _narrow(text).lower())


def _narrow(text: str) -> str:
    """East Asian keyboards type letters and digits at full width."""
    return text.translate(_FULL_WIDTH).strip()


def with_bus_numbers(value: Any, count: int) -> Any:
    """A bus, or a list that starts with `count` of them. What follows those is an id, in which a 0 in front counts."""
    return [*map(as_number, value[:count]), *value[count:]] if isinstance(value, list) else as_number(value)


def tidied(value: Any, kind: Any) -> Any:
    """A copy of `value` in which what plainly means a part of a `kind` is written as that. The rest is left alone."""
    return _tidied(value, _types_of(kind))


@cache
def _types_of(kind: Any) -> list[inspect.Type]:
    return alternatives(inspect.type_info(kind))


def _tidied(value: Any, types: list[inspect.Type]) -> Any:
    if isinstance(value, str):
        return _from_text(value, types)
    if isinstance(value, list):
        items = [_tidied(item, [c for t in types for c in children(t, at)]) for at, item in enumerate(value)]
        for info in types:
            # A list of numbers or texts names a branch or a generator, and the items that it requires are buses.
            if isinstance(info, inspect.ListType) and _is_number_or_text(info.item_type):
                items = with_bus_numbers(items, info.min_length or 0)
        return items
    if isinstance(value, dict):
        tagged = [info for info in types if isinstance(info, inspect.StructType) and info.tag_field in value]
        tags = {str(t.tag_field): as_choice(value[t.tag_field], [each.tag for each in tagged]) for t in tagged[:1]}
        types = matching(types, value := value | tags)
        return {key: _tidied(item, [c for t in types for c in children(t, key)]) for key, item in value.items()}
    return value


def _is_number_or_text(info: inspect.Type) -> bool:
    return {type(each) for each in alternatives(info)} == {inspect.IntType, inspect.StrType}


def _from_text(text: str, types: list[inspect.Type]) -> Any:
    kinds = {type(info) for info in types}
    if kinds & {inspect.StrType, inspect.AnyType}:
        return text
    value = as_choice(text, [choice for t in types if isinstance(t, inspect.LiteralType) for choice in t.values])
    if inspect.BoolType in kinds:
        value = as_switch(value)
    numbered = any(isinstance(t, inspect.LiteralType) and not isinstance(t.values[0], str) for t in types)
    return as_number(value) if numbered or kinds & {inspect.IntType, inspect.FloatType} else value

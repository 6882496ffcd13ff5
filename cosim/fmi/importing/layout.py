"""An FMU's variables as the flat, real signals of a component, and the values given for its start."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import msgspec
import numpy as np

from cosim.core.errors import InputError, suggest
from cosim.core.loose import as_choice, as_number, as_switch
from cosim.core.variables import Variable
from cosim.fmi.description import number
from cosim.fmi.names import check_count, element_names, flattened

DOUBLES = ("Real", "Float64")
REALS = (*DOUBLES, "Float32")
TEXTS = ("String", "Binary")


class Field(msgspec.Struct, frozen=True):
    """One FMI variable, with an entry in `names` and `start` for each of its elements."""

    source: Any
    """FMPy's record of it."""
    names: tuple[str, ...]
    start: tuple[Any, ...]
    offset: int = 0
    """Of its first element in the component's buffer."""

    @property
    def type(self) -> str:
        return str(self.source.type)

    @property
    def reference(self) -> int:
        return int(self.source.valueReference)

    @property
    def slots(self) -> range:
        return range(self.offset, self.offset + len(self.names))

    @property
    def discrete(self) -> bool:
        return self.type not in REALS or self.source.variability != "continuous" or bool(self.source.clocks)

    def variables(self, *, feedthrough: bool = True) -> Iterator[Variable]:
        source = self.source
        unit = source.unit or (source.declaredType and source.declaredType.unit) or ""
        for name, start in zip(self.names, self.start, strict=True):
            yield Variable(name, unit, source.description or "", float(start), self.discrete, feedthrough)


class Layout:
    """`given` holds values by a variable's or an array element's name.

    `watched` adds the discrete locals as outputs, and `recorded` whatever else its names or patterns ask for.
    """

    def __init__(
        self, description: Any, given: Mapping[str, Any], *, watched: bool = False, recorded: Sequence[str] = ()
    ) -> None:
        # FMPy lists each alias of FMI 3 as a further variable. As an input, it would overwrite the one it stands for.
        aliases = {each.name: each.alias.name for each in description.modelVariables if each.alias}
        sources = [each for each in description.modelVariables if not each.alias or _is_plain_output(each, recorded)]
        self._given = {aliases.get(name, name): value for name, value in flattened(given).items()}
        self._unused = set(self._given)
        self._sizes = {each.valueReference: each.start for each in description.modelVariables if each.type == "UInt64"}
        """The values that an array's dimension may refer to."""
        self.settings: list[Field] = []
        """The variables that were given a value, the structural parameters first."""
        fields = self._fields([each for each in sources if each.causality == "structuralParameter"])
        fields += self._fields([each for each in sources if each.causality != "structuralParameter"])
        if self._unused:
            name = min(self._unused)
            choices = [each for field in fields if _settable(field.source) for each in field.names]
            raise InputError(
                f"the FMU has no parameter or start value '{name}'", remedy=suggest(name, choices), key=name
            )
        self.clocks = [field for field in fields if field.type == "Clock"]
        signals = [field for field in fields if field.type not in TEXTS and field.names and not is_timed(field)]
        self.inputs = _packed([field for field in signals if field.source.causality == "input"])
        modes = [field for field in signals if watched and field.source.causality == "local" and field.discrete]
        outputs = [field for field in signals if field.source.causality == "output"] + modes
        self.outputs = _packed(outputs + _asked_for(recorded, signals, [*self.inputs, *outputs]))
        parameters = [field for field in signals if field.source.causality == "parameter"]
        self.tunable = _packed([field for field in parameters if field.source.variability == "tunable"])
        self.parameters = [field for field in fields if field.source.causality in ("parameter", "structuralParameter")]
        self.texts = [f for f in fields if f.type in TEXTS and f.source.causality in ("input", "output")]
        names = {id(field.source): field.names for field in fields}
        self.state_count = sum(len(names[id(each.variable)]) for each in description.derivatives)
        states = [each.variable.derivative or each.variable for each in description.derivatives]
        self.state_names = [name for state in states for name in names[id(state)]]
        if description.fmiVersion == "1.0" and description.modelExchange:
            self.state_count = int(description.numberOfContinuousStates)
            check_count(self.state_count, "states")
            self.state_names = [f"state[{index + 1}]" for index in range(self.state_count)]
        listed = [len(names[id(each.variable)]) for each in description.eventIndicators]
        self.indicator_count = sum(listed) if listed else int(description.numberOfEventIndicators or 0)
        check_count(self.indicator_count, "event indicators")

    def _size(self, source: Any, dimension: Any) -> int:
        size = self._sizes.get(dimension.valueReference) if dimension.start is None else dimension.start
        if not str(size).strip().isdecimal():
            raise InputError(f"the array '{source.name}' has a dimension of '{size}'", remedy="Mend the FMU.")
        return int(str(size))

    def _fields(self, sources: Sequence[Any]) -> list[Field]:
        """They are counted first, since naming millions of elements takes seconds."""
        shapes = [[self._size(source, dimension) for dimension in source.dimensions] for source in sources]
        for source, shape in zip(sources, shapes, strict=True):
            check_count(math.prod(shape), f"elements in '{source.name}'")
        check_count(sum(map(math.prod, shapes)), "variables and array elements")
        return list(map(self._field, sources, shapes))

    def _field(self, source: Any, shape: Sequence[int]) -> Field:
        names = element_names(source.name, shape)
        start = _declared_start(source, len(names))
        keys = [key for key in dict.fromkeys((source.name, *names)) if key in self._given]
        if keys and not _settable(source):
            raise InputError(f"the FMU computes '{keys[0]}', so it can't be set", remedy="Leave it out.", key=keys[0])
        for key in keys:
            slots = range(len(names)) if key == source.name else [names.index(key)]
            values = np.array(self._given[key], dtype=object).ravel().tolist()
            if len(values) not in (1, len(slots)):
                raise InputError(f"'{key}' has {len(values)} values", remedy=f"Give {len(slots)}.", key=key)
            for slot, value in zip(slots, itertools.cycle(values)):
                start[slot] = checked(source, key, value)
        self._unused.difference_update(keys)
        if source.type == "UInt64" and start:
            self._sizes[source.valueReference] = start[0]
        field = Field(source, names, tuple(start))
        if keys:
            self.settings.append(field)
        return field


def _asked_for(patterns: Sequence[str], fields: Sequence[Field], ports: Sequence[Field]) -> list[Field]:
    """A pattern that an input or an output answers asks for nothing more. An empty one asks for all locals."""

    def matches(field: Field, pattern: str) -> bool:
        return any(pattern in (name, "") or fnmatchcase(name, pattern) for name in field.names)

    open_patterns = [each for each in patterns if not (each and any(matches(port, each) for port in ports))]
    taken = {id(port.source) for port in ports}
    return [
        field
        for field in (fields if open_patterns else ())
        if field.type != "Clock"
        and id(field.source) not in taken
        and any(
            matches(field, each) if field.source.causality == "local" else each in field.names for each in open_patterns
        )
    ]


def _is_plain_output(source: Any, recorded: Sequence[str]) -> bool:
    """Whether it can be read twice. Reading a clock resets it."""
    return source.type != "Clock" and (
        source.causality == "output" or (source.causality == "local" and source.name in recorded)
    )


def is_timed(field: Field) -> bool:
    """Whether it is an input clock that we tick by time."""
    source = field.source
    return field.type == "Clock" and source.causality == "input" and source.intervalVariability != "triggered"


def checked(source: Any, name: str, value: Any) -> Any:
    """`value` as the variable's type, if it is one of its values."""
    kind, declared = source.type, source.declaredType

    def wrong(expected: str) -> InputError:
        return InputError(f"'{name}' can't be {value!r}", remedy=f"Give {expected}.", key=name)

    if kind in TEXTS:
        try:
            return str.encode(value) if kind == "String" else bytes.fromhex(value)
        except (TypeError, ValueError):
            raise wrong("a string" if kind == "String" else "a string of hexadecimal digits") from None
    if kind == "Enumeration" and declared and (items := {item.name: int(item.value) for item in declared.items}):
        value = as_number(as_choice(value, items))
        if value not in (*items, *items.values()):
            raise wrong(f"one of {', '.join(items)}, or its number")
        return int(items.get(value, value))
    value = as_number(as_switch(value) if kind == "Boolean" else value)
    if not isinstance(value, int | float) or math.isnan(value):
        raise wrong("true or false" if kind == "Boolean" else "a number")
    low, high = -math.inf, math.inf
    if kind not in REALS:
        if value % 1 != 0:
            raise wrong("a whole number")
        limits = np.iinfo(kind.lower() if kind[-1].isdigit() else "int32")
        value, (low, high) = int(value), (0, 1) if kind == "Boolean" else (limits.min, limits.max)
    low = max(low, _limit(source, "min", -math.inf))
    high = min(high, _limit(source, "max", math.inf))
    if not low <= value <= high:
        raise wrong(f"a value from {low:g} to {high:g}")
    return value


def _limit(source: Any, side: str, default: float) -> float:
    limit = number(getattr(source, side) or getattr(source.declaredType, side, None) or None, side)
    return default if limit is None else limit


def _settable(source: Any) -> bool:
    has_start = source.start is not None or source.causality in ("input", "parameter")
    return has_start and source.variability != "constant" and source.type != "Clock"


def _declared_start(source: Any, count: int) -> list[Any]:
    if source.type in TEXTS:
        return [checked(source, source.name, source.start or "")] * count
    words = str(source.start or "0").lower().replace("true", "1").replace("false", "0").split() or ["0"]
    try:
        values = [int(word) if word.isdigit() else float(word) for word in words]
    except ValueError:
        raise InputError(f"'{source.name}' has the start value '{source.start}'", remedy="Mend the FMU.") from None
    return values * count if len(values) == 1 else (values + [0] * count)[:count]


def _packed(fields: Sequence[Field]) -> list[Field]:
    offsets = itertools.accumulate((len(field.names) for field in fields), initial=0)
    return [Field(field.source, field.names, field.start, at) for field, at in zip(fields, offsets, strict=False)]

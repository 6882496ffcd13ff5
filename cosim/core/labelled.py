"""Arrays that are saved with their values' names, so that a later release may reorder or add to them."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from cosim.core.component import Component
from cosim.core.variables import Array, Variable

Labelled: TypeAlias = tuple[str, Array]


def names_of(variables: Iterable[Variable]) -> list[str]:
    return [each.name for each in variables]


def label(names: Iterable[str]) -> str:
    return "\n".join(names)


def labelled(names: Iterable[str], values: Array) -> Labelled:
    return label(names), values


def by_name(saved: Labelled) -> dict[str, float]:
    return dict(zip(saved[0].split("\n"), saved[1].tolist(), strict=False))


def fill(target: Array, names: Sequence[str], saved: Labelled) -> list[str]:
    """Put the saved values in their places, and give the names that had none. Those keep their present values."""
    if "\n".join(names) == saved[0]:
        target[:] = saved[1]
        return []
    values = by_name(saved)
    target[:] = [values.get(name, present) for name, present in zip(names, target.tolist(), strict=True)]
    return [name for name in names if name not in values]


def save_buffers(component: Component) -> tuple[Labelled, Labelled]:
    """Its inputs and indicators."""
    interface = component.interface
    return labelled(names_of(interface.inputs), component.inputs), labelled(interface.indicators, component.indicators)


def load_buffers(component: Component, saved: tuple[Labelled, Labelled]) -> None:
    fill(component.inputs, names_of(component.interface.inputs), saved[0])
    # Indicators may share a name, so any change to them leaves the component's own values.
    if saved[1][0] == "\n".join(component.interface.indicators):
        component.indicators[:] = saved[1][1]

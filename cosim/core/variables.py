"""What a component declares about its signals."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


class Variable(msgspec.Struct, frozen=True, omit_defaults=True):
    """One real number that crosses a component's boundary."""

    name: str
    unit: str = ""
    description: str = ""
    start: float = 0.0
    """An input's value while nothing drives it; an output's first guess; a parameter's value."""
    discrete: bool = False
    """Changes only at the start and at events. The master neither predicts nor iterates on it."""
    feedthrough: bool = True
    """An output that may follow the inputs at the same instant."""
    lazy: bool = False
    """An output that is up to date only after `observe`."""


class OnDemand(Sequence[Variable]):
    """Stands for a tuple of variables, and makes it when it is first read.

    A large grid has a million parameters, and most runs ask for none.
    """

    def __init__(self, make: Callable[[], Iterable[Variable]]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> tuple[Variable, ...]:
        return tuple(self._make())

    def __len__(self) -> int:
        return len(self._made)

    def __getitem__(self, index: Any) -> Any:
        return self._made[index]

    def __iter__(self) -> Iterator[Variable]:
        return iter(self._made)

    def __eq__(self, other: object) -> bool:
        return self._made == other

    def __hash__(self) -> int:
        return hash(self._made)

    def __add__(self, other: Iterable[Variable]) -> tuple[Variable, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[Variable]) -> tuple[Variable, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return repr(self._made)


class Interface(msgspec.Struct, frozen=True):
    """A component's variables, by causality, in the order of its buffers."""

    inputs: tuple[Variable, ...] = ()
    outputs: tuple[Variable, ...] = ()
    parameters: tuple[Variable, ...] = ()
    """Those that `set_parameter` can change during a run."""
    indicators: tuple[str, ...] = ()
    feedback: tuple[tuple[str, str], ...] = ()
    """Pairs of an output and an input that the master joins: the component's share of a loop's unknowns."""

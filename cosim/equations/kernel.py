"""Running CasADi functions straight on NumPy buffers, for one unit or for a whole batch."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from cosim.core.variables import Array, Indices

Function: TypeAlias = Any
"""A CasADi `Function`."""

_EXPAND_UP_TO = 16
"""So few units run faster as one flat function than as calls."""
_BLOCK = 32
"""Units to a call. Mapping a function onto more takes longer than the calls that it saves."""


class Kernel:
    """A function tied to the arrays that it reads and writes; `run()` costs no conversion."""

    def __init__(self, function: Function, arguments: Sequence[Array], results: Sequence[Array]) -> None:
        self._kept_alive = (function, arguments, results)
        self._buffer, run = function.buffer()
        self.run: Callable[[], object] = run
        for index, array in enumerate(arguments):
            if array.size:
                self._buffer.set_arg(index, array.data)
        for index, array in enumerate(results):
            if array.size:
                self._buffer.set_res(index, array.data)


class Call(threading.local):
    """A function called like any other. Its results, flat and by columns, last until the next call.

    All runs of a model share these, so each thread gets buffers of its own.
    """

    def __init__(self, function: Function) -> None:
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._kernel = Kernel(function, self._arguments, self._results)

    def __call__(self, *arguments: Array) -> list[Array]:
        for buffer, argument in zip(self._arguments, arguments, strict=True):
            buffer[:] = argument
        self._kernel.run()
        return self._results


def for_each_row(function: Function, arguments: Array) -> Array:
    """The nonzeros of a function's one result. Like its one argument, that has a row for each unit."""
    arguments, results = np.ascontiguousarray(arguments), np.zeros((len(arguments), function.nnz_out(0)))
    in_blocks = len(results) - len(results) % _BLOCK
    for size, firsts in ((_BLOCK, range(0, in_blocks, _BLOCK)), (1, range(in_blocks, len(results)))):
        if firsts and results.size:
            sized = function.map(size) if size > 1 else function
            buffer, run = sized.buffer()
            for first in firsts:
                buffer.set_arg(0, arguments[first : first + size].data)
                buffer.set_res(0, results[first : first + size].data)
                run()
    return results


def offsets(sizes: Sequence[int] | Indices) -> Indices:
    """Where each of a row of pieces starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)


def side_by_side(functions: Sequence[Function], *, sum_last: bool = False) -> Function:
    """One function that runs each unit's own. They share the first argument; the rest lie unit after unit."""
    if len(functions) == 1:
        return functions[0]
    alike: defaultdict[int, list[int]] = defaultdict(list)
    for unit, function in enumerate(functions):
        alike[id(function)].append(unit)
    first = functions[0]
    starts_in = [offsets([each.nnz_in(i) for each in functions]) for i in range(1, first.n_in())]
    starts_out = [offsets([each.nnz_out(i) for each in functions]) for i in range(first.n_out())]
    shared = ca.MX.sym("shared", first.nnz_in(0))
    arguments = [ca.MX.sym("argument", int(starts[-1])) for starts in starts_in]
    pieces = []
    for units in alike.values():
        columns = [
            ca.reshape(_pick(argument, _positions(starts, units)), int(np.diff(starts)[units[0]]), len(units))
            for argument, starts in zip(arguments, starts_in, strict=True)
        ]
        pieces.append(functions[units[0]].map(len(units)).call([shared, *columns]))
    grouped = [unit for units in alike.values() for unit in units]
    results = [
        _pick(ca.vertcat(*(ca.vec(piece[i]) for piece in pieces)), np.argsort(_positions(starts, grouped)))
        for i, starts in enumerate(starts_out)
    ]
    if sum_last:
        results[-1] = ca.sum1(results[-1])
    joined = ca.Function(first.name(), [shared, *arguments], [ca.densify(result) for result in results])
    return joined.expand() if len(functions) <= _EXPAND_UP_TO else joined


def _positions(starts: Indices, units: Sequence[int]) -> Indices:
    return np.concatenate([np.arange(starts[unit], starts[unit + 1]) for unit in units])


def _pick(vector: Function, positions: Indices) -> Function:
    return vector[positions.tolist()] if len(positions) else ca.MX(0, 1)

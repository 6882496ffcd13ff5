"""A loop's linear model, on which the master closes it without asking anyone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from cosim.core.elsewhere import Elsewhere
from cosim.core.slopes import Pattern, Smooth
from cosim.core.variables import Array, Indices
from cosim.master.wiring import Node, Terminal

_CHEAP_TRIES = 16
"""Slopes that take up to so many tries cost about as much as a message."""
_NEW_DIRECTION = 0.03
"""A secant with less than this share of its length outside the earlier ones starts them afresh."""
_LEAK = 1e-12
"""Keeps the matrix regular where a signal only repeats itself."""


class Block:
    """One component's share: the inputs that it reads from the loop, and the outputs that the loop reads."""

    def __init__(self, node: Node, inputs: list[int], outputs: list[int], columns: slice, rows: slice) -> None:
        self.node, self.columns, self.rows = node, columns, rows
        self.inputs: Indices = np.array(inputs, dtype=np.intp)
        self.outputs: Indices = np.array(outputs, dtype=np.intp)
        component = node.component
        self.proxy = component if isinstance(component, Elsewhere) else None
        parts = self.proxy.parts if self.proxy else component.parts() if isinstance(component, Smooth) else []
        self.pattern = Pattern(parts, inputs, outputs) if parts else None
        """None if its slopes can only be learnt from its answers."""
        self.tries = self.pattern.tries if self.pattern else 0
        self.stale = self.pattern is not None
        """Its next answer is to come with slopes."""
        self.credit = 0
        """The tries that it has earned, by the rounds that its old slopes wasted."""
        self.directions = np.zeros((0, len(inputs)))
        """The orthonormal changes of its inputs for which learnt slopes hold."""


class Closure:
    """The loop's signals y follow the inputs u that read them as dy = J·du, and at the solution u = y[reads]."""

    def __init__(self, nodes: Sequence[Node], links: Sequence[tuple[Terminal, Terminal]]) -> None:
        """`links` has the source and the target of each continuous connection within the loop."""
        turn = {node: index for index, node in enumerate(nodes)}
        links = sorted(links, key=lambda link: (turn[link[1].node], link[1].index))
        self.blocks: list[Block] = []
        signals: dict[tuple[Node, int], int] = {}
        column = 0
        for node in nodes:
            inputs = [target.index for _, target in links if target.node is node]
            outputs = sorted({source.index for source, _ in links if source.node is node})
            rows = slice(len(signals), len(signals) + len(outputs))
            signals |= {(node, index): row for row, index in enumerate(outputs, rows.start)}
            self.blocks.append(Block(node, inputs, outputs, slice(column, column + len(inputs)), rows))
            column += len(inputs)
        self.signals = list(signals)
        self.reads: Indices = np.array([signals[source.node, source.index] for source, _ in links], dtype=np.intp)
        self.all_measured = all(block.pattern for block in self.blocks)
        self._row_starts = [block.rows.start for block in self.blocks]
        self._slopes = np.zeros((len(signals), len(links)))
        self._closed = np.eye(len(signals)) * (1 + _LEAK)
        self._factors: tuple[Array, Any] | None = None
        self._awaited: list[Block] = []

    def correction(self, residual: Array) -> Array:
        """How far the signals move if the inputs, which are `residual` short of them, follow them. By columns."""
        if self._factors is None:
            self._factors = dgetrf(self._closed)[:2]
        solved: Array = dgetrs(*self._factors, self._slopes.dot(residual))[0]
        return solved

    def doubt(self, *, event: bool = False) -> None:
        """Cheap slopes are measured anew. After an `event`, so are costly ones, as soon as they prove wrong."""
        for block in self.blocks:
            if block.pattern:
                block.stale |= block.tries <= _CHEAP_TRIES
                block.credit = block.tries if event else block.credit

    def measure(self, block: Block, t: float, h: float) -> None:
        """At the component's present inputs. Those of another process must be `collect`ed after its next answer."""
        assert block.pattern
        block.stale = False
        if block.proxy:
            block.proxy.measure(block.pattern, t, h)
            self._awaited.append(block)
        else:
            self._take(block, block.pattern.measure(block.node.component, t, h, block.node.feeds_lazily))

    def collect(self) -> None:
        while self._awaited:
            block = self._awaited.pop()
            self._take(block, block.proxy.slopes if block.proxy else None)

    def review(self, change: Array, moved: Array, size: Array, slight: float) -> None:
        """Mend the slopes that erred by more than `slight`, when the inputs' `change` `moved` the signals."""
        surprise = moved - self._slopes.dot(change)
        errors = np.maximum.reduceat(abs(surprise) / size, self._row_starts).tolist()
        for block, error in zip(self.blocks, errors, strict=True):
            if error <= slight:
                continue
            if block.pattern:
                block.credit += _CHEAP_TRIES
                if block.credit >= block.tries:
                    block.stale, block.credit = True, 0
            elif change[block.columns].any():
                self._learn(block, change[block.columns], surprise[block.rows], 1 / size[self.reads[block.columns]])

    def unlearn(self) -> None:
        for block in self.blocks:
            if not block.pattern:
                self._slopes[block.rows, block.columns], block.directions = 0.0, block.directions[:0]
                self._close(block)

    def _take(self, block: Block, slopes: Array | None) -> None:
        if block.pattern and slopes is not None and slopes.dot(slopes) < np.inf:
            columns = block.pattern.columns
            if block.node.conversion:
                slopes = slopes * block.node.conversion[0][block.inputs[columns]]
            self._slopes[block.rows, block.columns][block.pattern.rows, columns] = slopes
            self._close(block)

    def _learn(self, block: Block, change: Array, surprise: Array, weights: Array) -> None:
        """Broyden's update, projected so that it keeps what the last few showed."""
        scaled = change * weights
        fresh = scaled - block.directions.dot(scaled).dot(block.directions)
        if fresh.dot(fresh) < _NEW_DIRECTION**2 * scaled.dot(scaled):
            block.directions, fresh = block.directions[:0], scaled
        length = fresh.dot(fresh)
        if length > 1e-28:
            self._slopes[block.rows, block.columns] += np.outer(surprise, fresh * weights / length)
            block.directions = np.vstack([block.directions, fresh / np.sqrt(length)])
            self._close(block)

    def _close(self, block: Block) -> None:
        rows = self._closed[block.rows]
        rows[:] = 0.0
        np.fill_diagonal(rows[:, block.rows], 1 + _LEAK)
        np.subtract.at(rows.T, self.reads[block.columns], self._slopes[block.rows, block.columns].T)
        self._factors = None

    def save(self) -> tuple[Any, ...]:
        return self._slopes, [(block.stale, block.credit, block.directions) for block in self.blocks]

    def load(self, slopes: Array, blocks: list[tuple[bool, int, Array]]) -> None:
        self._slopes[:] = slopes
        for block, saved in zip(self.blocks, blocks, strict=True):
            block.stale, block.credit, block.directions = saved
            self._close(block)

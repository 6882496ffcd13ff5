"""The coupled system near its present state, from its components' own Jacobians."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.core.errors import CosimError, InputError, RunError
from cosim.core.linear import Linear
from cosim.core.signal_hints import suggest_signal
from cosim.core.variables import Array, Indices
from cosim.master.wiring import Node, Wiring

_DENSE_UP_TO = 200


class LinearSystem:
    """dx/dt = A·x + B·w and z = C·x + D·w, in deviations. An input w adds to the signal that it names."""

    def __init__(self, wiring: Wiring, t: float, inputs: Sequence[str] = (), outputs: Sequence[str] = ()) -> None:
        for names, known, kind in ((inputs, wiring.inputs, "input"), (outputs, wiring.outputs, "output")):
            for name in names:
                if name not in known or known[name].variable.discrete:
                    smooth = [each for each in known if not known[each].variable.discrete]
                    raise InputError(f"there is no continuous {kind} '{name}'", remedy=suggest_signal(name, smooth))
        self.inputs, self.outputs = list(inputs), list(outputs)
        self.states: list[str] = []
        self.warnings: list[str] = []
        self.held: list[str] = []
        """The components that could not take part, and whose outputs are taken as constant."""
        links = wiring.continuous_links()
        # The algebraic unknowns are the outputs that something reads.
        signals = {name: i for i, name in enumerate(dict.fromkeys([*(name for name, _, _ in links), *outputs]))}
        wanted: dict[Node, dict[int, int]] = {node: {} for node in wiring.nodes}
        for name, index in signals.items():
            wanted[wiring.outputs[name].node][wiring.outputs[name].index] = index
        parts = {node: self._part(node, t, np.array(list(wanted[node]), dtype=np.intp)) for node in wiring.nodes}
        size = sum(len(part.states) for part in parts.values())
        inner = [node.name for node, part in parts.items() for _ in range(part.unknowns)]
        first_inner, width = size + len(signals), size + len(wiring.inputs)
        total = first_inner + len(inner)

        # Each component's inputs, as the unknowns or the w that they follow.
        first_input = dict(
            zip(wiring.nodes, np.cumsum([0, *(len(node.sources) for node in wiring.nodes)]), strict=False)
        )
        feeds = [(i, i, 1.0) for i in range(size)]
        for name, _, target in links:
            gain = target.node.conversion[0][target.index] if target.node.conversion else 1.0
            feeds.append((size + first_input[target.node] + target.index, size + signals[name], gain))
        for index, target in enumerate(wiring.inputs[name] for name in inputs):
            feeds.append((size + first_input[target.node] + target.index, total + index, 1.0))

        feeds += ((width + i, first_inner + i, 1.0) for i in range(len(inner)))

        entries, placed = [], 0
        for node, part in parts.items():
            own = len(self.states) + np.arange(len(part.states))
            unknowns, placed = placed + np.arange(part.unknowns), placed + part.unknowns
            row_of = np.concatenate([own, np.full(len(node.published), -1), first_inner + unknowns])
            row_of[[len(own) + index for index in wanted[node]]] = [size + index for index in wanted[node].values()]
            column_of = np.concatenate([own, size + first_input[node] + np.arange(len(node.sources)), width + unknowns])
            kept = (row_of[part.rows] >= 0) & (part.values != 0)
            entries.append((row_of[part.rows[kept]], column_of[part.columns[kept]], part.values[kept]))
            self.states += (node.prefix + name for name in part.states)
        width += len(inner)
        open_loop = _matrix(*(np.concatenate(each) for each in zip(*entries, strict=True)), shape=(total, width))
        feeding = _matrix(*np.array(feeds).reshape(-1, 3).T, shape=(width, total + len(inputs)))
        itself = np.arange(size, first_inner)
        self._whole = (
            open_loop @ feeding - _matrix(itself, itself, np.ones(len(itself)), shape=(total, total + len(inputs)))
        ).tocsc()
        self._read = [signals[name] for name in outputs]
        if not np.isfinite(self._whole.data).all():
            row = int(self._whole.indices[np.argmin(np.isfinite(self._whole.data))])
            raise RunError(
                f"'{[*self.states, *signals, *inner][row]}' has no finite slope here",
                remedy="Take another operating point.",
            )

    def _part(self, node: Node, t: float, outputs: Indices) -> Linear:
        try:
            part = node.component.linearise(t, outputs)
        except CosimError as error:
            raise node.blame(error) from error.__cause__
        if part is None and len(outputs):
            self.held.append(node.name)
            self.warnings.append(f"'{node.name}' can't take part, as its states are hidden; its outputs are held")
        return part or Linear.from_dense([], np.zeros((0, 0)))

    def descriptor(self) -> tuple["sparse.csc_array[np.float64]", int]:
        """J and n, in E·dv/dt = J·v: the first n of v are the states, where E is 1, and the rest are algebraic."""
        return self._whole[:, : self._whole.shape[0]], len(self.states)

    def transfer(self, s: complex) -> Any:
        """C·(s·I − A)⁻¹·B + D, by one sparse solution. At a pole it is not a number."""
        jacobian, size = self.descriptor()
        total, own = jacobian.shape[0], np.arange(size)
        pencil = sparse.csc_array((np.full(size, complex(s)), (own, own)), shape=(total, total)) - jacobian
        try:
            solution = splu(pencil.astype(complex).tocsc()).solve(self._whole[:, total:].toarray().astype(complex))
        except RuntimeError:
            return np.full((len(self.outputs), len(self.inputs)), np.nan)
        return solution[size:][self._read]

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D."""
        size, total = len(self.states), self._whole.shape[0]
        given = np.r_[:size, total : self._whole.shape[1]]
        whole: Any = self._whole.toarray() if total <= _DENSE_UP_TO else self._whole
        try:
            if total <= _DENSE_UP_TO:
                signals = -np.linalg.solve(whole[size:, size:total], whole[size:, given])
            else:
                signals = -splu(whole[size:, size:total]).solve(whole[size:, given].toarray())
        except (RuntimeError, np.linalg.LinAlgError):
            remedy = "Check for a loop whose gain is exactly one, or a device that is at the end of its range."
            raise RunError("the algebraic loop is singular at this operating point", remedy=remedy) from None
        rates, read = np.asarray(whole[:size, given] + whole[:size, size:total] @ signals), signals[self._read]
        return rates[:, :size], rates[:, size:], read[:, :size], read[:, size:]


def _matrix(*entries: Any, shape: tuple[int, int]) -> "sparse.csr_array[np.float64]":
    rows, columns, values = entries
    return sparse.csr_array((values.astype(float), (rows.astype(np.intp), columns.astype(np.intp))), shape=shape)

"""A CasADi function as a list of operations that the runtime knows."""

from dataclasses import dataclass, field

import casadi as ca

from cosim.equations.form import Function

OPERATIONS = (
    "END",
    "ADD",
    "SUB",
    "MUL",
    "DIV",
    "NEG",
    "MUL_ADD",
    "MUL_SUB",
    "SUB_MUL",
    "SELECT",
    "IF_ELSE_ZERO",
    "LT",
    "LE",
    "EQ",
    "NE",
    "NOT",
    "AND",
    "OR",
    "FMIN",
    "FMAX",
    "FABS",
    "SQRT",
    "SIGN",
    "SIN",
    "COS",
    "TAN",
    "ASIN",
    "ACOS",
    "ATAN",
    "ATAN2",
    "TANH",
    "EXP",
    "LOG",
    "POW",
    "FLOOR",
)
"""In the order of the runtime's enum."""

_NAMES = {getattr(ca, f"OP_{name}"): name for name in OPERATIONS if hasattr(ca, f"OP_{name}")} | {ca.OP_CONSTPOW: "POW"}
_EXACTING = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FLOOR, ca.OP_POW)
"""The result of these can jump with the last bit of an operand."""
_DEEPEST = 4
"""How far back from one of those the divisions are kept true."""


class UnsupportedError(Exception):
    """The function uses an operation that only CasADi's interpreter has."""


@dataclass
class Graph:
    """Nodes are numbered in running order, the function's arguments first."""

    operations: list[str] = field(default_factory=list)
    operands: list[tuple[int, ...]] = field(default_factory=list)
    fixed: list[bool] = field(default_factory=list)
    """Whether a node keeps its value from one step to the next."""
    numbers: dict[int, float] = field(default_factory=dict)
    results: list[list[int]] = field(default_factory=list)
    _known: dict[tuple[str, tuple[int, ...]], int] = field(default_factory=dict)
    _quotients: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The products with a reciprocal that stand for a division, with its operands."""

    @staticmethod
    def of(function: Function, fixed_arguments: list[bool]) -> "Graph":
        graph = Graph(["ARGUMENT"] * len(fixed_arguments), [()] * len(fixed_arguments), list(fixed_arguments))
        graph.results = [[0] * function.nnz_out(i) for i in range(function.n_out())]
        first = [sum(function.nnz_in(j) for j in range(i)) for i in range(function.n_in())]
        one = graph._number(1.0)
        register: dict[int, int] = {}
        kind, reads, writes = function.instruction_id, function.instruction_input, function.instruction_output
        for k in range(function.n_instructions()):
            code, target = kind(k), writes(k)
            if code == ca.OP_CONST:
                register[target[0]] = graph._number(function.instruction_constant(k))
            elif code == ca.OP_INPUT:
                argument, index = reads(k)
                register[target[0]] = first[argument] + index
            elif code == ca.OP_OUTPUT:
                graph.results[target[0]][target[1]] = register[reads(k)[0]]
            else:
                register[target[0]] = graph._translate(code, tuple([register[i] for i in reads(k)]), one)
        return graph

    def _translate(self, code: int, operands: tuple[int, ...], one: int) -> int:
        if code in (ca.OP_SQ, ca.OP_TWICE):
            return self._add("MUL" if code == ca.OP_SQ else "ADD", operands * 2)
        if code == ca.OP_INV:
            return self._add("DIV", (one, *operands))
        if code not in _NAMES:
            raise UnsupportedError(code)
        if code == ca.OP_DIV and self.fixed[operands[1]] and not self.fixed[operands[0]]:
            product = self._add("MUL", (operands[0], self._add("DIV", (one, operands[1]))))
            self._quotients[product] = operands
            return product
        # 49 · (1/49) is under 1, which these would magnify. A comparison with zero needs only the sign.
        if code in _EXACTING and all(self.numbers.get(each) != 0 for each in operands):
            operands = tuple(self._divided(each, _DEEPEST) for each in operands)
        if code == ca.OP_ADD and all(self.operations[each] == "IF_ELSE_ZERO" for each in operands):
            for (condition, then), (opposite, otherwise) in (
                (self.operands[a], self.operands[b]) for a, b in (operands, operands[::-1])
            ):
                if (self.operations[opposite], self.operands[opposite]) == ("NOT", (condition,)):
                    return self._add("SELECT", (condition, then, otherwise))
        return self._add(_NAMES[code], operands)

    def _divided(self, node: int, depth: int) -> int:
        """The same value with true divisions, in this many levels of operations."""
        operation, operands = self.operations[node], self.operands[node]
        if not depth or self.fixed[node] or not operands:
            return node
        if node in self._quotients:
            operation, operands = "DIV", self._quotients[node]
        return self._add(operation, tuple(self._divided(each, depth - 1) for each in operands))

    def _number(self, value: float) -> int:
        node = self._add(f"NUMBER {value!r}", ())
        self.numbers[node] = value
        return node

    def _add(self, operation: str, operands: tuple[int, ...]) -> int:
        node = self._known.setdefault((operation, operands), len(self.operations))
        if node == len(self.operations):
            self.operations.append(operation)
            self.operands.append(operands)
            self.fixed.append(all(self.fixed[each] for each in operands))
        return node

    def copied(self, node: int) -> int:
        """A new node of the same value, which is worked out anew at each step."""
        operands = node, self._number(1.0)
        self.operations.append("MUL")
        self.operands.append(operands)
        self.fixed.append(False)
        return len(self.operations) - 1

    def needed_by(self, roots: list[int]) -> set[int]:
        """The operations that these nodes rest on."""
        found: set[int] = set()
        waiting = list(roots)
        while waiting:
            node = waiting.pop()
            if node not in found and self.operands[node]:
                found.add(node)
                waiting += self.operands[node]
        return found

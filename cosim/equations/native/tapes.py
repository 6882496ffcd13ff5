"""Laying a form's step out as tapes over one block of memory."""

import hashlib
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import casadi as ca
import msgspec
import numpy as np

from cosim.core.cache import load, store
from cosim.equations.form import Form, column
from cosim.equations.native.graph import OPERATIONS, Graph, UnsupportedError
from cosim.equations.trace import TIME
from cosim.equations.trapezoid import trapezoid_of

_CODES = {name: code for code, name in enumerate(OPERATIONS)}
_MOST_SLOTS = 2**16
# The code that lays tapes out is also the version of their stored format.
_BUILDER = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    + f"{ca.__version__} {sys.byteorder}".encode()
)


class Tapes:
    """What the runtime's `Shape` holds.

    The tapes are, in order: what parameters alone decide; the rates; and, after the rates, the outputs,
    the Newton correction and the factors.
    """

    def __init__(self, packed: bytes) -> None:
        self.words = packed
        sizes, arrays, image = msgspec.msgpack.decode(packed)
        self._arrays = [np.frombuffer(array, dtype=np.uint16) for array in arrays]
        self.image = np.frombuffer(image)
        """A unit's own memory at the start, with the model's numbers in place."""
        self.sizes: list[int] = sizes[:5]
        """How many states, inputs, constants, outputs and indicators a unit has."""
        self.scratch: int = sizes[-1] - len(self.image) + sizes[0]
        """The slots of scratch that it needs, with one for each state that the runtime uses."""
        self.shape = np.array([*sizes, *(array.ctypes.data for array in self._arrays)], dtype=np.uint64)


class _Layout:
    """Slots come in four kinds, one after another.

    A unit's own memory has first the busy ones, which each pass reads: the arguments of the trapezoidal rule, the
    rates, older rates, and constants. Then come the constants that are seldom read, and room for a saved state.
    All units share the rest: the other results and what else lasts from one tape to the next; and what doesn't.
    """

    def __init__(self, form: Form) -> None:
        rule = trapezoid_of(form)
        results = [form.free_rates, form.rates, form.outputs, form.indicators, rule.correction, rule.fresh]
        arguments = [*rule.arguments, rule.kept]
        given = [argument is form.c for argument in arguments for _ in range(argument.numel())]
        constants = [node for node, is_constant in enumerate(given) if is_constant]
        clock = [entry != TIME for entry in range(form.clock.numel())]
        # The graph merges repeated expressions itself, sooner than CasADi would.
        step = ca.Function("step", arguments, [ca.densify(result) for result in results])
        graph = self._graph = Graph.of(step, clock + given[len(clock) :])
        free, *wanted = graph.results
        rates, outputs, indicators, correction, fresh = _distinct(graph, wanted)
        published = rates + outputs + indicators
        cones = [graph.needed_by(roots) for roots in (free, published, correction, fresh)]
        prepare = {node for cone in cones for node in cone if graph.fixed[node]}
        tapes = [prepare, cones[0] - prepare, *(cone - prepare - cones[0] for cone in cones[1:])]

        lasting = {*free, *published, *correction, *fresh}
        lasting |= {each for tape in tapes for node in tape for each in graph.operands[node] if each not in tape}
        programs = [_ordered(_fused(graph, tape, lasting)) for tape in tapes]
        read = [each for program in programs[1:4] for _, _, operands in program for each in operands]
        states = form.x.numel()
        self._slots: dict[int, int] = {}
        self._size = 0
        self._place(node for node, is_constant in enumerate(given) if not is_constant)
        self._size = self._place(rates) + states
        busy = self._place(node for node in read if graph.fixed[node])
        self._place([*constants, *(node for node in sorted(lasting) if graph.fixed[node])])
        own = self._size = self._size + 2 * states
        ends = [busy, own, self._place([*outputs, *indicators, *correction, *fresh, *sorted(lasting)])]
        self._spare: list[int] = []
        arrays = [self._write(program, lasting) for program in programs]
        if self._size > _MOST_SLOTS:
            raise UnsupportedError("too large")
        arrays.append(np.array([self._slots[node] for node in constants], dtype=np.uint16))
        image = np.zeros(own)
        for node in graph.numbers.keys() & lasting:
            image[self._slots[node]] = graph.numbers[node]
        sizes = [each.numel() for each in (form.x, form.u, form.c, form.outputs, form.indicators, rule.kept)]
        sizes += [*ends, self._size]
        self.packed = msgspec.msgpack.encode((sizes, [array.tobytes() for array in arrays], image.tobytes()))

    def _place(self, nodes: Iterable[int]) -> int:
        """Give a slot to those that have none, and say where the slots now end."""
        for node in nodes:
            if node not in self._slots:
                self._slots[node] = self._new_slot()
        return self._size

    def _new_slot(self) -> int:
        self._size += 1
        return self._size - 1

    def _write(self, program: "Program", lasting: set[int]) -> np.ndarray:
        """Runs of `operation, count`, each followed by that many `target, a, b, c`."""
        readers = Counter(each for _, _, operands in program for each in operands)
        slots = self._slots
        words: list[int] = []
        for operation, steps in groupby(program, key=itemgetter(1)):
            run = list(steps)
            words += _CODES[operation], len(run)
            for node, _, operands in run:
                sources = [slots[each] for each in operands]
                for each in operands:
                    readers[each] -= 1
                    if not readers[each] and each not in lasting:
                        self._spare.append(slots[each])
                if node not in lasting:
                    slots[node] = self._spare.pop() if self._spare else self._new_slot()
                words += [slots[node], *sources, 0, 0][:4]
        return np.array([*words, _CODES["END"]]).astype(np.uint16)


Steps = dict[int, tuple[str, tuple[int, ...]]]
Program = list[tuple[int, str, tuple[int, ...]]]


def _distinct(graph: Graph, lists: list[list[int]]) -> list[list[int]]:
    """Results that can lie in a row: each is an operation of its own, which a step does."""
    taken: set[int] = set()

    def own(node: int) -> int:
        if node in taken or graph.fixed[node] or not graph.operands[node]:
            return graph.copied(node)
        taken.add(node)
        return node

    return [[own(node) for node in nodes] for nodes in lists]


def _fused(graph: Graph, tape: set[int], lasting: set[int]) -> Steps:
    """The tape's operations, with each product that only one sum reads folded into that sum."""
    steps = {node: (graph.operations[node], graph.operands[node]) for node in sorted(tape)}
    readers = Counter(each for node in tape for each in graph.operands[node])
    for node, (operation, operands) in list(steps.items()):
        if operation in ("ADD", "SUB"):
            for side, product in enumerate(operands):
                if graph.operations[product] == "MUL" and readers[product] == 1 and product not in lasting:
                    name = "MUL_ADD" if operation == "ADD" else ("MUL_SUB", "SUB_MUL")[side]
                    steps[node] = name, (*steps.pop(product)[1], operands[1 - side])
                    break
    return steps


def _ordered(steps: Steps) -> Program:
    """An order in which like operations follow each other, since each change costs a mispredicted jump."""
    followers: defaultdict[int, list[int]] = defaultdict(list)
    missing = {}
    ready: defaultdict[str, list[int]] = defaultdict(list)
    for node, (operation, operands) in steps.items():
        sources = {each for each in operands if each in steps}
        missing[node] = len(sources)
        for each in sources:
            followers[each].append(node)
        if not sources:
            ready[operation].append(node)
    program: Program = []
    while ready:
        operation = max(ready, key=lambda name: len(ready[name]))
        for node in ready[operation]:  # grows while it is read
            for follower in followers[node]:
                missing[follower] -= 1
                if not missing[follower]:
                    ready[steps[follower][0]].append(follower)
        program += ((node, *steps[node]) for node in ready.pop(operation))
    return program


@cache
def tapes_of(form: Form) -> Tapes:
    key = _key(form)
    packed = load("tapes", key)
    if packed is None:
        packed = _Layout(form).packed
        store("tapes", key, packed)
    return Tapes(packed)


def _key(form: Form) -> str:
    """A digest of all that `_Layout` and the trapezoidal rule read from a form."""
    results = [form.free_rates, form.rates, form.outputs, form.indicators]
    for state in form.trace.states:
        results += column(state.limits or ()), column(() if state.time_constant is None else [state.time_constant])
        results.append(column([state.differentiates, *(side for room in state.room for side in room)]))
    digest = _BUILDER.copy()
    digest.update(ca.Function("key", form.arguments, results).serialize().encode())
    return digest.hexdigest()

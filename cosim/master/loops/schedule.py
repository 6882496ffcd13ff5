"""From the connection graph to the loops that a step solves, in order."""

import numpy as np

from cosim.master.loops.graph import strongly_connected
from cosim.master.loops.loop import Loop
from cosim.master.loops.sweep import Sweep
from cosim.master.own_step import RunAhead
from cosim.master.wiring import Node, Wiring


def schedule(wiring: Wiring, tolerance: float) -> list[Loop]:
    """Discrete signals don't change within a step, so they close no loop."""
    nodes = wiring.nodes
    feeders: dict[Node, set[Node]] = {node: set() for node in nodes}
    for source, target in wiring.continuous:
        feeders[wiring.inputs.nodes[target]].add(wiring.outputs.nodes[source])
    number = {node: index for index, node in enumerate(nodes)}
    groups: list[tuple[bool, list[Node]]] = []
    for part in strongly_connected([{number[feeder] for feeder in feeders[node]} for node in nodes]):
        members = [nodes[index] for index in part]
        cyclic = len(members) > 1 or members[0] in feeders[members[0]]
        for node in members:
            if isinstance(node.component, RunAhead):
                node.component.in_loop = cyclic
        if not cyclic and groups and not groups[-1][0]:
            groups[-1][1].extend(members)
        else:
            groups.append((cyclic, members))
    return [_loop(wiring, members, feeders, tolerance) for _, members in groups]


def _loop(wiring: Wiring, members: list[Node], feeders: dict[Node, set[Node]], tolerance: float) -> Loop:
    """Redirect each input that is read before its source has run to a guess."""
    turn = {node: index for index, node in enumerate(members)}
    inputs, outputs = wiring.inputs, wiring.outputs
    backward = [
        (source, target)
        for source, target in wiring.continuous
        if turn.get(outputs.nodes[source], -1) >= turn.get(inputs.nodes[target], len(turn))
    ]
    sources = list(dict.fromkeys(source for source, _ in backward))
    room = wiring.reserve(len(sources))
    slots = dict(zip(sources, range(room.start, room.stop), strict=True))
    for source, target in backward:
        node = inputs.nodes[target]
        node.sources[target - inputs.first[node]] = slots[source]
        wiring.signals[slots[source]] = outputs.variables[source].start or inputs.variables[target].start
    sweep, names = Sweep(wiring.signals, members, feeders), [outputs.names[source] for source in sources]
    if names and any(node.component.deferred for node in members):
        from cosim.master.loops.parallel import ParallelLoop

        if ParallelLoop.pays(sweep, wiring):
            return ParallelLoop(sweep, wiring, room, np.array(sources, dtype=np.intp), names, tolerance)
    return Loop(sweep, wiring.signals, room, np.array(sources, dtype=np.intp), names, tolerance)

"""Ordering components by who feeds whom."""

from collections.abc import Sequence
from graphlib import TopologicalSorter


def strongly_connected(feeders: Sequence[set[int]]) -> list[list[int]]:
    """The strongly connected parts, each after all that feed it, and each in the order to run it in."""
    count = len(feeders)
    edges = [(source, target) for target in range(count) for source in feeders[target]]
    labels = _label_parts(count, edges)
    upstream: dict[int, set[int]] = {label: set() for label in labels}
    for source, target in edges:
        if labels[source] != labels[target]:
            upstream[labels[target]].add(labels[source])
    return [
        _running_order([node for node in range(count) if labels[node] == label], feeders)
        for label in TopologicalSorter(upstream).static_order()
    ]


def _label_parts(count: int, edges: list[tuple[int, int]]) -> list[int]:
    """Each node's part, numbered as a depth-first search completes them (Tarjan, 1972)."""
    unfollowed: list[list[int]] = [[] for _ in range(count)]
    for source, target in edges:
        unfollowed[source].append(target)
    labels, parts = [-1] * count, 0
    unlabelled: list[int] = []
    # For each node met, the lowest place in `unlabelled` that it is known to reach.
    reaches: dict[int, int] = {}
    for root in range(count):
        path = [] if root in reaches else [root]
        while path:
            node, targets = path[-1], unfollowed[path[-1]]
            if node not in reaches:
                reaches[node] = len(unlabelled)
                unlabelled.append(node)
            if targets and targets[-1] not in reaches:
                path.append(targets[-1])
            elif targets:
                if labels[target := targets.pop()] < 0:
                    reaches[node] = min(reaches[node], reaches[target])
            elif unlabelled[reaches[node]] == path.pop():
                while labels[node] < 0:
                    labels[unlabelled.pop()] = parts
                parts += 1
    return labels


def _running_order(waiting: list[int], feeders: Sequence[set[int]]) -> list[int]:
    """Next comes a node whose feeders have all run; if there is none, the first declared."""
    order = []
    while waiting:
        ready = (node for node in waiting if (feeders[node] - {node}).isdisjoint(waiting))
        order.append(next(ready, waiting[0]))
        waiting.remove(order[-1])
    return order

"""Choosing areas of equal work, with few ties between them. KaHIP (Sanders and Schulz 2013) makes the cut."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cosim.core.errors import InputError
from cosim.core.variables import Indices
from cosim.grid.ports import NetworkLayout

_STIFF = 1e-3
"""In pu. A branch of less impedance is a switch or a bus coupler, whose two ends are one place."""
_IMBALANCE = 0.03
_SEED = 0


def partition(layout: NetworkLayout, count: int, costs: Mapping[int, int]) -> list[set[int]]:
    """The buses of each area, with the areas in the order of their first buses. A bus costs 1, and its `costs`."""
    buses = layout.case.buses
    place = {bus.number: index for index, bus in enumerate(buses)}
    ends = np.array([(place[each.from_bus], place[each.to_bus]) for each in layout.case.branches], dtype=np.intp)
    ends = ends.reshape(-1, 2)
    pieces, piece = connected_components(_graph(ends[list(_uncut(layout, ends, place))], len(buses)), directed=False)
    if count > pieces:
        raise InputError(
            f"this grid can't be cut into {count} areas: at most {pieces} can be made",
            remedy="Ask for fewer. No cut goes through a step-up transformer, a series device or a branch of under "
            f"{_STIFF:g} pu.",
        )
    weights = np.bincount(piece, [1 + costs.get(bus.number, 0) for bus in buses]).astype(np.intp)
    area = _cut(_graph(piece.astype(np.intp)[ends], pieces), weights, count)[piece]
    groups: dict[int, set[int]] = {}
    for bus, label in zip(buses, area.tolist(), strict=True):
        groups.setdefault(label, set()).add(bus.number)
    return list(groups.values())


def _uncut(layout: NetworkLayout, ends: Indices, place: Mapping[int, int]) -> Iterable[int]:
    """The positions of the branches that stay within an area. A step-up is whatever alone joins a unit to the grid."""
    units = np.zeros(len(place), dtype=bool)
    units[[place[port.bus] for port in layout.ports if port.source or port.switched]] = True
    radial = units & (np.diff(_graph(ends, len(place)).indptr) == 1)
    yield from np.flatnonzero(radial[ends].any(axis=1)).tolist()
    yield from (port.branch for port in layout.ports if port.branch is not None)
    yield from (index for index, each in enumerate(layout.case.branches) if abs(complex(each.r, each.x)) < _STIFF)


def _graph(ends: Indices, size: int) -> "sparse.csr_array[np.intp]":
    """Symmetric, with the number of branches between each two nodes."""
    near, far = ends[ends[:, 0] != ends[:, 1]].T
    counts = np.ones(2 * len(near), dtype=np.intp)
    return sparse.csr_array((counts, (np.r_[near, far], np.r_[far, near])), shape=(size, size))


def _cut(graph: "sparse.csr_array[np.intp]", weights: Indices, count: int) -> Indices:
    try:
        import kahip
    except ImportError as error:
        problem = f"automatic partitioning needs the package kahip ({error})"
        raise InputError(problem, remedy="Install it with: pip install 'gridcosim[partition]'") from None
    lists = weights.tolist(), graph.indptr.tolist(), graph.data.tolist(), graph.indices.tolist()
    area = np.array(kahip.kaffpa(*lists, count, _IMBALANCE, True, _SEED, kahip.ECO)[1], dtype=np.intp)
    # On a graph of a few heavy nodes it may leave an area empty.
    for empty in np.setdiff1d(np.arange(count), area):
        divisible = np.bincount(area, minlength=count) > 1
        members = np.flatnonzero(area == np.argmax(np.bincount(area, weights, count) * divisible))
        area[members[np.argmin(abs(2 * weights[members] - weights[members].sum()))]] = empty
    return area

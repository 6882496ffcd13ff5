"""What each part of the judge finds, and what the parts have in common."""

import math
from types import SimpleNamespace

import msgspec

from cosim.assessment.grid import Rows, Topology
from cosim.results.summary import Instability


class Loss(msgspec.Struct, frozen=True):
    kind: Instability
    time: float
    where: str
    """Empty if no generator is left."""
    text: str

    @property
    def breaks_synchronism(self) -> bool:
        return self.kind == "synchronism" or not self.where


class Doubt(msgspec.Struct, frozen=True):
    """Something that only a longer run can settle."""

    text: str
    wait: float
    """How many more seconds would tell."""
    undecided: bool = False
    """Whether the run ends in a state that is lost unless it mends."""


class Monitor:
    """Follows a run. All that it must remember across a checkpoint is in `kept`, as plain data."""

    kept: SimpleNamespace

    def arrange(self, topology: Topology) -> None:
        """Prepare for rows under this topology, which may be one that a checkpoint goes on with."""

    def switched(self, before: Topology, first: Rows) -> None:
        """The topology last arranged takes the place of `before`, from the first of these rows on."""

    def look(self, rows: Rows) -> None:
        raise NotImplementedError


def unseen() -> SimpleNamespace:
    """The worst instant of a criterion, before there is one. `margin` is negative beyond the limit."""
    return SimpleNamespace(margin=math.inf, worst=None, limit=None, where="", time=None)

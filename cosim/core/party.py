"""A component that holds a large share of a loop, and can iterate on it in lockstep with the master."""

from abc import abstractmethod

from cosim.core.component import Component
from cosim.core.variables import Array


class Party(Component):
    """`cosim.master.loops.lockstep` has the orders, and says when they are given."""

    takes_orders = True
    """False for a proxy whose component is no party."""
    answer: Array
    """After `order` and `wait`, the numbers that those orders give, one after another."""

    @abstractmethod
    def order(self, orders: bytes, /) -> None:
        """Start on these. They keep `indicators` up to date, but neither read `inputs` nor write `outputs`."""

    def look_ahead(self) -> None:
        """Its answer is on the way. It may use the wait for what it will probably be asked, and changes no number."""

"""Solving the loop of a divided system along the path that the undivided one would take.

A loop may have several solutions, and from afar the path decides which is found. The component that joins the parts
of a linear system adds signals to the loop, and gives their exact values after one pass. With that pass repeated on
them, the other signals get the undivided system's answers. Only those are iterated, and so they take its path.
"""

from collections.abc import Callable

import numpy as np

from cosim.core.variables import Indices
from cosim.master.loops.loop import Loop


class Undivided:
    def __init__(self, loop: Loop, joining: Indices, tolerance: float) -> None:
        """`joining` are the added ones among the loop's signals."""
        self._loop, self._joining, self._tolerance = loop, joining, tolerance
        self._others = np.setdiff1d(np.arange(len(loop.names)), joining)
        count = len(self._others)
        self._signals = np.zeros(2 * count)
        names = [loop.names[index] for index in self._others]
        self._inner = Loop(loop.sweep, self._signals, slice(0, count), np.arange(count, 2 * count), names, tolerance)

    def __call__(self, run_pass: Callable[[], None]) -> None:
        """As `Loop.solve`."""
        loop, inner, joining = self._loop, self._inner, self._joining

        def exact_pass() -> None:
            loop.guess[self._others] = inner.guess
            run_pass()
            exact = loop.answer()[joining]
            if np.isfinite(exact).all() and not np.allclose(
                loop.guess[joining], exact, self._tolerance, self._tolerance
            ):
                loop.guess[joining] = exact
                run_pass()
            self._signals[len(inner.guess) :] = loop.answer()[self._others]

        loop.gather()
        inner.guess[:] = loop.guess[self._others]
        inner.iteration.forget()
        inner.solve(exact_pass)
        # A component that answers the same inputs differently, or not finitely, can leave them apart after all.
        if not np.allclose(loop.guess[joining], loop.answer()[joining], self._tolerance, self._tolerance):
            loop.go_on(run_pass)

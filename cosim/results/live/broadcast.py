"""What the live page is told of a run, and what it tells the browser."""

import math
import re
from collections.abc import Callable, Sequence
from threading import Event
from time import monotonic

from cosim.core.encoding import json_bytes
from cosim.core.errors import InputError
from cosim.core.variables import Array, Variable
from cosim.realtime.pacing import Timing

from ..page.document import live_page
from ..page.figures import PALETTE
from ..summary import Summary
from .ring import Ring

_ROWS = 20_000
_LINGER = 3.0
"""Seconds to wait at the end for a browser, if one has asked that recently."""
_JSON = "application/json"


class Broadcast:
    """The run's thread calls `begin`, `add` and `finish`, and the server's threads call `answer`."""

    def __init__(self) -> None:
        self._html = live_page()
        self._ring = Ring([0], 1)
        self._timing: Callable[[], Timing] | None = None
        self._run: dict[str, object] | None = None
        self._end: dict[str, object] | None = None
        self._started, self._ended, self._asked = math.nan, math.nan, -math.inf
        self._end_seen, self._closed = Event(), False

    def begin(
        self,
        title: str,
        stop: float,
        signals: Sequence[Variable],
        columns: Sequence[int],
        timing: Callable[[], Timing] | None,
    ) -> None:
        """`columns` are the places of the `signals` in the rows to come, which start with the time."""
        if self._run or self._closed:
            raise InputError("this live page is used or closed", remedy="Make a new LivePage for each run.")
        charts: dict[tuple[str, str], list[tuple[str, int]]] = {}
        for column, signal in enumerate(signals, 1):
            family, *rest = signal.name.split(".")
            kind = f"{family}.*.{rest[-1]}" if len(rest) > 1 else f"{family}.*"
            charts.setdefault((kind, signal.unit), []).append((signal.name, column))
        self._ring, self._timing = Ring([0, *columns], _ROWS), timing
        self._run = {
            "title": title,
            "stop": stop,
            "width": len(signals) + 2,
            "capacity": _ROWS,
            "palette": PALETTE,
            "charts": [{"title": kind, "unit": unit, "curves": curves} for (kind, unit), curves in charts.items()],
        }

    def add(self, rows: Array, lateness: float) -> None:
        """All that a step does for the page."""
        if math.isnan(self._started):
            self._started = monotonic()
        self._ring.add(rows, lateness)

    def finish(self, summary: Summary) -> None:
        self._ended = monotonic()
        self._end = {"status": summary.status, "stable": summary.stable, "verdict": summary.verdict}

    def close(self) -> None:
        """Answer no more, once a browser that is watching has seen the end."""
        try:
            if self._end and monotonic() - self._asked < _LINGER:
                self._end_seen.wait(_LINGER)
        finally:
            self._closed = True

    def answer(self, path: str) -> tuple[str, bytes] | None:
        """The media type and content of a path, if it has any."""
        if self._closed:
            return None
        if path == "/":
            return "text/html; charset=utf-8", self._html
        if path == "/run":
            return _JSON, json_bytes(self._run)
        if path == "/seen":
            if self._end:
                self._end_seen.set()
            return "text/plain", b""
        if asked := re.fullmatch(r"/rows/([0-9]{1,18})", path):
            return _JSON, json_bytes(self._news(int(asked[1])))
        return None

    def _news(self, rows_seen: int) -> dict[str, object]:
        # The end is read first, so that no row can follow it.
        self._asked, end = monotonic(), self._end
        count, rows = self._ring.since(rows_seen)
        return {
            "count": count,
            "end": end,
            "elapsed": (self._ended if end else monotonic()) - self._started,
            "timing": self._timing() if self._timing else None,
            "rows": rows.astype("<f8", copy=False).tobytes(),
        }

"""Charts, as the JSON that plotly.js draws. Their common look is in look.js."""

import base64
from collections.abc import Sequence
from html import escape
from itertools import cycle
from typing import Literal, TypeAlias

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from cosim.core.encoding import json_bytes

from .markup import Html, note, tag

PALETTE = (
    *("#2563c9", "#e0701a", "#17936f", "#c9366b", "#7a52c7"),
    *("#1aa3c4", "#a38a0b", "#8c5a3c", "#5c6b7f", "#e287c0"),
)
PLOT_CLASS = "plot"

Span: TypeAlias = tuple[float, float]
_MOST_TICKS = 12


class Series(msgspec.Struct, frozen=True):
    """One curve. A value that isn't finite leaves a gap."""

    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str = ""
    mode: Literal["lines", "markers", "lines+markers"] = "lines"
    in_legend: bool = True
    filled: bool = False
    """Shades what the curve encloses, in place of drawing it."""


def colours(names: Sequence[str], earlier: dict[str, str]) -> list[str]:
    """Distinct colours for one chart. Where it can, a name keeps its colour in `earlier`, which is updated."""
    owners = {earlier[name]: name for name in names if name in earlier}
    kept = {name: colour for colour, name in owners.items()}
    free = cycle([colour for colour in PALETTE if colour not in owners] or PALETTE)
    chosen = [kept.get(name) or next(free) for name in names]
    for name, colour in zip(names, chosen, strict=True):
        earlier.setdefault(name, colour)
    return chosen


def figure(
    title: str,
    series: Sequence[Series],
    *,
    x_label: str,
    y_label: str,
    caption: str = "",
    marks: Sequence[float] = (),
    shaded: Sequence[Span] = (),
    zoom_group: str = "",
    wide: bool = False,
    log_x: bool = False,
) -> Html:
    """A card with a chart, or nothing if there is no series.

    `marks` and `shaded` are positions and ranges along x. Charts of one `zoom_group` zoom together.
    """
    if not series:
        return Html()
    chart = {
        "traces": [_trace(one, colour) for one, colour in zip(series, cycle(PALETTE))],
        "x": _plain(x_label),
        "y": _plain(y_label),
        "marks": [float(x) for x in marks],
        "shaded": [(float(start), float(end)) for start, end in shaded],
        "group": zoom_group,
        "logarithmic": log_x,
        "counted": all(isinstance(one.x, range) and len(one.x) <= _MOST_TICKS for one in series),
    }
    # No text in the data can close the script element once "<" is written as an escape.
    data = Html(json_bytes(chart).decode().replace("<", "\\u003c"))
    return tag(
        "figure",
        tag("figcaption", tag("h3", title), note(caption)),
        tag("div", class_=PLOT_CLASS),
        tag("script", data, type="application/json"),
        class_="card wide" if wide else "card",
    )


def _trace(series: Series, default_colour: str) -> dict[str, object]:
    colour = series.colour or default_colour
    return {
        "name": _plain(series.name),
        "x": _packed(series.x),
        "y": _packed(series.y),
        "mode": series.mode,
        "line": {"color": colour, "width": 1.7},
        "marker": {"color": colour, "size": 8},
        "showlegend": series.in_legend,
        **({"mode": "none", "fill": "toself", "fillcolor": f"{colour}55"} if series.filled else {}),
    }


def _packed(values: ArrayLike) -> dict[str, str]:
    return {"dtype": "f8", "bdata": base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()}


def _plain(text: str) -> str:
    # plotly.js reads tags in its labels, links among them.
    return escape(text, quote=False)

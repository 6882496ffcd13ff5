"""The charts of a run, made in two passes over its rows."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from msgspec.structs import replace

from cosim.core.variables import Array

from ..page import Html, Series, colours, figure, grid, note, section
from ..summary import Summary
from .link_panels import LINK, LinkPanels
from .panels import MACHINES, NETWORK, ROTOR_ANGLES, Panel, plan_panels, switch_columns
from .reduce import MOST_SPANS, Envelope, Orbit, Survey
from .reference import Reference
from .waveforms import Waveforms

_MOST_CURVES = 10
_MOST_ORBITS = 3
_MOST_MARKS = 40


# A run that failed may hold infinities, which the charts show as gaps.
@np.errstate(invalid="ignore", over="ignore")
def chart_sections(names: Sequence[str], rows: Callable[[], Iterator[Array]], summary: Summary) -> list[Html]:
    reference = Reference(names, summary.inertia)
    links, waveforms = LinkPanels(names, summary.units), Waveforms(names, summary.record_every)

    def blocks() -> Iterator[Array]:
        return (links.widen(reference.widen(block)) for block in rows())

    switches = switch_columns(names)
    survey = Survey(
        waveforms.survey(blocks()), list(switches.values()), summary.envelope.faults if summary.envelope else ()
    )
    panels = plan_panels(names, summary.units, reference, links.taken)
    panels = sorted([*links.panels, *panels], key=lambda panel: panel.section not in (MACHINES, NETWORK))
    if not survey.rows or not panels:
        return [section("Signals", note("The run recorded nothing to plot."))]

    named = {each.where for each in summary.criteria if each.unit == "pu"}
    shown = [_most_disturbed(panel.columns, survey, _MOST_CURVES, named) for panel in panels]
    swinging = _most_disturbed({m: reference.angles[m] for m in reference.speeds}, survey, _MOST_ORBITS)
    envelope = Envelope([column for columns in shown for column in columns.values()], survey.rows)
    orbit = Orbit([*swinging.values(), *(reference.speeds[m] for m in swinging)], survey.start, survey.end)
    waveforms.choose_windows(survey.start, survey.end, summary.frequency)
    for block in blocks():
        waveforms.add(block)
        envelope.add(block)
        orbit.add(block)

    instants = sorted({event.time for event in summary.events if survey.start <= event.time <= survey.end})
    palette: dict[str, str] = {}
    cards: dict[str, list[Html]] = {panel.section: [] for panel in panels}
    marks, shaded = instants[:_MOST_MARKS], [span for spans in survey.spans.values() for span in spans]
    slipped_at = math.inf
    for panel, columns in zip(panels, shown, strict=True):
        curves = [
            Series(label, *envelope.curve(column), colour, "lines" if survey.rows > 1 else "markers")
            for (label, column), colour in zip(columns.items(), colours(list(columns), palette), strict=True)
        ]
        chart = partial(figure, x_label="Time (s)", y_label=panel.axis, caption=_caption(panel))
        is_lost = panel.title == ROTOR_ANGLES and summary.stable is False
        if is_lost and (slipped_at := _first_turn(curves)) < math.inf:
            # The runaway dwarfs the swing that led to it, and a zoom in time keeps the scale of the angles.
            close_up = chart(
                f"{panel.title}, until one has slipped a turn",
                [_until(slipped_at, curve) for curve in curves],
                marks=[t for t in marks if t <= slipped_at],
                shaded=[(start, min(end, slipped_at)) for start, end in shaded if start < slipped_at],
                wide=True,
            )
            cards[panel.section].append(close_up)
        wide = panel.wide and slipped_at == math.inf
        cards[panel.section].append(
            chart(panel.title, curves, marks=marks, shaded=shaded, zoom_group="time", wide=wide)
        )
    if swinging:
        orbit.cut(slipped_at)
        cards[MACHINES].append(_phase_plane(list(swinging), reference, orbit, palette))

    acting = [name for name, column in switches.items() if survey.spans[column]]
    key = note(_key(len(instants), acting, survey, envelope, summary))
    sections = [
        section(title, key if index == 0 else Html(), grid(figures))
        for index, (title, figures) in enumerate(cards.items())
    ]
    leading = sum(title in (MACHINES, NETWORK) or title.startswith(LINK) for title in cards)
    return [*sections[:leading], *waveforms.sections(), *sections[leading:]]


def _most_disturbed(
    columns: Mapping[str, int], survey: Survey, count: int, named: Collection[str] = ()
) -> dict[str, int]:
    """With those that are `named` by a criterion."""
    chosen = set(sorted(columns, key=lambda label: (label not in named, -survey.disturbance[columns[label]]))[:count])
    return {label: column for label, column in columns.items() if label in chosen}


def _first_turn(angles: list[Series]) -> float:
    """When any of these angles is first a whole turn from its start."""
    times = [np.asarray(curve.x)[abs(np.asarray(curve.y) - np.asarray(curve.y)[0]) > 360] for curve in angles]
    return float(np.concatenate(times).min(initial=math.inf))


def _until(end: float, curve: Series) -> Series:
    kept = np.asarray(curve.x) <= end
    return replace(curve, x=np.asarray(curve.x)[kept], y=np.asarray(curve.y)[kept])


def _selection(shown: int, total: int) -> str:
    return f" The {shown} most disturbed of {total:,}." if shown < total else ""


def _caption(panel: Panel) -> str:
    return (panel.caption + _selection(_MOST_CURVES, len(panel.columns))).strip()


def _key(instants: int, acting: list[str], survey: Survey, envelope: Envelope, summary: Summary) -> str:
    sentences = []
    if instants:
        which = f"the first {_MOST_MARKS} instants with " if instants > _MOST_MARKS else ""
        sentences.append(f"Dotted lines mark {which}events.")
    if acting:
        which = f" (the first {MOST_SPANS} times)" if survey.spans_cut else ""
        sentences.append(f"Shading shows when {' or '.join(acting)} acts{which}.")
    if summary.record_every:
        sentences.append(
            f"Rows were recorded every {summary.record_every:g} s, at events and at extremes, and straight lines join "
            "them. The verdict, the criteria and the voltage envelope saw every step."
        )
    if envelope.thinned:
        file = f"signals.{summary.record_format}"
        sentences.append(f"The {survey.rows:,} rows are thinned, keeping extremes; {file} has them all.")
    return " ".join([*sentences, "Drag to zoom, double-click to reset."])


def _phase_plane(machines: list[str], reference: Reference, orbit: Orbit, palette: dict[str, str]) -> Html:
    series = []
    for machine, colour in zip(machines, colours(machines, palette), strict=True):
        angle, speed = orbit.values(reference.angles[machine]), orbit.values(reference.speeds[machine])
        series.append(Series(machine, angle, speed, colour))
        series.append(Series(f"{machine} at the start", angle[:1], speed[:1], colour, "markers", False))
    selection = _selection(len(machines), len(reference.speeds))
    cut = "" if orbit.cut_at is None else f" Up to {orbit.cut_at:g} s."
    return figure(
        "Phase plane",
        series,
        x_label="Angle (deg)",
        y_label="Relative speed (pu)",
        caption=f"{reference.description} Dots mark the start.{selection}{cut}",
    )

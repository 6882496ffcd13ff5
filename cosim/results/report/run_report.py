"""report.html of a run, from top to bottom."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cosim.core.variables import Array
from cosim.realtime.pacing import Timing

from ..criteria import COLUMNS, acceptance, criteria_notes, criteria_rows
from ..page import Html, Tone, facts, grid, note, section, table, tag, write_page
from ..summary import Event, Summary
from .charts import chart_sections
from .diagram import diagram
from .envelope_chart import envelope_chart
from .workers_panel import workers_panel

_MOST_EVENTS = 300
_MOST_UNFOLDED = 5


def write_report(path: Path, names: Sequence[str], rows: Callable[[], Iterator[Array]], summary: Summary) -> None:
    """Each call of `rows` goes through the run afresh, in blocks whose column 0 is time."""
    badge, tone = _badge(summary)
    headline = {
        "Simulated": f"{summary.end_time:g} s",
        "Solved in": _duration(summary.solve_seconds),
        "Signals": f"{len(names):,}",
        "Warnings": f"{sum(event.warning for event in summary.events):,}",
    }
    content = [
        facts(headline),
        _criteria(summary),
        _timing(summary.realtime),
        _timeline(summary.events),
        *chart_sections(names, rows, summary),
        section("Components", diagram(summary), _components(summary)),
        section("Solver", _solver(summary), _coupling(summary)),
        workers_panel(summary),
    ]
    title, verdict = summary.scenario or "Untitled", _after_badge(summary.verdict, badge)
    verdict = f"{verdict} {acceptance(summary)}".strip()
    write_page(path, kind="Run", title=title, badge=badge, verdict=verdict, tone=tone, content=content)


def _after_badge(verdict: str, badge: str) -> str:
    """The verdict without the word that the badge shows. A name at its start keeps its small letter."""
    first, space, rest = verdict.removeprefix(f"{badge}: ").removeprefix(f"{badge}. ").partition(" ")
    return (first.capitalize() if first.isalpha() and first.islower() else first) + space + rest


def _duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:,.2f} s"
    return f"{1e3 * seconds:.{1 if seconds >= 0.01 else 3}f} ms"


def _badge(summary: Summary) -> tuple[str, Tone]:
    if any(each.outcome == "failed" for each in summary.safe_values.values()):
        return "Not left safe", "bad"
    if summary.status == "failed":
        return "Failed", "bad"
    if summary.status == "interrupted":
        return "Interrupted", "warning"
    if summary.stable is None:
        return ("Undecided", "warning") if summary.doubt else (summary.status.capitalize(), "neutral")
    if not summary.stable:
        return "Unstable", "bad"
    return "Stable", "warning" if summary.doubt or summary.acceptable is False else "good"


def _criteria(summary: Summary) -> Html:
    cells = [
        row if each.passed is not False else [tag("strong", cell) for cell in row]
        for each, row in zip(summary.criteria, criteria_rows(summary.criteria), strict=True)
    ]
    rows = table(COLUMNS, cells, numeric=(2, 3, 5))
    return section("Criteria", rows, *map(note, criteria_notes(summary.criteria)), grid([envelope_chart(summary)]))


def _timing(timing: Timing | None) -> Html:
    if timing is None:
        return Html()
    figures = {
        "Speed": f"{timing.speed:g} ×",
        "Time for a step": f"{1e3 * timing.period:g} ms",
        "Median lateness": _duration(timing.lateness_median),
        "99th percentile": _duration(timing.lateness_p99),
        "Worst lateness": _duration(timing.lateness_worst),
        f"Overruns ({timing.overrun})": f"{timing.overruns:,} of {timing.deadlines:,}",
    }
    if timing.slipped:
        figures["Slipped"] = _duration(timing.slipped)
    return section("Real time", facts(figures))


def _timeline(events: list[Event]) -> Html:
    # In a long log, warnings are the last to be left out.
    kept = sorted(sorted(range(len(events)), key=lambda i: not events[i].warning)[:_MOST_EVENTS])
    listed = [events[i] for i in kept]
    cut = f"{len(listed)} of {len(events):,} events, warnings before others; summary.json has them all."
    # A large case has many warnings about its data, which would bury what happened in the run.
    at_start = [event for event in listed if event.warning and event.time == 0]
    folded = Html()
    if len(at_start) > _MOST_UNFOLDED:
        listed = [event for event in listed if event not in at_start]
        heading = tag("summary", f"{len(at_start)} warnings at the start")
        folded = tag("details", heading, _log(at_start, "scroll timeline"), class_="card")
    return section("Events", note(cut if len(kept) < len(events) else ""), folded, _log(listed, "card scroll timeline"))


def _log(events: list[Event], style: str) -> Html:
    lines = [
        tag(
            "li",
            tag("time", f"{event.time:.4f} s"),
            tag("span", event.source, class_="source"),
            tag("span", tag("strong", "Warning: ") if event.warning else "", event.text, class_="text"),
            class_="warning" if event.warning else None,
        )
        for event in events
    ]
    return tag("ol", *lines, class_=style) if lines else Html()


def _components(summary: Summary) -> Html:
    counts = summary.solver.evaluations
    rows = (
        (one.name, one.model, one.place, f"{counts[one.name]:,}" if one.name in counts else "")
        for one in summary.components
    )
    return table(("Component", "Model", "Place", "Evaluations"), rows, numeric=[3])


def _solver(summary: Summary) -> Html:
    solver = summary.solver
    counts = {
        "Steps": f"{solver.steps:,}",
        "Rejected steps": f"{solver.rejected_steps:,}",
        "Events": f"{solver.events:,}",
        "Coupling passes": f"{solver.passes:,}",
    }
    if solver.steps:
        counts["Passes a step"] = f"{solver.passes / solver.steps:.2f}"
    return facts(counts)


def _coupling(summary: Summary) -> Html:
    if not summary.coupling:
        return Html()
    rows = (
        (
            one.component,
            f"{one.error:.1e}",
            f"{one.time:.3f}",
            "no" if one.rings_from is None else f"from {one.rings_from:.3f} s",
        )
        for one in summary.coupling
    )
    meaning = (
        "These devices take each step once. The coupling error is the most that a device's voltage ended from the one "
        "on which it took a step, away from switchings. For steps of one length, it also counts their lag, and "
        "what a switching leaves behind."
    )
    return tag("div", note(meaning), table(("Device", "Coupling error, pu", "At, s", "Rings"), rows, numeric=[1, 2]))

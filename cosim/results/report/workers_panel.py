"""Where the time went, for each component that ran in another process."""

from ..page import Html, facts, note, section, table, tag
from ..summary import Summary, WorkerTime

_MEANING = (
    "Computing is what a worker reports. The link is the rest of each round trip: the network, encoding, and waking "
    "the processes. While waiting, a worker has no request, because the master or another worker is busy, or because "
    "the run is paced."
)
_SILENT = " A worker that reports no time has its computing counted with the link."
_COLOURS = ("#0072b2", "#e69f00", "transparent")


def workers_panel(summary: Summary) -> Html:
    if (exchange := summary.exchange) is None:
        return Html()
    figures = {"Round trips in sequence": f"{exchange.round_trips:,}"}
    if exchange.round_trips_per_step is not None:
        figures["Round trips a step"] = f"{exchange.round_trips_per_step:.2f}"
    places = {each.name: each.place for each in summary.components}
    rows = (
        (one.component, places.get(one.component, ""), f"{one.requests:,}", *map(_seconds, _times(one)), _bar(one))
        for one in exchange.workers
    )
    headings = "Component", "Place", "Requests", "Computing, s", "Link, s", "Waiting, s", "Computing (blue) and link"
    meaning = _MEANING + (_SILENT if any(one.computing is None for one in exchange.workers) else "")
    return section("Workers", facts(figures), note(meaning), table(headings, rows, numeric=(2, 3, 4, 5)))


def _times(worker: WorkerTime) -> tuple[float | None, float, float]:
    return worker.computing, worker.link, worker.waiting


def _seconds(value: float | None) -> str:
    return "not reported" if value is None else f"{value:,.3f}"


def _bar(worker: WorkerTime) -> Html:
    times = [each or 0.0 for each in _times(worker)]
    shares = [100 * each / (sum(times) or 1) for each in times]
    pieces = (
        tag("span", style=f"width:{share:.1f}%;background:{colour}")
        for share, colour in zip(shares, _COLOURS, strict=True)
    )
    label = "{:.0f} % computing, {:.0f} % on the link, {:.0f} % waiting".format(*shares)
    style = "display:flex;width:12em;height:.9em;outline:1px solid #8888"
    return tag("span", *pieces, role="img", title=label, style=style)

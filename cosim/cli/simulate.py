"""The work of `cosim run`, apart from its command line."""

import math
import sys
from contextlib import suppress
from pathlib import Path

import cosim
from cosim.cli.given import load_scenario, results_folder, with_keys
from cosim.cli.output import console, echo, print_events, print_json, print_table, progress_bar, working
from cosim.cli.start_up import defer_numpy_tools


def simulate(
    scenario: str,
    *,
    out: Path | None = None,
    processes: bool = False,
    resume: bool = False,
    realtime: bool | None = None,
    speed: float | None = None,
    overrun: str | None = None,
    watch: bool = False,
    replay: Path | None = None,
    settings: list[str] | None = None,
    key: Path | None = None,
    worker_key: list[str] | None = None,
    as_json: bool = False,
) -> None:
    defer_numpy_tools()
    from cosim.core.delivery import alarm
    from cosim.simulation.bridges import replayed
    from cosim.simulation.run import with_pacing
    from cosim.simulation.watching import served

    with working(as_json):
        loaded = with_keys(load_scenario(scenario, settings), key, worker_key)
        loaded = replayed(loaded, replay) if replay else loaded
        loaded = with_pacing(loaded, realtime, speed, overrun)
        endless = math.isinf(loaded.document.run.stop)
        if endless:
            echo("This run is endless: Ctrl-C ends it.", err=True)
        with results_folder(out, loaded.name, latest=resume) as folder, served(watch) as page:
            with progress_bar(loaded.name) as bar:
                # Drawing the bar takes longer than a short step.
                progress = None if endless or loaded.document.run.paced else bar
                summary = cosim.run(
                    loaded, out=folder, processes=processes, resume=resume, progress=progress, watch=page or False
                ).summary
            # A run at full speed is often over before a browser can open.
            if page and not (loaded.document.run.paced or as_json) and sys.stdin.isatty() and sys.stderr.isatty():
                echo("The run has ended. Enter closes the live page.", err=True)
                with suppress(KeyboardInterrupt):
                    sys.stdin.readline()
    danger = alarm(summary.safe_values)
    if as_json:
        import msgspec

        paths = {"out": str(folder), "report": str(folder / "report.html")}
        print_json(msgspec.structs.asdict(summary) | paths | ({"error": danger, "exit_status": 1} if danger else {}))
    else:
        _print_run(summary, folder, alarming=bool(danger))
    if danger:
        raise SystemExit(1)


def _print_run(summary: "cosim.Summary", folder: Path, *, alarming: bool) -> None:
    _print_verdict(summary, alarming=alarming)
    print_events(summary.events)
    elsewhere = sum(component.place != "master" for component in summary.components)
    echo(
        f"{summary.solver.steps} steps and {summary.solver.passes} coupling passes in {summary.solve_seconds:.2f} s"
        + (f", with {elsewhere} of {len(summary.components)} components in other processes." if elsewhere else ".")
    )
    if (exchange := summary.exchange) and exchange.round_trips_per_step is not None:
        echo(f"{exchange.round_trips} round trips in sequence, {exchange.round_trips_per_step:.2f} a step.")
    if timing := summary.realtime:
        echo(
            f"Paced at {timing.speed:g} × real time. Lateness: median {1e3 * timing.lateness_median:.3f} ms, "
            f"99th percentile {1e3 * timing.lateness_p99:.3f} ms, worst {1e3 * timing.lateness_worst:.3f} ms. "
            f"Overruns: {timing.overruns} of {timing.deadlines} steps"
            + (f", which slipped by {1e3 * timing.slipped:.3f} ms in all." if timing.slipped else ".")
        )
    echo(f"Report: {folder / 'report.html'}")


def _print_verdict(summary: "cosim.Summary", *, alarming: bool) -> None:
    from cosim.results.criteria import COLUMNS, acceptance, criteria_notes, criteria_rows

    colours = {True: "bold green", False: "bold red", None: "bold"}
    style = colours[False] if alarming else "bold yellow" if summary.doubt else colours[summary.stable]
    console().print(summary.verdict, style=style)
    if words := acceptance(summary):
        console().print(words, style=colours[True] if summary.acceptable else "bold yellow")
    print_table("", COLUMNS, criteria_rows(summary.criteria))
    if notes := criteria_notes(summary.criteria):
        console().print(*notes, "", sep="\n")

"""`cosim run` and `cosim check`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import cosim
from cosim.cli.given import load_scenario, with_keys
from cosim.cli.options import JsonOption, OutOption, ScenarioArgument, SetOption
from cosim.cli.output import echo, print_events, print_json, print_table, working
from cosim.cli.simulate import simulate
from cosim.cli.worker import KeyOption, WorkerKeyOption
from cosim.dll import DLL_SUFFIXES

if TYPE_CHECKING:
    from cosim.fmi.importing import FmuInfo

ProcessesOption = Annotated[bool, typer.Option("--processes", help="Give each component its own process.")]

_MOST_CONNECTIONS = _MOST_VARIABLES = 80
_FMU_DEADLINE = 60.0


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    processes: ProcessesOption = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the last checkpoint in the folder.")] = False,
    realtime: Annotated[
        bool | None, typer.Option("--realtime/--no-realtime", help="Pace the run to the clock.", show_default=False)
    ] = None,
    speed: Annotated[float | None, typer.Option(help="Pace it at this many times real time.")] = None,
    overrun: Annotated[
        str | None, typer.Option(metavar="catch-up|slip|stop", help="What a paced run does after a late step.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page of the run on loopback.")] = False,
    replay: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Give the bridges what they received in this earlier run.")
    ] = None,
    settings: SetOption = None,
    key: KeyOption = None,
    worker_key: WorkerKeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate a scenario, and write signals.csv or .parquet, summary.json and report.html."""
    simulate(
        scenario,
        out=out,
        processes=processes,
        resume=resume,
        realtime=realtime,
        speed=speed,
        overrun=overrun,
        watch=watch,
        replay=replay,
        settings=settings,
        key=key,
        worker_key=worker_key,
        as_json=as_json,
    )


def check(
    scenario: ScenarioArgument,
    processes: ProcessesOption = False,
    settings: SetOption = None,
    key: KeyOption = None,
    worker_key: WorkerKeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Validate and initialise a scenario, and show its components, connections and loops. Try out an FMU or DLL."""
    if Path(scenario).suffix.lower() in DLL_SUFFIXES:
        from cosim.cli.dll import check_dll

        check_dll(scenario, settings, key, worker_key, as_json=as_json)
        return
    info, trials = None, {}
    if Path(scenario).suffix.lower() == ".fmu":
        from cosim.commands.check_fmu import starting_table, try_fmu
        from cosim.fmi.importing import describe
        from cosim.fmi.repairs import noting_repairs

        with working(as_json), noting_repairs():
            info = describe(Path(scenario))
        # Before its code runs, which may crash: so it also gets a process.
        if not as_json:
            _print_fmu(info)
    with working(as_json):
        loaded = with_keys(load_scenario(scenario, settings), key, worker_key)
        if info:
            silent = [name for name, table in loaded.document.component.items() if not table.keys() & {"at", "timeout"}]
            loaded = loaded.changed({f"component.{name}.timeout": _FMU_DEADLINE for name in silent})
            table = next(iter(loaded.document.component.values()))
            trials = try_fmu(Path(scenario), table, loaded.document.run)
    if info and not as_json:
        print_table("Trials", ("Of", "Found"), trials.items())
        echo(f"A table to start from:\n\n{starting_table(Path(scenario), info)}")
    with working(as_json):
        found = cosim.check(loaded, processes=processes)
    if as_json:
        of_fmu = {"fmu": info, "trials": trials, "table": starting_table(Path(scenario), info)} if info else {}
        print_json(vars(found) | of_fmu)
        return
    print_table("Components", ("Name", "Model", "Runs in"), ((c.name, c.model, c.place) for c in found.components))
    if len(found.connections) <= _MOST_CONNECTIONS:
        print_table("Connections", ("From", "To"), found.connections)
    else:
        pairs = Counter((source.split(".")[0], target.split(".")[0]) for source, target in found.connections)
        print_table("Connections", ("From", "To", "Signals"), ((*pair, str(count)) for pair, count in pairs.items()))
    print_table("Loops", ("Solved together at each step",), ((" → ".join(loop),) for loop in found.loops))
    print_events(found.events)
    echo(f"{found.scenario} is valid, and its components agree at the start.")


def _print_fmu(info: "FmuInfo") -> None:
    times = {"start": info.start, "stop": info.stop, "step": info.step}
    facts = {
        "Description": info.description,
        "FMI version": info.fmi_version,
        "Made by": info.tool,
        "Interfaces": ", ".join(info.interfaces),
        "Default experiment": ", ".join(f"{name} {value:g} s" for name, value in times.items() if value is not None),
    }
    print_table("FMU", ("Model", info.name), (fact for fact in facts.items() if fact[1]))
    for title, variables in (("Inputs", info.inputs), ("Outputs", info.outputs), ("Parameters", info.parameters)):
        rows = [(each.name, each.unit, f"{each.start:g}", each.description) for each in variables]
        if len(rows) > _MOST_VARIABLES:
            rows[_MOST_VARIABLES:] = [("", "", "", f"and {len(rows) - _MOST_VARIABLES} more; --json lists all")]
        print_table(title, ("Name", "Unit", "Start", "Meaning"), rows)
    print_table("Coupling", (f"Through {info.interface}",), ((fact,) for fact in info.coupling))

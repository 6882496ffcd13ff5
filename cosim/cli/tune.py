"""`cosim tune`."""

from typing import Annotated

import typer

import cosim
from cosim.cli.options import JsonOption, OutOption, ScenarioArgument, SetOption
from cosim.cli.output import echo
from cosim.cli.studies import JudgeOption, studying


def tune(
    scenario: ScenarioArgument,
    goal: Annotated[str | None, typer.Option(help="damping, cost or mix.")] = None,
    pareto: Annotated[int | None, typer.Option(metavar="DESIGNS", help="Also find the Pareto front.")] = None,
    evaluations: Annotated[int | None, typer.Option(help="About how many designs each search may score.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the optimiser; by default 0.")] = None,
    judge: JudgeOption = None,
    out: OutOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Tune a scenario's parameters over its operating points, and write tuned.toml, tune.json and report.html."""
    from cosim.studies.tuning.report import TUNED, tuning_tables

    with studying("tune", scenario, settings, out, as_json) as study:
        result = cosim.tune(
            study.scenario,
            goal=goal,
            pareto=pareto,
            evaluations=evaluations,
            seed=seed,
            judge=judge,
            out=study.folder,
            progress=study.progress,
        )
    study.show(result, tuning_tables(result))
    if not as_json:
        echo(f"Tuned scenario: {study.folder / TUNED}")

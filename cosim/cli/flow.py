"""`cosim flow`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

import cosim
from cosim.cli.given import parse_settings
from cosim.cli.options import JsonOption, SetOption
from cosim.cli.output import console, echo, print_json, working
from cosim.core.errors import InputError

if TYPE_CHECKING:
    from cosim.grid import Flow


class _Table(StrEnum):
    buses = "buses"
    generators = "generators"
    branches = "branches"
    shunts = "shunts"
    devices = "devices"


def flow(
    case: Annotated[str, typer.Argument(help="A case file, a bundled case, or a scenario.", show_default=False)],
    q_limits: Annotated[bool | None, typer.Option(help="Hold generators' reactive limits.", show_default=False)] = None,
    adjust_shunts: Annotated[bool, typer.Option("--adjust-shunts", help="Let switched shunts regulate.")] = False,
    settings: SetOption = None,
    as_json: JsonOption = False,
    csv: Annotated[_Table | None, typer.Option(help="Print this table in full, as CSV.", show_default=False)] = None,
) -> None:
    """Solve a power flow."""
    from cosim.commands.flow import flow_scenario

    with working(as_json):
        if as_json and csv:
            raise InputError("--json and --csv both claim the output", remedy="Give one of them.")
        source = flow_scenario(case).changed(parse_settings(settings)) if settings else case
        solved = cosim.flow(source, q_limits=q_limits, adjust_shunts=adjust_shunts)
    if as_json:
        print_json(solved.to_json())
    elif csv:
        _print_csv(solved, csv)
    else:
        from cosim.cli.flow_tables import print_flow

        print_flow(solved, console())
    raise typer.Exit(0 if solved.converged else 1)


def _print_csv(solved: "Flow", table: str) -> None:
    for warning in solved.warnings:
        echo(f"Warning: {warning}", err=True)
    if solved.converged:
        echo(solved.to_csv(table), end="")
    else:
        echo(solved.failure, err=True)

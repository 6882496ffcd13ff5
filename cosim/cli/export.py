"""`cosim export`."""

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.given import parse_settings
from cosim.cli.options import JsonOption
from cosim.cli.output import echo, print_json, quoted, working


def export(
    model: Annotated[
        str, typer.Argument(help="A model's name, FILE.py:CLASS, or a part with --from.", show_default=False)
    ],
    out: Annotated[Path, typer.Option(help="The .fmu file to write; for `all`, a folder.", show_default=False)],
    scenario: Annotated[
        str | None,
        typer.Option("--from", metavar="SCENARIO", help="Export its unit (gen.2.1), component, `network`, or `all`."),
    ] = None,
    fmi: Annotated[int, typer.Option(help="The version of FMI: 2 or 3.")] = 3,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Give a parameter (R=0.05), or a scenario's key."),
    ] = None,
    inputs: Annotated[
        list[str] | None, typer.Option("--input", metavar="NAME=VALUE", help="Give an input's start value.")
    ] = None,
    platform: Annotated[
        list[str] | None, typer.Option(help="Also build for windows, macos, linux, or one such as x86_64-darwin.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Build a model, or the parts of a scenario, as FMUs that need no Python."""
    with working(as_json):
        given = parse_settings(settings)
        source = None if scenario is None else cosim.Scenario(scenario).changed(given)
        path = cosim.export(
            model,
            out,
            scenario=source,
            parameters=None if source else given,
            inputs=parse_settings(inputs),
            fmi=fmi,
            platforms=platform or (),
            overwrite=overwrite,
        )
    if as_json:
        print_json({"file": str(path), "fmi": fmi})
    elif source and model == "all":
        from cosim.commands.export.system import LIMITS

        echo(f"Wrote FMI {fmi} FMUs to {out}. Run them with: cosim run {quoted(path)}")
        if source.document.case:
            echo("\n".join(LIMITS))
    else:
        echo(f"Wrote {path} (FMI {fmi}, Co-Simulation and Model Exchange).")

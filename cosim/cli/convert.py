"""`cosim convert`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import JsonOption
from cosim.cli.output import echo, print_json, working


def convert(
    source: Annotated[str, typer.Argument(help="A case file, or a bundled case.", show_default=False)],
    out: Annotated[Path, typer.Argument(help="The .toml file to write.", show_default=False)],
    dynamics: Annotated[Path | None, typer.Option(help="A DYR file, whose models go into the case.")] = None,
    skip_model: Annotated[list[str] | None, typer.Option(help="A DYR model to leave out; may be repeated.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a case as TOML."""
    from cosim.commands.conversion import convert

    with working(as_json):
        case = convert(source, out, dynamics=dynamics, skip_models=skip_model or (), overwrite=overwrite)
    counts = {"buses": len(case.buses), "branches": len(case.branches), "generators": len(case.generators)}
    if as_json:
        print_json({"file": str(out), **counts, "warnings": case.warnings})
        return
    for warning in case.warnings:
        echo(f"Warning: {warning}", err=True)
    echo(f"Wrote {out} ({', '.join(f'{name}: {count}' for name, count in counts.items())}).")

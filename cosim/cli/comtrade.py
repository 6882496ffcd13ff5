"""`cosim comtrade`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import JsonOption
from cosim.cli.output import echo, print_json, working


def comtrade(
    results: Annotated[Path, typer.Argument(help="The folder of a run's results.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The .cfg file to write; the .dat goes beside it.", show_default=False)],
    signal: Annotated[list[str] | None, typer.Option(help="Analog channels, by pattern; may be repeated.")] = None,
    status: Annotated[list[str] | None, typer.Option(help="Signals of 0 and 1, by pattern; may be repeated.")] = None,
    waveform: Annotated[list[int] | None, typer.Option(help="A bus to give as three phases; may be repeated.")] = None,
    rate: Annotated[float | None, typer.Option(help="Samples a second: 1000, or 80 a cycle with waveforms.")] = None,
    volts: Annotated[float, typer.Option(help="A waveform's RMS volts between phases at 1 pu.")] = 110.0,
    frequency: Annotated[float | None, typer.Option(help="The nominal frequency in Hz; by default the case's.")] = None,
    binary: Annotated[bool, typer.Option("--binary", help="Write binary samples, not ASCII.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files if they exist.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a run's results as a COMTRADE record, for a relay test set."""
    from cosim.results import load

    with working(as_json):
        result = load(results)
        cfg, dat = result.write_comtrade(
            out,
            signals=signal or None,
            status=status or (),
            waveforms=waveform or (),
            rate=rate,
            volts=volts,
            frequency=frequency,
            binary=binary,
            overwrite=overwrite,
        )
    if result.summary.status in ("failed", "interrupted"):
        echo(f"Warning: the run ended early, and so does the record. {result.summary.verdict}", err=True)
    if as_json:
        print_json({"cfg": str(cfg), "dat": str(dat), "status": result.summary.status})
    else:
        echo(f"Wrote {cfg} and {dat}.")

"""The whole command line, as Typer reads it."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import cosim
from cosim.cli import (
    catalogue,
    cct,
    comtrade,
    convert,
    equal_area,
    export,
    flow,
    modes,
    run,
    screen,
    size,
    tune,
    worker,
)
from cosim.cli.output import echo, print_error_json, working

# Typer names only this subclass, and has its base from Click or from its own copy of Click.
_UsageError: Any = typer.BadParameter.__base__


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """With --json, even a mistyped option leaves one JSON object on standard output."""
        as_json = "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except _UsageError as error:
            if as_json:
                print_error_json(error.format_message(), error.exit_code)
            raise


app = typer.Typer(
    cls=_Commands,
    help="Co-simulation of power-system stability. Exit status: 0 done, 1 the run failed, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from cosim.core.native import code_path

        echo(f"gridcosim {cosim.__version__}")
        with working(as_json=False):
            runs = code_path()
        echo(runs)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


app.command()(run.run)
app.command()(run.check)
app.command()(flow.flow)
app.command()(convert.convert)
app.command()(export.export)
app.command()(comtrade.comtrade)
app.command()(cct.cct)
app.command()(screen.screen)
app.command()(size.size)
app.command()(equal_area.equal_area)
app.command()(modes.modes)
app.command()(tune.tune)
app.command()(worker.worker)
app.command()(worker.keys)
app.command()(catalogue.examples)
app.command()(catalogue.models)
app.command()(catalogue.schema)

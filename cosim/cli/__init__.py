"""The `cosim` command. Its modules import the rest of the package only inside a command, to start quickly."""

import atexit
import gc
import io
import os
import signal
import sys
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
from cosim.cli.output import print_error_json, working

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

        typer.echo(f"gridcosim {cosim.__version__}")
        with working(as_json=False):
            runs = code_path()
        typer.echo(runs)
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


def main() -> None:
    # The matrices are small or sparse, and idle BLAS threads slow both the start and the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and set-up make many objects and little garbage, so searching for it often, or at the exit, is wasted.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A closed terminal must end a run as Ctrl-C does, with safe values sent to hardware; but not under nohup.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A code page that lacks ° or → must not end the command.
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="cosim")

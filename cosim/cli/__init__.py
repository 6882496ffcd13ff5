"""The `cosim` command. Its modules import the rest of the package only inside a command, to start quickly."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module
from typing import Any

from cosim.cli.plain_run import read_plain_run, start_plain_run
from cosim.cli.streams import guarded_streams


def __getattr__(name: str) -> Any:
    if name == "app":
        return import_module("cosim.cli.application").app
    raise AttributeError(name)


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
    with guarded_streams():
        if given := read_plain_run(sys.argv[1:]):
            start_plain_run(given)
        else:
            from cosim.cli.application import app

            app(prog_name="cosim")

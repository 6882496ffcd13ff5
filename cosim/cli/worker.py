"""`cosim worker` and `cosim keys`, and the options with which a master names its keys."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import JsonOption
from cosim.cli.output import echo, print_json, working
from cosim.core.errors import InputError

KeyOption = Annotated[Path | None, typer.Option("--key", help="The master's secret key, for workers on other hosts.")]
WorkerKeyOption = Annotated[
    list[str] | None, typer.Option("--worker-key", metavar="ADDRESS=FILE", help="A worker's public key.")
]


def worker(
    listen: Annotated[str, typer.Option(help="Any address but loopback needs keys.")] = "tcp://127.0.0.1:5600",
    key: Annotated[Path | None, typer.Option(help="This worker's secret key.")] = None,
    allow_key: Annotated[list[Path] | None, typer.Option(help="The public key of a master to serve.")] = None,
    allow_fmus: Annotated[
        bool,
        typer.Option("--allow-fmus", help="Run FMUs and DLLs that masters send. They can do all that this user can."),
    ] = False,
    allow_module: Annotated[
        list[str] | None, typer.Option(help="A Python module or file of this machine whose classes may run.")
    ] = None,
    ports: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="One port for each component; by default any free one.")
    ] = None,
    max_components: Annotated[int, typer.Option(min=1, help="How many to host at once.")] = 32,
) -> None:
    """Host components for masters elsewhere, until interrupted."""
    from cosim.remote import run_worker

    with working(False), suppress(KeyboardInterrupt):
        span = re.fullmatch(r"([0-9]{1,5})-([0-9]{1,5})", ports or "")
        if ports is not None and not span:
            raise InputError(f"'{ports}' is not a range of ports", remedy="Write it as in 5601-5632.")
        run_worker(
            listen,
            key=key,
            allow_keys=allow_key or (),
            allow_fmus=allow_fmus,
            allow_modules=allow_module or (),
            ports=(int(span[1]), int(span[2])) if span else None,
            max_components=max_components,
            log=_log,
        )


def keys(
    name: Annotated[Path, typer.Argument(help="The files' path, without a suffix.")] = Path("worker"),
    as_json: JsonOption = False,
) -> None:
    """Make a pair of keys for a master or a worker: NAME.key, which stays secret, and NAME.pub."""
    from cosim.remote import make_keys

    with working(as_json):
        secret, public = make_keys(name)
    if as_json:
        print_json({"secret": str(secret), "public": str(public)})
    else:
        echo(f"Keep {secret} on this machine, and give {public} to the other side.")


def _log(line: str) -> None:
    # A worker outlives the terminal or pipe that it was started from.
    with suppress(OSError):
        echo(line, err=True)

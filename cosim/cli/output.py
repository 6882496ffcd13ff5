"""What commands print: errors, JSON, progress and tables."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from time import monotonic
from typing import TYPE_CHECKING

from cosim.core.errors import CosimError

if TYPE_CHECKING:
    from rich.console import Console

    from cosim.results import Event

_PROGRESS_AFTER = 0.5


def console(*, stderr: bool = False) -> "Console":
    """Without markup, so that names from a user's files stay text."""
    from rich.console import Console

    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if terminal else 160)


def echo(text: str, *, err: bool = False, end: str = "\n") -> None:
    if stream := sys.stderr if err else sys.stdout:
        print(text, end=end, file=stream, flush=True)


def quoted(path: object) -> str:
    """As one word of a command that the user is advised to type."""
    import re
    import shlex

    text = str(path)
    text = f"./{text}" if text.startswith("-") else text
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w./:\\-]+", text) else f'"{text}"'
    return shlex.quote(text)


def print_json(value: object) -> None:
    """In UTF-8, whatever the code page."""
    import msgspec

    from cosim.core.encoding import json_bytes

    if sys.stdout:
        sys.stdout.flush()
        sys.stdout.buffer.write(msgspec.json.format(json_bytes(value)) + b"\n")
        sys.stdout.buffer.flush()


def print_error_json(message: str, exit_status: int) -> None:
    print_json({"error": message, "exit_status": exit_status})


@contextmanager
def working(as_json: bool) -> Iterator[None]:
    """Turn an error into one message and an exit status. What a user's model prints goes to standard error."""
    try:
        with redirect_stdout(sys.stderr):
            yield
        return
    except CosimError as error:
        message, status = str(error), error.exit_status
    except KeyboardInterrupt as interrupt:
        message, status = _with_notes("Interrupted.", interrupt), 1
    except MemoryError as error:
        message, status = _with_notes("the memory ran out. Record fewer signals, or use fewer jobs.", error), 1
    except BrokenPipeError as error:
        # The standard streams never raise it, but Typer would take it for theirs and end without a word.
        message, status = _with_notes("a pipe to another process broke. That process may have ended.", error), 1
    echo(f"Error: {message}", err=True)
    if as_json:
        print_error_json(message, status)
    raise SystemExit(status)


def _with_notes(message: str, error: BaseException) -> str:
    return " ".join([message, *getattr(error, "__notes__", ())])


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function to tell the fraction done. The bar appears on a terminal once the work proves long."""
    started = monotonic()
    with ExitStack() as stack:
        shown: list[Callable[[float], None]] = []

        def report(fraction: float) -> None:
            if not shown and sys.stderr.isatty() and monotonic() - started > _PROGRESS_AFTER:
                from rich.markup import escape
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=console(stderr=True), transient=True))
                task = bar.add_task(escape(label), total=1.0)
                shown.append(lambda done: bar.update(task, completed=done))
            for update in shown:
                update(fraction)

        yield report


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints nothing if there are no rows."""
    from rich import box
    from rich.table import Table

    table = Table(title=title or None, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*row)
    if table.row_count:
        console().print(table)


def print_events(events: "Sequence[Event]", most: int = 60) -> None:
    rows = [(f"{each.time:.4f}", each.source, ("Warning: " if each.warning else "") + each.text) for each in events]
    if len(rows) > most:
        warnings = sum(each.warning for each in events[most:])
        rows[most:] = [("", "", f"and {len(rows) - most} more ({warnings} of them warnings); --json lists all")]
    print_table("Events", ("Time, s", "Source", "What"), rows)

"""What the commands of the studies share: their options, their start and the printing of a result."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.given import load_scenario, parse_settings, results_folder
from cosim.cli.output import console, echo, print_json, print_table, progress_bar, working
from cosim.core.errors import InputError

if TYPE_CHECKING:
    from cosim.scenario.scenario import Scenario
    from cosim.studies.report import Finding, Table

JobsOption = Annotated[
    int | None,
    typer.Option(help="The most processes to start, or 0 for none; by default one a core.", show_default=False),
]
JudgeOption = Annotated[
    str | None, typer.Option(help="What a run must be: stable (the default), in synchronism alone, or acceptable.")
]
FaultOption = Annotated[int | None, typer.Option(help="Which of the scenario's faults, counted from 1.")]
ToleranceOption = Annotated[float, typer.Option(help="How closely to find the time, in seconds.")]
ScanOption = Annotated[float, typer.Option(help="The spacing of the search for the first loss, in seconds.")]
LongestOption = Annotated[
    float | None, typer.Option(help="The longest clearing time to try, in seconds; by default 1.")
]

_MOST_VALUES = 1_000_000
_SPAN = re.compile(r"([-+.\de]+):([-+.\de]+):([-+.\de]+)", re.IGNORECASE)


@dataclass
class Study:
    """What a command hands to its study, and the way to show what comes back."""

    scenario: "Scenario"
    folder: Path
    progress: Callable[[float], None]
    as_json: bool

    def show(self, result: "Finding", tables: "Sequence[Table]") -> None:
        """Ends the command with status 1 if the study failed."""
        import msgspec

        from cosim.results.folder import REPORT

        report, failed = self.folder / REPORT, result.status == "failed"
        if self.as_json:
            error = {"error": result.verdict, "exit_status": 1} if failed else {}
            print_json(msgspec.to_builtins(result) | {"out": str(self.folder), "report": str(report)} | error)
        else:
            for table in (each.trimmed() for each in tables):
                print_table(table.title, table.headings, table.rows)
            for warning in result.warnings:
                console().print(f"Warning: {warning}", style="yellow")
            console().print(result.verdict, style="bold red" if failed or result.status == "unstable" else "bold")
            echo(f"Report: {report}")
        if failed:
            raise typer.Exit(1)


@contextmanager
def studying(command: str, source: str, settings: list[str] | None, out: Path | None, as_json: bool) -> Iterator[Study]:
    """Load the scenario and choose the folder. An error in the block becomes one message and an exit status."""
    with working(as_json):
        scenario = load_scenario(source, settings)
        with results_folder(out, f"{scenario.name}-{command}") as folder, progress_bar(scenario.name) as progress:
            yield Study(scenario, folder, progress, as_json)


def parse_sweep(texts: list[str], option: str) -> dict[str, list[Any]]:
    """Each KEY=A,B,C or KEY=FIRST:LAST:COUNT."""
    sweep: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or key in sweep or not (parsed := _values(values)):
            count = f"a count from 2 to {_MOST_VALUES:,}"
            remedy = f"Write each key once, as KEY=A,B,C or as KEY=FIRST:LAST:COUNT with {count}."
            raise InputError(f"{option} {text} can't be read", remedy=remedy)
        sweep[key] = parsed
    return sweep


def _values(text: str) -> list[Any]:
    """Empty if they can't be read."""
    if span := _SPAN.fullmatch(text):
        try:
            first, last, count = float(span[1]), float(span[2]), int(span[3])
        except ValueError:
            return []
        steps = range(count) if 2 <= count <= _MOST_VALUES else ()
        return [float(f"{first + (last - first) * n / (count - 1):.12g}") for n in steps]
    # As a TOML list first, in which a value may itself be a list; words without quotes fail that.
    whole = _value(f"[{text}]")
    return whole if isinstance(whole, list) else [_value(each) for each in text.split(",")]


def _value(text: str) -> Any:
    """As --set reads one."""
    return parse_settings([f"value={text}"])["value"]

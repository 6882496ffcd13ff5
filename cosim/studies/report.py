"""What the studies' reports share: tables for the terminal and the page alike, and the writing of the files."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import msgspec
import numpy as np

from cosim.core.encoding import json_bytes
from cosim.results.folder import REPORT, keep_earlier, write_whole
from cosim.results.page import Html, Tone, facts, note, section, table, write_page
from cosim.results.summary import Event

BLUE, ORANGE, GREEN, RED, PURPLE, CYAN = "#2563c9", "#e0701a", "#17936f", "#c9366b", "#7a52c7", "#1aa3c4"
GREY, PALE = "#5c6b7f", "#9aa7b8"
OUTCOMES = {True: "stable", False: "unstable", None: "failed"}
"""The word for a trial's `stable`."""


class Finding(Protocol):
    """What the result of every study has."""

    scenario: str
    verdict: str
    warnings: list[str]

    @property
    def status(self) -> str: ...


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    """The columns that hold numbers."""

    def trimmed(self) -> "Table":
        """Without the columns that are empty in every row."""
        kept = [column for column in range(len(self.headings)) if any(row[column] for row in self.rows)]
        numeric = [place for place, column in enumerate(kept) if column in self.numeric]
        rows = [[row[column] for column in kept] for row in self.rows]
        return Table(self.title, [self.headings[column] for column in kept], rows, numeric)


def described(result: Finding) -> str:
    """What a prompt or a notebook shows of a result, whose fields would fill pages."""
    of = f" of {result.scenario!r}" if result.scenario else ""
    return (
        "\n".join([f"<{type(result).__name__}{of}: {result.verdict}", *(f" Warning: {w}" for w in result.warnings)])
        + ">"
    )


def warning_lines(events: Iterable[Event]) -> list[str]:
    """A run's warnings, each once. One from a component is led by its name."""
    lines = (e.text if e.source == "scenario" else f"{e.source}: {e.text}" for e in events if e.warning)
    return list(dict.fromkeys(lines))


def milliseconds(seconds: float) -> str:
    return f"{round(1000 * seconds, 3):g}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def to_json(value: object) -> bytes:
    """A caller's NumPy numbers, which reach the results through the arguments, are written as plain ones."""
    return json_bytes(value, enc_hook=lambda each: each.item() if isinstance(each, np.generic) else str(each))


def write_study(
    folder: Path,
    name: str,
    result: Finding,
    *,
    kind: str,
    badge: tuple[str, Tone],
    headline: Mapping[str, str],
    sections: Sequence[Html],
    tables: Sequence[Table],
    others: Mapping[str, bytes] = {},
) -> None:
    """Write the result as the JSON file `name`, then the `others`, then the page. Earlier files are moved aside."""
    keep_earlier(folder, [name, *others, REPORT], result.warnings)
    write_whole(folder / name, [msgspec.json.format(to_json(result)), b"\n"])
    for other, data in others.items():
        write_whole(folder / other, [data])
    content = [
        facts(headline) if headline else Html(),
        section("Warnings", *map(note, result.warnings)),
        *sections,
    ]
    for each in map(Table.trimmed, tables):
        content.append(section(each.title, table(each.headings, each.rows, numeric=each.numeric, sortable=True)))
    word, tone = badge
    write_page(
        folder / REPORT,
        kind=kind,
        title=result.scenario,
        badge=word,
        verdict=result.verdict,
        tone=tone,
        content=content,
    )

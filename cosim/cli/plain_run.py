"""The usual forms of `cosim run`, read without Typer, whose import takes as long as a small grid's whole run.

Any other command line is left to Typer, and with it all help and every complaint.
"""

import os
import sys
from pathlib import Path
from typing import Any

from cosim.cli.simulate import simulate

_FLAGS = {"--json": "as_json", "--processes": "processes", "--resume": "resume"}
_EXPANDED = set("*?[~$%" if os.name == "nt" else "")
"""Windows's shells leave these to Typer."""


def read_plain_run(words: list[str]) -> dict[str, Any] | None:
    """The arguments of `simulate`, or None if the words are not such a run."""
    if words[:1] != ["run"] or _EXPANDED.intersection("".join(words)):
        return None
    given: dict[str, Any] = {}
    rest = iter(words[1:])
    for word in rest:
        if word in _FLAGS:
            given[_FLAGS[word]] = True
        elif word == "--out" and _is_value(folder := next(rest, "")):
            given["out"] = Path(folder)
        elif word == "--set" and _is_value(setting := next(rest, "")):
            given.setdefault("settings", []).append(setting)
        elif _is_value(word) and "scenario" not in given:
            given["scenario"] = word
        else:
            return None
    return given if "scenario" in given else None


def _is_value(word: str) -> bool:
    return word[:1] not in ("", "-")


def start_plain_run(given: dict[str, Any]) -> None:
    """With Typer's exit status for Ctrl-C outside the work."""
    try:
        simulate(**given)
    except KeyboardInterrupt:
        sys.exit(130)

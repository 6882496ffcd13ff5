"""A tuning's tables and folder."""

import copy
import math
from pathlib import Path

import tomli_w

from cosim.core.encoding import legible
from cosim.grid.case import Case
from cosim.grid.formats.toml_writer import case_text
from cosim.results.page import Html, Series, Tone, figure, grid, section
from cosim.scenario.scenario import Scenario
from cosim.studies.files import path_from, paths_from
from cosim.studies.report import BLUE, PALE, RED, Table, with_unit, write_study
from cosim.studies.tuning.problem import Problem, flattened
from cosim.studies.tuning.result import Performance, Tuning
from cosim.studies.tuning.time_check import Curves

TUNED = "tuned.toml"
_BADGES: dict[str, tuple[str, Tone]] = {
    "tuned": ("Tuned", "good"),
    "short": ("Short of target", "warning"),
    "failed": ("Not stable", "bad"),
}
_SIDES = (("before", PALE), ("after", BLUE))
_SIGNALS_DRAWN = 4


def percent(damping: float) -> str:
    return f"{100 * damping:.2f}"


def tuning_tables(result: Tuning) -> list[Table]:
    rows: list[tuple[str, ...]] = [
        (each.key, _number(each.value, 5), each.unit, *(_number(value, 5) for value in (each.before, *each.bounds)))
        for each in result.parameters
    ]
    tables = [Table("Parameters", ("Key", "Tuned", "Unit", "Before", "Least", "Greatest"), rows, (1, 3, 4, 5))]
    rows = [
        (
            each.name,
            percent(each.before.damping),
            percent(each.after.damping),
            _number(each.before.cost),
            _number(each.after.cost),
            each.after.run,
        )
        for each in result.points
    ]
    headings = ["Point", "Damping before, %", "After, %", "Cost before", "After", "Run"]
    tables.append(Table("Operating points", headings, rows, range(1, 5)))
    rows = []
    for point in result.points:
        for name, after in point.after.responses.items():
            iae, settling = zip(_response(point.before, name), _response(point.after, name), strict=True)
            rows.append((point.name, name, *iae, f"{after.unit}·s" if after.unit else "s", *settling))
    headings = ["Point", "Signal", "IAE before", "After", "Unit", "Settling before, s", "After, s"]
    tables.append(Table("In the time domain", headings, rows, (2, 3, 5, 6)))
    if result.front:
        tables.append(_front_table(result))
    return [each for each in tables if each.rows]


def _front_table(result: Tuning) -> Table:
    """A row for each design, or for each key where those are more."""
    keys = [f"{each.key}, {each.unit}" if each.unit else each.key for each in result.parameters]
    lines = [["Design", "Damping, %", "Cost", *keys]]
    for number, each in enumerate(result.front, 1):
        lines.append(
            [str(number), percent(each.damping), _number(each.cost), *(_number(v, 5) for v in each.values.values())]
        )
    if len(keys) > len(result.front):
        lines = [list(column) for column in zip(*lines, strict=True)]
    return Table("Pareto front", lines[0], lines[1:], range(1, len(lines[0])))


def _number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _response(performance: Performance, name: str) -> tuple[str, str]:
    if (found := performance.responses.get(name)) is None:
        return "", ""
    return _number(found.iae), "unsettled" if found.settling_time is None else f"{found.settling_time:.2f}"


def write_tuning(
    folder: Path, scenario: Scenario, problem: Problem, result: Tuning, curves: dict[str, list[Curves]]
) -> None:
    """`curves` has, for each point that was run, the run before tuning and the run after."""
    headline = {"Least damping": f"{percent(result.damping)} %", "Goal": result.goal}
    if result.cost is not None:
        headline["Cost"] = _number(result.cost)
    headline |= {"Operating points": f"{len(result.points)}", "Designs scored": f"{result.evaluations:,}"}
    write_study(
        folder,
        "tune.json",
        result,
        kind="Tuning",
        badge=_BADGES[result.status],
        headline=headline,
        sections=[section("Charts", grid(_charts(result, curves)))],
        tables=tuning_tables(result),
        others=_tuned_files(folder, scenario, problem, result),
    )


def _tuned_files(folder: Path, scenario: Scenario, problem: Problem, result: Tuning) -> dict[str, bytes]:
    """The tuned scenario with its paths valid in `folder`, and a file for each case that was given as an object."""
    files: dict[str, bytes] = {}
    data = copy.deepcopy(scenario.changed(result.values | paths_from(scenario, folder)).data)
    tables = [(data.get("case", {}), "network")]
    for name, given in problem.table.points.items():
        moved = paths_from(problem.points[name], folder)
        data["tune"]["points"][name] = {key: moved.get(key, value) for key, value in flattened(given)}
        tables.append((data["tune"]["points"][name], "case.network"))
    for holder, key in tables:
        if isinstance(case := holder.get(key), Case):
            holder[key] = f"tuned-case-{len(files) + 1}.toml"
            files[holder[key]] = case_text(case).encode(errors="replace")
    keys = data.get("workers", {}).get("public_keys", {})
    keys |= {address: path_from(scenario, written, folder) for address, written in keys.items()}
    text = tomli_w.dumps(data)
    if legible(text) != text:
        text = f"# TOML can't hold a name that is not UTF-8. Rename what has a ? below, and mend its path.\n{text}"
    return files | {TUNED: text.encode(errors="replace")}


def _charts(result: Tuning, curves: dict[str, list[Curves]]) -> list[Html]:
    series = []
    before, after = [point.before for point in result.points], [point.after for point in result.points]
    for (side, colour), performances in zip(_SIDES, (before, after), strict=True):
        modes = [complex(real, imag) for each in performances for real, imag in each.modes if imag]
        x, y = [mode.imag / math.tau for mode in modes], [-100 * mode.real / abs(mode) for mode in modes]
        series.append(Series(side, x, y, colour, "markers"))
    charts = [figure("Oscillatory modes, at every point", series, x_label="Frequency (Hz)", y_label="Damping (%)")]
    if result.front:
        x, y = [100 * each.damping for each in result.front], [each.cost for each in result.front]
        series = [Series("front", x, y, mode="lines+markers")]
        series.append(Series("chosen", [100 * result.damping], [result.cost or math.nan], RED, "markers"))
        charts.append(figure("Pareto front", series, x_label="Least damping (%)", y_label="Quadratic cost"))
    worst = min(result.points, key=lambda point: (point.name not in curves, point.before.damping))
    for name, response in list(worst.after.responses.items())[:_SIGNALS_DRAWN]:
        sides = zip(_SIDES, curves[worst.name], strict=True)
        series = [Series(side, *found[name], colour) for (side, colour), found in sides if name in found]
        label = with_unit(name, response.unit)
        charts.append(figure(f"{name}, at '{worst.name}'", series, x_label="Time (s)", y_label=label))
    return charts

"""DPsim, TOPS and us on the simpler models that all three have: 10 s at 1/120 s through a fault, on one thread.

python benchmarks/simple_models.py --peers PYTHON --data FOLDER [--quick] [CASE ...]

PYTHON has dpsim and tops installed, and FOLDER holds kundur/, npcc/ and wecc/. Machines are two-axis, with the case's
data but X'q = X'd (for TOPS) and no damping (for DPsim). Each round-rotor or salient-pole machine gets the same SEXS
and TGOV1, with limits out of reach, since the tools limit in different ways. A classical machine has X = X' and no
regulators. A unit with no machine becomes a negative load. If FOLDER also holds activsg2000/, DPsim and we run that.

What differs: we iterate the trapezoidal rule, TOPS takes modified Euler steps, and DPsim steps rotors and regulators
by Euler's first-order rule. The peers get a solved network of plain admittances, while our whole process also reads
the case, solves its power flow and writes a report. All record the machines' speeds.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import COSIM, show, timed

from cosim import read_result
from cosim.grid import Case, Load, read_case, write_case
from cosim.grid.flow import solve_flow
from cosim.grid.formats.psse.dyr import read_dyr


class Row(NamedTuple):
    network: str
    dynamics: str
    faulted: int
    allowed: float
    """How many times DPsim's stepping ours may take."""
    finer: int = 10
    """The errors of integration would hide a difference in the problem, so DPsim and we repeat it this much finer."""
    large: bool = False
    """DPsim takes minutes, so it is timed once, and TOPS not at all."""


CASES = {
    "kundur": Row("kundur.raw", "kundur_full.dyr", 8, 3.0),
    "npcc": Row("npcc.raw", "npcc_full.dyr", 7, 1.0),
    "wecc": Row("wecc.raw", "wecc_full.dyr", 81, 1.0),
    "activsg2000": Row("ACTIVSg2000.RAW", "ACTIVSg2000_dynamics.dyr", 5015, 1.0, finer=4, large=True),
}
STOP, STEP = 10.0, 1 / 120
FAULT = {"at": 1.0, "x": 0.01, "duration": 0.1}
# tops_run.py needs the exciter's lead for itself, so TA_TB stays zero.
EXCITER = {"model": "sexs", "K": 20.0, "TA_TB": 0.0, "TB": 0.05, "TE": 0.05, "EMIN": -99.0, "EMAX": 99.0}
GOVERNOR = {"model": "tgov1", "R": 0.05, "T1": 0.5, "T2": 2.1, "T3": 7.0, "Dt": 0.0, "Vmin": -99.0, "Vmax": 99.0}
# The largest speed difference that counts as the same problem, as a share of the largest deviation.
SAME = 0.05


class Run(NamedTuple):
    stepping: float
    whole: float
    folder: Path


def simple_case(folder: Path, row: Row) -> Case:
    case = read_case(folder / row.network)
    units = {(unit.bus, unit.id): unit for unit in case.generators}
    for record in read_dyr(folder / row.dynamics):
        if record.model not in ("GENROU", "GENSAL", "GENCLS"):
            continue
        unit = units[record.bus, record.id]
        if record.model == "GENROU":
            td, _, tq, _, inertia, _, xd, xq, transient = record.values[:9]
        elif record.model == "GENSAL":
            td, _, _, inertia, _, xd, xq, transient = record.values[:8]
            tq = 1.0
        else:
            td, tq, inertia = 1.0, 1.0, record.values[0]
            xd = xq = transient = unit.source_x
        if record.model != "GENCLS":
            unit.exciter, unit.governor = EXCITER, GOVERNOR
        unit.source_r, unit.source_x = 0.0, transient
        reactances = {"Xd": xd, "Xq": xq, "Xd1": transient, "Xq1": transient}
        unit.machine = {"model": "two-axis", "H": inertia, "D": 0.0, "Td01": td, "Tq01": tq, **reactances}
    case.generators[:] = [unit for unit in case.generators if unit.in_service]
    return case if all(unit.machine for unit in case.generators) else with_machines_only(case)


def with_machines_only(case: Case) -> Case:
    """The solved case, with a negative load in the place of each unit that has no machine."""
    case = solve_flow(case).case
    case.loads.extend(
        Load(bus=unit.bus, id=f"g{unit.id}", p=-unit.p, q=-unit.q) for unit in case.generators if not unit.machine
    )
    case.generators[:] = [unit for unit in case.generators if unit.machine]
    return case


def peers_problem(case: Case, faulted: int) -> dict:
    """The solved case, per unit, as admittances between buses and to ground."""
    flow = solve_flow(case)
    if not flow.converged or any(branch.shift for branch in case.branches):
        sys.exit(f"{case.name}: the peers need a solved case without phase shifters.")
    index = {bus.number: place for place, bus in enumerate(case.buses)}
    voltages = flow.voltage * np.exp(1j * np.radians(flow.angle))
    shunts = flow.load.conj() / flow.voltage**2 / case.base_mva
    for shunt in flow.case.shunts:
        shunts[index[shunt.bus]] += shunt.in_service * complex(shunt.g, shunt.b) / case.base_mva
    series = []
    for branch in (branch for branch in case.branches if branch.in_service):
        start, end, y = index[branch.from_bus], index[branch.to_bus], 1 / complex(branch.r, branch.x)
        across, own = y / branch.ratio, y + 0.5j * branch.b
        series.append((start, end, across.real, across.imag))
        shunts[start] += own / branch.ratio**2 - across + complex(branch.g_from, branch.b_from)
        shunts[end] += own - across + complex(branch.g_to, branch.b_to)
    units = [
        {"name": f"g{unit.bus}_{unit.id}", "bus": index[unit.bus], "rating": unit.base_mva / case.base_mva}
        | {"p": unit.p / case.base_mva, "q": unit.q / case.base_mva, "signal": f"gen.{unit.bus}.{unit.id}.speed"}
        | {"machine": unit.machine, "exciter": unit.exciter, "governor": unit.governor}
        for unit in flow.case.generators
    ]
    return {
        "frequency": case.frequency,
        "voltages": [(v.real, v.imag) for v in voltages],
        "shunts": [(y.real, y.imag) for y in shunts],
        "series": series,
        "units": units,
        "fault": FAULT | {"bus": index[faulted]},
        "stop": STOP,
        "step": STEP,
        "record": True,
    }


def run_tool(command: list, scratch: Path) -> Run:
    """Run a command whose last argument is to be its output folder."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    whole, _ = timed(*command, folder, cwd=scratch, COSIM_THREADS="1")
    return Run(json.loads((folder / "summary.json").read_text())["solve_seconds"], whole, folder)


def our_command(case: Case, faulted: int, scratch: Path) -> list:
    write_case(case, scratch / "case.toml")
    fault = "".join(f"{key} = {value}\n" for key, value in FAULT.items())
    (scratch / "study.toml").write_text(
        f'[case]\nnetwork = "case.toml"\n[run]\nstop = {STOP}\nstep = {STEP}\nrecord = ["gen.*.speed"]\n'
        f'[[event]]\ndo = "fault"\nbus = {faulted}\n{fault}'
    )
    return [*COSIM, "run", "study.toml", "--out"]


def peer_command(python: Path, peer: str, problem: dict, scratch: Path) -> list:
    path = Path(tempfile.mkdtemp(dir=scratch), "problem.json")
    path.write_text(json.dumps(problem))
    return [python, Path(__file__).absolute().parent / "peers" / f"{peer}_run.py", path]


def difference(ours: Run, theirs: Run, problem: dict) -> float:
    """The largest speed difference, as a share of our largest deviation."""
    result = read_result(ours.folder)
    speeds = np.array([result[unit["signal"]] for unit in problem["units"]])
    time, *others = np.loadtxt(theirs.folder / "speeds.csv", delimiter=",", skiprows=1).T
    if min(time[-1], result.time[-1]) < STOP - STEP:
        return np.inf
    resampled = np.array([np.interp(result.time, time, other) for other in others])
    return float(np.abs(resampled - speeds).max() / np.abs(speeds - 1).max())


def compare(name: str, folder: Path, python: Path, rounds: int, scratch: Path) -> bool:
    """Print one case's figures, and say whether all solved the same problem."""
    row = CASES[name]
    case, faulted, allowed = simple_case(folder, row), row.faulted, row.allowed
    problem = peers_problem(case, faulted)
    commands = {
        "gridcosim": our_command(case, faulted, scratch),
        "DPsim": peer_command(python, "dpsim", problem, scratch),
        "DPsim, unrecorded": peer_command(python, "dpsim", problem | {"record": False}, scratch),
    }
    if not row.large:
        commands["TOPS"] = peer_command(python, "tops", problem, scratch)
    ours = run_tool(commands["gridcosim"], scratch)  # This one warms our cache, and is not counted.
    runs: dict[str, list[Run]] = {tool: [] for tool in commands}
    for _ in range(rounds):
        for tool, command in commands.items():
            runs[tool].append(run_tool(command, scratch))
    shares = {tool: difference(ours, runs[tool][0], problem) for tool in ("DPsim", "TOPS") if tool in runs}
    finer = run_tool(peer_command(python, "dpsim", problem | {"step": STEP / row.finer}, scratch), scratch)
    *our_words, out = commands["gridcosim"]
    ours_finer = run_tool([*our_words, "--set", f"run.step={STEP / row.finer}", out], scratch)
    finer_share = difference(ours_finer, finer, problem)

    stepping = {tool: min(run.stepping for run in made) for tool, made in runs.items()}
    whole = {tool: min(run.whole for run in made) for tool, made in runs.items()}
    print(f"\n{name:<20}{'stepping':>10}{'÷ ours':>9}{'whole':>9}{'÷ ours':>9}  speed difference")
    for tool in commands:
        share = f"  {shares[tool]:.2%}" if tool in shares else ""
        share += f" ({finer_share:.2%} with both at 1/{row.finer} of the step)" if tool == "DPsim" else ""
        print(
            f"  {tool:<18}{stepping[tool]:>8.4f} s{stepping[tool] / stepping['gridcosim']:>9.2f}"
            f"{whole[tool]:>7.2f} s{whole[tool] / whole['gridcosim']:>9.2f}{share}"
        )
    worst = max(finer_share, shares.get("TOPS", 0.0))
    same = worst < SAME
    show("same problem", f"speeds differ by {100 * worst:.2f} % of the swing", f"under {100 * SAME:g} %", same)
    for tool in ("DPsim", "DPsim, unrecorded"):
        ratio = stepping["gridcosim"] / stepping[tool]
        show(f"÷ {tool}", f"our stepping takes {ratio:.2f} of its time", f"at most {allowed:g}", ratio <= allowed)
    return same


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all that are given"
    )
    parser.add_argument("--peers", type=Path, required=True, metavar="PYTHON")
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="time each once, instead of the best of three")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]}")
    names = options.cases or list(CASES)
    if not options.cases and not (options.data / "activsg2000").exists():
        names.remove("activsg2000")
        print(f"ACTIVSg2000 is left out, as {options.data} has no folder activsg2000.")
    for path in (options.peers, *(options.data / name for name in names)):
        if not path.exists():
            parser.error(f"{path} doesn't exist")
    agreed = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            rounds = 1 if options.quick or CASES[name].large else 3
            agreed.append(compare(name, options.data / name, options.peers.absolute(), rounds, Path(scratch)))
    if not all(agreed):
        sys.exit("The tools did not all solve the same problem, so those ratios don't count.")


if __name__ == "__main__":
    main()

"""The checkout beside version 0.1.0, in turn: 10 s at 1/120 s through a fault, with the verdict and the criteria.

python benchmarks/against_first_release.py --data FOLDER [--quick] [PART ...]

FOLDER holds kundur/, npcc/ and activsg2000/. Each time is the median of several rounds, with the caches filled.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from copies import write_case
from measuring import show
from releases import Release, Timing, checkout, first_release

from cosim.grid import read_case

COPIES, OUTAGES, STOP = 35, 200, 10.0
MOST_GROWTH = 1.3
FAULTED = {"kundur": 8, "npcc": 7, "activsg2000": 5015}

Rounds = tuple[list[Timing], list[Timing]]


class Bench:
    def __init__(self, data: Path, scratch: Path, quick: bool) -> None:
        self.data, self.scratch, self.quick = data, scratch, quick
        self.old, self.new = first_release(), checkout()

    def study(self, name: str, network: Path, dynamics: Path, bus: int, run: str = "") -> Path:
        path = self.scratch / f"{name}.toml"
        path.write_text(
            f"[case]\nnetwork = '{network}'\ndynamics = '{dynamics}'\n[run]\nstop = {STOP}\nstep = {1 / 120}\n{run}\n"
            f'[[event]]\nat = 1.0\ndo = "fault"\nbus = {bus}\nx = 0.01\nduration = 0.1\n'
        )
        return path

    def texas(self, copies: int, run: str = "") -> Path:
        folder = self.scratch / f"texas-{copies}"
        if not folder.exists():
            write_case(self.data / "activsg2000" / "ACTIVSg2000.RAW", folder, copies)
        return self.study(folder.name, folder / "case.raw", folder / "case.dyr", FAULTED["activsg2000"], run)

    def run(self, release: Release, study: Path, threads: int | None = None) -> Timing:
        asked = ("--set", f"run.threads={threads}") if threads and release is self.new else ()
        timing = release.cosim("run", study, *asked, cwd=self.scratch)
        if not timing.answer["stable"]:
            sys.exit(f"{study.stem} should ride through this fault. {release.name}: {timing.answer['verdict']}")
        return timing

    def in_turn(self, study: Path, rounds: int, threads: int | None = None) -> Rounds:
        pairs = [[self.run(each, study, threads) for each in (self.old, self.new)] for _ in range(rounds)]
        return [old for old, _ in pairs], [new for _, new in pairs]

    def warm(self, study: Path) -> Path:
        self.in_turn(study, 1)
        return study


def ratio(label: str, rounds: Rounds, seconds: Callable[[Timing], float], least: float) -> None:
    old, new = (median(map(seconds, each)) for each in rounds)
    show(label, f"{old:.3g} s, now {new:.3g} s: {old / new:.2f} ×", f"at least {least:g} ×", old / new >= least)


def stepping(timing: Timing) -> float:
    return timing.stepping


def whole(timing: Timing) -> float:
    return timing.whole


def small(bench: Bench) -> None:
    for name in ("kundur", "npcc"):
        files = bench.data / name / f"{name}.raw", bench.data / name / f"{name}_full.dyr"
        study = bench.warm(bench.study(name, *files, FAULTED[name]))
        ratio(f"{name}, whole", bench.in_turn(study, 3 if bench.quick else 9), whole, 1.5)


def texas(bench: Bench) -> None:
    study, rounds = bench.warm(bench.texas(1)), 1 if bench.quick else 5
    ratio("stepping, one thread", bench.in_turn(study, rounds, threads=1), stepping, 2.5)
    ratio("whole", bench.in_turn(study, rounds), whole, 2)


def copies(bench: Bench) -> None:
    """One signal is recorded: all the usual ones would make 4 GB of text. The verdict still reads every bus."""
    little, rounds = 'record = ["bus.5015.voltage"]', 1 if bench.quick else 3
    one, many = bench.warm(bench.texas(1, little)), bench.texas(COPIES, little)
    timings = bench.in_turn(many, rounds, threads=2)
    ratio("stepping, two threads", timings, stepping, 4)
    seconds = median(map(stepping, timings[1]))
    show("real time", f"{STOP / seconds:.2f} ×", "at least 1 ×", seconds <= STOP)
    ratio("whole", timings, whole, 3)
    old, new = (max(each.megabytes for each in side) for side in timings)
    show("peak memory", f"{old:.0f} MB, now {new:.0f} MB", "no more", new <= old)
    for threads, label in ((1, "one thread"), (2, "two threads")):
        alone = median(bench.run(bench.new, one, threads).stepping for _ in range(5))
        tied = seconds if threads == 2 else bench.run(bench.new, many, threads).stepping
        growth = tied / COPIES / alone
        figures = f"a step costs {growth:.2f} × as much for each bus ({alone:.3g} s, {tied:.3g} s)"
        show(f"growth, {label}", figures, f"at most {MOST_GROWTH} ×", growth <= MOST_GROWTH)


def screening(bench: Bench) -> None:
    """Every k-th line that has no twin, over all voltage levels, with a bolted fault of 0.1 s at its first bus."""
    study = bench.warm(bench.texas(1))
    branches = read_case(study.parent / study.stem / "case.raw").branches
    ends = [tuple(sorted((each.from_bus, each.to_bus))) for each in branches]
    lines = [f"{a}:{a}-{b}" for a, b in ends if ends.count((a, b)) == 1]
    count = OUTAGES // 10 if bench.quick else OUTAGES
    listing = bench.scratch / "outages.txt"
    listing.write_text("\n".join(lines[:: len(lines) // count][:count]))
    arguments = "screen", study, "--list", listing, "--rank", "margin"
    old, new = (each.cosim(*arguments, cwd=bench.scratch) for each in (bench.old, bench.new))
    ratio(f"{count} outages", ([old], [new]), whole, 3)
    before, now = ({case["name"]: case for case in each.answer["cases"]} for each in (old, new))
    both = [name for name in before if before[name]["status"] == now[name]["status"] == "stable"]
    differences = sorted(abs(before[name]["margin"] - now[name]["margin"]) for name in both)
    changed = [f"{name} ({now[name]['status']})" for name in before if before[name]["status"] != now[name]["status"]]
    print(f"  {len(both)} are stable in both, with margins {median(differences):.2g}° apart", end=" ")
    print(f"at the median and {differences[-1]:.2g}° at most. Changed: {', '.join(changed) or 'none'}.")


PARTS = {part.__name__: part for part in (small, texas, copies, screening)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="fewer rounds, and a tenth of the outages")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]}")
    if lacking := [name for name in FAULTED if not (options.data / name).is_dir()]:
        parser.error(f"{options.data} lacks {lacking[0]}/")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.data.absolute(), Path(scratch), options.quick)
        for name in options.parts or PARTS:
            print(name, flush=True)
            PARTS[name](bench)


if __name__ == "__main__":
    main()

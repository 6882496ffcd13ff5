"""The wheel, with no compiler in reach, beside a build by this machine's compiler; and the first run after installing.

python benchmarks/installed.py --data FOLDER [--quick]

FOLDER holds npcc/ and wecc/, and may hold activsg2000/. Each run is 10 s at 1/120 s through a fault.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median
from unittest.mock import patch

from measuring import show
from releases import checkout

from cosim.core.toolchain import system_compiler, this_platform

MOST_SLOWER, MOST_FIRST = 1.1, 2
CASES = {
    "NPCC": ("npcc/npcc.raw", "npcc/npcc_full.dyr", 7),
    "WECC": ("wecc/wecc.raw", "wecc/wecc_full.dyr", 81),
    "Texas": ("activsg2000/ACTIVSg2000.RAW", "activsg2000/ACTIVSg2000_dynamics.dyr", 5015),
}


def write_study(path: Path, network: Path, dynamics: Path, bus: int) -> Path:
    path.write_text(
        f"[case]\nnetwork = '{network}'\ndynamics = '{dynamics}'\n[run]\nstop = 10.0\nstep = {1 / 120}\n"
        f'[[event]]\nat = 1.0\ndo = "fault"\nbus = {bus}\nx = 0.01\nduration = 0.1\n',
        encoding="utf-8",
    )
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="fewer rounds")
    options = parser.parse_args()
    data, rounds = options.data.absolute(), 3 if options.quick else 9
    if lacking := [CASES[name][0] for name in ("NPCC", "WECC") if not (data / CASES[name][0]).is_file()]:
        parser.error(f"{options.data} lacks {lacking[0]}")
    if not system_compiler():
        sys.exit("This needs a C compiler, for the build to compare with.")
    local = checkout()
    with patch.dict(os.environ, COSIM_PLATFORM=str(this_platform())):
        wheel = checkout("wheel")

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ.update(CC="no-such-compiler", COSIM_CACHE=str(scratch / "cache"), COSIM_THREADS="1")
        studies = {
            name: write_study(scratch / f"{name}.toml", data / raw, data / dyr, bus)
            for name, (raw, dyr, bus) in CASES.items()
            if (data / raw).is_file()
        }
        print("The wheel's stepping time, and a local build's, at their shortest")
        for name, study in (studies | {"switched VSC": "vsc-switched"}).items():
            pairs = [[each.cosim("run", study, cwd=scratch).stepping for each in (wheel, local)] for _ in range(rounds)]
            ours, theirs = map(min, zip(*pairs, strict=True))
            figures = f"{ours:.3g} s, {theirs:.3g} s: {ours / theirs:.2f} ×"
            show(name, figures, f"at most {MOST_SLOWER} ×", ours / theirs <= MOST_SLOWER)

        print("The wheel's whole time with an empty cache, and in the next run, as medians")
        pairs = []
        for _ in range(rounds):
            shutil.rmtree(scratch / "cache", ignore_errors=True)
            pairs.append([wheel.cosim("run", studies["WECC"], cwd=scratch).whole for _ in range(2)])
        first, second = map(median, zip(*pairs, strict=True))
        figures = f"{first:.3g} s, {second:.3g} s: {first / second:.2f} ×"
        show("WECC", figures, f"at most {MOST_FIRST} ×", first / second <= MOST_FIRST)


if __name__ == "__main__":
    main()

"""Tied copies of the Texas case, cut into two areas on two workers, beside one process. Each has one thread.

python benchmarks/partition.py FOLDER [--copies 35] [--rounds 3] [--quick]

FOLDER holds the ACTIVSg2000 case. The runs take 10 s at 1/120 s through a fault, in turn, and the medians count.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from copies import write_case
from measuring import COSIM, ONE_THREAD, show, timed

import cosim

LEAST, MOST_APART = 1.3, 1e-6
STUDY = f"""
[case]
network = "grid/case.raw"
dynamics = "grid/case.dyr"

[run]
stop = 10.0
step = {1 / 120}
threads = 1
record = ["bus.*5015.voltage"]

[[event]]
at = 1.0
do = "fault"
bus = 5015
x = 0.01
duration = 0.1
"""


class Run(NamedTuple):
    whole: float
    summary: cosim.Summary
    signals: np.ndarray
    """The time, and then the voltages."""


@contextmanager
def standing_worker() -> Iterator[str]:
    command = [*COSIM, "worker", "--listen", "tcp://127.0.0.1:0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=os.environ | ONE_THREAD, text=True, **pipes) as worker:
        try:
            found = (re.search(r"Listening on (\S+)", line) for line in worker.stdout)
            yield next(filter(None, found), None)[1]
        finally:
            worker.terminate()


def run(folder: Path, partition: object) -> Run:
    changes = ("--set", f"case.partition={json.dumps(partition)}") if partition else ()
    with tempfile.TemporaryDirectory(dir=folder) as out:
        whole, _ = timed(*COSIM, "run", "study.toml", *changes, "--json", "--out", out, cwd=folder)
        result = cosim.read_result(out)
        return Run(whole, result.summary, np.array([result.time, *(result[name] for name in sorted(result.names))]))


def report(label: str, alone: list[Run], cut: list[Run]) -> None:
    one, many = alone[0], cut[0]
    if many.summary.verdict != one.summary.verdict or many.signals[0].tolist() != one.signals[0].tolist():
        sys.exit(f"{label}: the verdict or the instants differ from those of one process.")
    if not (apart := np.abs(many.signals - one.signals).max()) < MOST_APART:
        sys.exit(f"{label}: a voltage is {apart:.2g} pu from that of one process.")
    before, now = (median(each.summary.solve_seconds for each in side) for side in (alone, cut))
    figures = f"stepping {before:.3g} s, now {now:.3g} s: {before / now:.2f} ×"
    show(label, figures, f"at least {LEAST} ×", before / now >= LEAST)
    exchange, steps = many.summary.exchange, many.summary.solver.steps
    before, now = (median(each.whole for each in side) for side in (alone, cut))
    print(f"    whole {before:.3g} s, now {now:.3g} s;", end=" ")
    print(f"{one.summary.solver.passes} passes, now {many.summary.solver.passes};", end=" ")
    print(f"{exchange.round_trips_per_step:.2f} round trips a step; voltages {apart:.1g} pu apart")
    for each in exchange.workers:
        times = (f"{1e3 * getattr(each, part) / steps:.2f} ms {part}" for part in ("computing", "link", "waiting"))
        print(f"    {each.component}, in a step: {', '.join(times)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("texas", type=Path, metavar="FOLDER")
    parser.add_argument("--copies", type=int, default=35)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="one round")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, standing_worker() as east, standing_worker() as west:
        folder = Path(scratch)
        write_case(options.texas / "ACTIVSg2000.RAW", folder / "grid", options.copies)
        (folder / "study.toml").write_text(STUDY)
        ways = {"two processes": 2, "two workers, by TCP": [east, west]}
        rounds = [
            [run(folder, way) for way in (None, *ways.values())] for _ in range(1 if options.quick else options.rounds)
        ]
    alone, *others = map(list, zip(*rounds, strict=True))
    print(f"  {next(event.text for event in others[0][0].summary.events if 'is cut' in event.text)}")
    for label, cut in zip(ways, others, strict=True):
        report(label, alone, cut)


if __name__ == "__main__":
    main()

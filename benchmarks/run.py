"""Run the benchmarks in turn, each on one thread, and print their figures beside the targets.

The exit status is 1 if a section fails. A target that is not met is printed, and is no failure.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from time import perf_counter

from measuring import ONE_THREAD

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE.parent / "build" / "peers"
REQUIREMENTS = HERE / "peers" / "requirements.txt"

# Each section's script and arguments, and those that --quick adds.
SECTIONS = {
    "andes": ("against_andes.py --peers {peers} --data {cases}", "--quick"),
    "simple-models": ("simple_models.py --peers {peers} --data {cases}", "--quick"),
    "central": ("central.py", ""),
    "first-release": ("against_first_release.py --data {texas.parent}", "--quick"),
    "installed": ("installed.py --data {cases}", "--quick"),
    "exchange": ("exchange.py processes paced delayed", "--quick"),
    "hosts": ("exchange.py hosts --data {texas.parent}", "--quick"),
    "flow": ("flow.py", ""),
    "fmus": ("fmus.py", ""),
    "remote": ("remote.py", ""),
    "partition": ("partition.py {texas}", "--quick"),
    "screening": ("screening.py", ""),
    "realtime": ("realtime.py", "5"),
    "modes": ("modes.py {texas}", ""),
    "verdict": ("verdict.py {texas}", ""),
    "vsc": ("vsc.py", ""),
}


class SkippedError(Exception):
    """A section lacks data that only the user can give."""


class Inputs(dict):
    """What the sections' arguments name, each found when it is first needed."""

    def __missing__(self, name):
        match name:
            case "peers":
                self[name] = install_peers()
            case "cases":
                code = "import importlib.util as u; print(u.find_spec('andes').origin)"
                self[name] = Path(output(self["peers"], "-c", code)).parent / "cases"
            case _:
                raise SkippedError("it needs --data FOLDER, with the ACTIVSg2000 case in FOLDER/activsg2000")
        return self[name]


def output(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def install_peers():
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = ENVIRONMENT / REQUIREMENTS.name, REQUIREMENTS.read_text()
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        print(f"Installing the peers into {ENVIRONMENT}", flush=True)
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        output(python, "-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS)
        stamp.write_text(wanted)
    return python


def hardware():
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    load = f"; load {os.getloadavg()[0]:.1f} at the start" if hasattr(os, "getloadavg") else ""
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {cores} cores; {system}; Python {platform.python_version()}{load}"


def run_section(name, inputs, quick):
    usual, added = SECTIONS[name]
    script, *words = usual.split() + (added.split() if quick else [])
    try:
        command = [sys.executable, HERE / script, *(word.format_map(inputs) for word in words)]
        status = subprocess.run(command, env=os.environ | ONE_THREAD).returncode
    except SkippedError as reason:
        return f"skipped, as {reason}"
    except (OSError, subprocess.CalledProcessError) as error:
        return f"FAILED to set up the peers: {error}"
    return f"FAILED with exit status {status}" if status else "ran"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="holds kundur/, npcc/, wecc/ and activsg2000/; without the first three, ANDES's copies are used",
    )
    parser.add_argument("--peers", metavar="PYTHON", help="a Python that has the peers, instead of installing them")
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs")
    options, inputs = parser.parse_args(), Inputs()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}; choose from {', '.join(SECTIONS)}")
    if options.peers:
        inputs["peers"] = shutil.which(options.peers) or parser.error(f"--peers: {options.peers} is not a program")
    if options.data:
        found = {"cases": ("kundur", options.data), "texas": ("activsg2000", options.data / "activsg2000")}
        given = {name: path.absolute() for name, (folder, path) in found.items() if (options.data / folder).is_dir()}
        inputs |= given or parser.error(f"--data: {options.data} holds neither kundur/ nor activsg2000/")

    print(hardware())
    outcomes = {}
    for name in options.sections or SECTIONS:
        print(f"\n== {name}", flush=True)
        started = perf_counter()
        outcomes[name] = run_section(name, inputs, options.quick)
        print(f"({name}: {outcomes[name]}; {perf_counter() - started:.0f} s)")
    print("\n== summary", *(f"{name:15}{outcome}" for name, outcome in outcomes.items()), sep="\n")
    sys.exit(int(any(outcome.startswith("FAILED") for outcome in outcomes.values())))


if __name__ == "__main__":
    main()

"""Installing the first release and the checkout side by side, alike, and timing the `cosim` command of each."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

from measuring import COSIM, ONE_THREAD

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "47d73b1"


@dataclass(frozen=True)
class Timing:
    whole: float
    """Seconds on the clock, from the process's start to its end."""
    megabytes: float
    """The peak of its resident memory."""
    answer: dict
    """What it printed."""

    @property
    def stepping(self) -> float:
        return self.answer["solve_seconds"]


@dataclass(frozen=True)
class Release:
    """Its packages lie in `folder`. It shares the libraries of this Python, so only gridcosim differs."""

    name: str
    folder: Path

    @property
    def environment(self) -> dict[str, str]:
        inherited = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        return inherited | ONE_THREAD | {"PYTHONPATH": str(self.folder)}

    def cosim(self, *arguments: object, cwd: Path, before: tuple[str, ...] = ()) -> Timing:
        """Run a command that takes --out and --json, and drop what it wrote. `before` is a command that runs it."""
        with tempfile.TemporaryDirectory(dir=cwd) as out, tempfile.TemporaryFile("w+") as printed:
            words = [*before, *COSIM, *map(str, arguments), "--json", "--out", out]
            started = perf_counter()
            process = subprocess.Popen(words, cwd=cwd, env=self.environment, stdout=printed)
            _, status, usage = os.wait4(process.pid, 0)
            whole, process.returncode = perf_counter() - started, os.waitstatus_to_exitcode(status)
            if process.returncode:
                sys.exit(f"{' '.join(words)} failed in {self.name}.")
            printed.seek(0)
            return Timing(whole, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, json.load(printed))


def first_release() -> Release:
    folder = ROOT / "build" / "releases" / FIRST_RELEASE
    if not folder.exists():
        with tempfile.TemporaryDirectory() as scratch:
            archive, source = Path(scratch, "source.tar"), Path(scratch, "source")
            if subprocess.run(["git", "archive", "-o", archive, FIRST_RELEASE], cwd=ROOT).returncode:
                sys.exit(f"This needs a clone that has commit {FIRST_RELEASE}.")
            shutil.unpack_archive(archive, source)
            _install(source, folder)
    return Release("0.1.0", folder)


def checkout(name: str = "checkout") -> Release:
    """With the changes that are not yet committed."""
    folder = ROOT / "build" / "releases" / name
    listed = subprocess.check_output(["git", "ls-files", "-zco", "--exclude-standard"], cwd=ROOT, text=True)
    with tempfile.TemporaryDirectory() as source:
        for name in listed.split("\0"):
            if (ROOT / name).is_file():
                Path(source, name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(ROOT / name, Path(source, name))
        _install(Path(source), folder)
    return Release(f"the {name}", folder)


def _install(source: Path, folder: Path) -> None:
    """Whole or not at all."""
    fresh = folder.with_suffix(".new")
    for old in (fresh, folder):
        shutil.rmtree(old, ignore_errors=True)
    options = "--quiet", "--disable-pip-version-check", "--no-deps", "--target", fresh
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    fresh.rename(folder)

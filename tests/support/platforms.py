"""The wheels of this checkout, and the Pythons of other platforms that .ci/other-pythons provides to run them in."""

import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from cosim.core import toolchain
from support import lacking, package, program

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"cosim": "cosim", "components": "cosim_components"}
WINDOWS = toolchain.Platform("x86_64", "windows")
AWKWARD = "José's études Ωμ 電力"
"""A folder's name with spaces, accents, and letters that no one code page has."""
on_linux = pytest.mark.skipif(toolchain.this_platform() != ("x86_64", "linux"), reason="it starts from x86-64 Linux")


def copy_source(source):
    """Builds start from a copy, since what earlier ones left in the checkout would hide a file that is not declared."""
    for name in PACKAGES:
        left_out = shutil.ignore_patterns("__pycache__", ".*", "*.so", "*.dll", "*.dylib")
        shutil.copytree(ROOT / name, source / name, ignore=left_out)
    for name in ("pyproject.toml", "setup.py", "Makefile", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return source


def made_wheel(platform, tmp_path_factory):
    """By `make wheels`, once for all of pytest's workers."""
    import fcntl

    package("ziglang"), package("build")
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / f"wheel-{platform}"
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            settings = [f"PLATFORMS={platform}", f"BIN={Path(sys.executable).parent}"]
            command = [program("make"), "--old-file=.venv/installed-wheels", "wheels", *settings]
            subprocess.run(command, cwd=copy_source(folder), check=True)
    [wheel] = folder.glob("dist/*.whl")
    return wheel


def other_python(name):
    if not (ROOT / "build/pythons/ready").exists():
        lacking("the Pythons of other platforms are not there; .ci/other-pythons installs them")
    return ROOT / "build/pythons" / name


@dataclass
class Installation:
    """A wheel where it finds no compiler and an empty cache."""

    python_command: list
    cosim_command: list
    environment: dict
    encoding: str = "utf-8"

    def cosim(self, *words, **how):
        return self.run(*self.cosim_command, *words, **how)

    def python(self, *words, **how):
        return self.run(*self.python_command, *words, **how)

    def run(self, *words, cwd, status=0, **variables):
        """Gives its output and then its errors."""
        environment = self.environment | variables
        done = subprocess.run(words, cwd=cwd, env=environment, input=b"", capture_output=True, timeout=600)
        text = (done.stdout + done.stderr).decode(variables.get("PYTHONIOENCODING", self.encoding), "replace")
        assert done.returncode == status, text
        assert "Traceback" not in text, text
        assert "Python code runs" not in text, text
        return text.replace("\r\n", "\n")


def unpacked(wheel, folder, python_command, **variables):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    environment = {"PATH": "", "COSIM_CACHE": str(folder / "cache"), "PYTHONPATH": str(folder / "site")}
    python_command = [*python_command, "-P"]
    return Installation(python_command, [*python_command, "-m", "cosim"], environment | variables)


def build_for_windows(source, target, *options):
    package("ziglang")
    subprocess.run([*toolchain.zig_compiler(WINDOWS), "-shared", "-O2", *options, "-o", target, source], check=True)


def on_drive(path):
    """As Wine names it."""
    return "Z:" + str(path).replace("/", "\\")


@contextmanager
def under_wine(wheel, folder):
    """The wheel, installed by pip for Windows."""
    wine, server = program("wine"), program("wineserver")
    home, prefix = folder / AWKWARD, folder / "prefix"
    python = shutil.copytree(other_python("windows"), home / "Python", copy_function=_link_or_copy)
    build_for_windows(Path(__file__).with_name("random_bytes.c"), python / "bcryptprimitives.dll")
    environment = {
        "PATH": os.defpath,
        "HOME": str(home),
        "USER": AWKWARD,  # which puts the name in the paths of the cache and of temporary files
        "LANG": "C.UTF-8",
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        # Without the first two, Wine offers to download Mono and Gecko.
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=;ucrtbase=n,b",
    }
    # Wine's services are started apart, or they would hold the first command's pipes open.
    quietly = {"env": environment, "stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "timeout": 600}
    quietly["stderr"] = subprocess.DEVNULL
    prefix.mkdir()
    try:
        subprocess.run([server, "--persistent=120"], check=True, **quietly)
        subprocess.run([wine, "winecfg", "-v", "win10"], check=True, **quietly)
        commands = [wine, on_drive(python / "python.exe")], [wine, on_drive(python / "Scripts/cosim.exe")]
        installed = Installation(*commands, environment, "cp1252")
        installed.python("-m", "pip", "install", "--quiet", "--no-index", "--no-compile", on_drive(wheel), cwd=folder)
        yield installed
    finally:
        subprocess.run([server, "--kill"], **quietly)  # only this prefix's
        shutil.rmtree(prefix, ignore_errors=True)
        shutil.rmtree(python, ignore_errors=True)


def _link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)

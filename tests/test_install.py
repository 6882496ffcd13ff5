"""The wheel as a new user gets it: with only its declared dependencies, away from the checkout."""

import json
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import fmpy
import pytest

from cosim.core import toolchain
from support import program
from support.platforms import PACKAGES, copy_source

pytestmark = pytest.mark.slow

BRIDGE = """
run = {{ stop = 0.1, step = 0.01 }}
case.network = "wscc9"
component.link = {{ {keys} }}
"""


def files_of(source):
    return {
        (Path(installed) / path.relative_to(source / name)).as_posix()
        for name, installed in PACKAGES.items()
        for path in (source / name).rglob("*")
        if path.is_file()
    }


def pip(*words, **variables):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *words], env=os.environ | variables, check=True)


def install(wheel, folder):
    """Gives the folder of the new environment's programs."""
    venv.create(folder, symlinks=os.name != "nt")
    programs = Path(sysconfig.get_path("scripts", "venv", {"base": str(folder)}))
    pip("--python", folder, "install", "--no-compile", wheel)
    return programs


# One test, because each of pytest's workers would repeat the install for a fixture.
def test_the_wheel_is_whole_and_works_alone(tmp_path):
    compiler = program("cc")
    source = copy_source(tmp_path / "source")
    expected, here = files_of(source), toolchain.this_platform()
    for name, installed in PACKAGES.items():
        for path in toolchain.runtime_sources([source / name]):
            place = Path(installed, path.parent.relative_to(source / name))
            expected |= {(place / toolchain.library_name(path, each, here)).as_posix() for each in here.variants}
    pip("wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    [wheel] = tmp_path.glob("*-py3-none-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected

    programs = install(wheel, tmp_path / "environment")
    work = tmp_path / "my études"
    work.mkdir()
    inherited = {name: value for name, value in os.environ.items() if name not in ("CC", "PYTHONPATH")}
    no_compiler = inherited | {"PATH": str(programs), "COSIM_CACHE": str(tmp_path / "cache")}

    def cosim(line, status=0, **environment):
        command = [shutil.which("cosim", path=programs), *line.split()]
        done = subprocess.run(command, cwd=work, env=no_compiler | environment, capture_output=True, timeout=300)
        text = (done.stdout + done.stderr).decode(errors="replace")
        assert done.returncode == status, text
        assert "Traceback" not in text
        assert "Python code runs" not in text
        return text

    assert "built into the package" in cosim("--version")
    cosim("run statcom-smes --processes --out study")
    assert json.loads((work / "study" / "summary.json").read_bytes())["stable"]
    assert (work / "study" / "report.html").is_file()

    # A study also has to end its pool of processes, with none of the system's programs at hand.
    assert "critical clearing time is" in cosim("cct no-control")

    cosim("export smes --fmi 3 --out coil.fmu", CC=compiler, PATH=os.environ["PATH"])
    assert fmpy.simulate_fmu(str(work / "coil.fmu"), stop_time=0.1)["time"][-1] == pytest.approx(0.1)

    assert "gridcosim[ziglang]" in cosim("export smes --fmi 3 --out other.fmu", 1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        assert "gridcosim[dask]" in cosim(f"screen no-control --scheduler tcp://127.0.0.1:{held.getsockname()[1]}", 2)
    bridges = {
        "modbus": 'model = "modbus-server", port = 5020, send = [{ signal = "bus.5.voltage", address = 0 }]',
        "helics": 'model = "helics", send = [{ signal = "bus.5.voltage", key = "voltage" }]',
    }
    for extra, keys in bridges.items():
        (work / "bridge.toml").write_text(BRIDGE.format(keys=keys), encoding="utf-8")
        assert f"gridcosim[{extra}]" in cosim("check bridge.toml", 2)


@pytest.mark.parametrize("how", ["git", "editable"])
def test_a_source_install_needs_no_compiler(how, tmp_path):
    """The build fetches Zig, which is gone again when the package runs."""
    source, site = copy_source(tmp_path / "my études"), tmp_path / "site"
    if how == "git":
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in ["init", "--quiet"], ["add", "."], [*identity, "commit", "--quiet", "--message", "All"]:
            subprocess.run([program("git"), *words], cwd=source, check=True)
    wanted = [f"git+{source.as_uri()}"] if how == "git" else ["--editable", source]
    # As GCC does without the C library's headers, this compiler is there and fails.
    broken = {"CC": program("false") if how == "git" else "no-such-compiler"}
    pip("install", "--no-deps", "--no-compile", "--no-cache-dir", "--target", site, *wanted, **broken)

    def version(compiler):
        # The dependencies are this environment's, but not its own gridcosim.
        start = f"site.addsitedir({str(site)!r}); sys.path += {[each for each in sys.path if 'site-packages' in each]}"
        code = f"import site, sys; {start}; sys.modules['ziglang'] = None; import cosim.cli; cosim.cli.main()"
        environment = os.environ | {"CC": compiler, "COSIM_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-I", "-S", "-c", code, "--version"]
        return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout

    assert "built into the package" in version("no-such-compiler")
    if how == "editable":
        with (source / "cosim/core/team.h").open("a") as header:
            header.write("/* changed */")
        assert "there is no C compiler" in version("no-such-compiler")
        assert "compiled on this machine" in version(program("cc"))

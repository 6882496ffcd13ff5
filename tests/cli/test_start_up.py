"""A run leaves out the imports that it doesn't need, and reads its usual command lines as Typer does."""

import json
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.main import get_command

from cosim.cli import app
from cosim.cli.plain_run import read_plain_run
from cosim.cli.simulate import simulate

FAULT = """
[case]
network = "wscc9"
[run]
stop = 3.0
[[event]]
at = 0.1
do = "fault"
bus = 7
duration = 0.05
"""
LISTING = """
import atexit, json, sys
from cosim.cli import main
atexit.register(lambda: print(json.dumps(list(sys.modules)), file=sys.stderr))
main()
"""
# np.unique with no option imports numpy.ma; cosim.core.sparse.distinct does not.
UNUSED = """
    scipy typer pydantic rich numpy.ma numpy.random numpy.testing._private numpy.f2py.f2py2e importlib.metadata
    pandas pyarrow plotly fmpy lxml zmq loky asyncio http multiprocessing
    cosim.studies cosim.commands cosim.remote cosim.fmi.importing cosim.fmi.exporting cosim.results.live.server
    cosim.realtime.bridge cosim.grid.formats.matpower cosim.grid.formats.pandapower_case cosim.grid.formats.toml_writer
    cosim_components.facts.device cosim_components.hvdc.link cosim_components.network.area
"""


def python(*words, **options):
    return subprocess.run([sys.executable, *map(str, words)], text=True, timeout=120, **options)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(FAULT)
    return "run", tmp_path / "study.toml", "--out", tmp_path / "out"


def test_a_small_grids_run_imports_nothing_of_these(study):
    from cosim_components.network.compiled import runtime

    if not runtime():
        pytest.skip("without compiled code, the network is solved by SciPy")
    done = python("-c", LISTING, *study, "--json", capture_output=True)
    assert json.loads(done.stdout)["stable"]
    imported = json.loads(done.stderr.splitlines()[-1])
    assert "cosim_components.network.network" in imported
    assert [name for name in UNUSED.split() if name in imported] == []


def test_a_worker_imports_no_grid_and_no_scipy():
    done = python("-c", "import sys, cosim.remote.__main__; print(*sys.modules)", capture_output=True, check=True)
    assert not {"scipy", "casadi", "typer", "cosim.grid", "cosim.master.master"} & set(done.stdout.split())


def test_scipy_leaves_numpys_tools_unloaded_and_they_still_load():
    script = """
import sys
from cosim.cli.start_up import defer_numpy_tools
defer_numpy_tools()
import scipy.sparse.linalg
assert not {"numpy.f2py.f2py2e", "numpy.testing._private"} & sys.modules.keys()
from numpy.testing import assert_allclose
assert_allclose(1, 1)
"""
    python("-c", script, check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
@pytest.mark.parametrize("flags", [["--json"], []])
def test_a_reader_that_has_left_gets_no_traceback(study, flags):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = python("-m", "cosim", *study, *flags, stdout=pipe, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "BrokenPipe" not in done.stderr


RUN = get_command(app).commands["run"]
OPTIONS = sorted({flag for each in RUN.params for flag in each.opts if flag.startswith("-")} | {"--help", "--", "-"})
VALUES = st.sampled_from(["a.toml", "run", "x/y/", "run.stop=2", "k = -1", " ", "", "é", "-1"])
PIECES = st.one_of(
    st.tuples(st.sampled_from(["--out", "--set"]), VALUES),
    st.tuples(st.sampled_from(["--json", "--processes", "--resume"])),
    st.tuples(VALUES | st.sampled_from(OPTIONS)),
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(PIECES, max_size=2), st.lists(PIECES, max_size=3))
def test_what_is_read_without_typer_means_the_same_to_typer(before, after):
    words = [word for piece in (*before, ("study.toml",), *after) for word in piece]
    if plain := read_plain_run(["run", *words]):
        theirs = RUN.make_context("run", words).params
        assert comparable(simulate.__kwdefaults__ | plain) == comparable(theirs)


def comparable(arguments):
    """Versions of Typer differ in whether a list is a tuple, and a path a text, before the call."""
    lists = {name: list(arguments[name] or ()) for name in ("settings", "worker_key")}
    return arguments | lists | {"out": arguments["out"] and os.path.normpath(arguments["out"])}


@pytest.mark.parametrize("line", ["", "run", "check a", "run a b", "run a --out", "run a --help", "run --out --json a"])
def test_any_other_line_is_left_to_typer(line):
    assert read_plain_run(line.split()) is None

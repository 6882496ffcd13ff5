import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import cosim
from cosim.assembly import case as assembled_case
from cosim.cli import app
from cosim.core.memo import Memo
from cosim.equations.start import SteadyStart
from cosim.studies.files import CaseFiles
from cosim.studies.trials import cluster as dask_cluster
from cosim.studies.trials import engine
from cosim.studies.trials.trial import Trial, run_trial
from cosim.studies.trials.workers import Lost, Task
from support import package, program
from support.scenarios import fault, scenario

SHORT = scenario("wscc9", stop=1.0, step=0.01)
FRAGILE = """import os
from cosim import PythonComponent, outport, parameter
from fragile_limits import FATAL

class Fragile(PythonComponent):
    mode = parameter("what goes wrong", default=0.0)
    y = outport("nothing")

    def evaluate(self, t):
        if self.mode == FATAL:
            print("noise", flush=True)
            os._exit(9)
        self.y = 1 / (self.mode - 1)
"""


@pytest.fixture
def study(tmp_path):
    """A scenario with a case file, a model and a module of its own."""
    (tmp_path / "grid.toml").write_bytes((files("cosim.grid") / "cases" / "wscc9.toml").read_bytes())
    (tmp_path / "fragile.py").write_text(FRAGILE)
    (tmp_path / "fragile_limits.py").write_text("FATAL = 2")
    (tmp_path / "study.toml").write_text(
        'case.network = "grid.toml"\nrun = { stop = 0.5, step = 0.01 }\ncomponent.f.python = "fragile.py:Fragile"\n'
    )
    return tmp_path / "study.toml"


def test_ranks_by_the_critical_times_of_freitas_2001():
    result = cosim.screen("no-control", outages=["9:9-6", "7:7-5", "7:7-8"], scan=0.1, jobs=0)
    assert [case.name for case in result.cases] == [case.outage for case in result.cases]
    assert [1000 * case.critical_time for case in result.cases] == pytest.approx([80, 120, 140], abs=10)
    assert result.cases[1].leader == "gen.2.1"


def test_every_outage_in_a_csv(tmp_path):
    result = cosim.screen(SHORT, rank="margin", clearing_time=0.15, jobs=0, out=tmp_path)
    assert (result.status, len(result.cases)) == ("complete", 2 * 9 + 3)
    assert sum("the grid splits" in " ".join(case.notes) for case in result.cases) == 2 * 3
    assert all(case.leader != case.outage for case in result.cases)
    rows = list(csv.DictReader((tmp_path / "screen.csv").read_text().splitlines()))
    margins = [float(row["margin"]) for row in rows]
    assert margins == sorted(case.margin for case in result.cases)
    assert margins[0] == 0 < margins[-1]


@pytest.mark.slow
def test_the_report_sorts_in_a_browser(tmp_path):
    margins = [
        case.margin for case in cosim.screen(SHORT, rank="margin", clearing_time=0.15, jobs=0, out=tmp_path).cases
    ]
    with package("playwright.sync_api").sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=program("chromium"), args=["--disable-gpu"]).new_page()
        tab.goto((tmp_path / "report.html").as_uri())
        for expected in (margins, margins[::-1]):
            tab.get_by_role("button", name="Margin").click()
            shown = tab.locator("tbody td:nth-child(4)").all_inner_texts()
            assert list(map(float, shown)) == pytest.approx(expected, abs=0.051)


def test_a_sweep_meets_the_square_root_law_of_inertia(tmp_path):
    (tmp_path / "one.toml").write_text(
        'format = 1\nbus = [{ number = 1, kind = "slack" }, { number = 2, kind = "pv" }]\n'
        'branch = [{ from = 1, to = 2, x = 0.4 }]\ngenerator = [{ bus = 1, machine = { model = "infinite-bus" } },'
        '{ bus = 2, p = 80, machine = { model = "classical", H = 5, Xd1 = 0.3 } }]'
    )
    one = scenario(tmp_path / "one.toml", fault(2, 0.1), stop=3)
    light, heavy, bad = cosim.screen(one, sweep={"generator.2.machine.H": [8, -1, 2]}, scan=0.1, jobs=0).cases
    assert heavy.critical_time == pytest.approx(2 * light.critical_time, abs=0.003)
    assert (bad.status, bad.settings) == ("failed", {"generator.2.machine.H": -1})


def test_a_script_with_no_guard_survives_a_case_that_raises_and_one_that_crashes(study):
    script = study.with_name("script.py")
    script.write_text(
        "import cosim, msgspec\n"
        "found = cosim.screen('study.toml', outages=['7:7-8'], sweep={'component.f.mode': [2, 1, 0]}, rank='margin')\n"
        "print(msgspec.json.encode(found.cases).decode())"
    )
    done = subprocess.run([sys.executable, script], cwd=study.parent, capture_output=True, text=True, timeout=90)
    good, crashed, raised = json.loads(done.stdout)
    assert good["margin"] == cosim.screen(study, outages=["7:7-8"], rank="margin", jobs=0).cases[0].margin
    assert "process died" in crashed["failure"]
    assert "ZeroDivisionError" in raised["failure"]


def test_goes_on_after_an_interruption_unless_a_file_changed(study):
    def interrupt(done):
        if done > 0.6:
            raise KeyboardInterrupt

    options = {"outages": ["generators"], "rank": "margin", "jobs": 0}
    out, module = study.parent / "out", study.with_name("fragile_limits.py")
    with pytest.raises(KeyboardInterrupt):
        cosim.screen(study, out=out, progress=interrupt, **options)
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('[2,{"na')
    module.write_text("FATAL = 3")
    with pytest.raises(cosim.InputError, match="have changed"):
        cosim.screen(study, out=out, **options)
    module.write_text("FATAL = 2")
    with pytest.raises(cosim.InputError, match="have changed"):
        cosim.screen(study, out=out, clearing_time=0.2, **options)
    resumed = cosim.screen(study, out=out, **options)
    assert (resumed.resumed, resumed.cases) == (2, cosim.screen(study, **options).cases)
    with pytest.raises(cosim.RunError, match="changed during"):
        cosim.screen(study, progress=lambda _: module.write_text("FATAL = 30"), **options)


def test_a_case_is_loaded_once_until_it_is_edited(study, monkeypatch):
    calls = []
    for owner, name in ((assembled_case, "read_case"), (assembled_case, "solve_flow"), (SteadyStart, "solve")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, real=real, **k: calls.append(real) or real(*a, **k))
    loaded, trial = cosim.Scenario(study), Trial({"event": [fault(7, 0.05)]})
    plain = run_trial(loaded, trial)
    with Memo().in_use():
        assert run_trial(loaded, trial) == plain
        calls.clear()
        assert (run_trial(loaded, trial), calls) == (plain, [])
        grid = study.with_name("grid.toml")
        grid.write_text(grid.read_text().replace("163", "153"))
        assert run_trial(loaded, trial).widest < plain.widest


@pytest.mark.slow
def test_cct_in_processes_finds_the_same(monkeypatch):
    short = scenario("wscc9", fault(7, 0.1, (7, 8)), stop=1.0, step=0.01)
    serial = cosim.cct(short, scan=0.05, jobs=1)
    monkeypatch.setattr(engine, "_WORTH_PROCESSES", 0)
    assert cosim.cct(short, scan=0.05, jobs=2) == serial


@pytest.mark.slow
def test_a_killed_screening_leaves_no_process_and_goes_on(tmp_path):
    options = {"outages": ["generators"], "rank": "margin", "out": str(tmp_path)}
    # After its first case it prints a line and waits.
    script = f"import cosim; cosim.screen('no-control', jobs=1, progress=lambda d: d and input('one\\n'), **{options})"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as command:
        assert command.stdout.readline().strip() == b"one"
        children = psutil.Process(command.pid).children()
        command.kill()
    assert children
    deadline = time.monotonic() + 60
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert cosim.screen("no-control", jobs=0, **options).resumed == 1


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_list_is_read_as_people_save_it_and_an_error_names_its_line(tmp_path):
    listing = tmp_path / "list.csv"
    listing.write_bytes('"7 : 7 – 8";;\r\n;;\r\nGEN.3\r\n'.encode("utf-16"))
    options = {"rank": "margin", "clearing_time": np.float64(0.05), "jobs": np.int64(0), "out": tmp_path}
    assert {case.outage for case in cosim.screen(SHORT, outages=listing, **options).cases} == {"7:7-8-1", "gen.3.1"}
    assert json.loads((tmp_path / "screen.json").read_bytes())["clearing_time"] == 0.05
    listing.write_text("# worst\n7-8\n7-9\n")
    with pytest.raises(cosim.InputError, match=r"list\.csv, line 3, '7-9': there is no branch"):
        cosim.screen(SHORT, outages=["5", listing])


def test_the_command_takes_a_list_and_sweeps(tmp_path):
    (tmp_path / "list.txt").write_text("# worst\n7:7-8\n\ngen.3  # a unit\n")
    options = [
        "--list",
        tmp_path / "list.txt",
        "--sweep",
        "run.stop=0.2:0.3:2",
        "--sweep",
        "case.loads=impedance,current",
    ]
    options += ["--rank", "margin", "--jobs", "0", "--json", "--out", tmp_path]
    cases = json.loads(CliRunner().invoke(app, ["screen", "no-control", *map(str, options)]).stdout)["cases"]
    assert len({case["name"] for case in cases}) == 8
    assert {case["settings"]["run.stop"] for case in cases} == {0.2, 0.3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--outage 7-9", "no branch 7-9"),
        ("--outage line", "can't be read"),
        ("--sweep run.stop", "can't be read"),
        ("--sweep run.stap=1,2", "stap"),
        ("--rank margn", "Did you mean 'margin'"),
        ("--rank margin --clearing-time 9", "the run stops"),
        ("--sweep run.stop=1:2:2000 --sweep case.load_scale=0.9:1:2000", "over the limit"),
        ("--sweep run.stop=1,2 --rank margin --fault 1", "not its clearing time"),
        ("--jobs -1", "jobs can't be"),
        ("--list absent.txt", "absent.txt"),
    ],
)
def test_bad_input(tmp_path, options, message):
    done = CliRunner().invoke(app, ["screen", "no-control", "--out", str(tmp_path / "out"), *options.split()])
    assert (done.exit_code, message in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


@pytest.fixture
def cluster(tmp_path_factory):
    """A real scheduler's address and its two workers, on loopback and in a folder of their own."""
    distributed, folder, started = package("distributed"), tmp_path_factory.mktemp("dask"), []
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    worker = ["worker", "--no-nanny", "--nthreads", "1"]
    try:
        for role in (["scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", "dask", *role, *local]
            started.append(subprocess.Popen(command, cwd=folder, env=os.environ | {"TMPDIR": str(folder)}))
        deadline = time.monotonic() + 60
        while not (folder / "s.json").exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(folder / "s.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, started[1:], folder, started[0]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_result_despite_a_killed_worker_and_refuses_another_version(
    study, cluster, monkeypatch
):
    address, workers, folder, _ = cluster
    # The workers can't find the files by this relative path.
    monkeypatch.chdir(study.parent)
    options = {"scan": 0.125, "tolerance": 0.02}
    serial = cosim.screen("study.toml", jobs=0, **options)
    assert serial.status == "complete"
    assert cosim.screen("study.toml", scheduler=address, **options) == serial
    assert len(list(folder.glob("cosim-*/*/fragile_limits.py"))) == 2
    with monkeypatch.context() as patch:
        patch.setattr("cosim.studies.trials.cluster.version", lambda _: "0.0.1")
        with pytest.raises(cosim.RunError, match=r"it has gridcosim \S+, not 0\.0\.1.*Install this version"):
            cosim.screen("study.toml", scheduler=address, **options)

    def kill(done):
        if done > 0.2:
            workers[0].kill()

    assert cosim.screen("study.toml", scheduler=address, progress=kill, **options) == serial
    assert workers[0].poll() is not None


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it suspends processes")
def test_no_wait_on_a_dask_cluster_is_endless_and_no_long_task_is_cut_off(cluster, monkeypatch):
    address, workers, _, scheduler = cluster
    monkeypatch.setattr(dask_cluster, "_SECONDS_WITHOUT_WORKERS", 2)
    source = cosim.Scenario(SHORT)
    with closing(dask_cluster.Cluster(source, CaseFiles([source]), address)) as pool:
        # `max` fails on its arguments, which is an answer too.
        assert [type(answer) for _, answer in pool.run([Task(max, Slow(5))])] == [Lost]
        # The last worker goes with an answer that is finished, and not yet fetched.
        fetch = package("distributed").Future.result

        def too_late(future):
            for worker in workers:
                worker.kill()
                worker.wait()
            return fetch(future)

        with monkeypatch.context() as patch:
            patch.setattr("distributed.Future.result", too_late)
            with pytest.raises(cosim.RunError, match="no worker for 2 s"):
                list(pool.run([Task(max, 0)]))
        monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 0.5)
        scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(cosim.RunError, match="the scheduler has given no answer"):
            list(pool.run([Task(max, 0)]))
    with pytest.raises(cosim.InputError, match="it was silent"):
        cosim.screen(SHORT, scheduler=address)


@dataclass
class Slow:
    """It takes this many seconds to unpickle."""

    seconds: float

    def __reduce__(self):
        return time.sleep, (self.seconds,)


def test_parallel_circuits_are_told_apart_as_an_outage_is_written():
    with pytest.raises(cosim.InputError, match=r"more than one branch 1-2\. Say which, as in 1-2-1\."):
        cosim.screen({"case": {"network": "two-lines"}}, outages=["1-2"])

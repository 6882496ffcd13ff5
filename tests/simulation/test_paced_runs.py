import math
import signal

import numpy as np
import pytest

import cosim
from cosim.core.errors import InputError, RunError
from cosim.results import read_result
from cosim.scenario.scenario import Scenario
from cosim.simulation.simulation import Simulation
from cosim_components.network.network import Network

SWITCHINGS = Scenario(
    {
        "case": {"network": "new-england"},
        "run": {"stop": 0.1, "record": ["gen.*.speed", "bus.16.*"]},
        "event": [
            {"do": "fault", "at": 0.01, "bus": 16, "duration": 0.022, "open": [16, 17]},
            {"do": "trip", "at": 0.05, "generator": 32},
        ],
    }
)
ENDLESS = SWITCHINGS.changed({"run.stop": math.inf})


class Onlooker:
    def __init__(self, act):
        self.act, self.rows = act, []

    def __call__(self, t, signals):
        self.rows.append([t, *signals.values()])
        self.act(t)


def test_pacing_changes_no_number_and_never_factorises_in_a_step(tmp_path, monkeypatch):
    plain = cosim.run(SWITCHINGS, out=tmp_path / "plain")
    onlooker = Onlooker(lambda t: monkeypatch.setattr(Network, "_factorise", None))
    cosim.run(SWITCHINGS, out=tmp_path / "paced", speed=1e6, observer=onlooker)
    written = (tmp_path / "paced/signals.csv").read_text()
    assert written == (tmp_path / "plain/signals.csv").read_text()
    assert np.array_equal(onlooker.rows, np.loadtxt(written.splitlines()[1:], delimiter=","))
    summary = read_result(tmp_path / "paced").summary
    assert (summary.events, summary.realtime.deadlines, plain.summary.realtime) == (plain.summary.events, 20, None)
    assert "99th percentile" in (tmp_path / "paced/report.html").read_text()


def test_an_overrun_that_stops_keeps_the_results(tmp_path):
    with pytest.raises(RunError, match="missed its deadline"):
        cosim.run(SWITCHINGS, out=tmp_path, speed=1e9, overrun="stop")
    summary = read_result(tmp_path).summary
    assert (summary.status, summary.realtime.overruns) == ("failed", 1)


@pytest.mark.parametrize("speed", [None, 1e6])
def test_ctrl_c_ends_an_endless_run(tmp_path, speed):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        onlooker = Onlooker(lambda t: t == 0.2 and signal.raise_signal(signal.SIGINT))
        summary = cosim.run(ENDLESS, out=tmp_path, speed=speed, observer=onlooker).summary
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    last = (tmp_path / "signals.csv").read_text().splitlines()[-1]
    assert summary.status == "stopped"
    assert summary.end_time == float(last.split(",")[0]) >= 0.2


def test_an_endless_log_is_bounded_and_counts_what_it_drops():
    with Simulation(ENDLESS) as simulation:
        log = simulation.master.log
        log.clear()
        for number in range(10_000):
            simulation.warn(str(number))
            simulation.shorten_log()
    assert len(log) <= 3000
    assert (log[0].text, log[-1].text) == ("0", "9999")
    assert int(log[1000].text.split()[0]) + len(log) - 1 == 10_000


@pytest.mark.parametrize(
    ("key", "value"), [("speed", 0), ("speed", math.nan), ("overrun", "skip"), ("stop", math.inf), ("stop", 1e10)]
)
def test_bad_settings_name_their_key(key, value):
    with pytest.raises(InputError, match=key):
        cosim.run(SWITCHINGS.changed({f"run.{key}": value}))

"""The methods that a worker offers beyond those of the first release, and the times that it reports."""

import numpy as np
import pytest

import cosim
from cosim.core.ledger import Ledger
from cosim.core.registry import Blueprint
from cosim.remote import protocol
from cosim.remote.protocol import VERSION, Call, Reply, Request
from cosim.remote.worker import Session
from support.sessions import in_sessions

MODELS = """
import cosim
from cosim.equations import Model, inport, outport, state

class Integral(Model):
    u = inport("")
    y = outport("")

    def equations(self):
        self.y = state("y", start=0.0)
        self.y.rate = self.u

class Refusing(cosim.PythonComponent):
    u = cosim.inport("")

    def do_step(self, t, h):
        raise ValueError("no")
"""
ZERO, ONE = bytes(8), np.ones(1).tobytes()


@pytest.fixture
def started(tmp_path):
    (tmp_path / "offering.py").write_text(MODELS)

    def start(name):
        session = Session()

        def ask(*calls, **keys):
            return protocol.decode(session.answer(protocol.encode(Request(VERSION, list(calls), **keys))), Reply)

        offers = ask(build=Blueprint(f"{tmp_path}/offering.py:{name}")).description.offers
        assert ask(*(Call(method, ZERO) for method in ("initialise", "begin", "save_state"))).failure is None
        return ask, offers

    return start


def test_steps_in_a_row_can_be_undone_or_saved(started):
    ask, _ = started("Integral")
    steps = Call("do_steps", 3 * ONE, 0.0, 1.0, count=3)
    for _ in range(2):
        assert np.frombuffer(ask(Call("restore_state", ZERO), steps).trail) == pytest.approx([0.5, 1.5, 2.5])
    saved = Call("do_steps", 2 * ONE, 0.0, 1.0, count=2, save=True)
    reply = ask(Call("restore_state", ZERO), saved, Call("restore_state", ONE), Call("do_step", ONE, 2.0, 1.0))
    assert np.frombuffer(reply.outputs) == pytest.approx([2.5])


@pytest.mark.parametrize("h", [0.0, 0.5])
def test_slopes_leave_the_state_alone(started, h):
    ask, _ = started("Integral")
    reply = ask(Call("slopes", ONE, 0.0, h, of=[0], to=[0]), Call("do_step", ONE, 0.0, 0.5))
    assert np.frombuffer(reply.slopes) == pytest.approx([h / 2])
    assert np.frombuffer(reply.outputs) == pytest.approx([0.25], abs=1e-6 if h == 0 else 1e-12)


@pytest.mark.parametrize(
    "call",
    [
        Call("do_steps", ONE, count=2),
        Call("do_steps", b"", count=0),
        Call("do_steps", b"", count=2**40),
        Call("slopes", ONE),
        Call("slopes", ONE, of=[1], to=[0]),
        Call("slopes", ONE, of=[0], to=[-1]),
        Call("slopes", ONE, of=[0, 0], to=[0]),
    ],
)
def test_a_malformed_call_is_refused_before_any_is_made(started, call):
    ask, _ = started("Integral")
    assert "malformed" in ask(Call("do_step", ONE, 0.0, 1.0), call).failure.problem
    assert ask(Call("evaluate", ZERO)).outputs == ZERO


def test_a_class_offers_no_slopes(started):
    ask, offers = started("Refusing")
    assert "slopes" not in offers
    assert "offers no `slopes`" in ask(Call("slopes", ONE, of=[0], to=[0])).failure.problem


def test_a_step_that_the_master_has_accepted_cannot_be_rejected(started):
    ask, _ = started("Refusing")
    step = Call("do_step", ONE, 0.0, 1.0)
    assert ask(step).failure.kind == "step_rejected"
    assert ask(step, Call("save_state", ONE)).failure.kind == "run"
    assert ask(Call("do_steps", ONE, 0.0, 1.0, save=True)).failure.kind == "run"


def test_a_reply_that_lay_waiting_adds_no_time_to_the_link():
    ledger = Ledger()
    ledger.add(1, elapsed=0.013, waited=0.013, computing=0.003)
    ledger.add(2, elapsed=5.0, waited=0.0, computing=0.002)
    assert (ledger.computing, ledger.link, ledger.chain.length) == pytest.approx((0.005, 0.02, 2))


def test_the_summary_and_the_report_say_where_the_time_went(tmp_path):
    with in_sessions(plain=["network"]):
        cosim.run(cosim.Scenario("tiny").changed({"run.stop": 0.3}), processes=True, out=tmp_path)
    exchange = cosim.read_result(tmp_path).summary.exchange
    generators, network = sorted(exchange.workers, key=lambda each: each.component)
    assert network.computing is None
    assert 0 < generators.computing < generators.computing + generators.link < exchange.seconds
    assert generators.computing + generators.link + generators.waiting == pytest.approx(exchange.seconds)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert f"<dd>{exchange.round_trips_per_step:.2f}</dd>" in report
    assert "not reported" in report

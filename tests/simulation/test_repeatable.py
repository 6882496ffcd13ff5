"""A simulation that goes back to its start gives what a new one does, to the bit, whatever it ran before."""

import numpy as np
import pytest

import cosim
from cosim.assembly.events import fault_admittance
from cosim.assembly.replanning import Shunt, Switches
from cosim.core.errors import CosimError
from cosim.scenario.scenario import examples
from cosim.simulation.repeatable import Repeatable
from cosim.simulation.simulation import Simulation
from cosim.studies.trials.faults import own_faults
from support.scenarios import fault, scenario

EVERY = Switches(
    frozenset(Shunt.of(fault_admittance("", bus, x)) for bus in range(1, 12) for x in (0j, 0.05j)), frozenset(range(12))
)
"""Of wscc9, and some that it has no place for."""


def seen(simulation, names, *, break_off=False):
    rows, failure = [], ""
    try:
        for block in simulation.blocks(names):
            rows.append(block.copy())
            if break_off and simulation.judge.slipped:
                break
    except CosimError as error:
        failure = str(error)
    verdict = simulation.judge.verdict()
    found = {
        "verdict": verdict.text,
        "criteria": repr(verdict.criteria),
        "advances": simulation.judge.advances.tolist(),
    }
    return found | {
        "rows": np.concatenate(rows).tobytes(),
        "events": simulation.events(),
        "counts": simulation.counts(),
        "failure": failure,
    }


def in_turn(studies, spare=EVERY, **options):
    """What each gave, after all those before it on one simulation, which must be what it gives alone."""
    studies, found = [cosim.Scenario(each) for each in studies], []
    with Repeatable(studies[0], spare) as kept:
        for number, study in enumerate(studies):
            assert not number or kept.repeat(study)
            with Simulation(study) as new:
                names = [name for name in new.master.wiring.outputs if not name.endswith(".in_service")]
                found.append(seen(kept, names, **options))
                assert found[-1] == seen(new, names, **options), number
    return found


def trip(generator, at):
    return {"at": at, "do": "trip", "generator": generator}


def logged(found):
    return [" | ".join(event.text for event in each["events"]) for each in found]


@pytest.mark.parametrize("compiled", ["on", "off"])
@pytest.mark.parametrize("at", [0.0, 0.205])
def test_outages_of_every_kind(monkeypatch, compiled, at):
    monkeypatch.setenv("COSIM_COMPILE", compiled)
    events = [
        [fault(7, 0.05, (7, 8), at)],
        [fault(7, 0.4, (7, 5), at)],
        [fault(4, 0.05, at=at, x=0.05)],
        [fault(7, 0.05, (2, 7), at)],
        [fault(3, 0.05, at=at), trip(3, at + 0.05)],
        [fault(5, 0.05, (4, 5), at), {"at": at + 0.05, "do": "open", "branch": [5, 7]}],
        [fault(7, 0.05, (7, 8), at)],
    ]
    found = in_turn([scenario("wscc9", *each, stop=1.0, step=0.01) for each in events], break_off=True)
    assert found[0] == found[-1]
    assert "Unstable" in found[1]["verdict"]
    assert "splits into 2 islands" in logged(found)[3]
    assert "de-energised" in logged(found)[5]


def test_relays_that_trip_are_reset():
    relays = {
        "slip": {"model": "pole-slip-relay", "generator": 2},
        "shed": {"model": "frequency-shedding", "bus": 5, "stages": [{"pickup": 59.5, "delay": 0.1, "share": 0.3}]},
    }
    events = [[fault(7, 0.3, (7, 8))], [fault(7, 0.02)], [fault(2, 0.02), trip(2, 0.02)], [fault(7, 0.3, (7, 8))]]
    texts = logged(in_turn([scenario("wscc9", *each, stop=2.0, step=0.01, component=relays) for each in events]))
    assert ["tripped by slip" in each for each in texts] == [True, False, False, True]
    assert ["is shed" in each for each in texts][1:3] == [False, True]


@pytest.mark.parametrize(("target", "value"), [("machine.H", 2.0), ("exciter.TE", 0.0), ("voltage_reference", 1.2)])
def test_what_events_set_is_set_back(target, value):
    """A time constant of 0 takes a state away."""
    fixed = [
        {"at": 0.3, "do": "set", "target": f"gen.2.1.{target}", "value": value},
        {"at": 0.4, "do": "load", "bus": 6, "p": 20},
    ]
    exciter = {"2": {"exciter": {"model": "sexs", "TA_TB": 0.1, "TB": 10, "K": 100, "TE": 0.05, "EMIN": -5, "EMAX": 5}}}
    faults = fault(7, 0.05, at=0.1), fault(5, 0.1, (5, 7), at=0.1), fault(7, 0.05, at=0.5), fault(7, 0.05, at=0.1)
    tables = {"stop": 0.8, "step": 0.01, "case": {"loads": "current"}, "generator": exciter}
    found = in_turn([scenario("wscc9", *fixed, each, **tables) for each in faults])
    assert found[0] == found[-1]


def test_a_run_that_fails_leaves_no_trace(tmp_path):
    (tmp_path / "brittle.py").write_text(
        "from cosim.equations import Model, inport, outport, sqrt\n"
        "class Brittle(Model):\n"
        "    v = inport('voltage', start=1.0)\n"
        "    y = outport('root')\n"
        "    def equations(self):\n"
        "        self.y = sqrt(self.v - 0.1)\n"
    )
    tables = {
        "component": {"brittle": {"python": f"{tmp_path / 'brittle.py'}:Brittle"}},
        "connect": [{"from": "bus.5.voltage", "to": "brittle.v"}],
    }
    found = in_turn(
        [scenario("wscc9", fault(bus, 0.05, at=0.1), stop=0.4, step=0.01, **tables) for bus in (5, 9, 5, 9)]
    )
    assert [bool(each["failure"]) for each in found] == [True, False, True, False]


def test_steps_that_follow_a_tolerance_and_loads_that_give_way():
    studies = [
        scenario("wscc9", fault(bus, 0.08, at=0.05), stop=0.3, step=0.01, case={"loads": "power"}) for bus in (7, 4, 7)
    ]
    in_turn(studies)
    in_turn([cosim.Scenario(each).changed({"run.tolerance": 1e-3}) for each in studies])


def test_the_stretch_before_the_fault_is_stepped_once():
    first, second = (cosim.Scenario(scenario("wscc9", fault(7, d, at=0.5), stop=0.7, step=0.01)) for d in (0.05, 0.1))
    with Repeatable(first, Switches()) as kept:
        list(kept.blocks([]))
        assert kept.repeat(second)
        assert next(kept.blocks([]))[0, 0] == 0
        assert kept.master.time == 0.5


@pytest.mark.parametrize(
    "change",
    [
        {"event.1.bus": 5},
        {"event.1.x": 0.1},
        {"event.1.open": [7, 8]},
        {"event.2.p": 30},
        {"event": [{"at": 0.1, "do": "load", "bus": 5, "p": 20}]},
        {"case.load_scale": 0.9},
        {"run.step": 0.02},
    ],
)
def test_another_system_is_refused(change):
    study = cosim.Scenario(scenario("wscc9", fault(7, 0.05), {"at": 0.1, "do": "load", "bus": 5, "p": 20}, stop=0.2))
    with Repeatable(study, Switches()) as kept:
        assert kept.repeat(study.changed({"event.1.duration": 0.1}))
        assert not kept.repeat(study.changed(change))


@pytest.mark.slow
def test_the_examples():
    repeated = 0
    for name in sorted(set(examples()) - {"outside-controller"}):
        study = cosim.Scenario(name)
        if study.document.case and any(event["do"] == "fault" for event in study.data.get("event", ())):
            first = own_faults(study)[0]
            study = study.changed({"run.stop": min(study.document.run.stop, first.at + 1.0)})
            with Repeatable(study, Switches()) as probe:
                if not (probe.can_repeat and probe.judge):
                    continue
            in_turn([study.changed(first.cleared_after(each)) for each in (0.4, 0.05, 0.15)], Switches())
            repeated += 1
    assert repeated >= 20

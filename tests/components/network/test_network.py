import cmath

import msgspec
import numpy as np
import pytest

from cosim.core.errors import InputError
from cosim.grid import Branch, Bus, Case, read_case
from cosim.grid.flow import solve_flow
from cosim.grid.ports import NetworkLayout, Port, SwitchedAdmittance
from cosim_components.network import solver
from cosim_components.network.network import Network


@pytest.fixture(autouse=True, params=["dense", "sparse"])
def method(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(solver, "_SPARSE_OVERHEAD", -(10**9))


class Bench:
    def __init__(self, **layout):
        self.network = Network.build(layout)
        self.names = [variable.name for variable in self.network.interface.inputs]
        self.network.initialise(0.0)
        self.network.begin(0.0)

    def inject(self, port, current):
        first = self.names.index(f"network.{port}.current_re")
        self.network.inputs[first : first + 2] = current.real, current.imag

    def switch(self, name, value):
        self.network.inputs[self.names.index(name)] = value
        assert self.network.handle_event(0.0)
        assert not self.network.handle_event(0.0)
        log = [message.text for message in self.network.messages]
        self.network.messages.clear()
        return log

    def read(self, accept=True):
        self.network.do_step(0.0, 0.01)
        self.network.observe()
        if accept:
            self.network.save_state()
        names = [variable.name for variable in self.network.interface.outputs]
        return dict(zip(names, self.network.outputs, strict=True))


def at_flow(name="wscc9", b=-5.0, **layout):
    flow = solve_flow(read_case(name))
    ports = [Port(f"g{unit.bus}", unit.bus, b=b, source=True) for unit in flow.case.generators]
    bench = Bench(case=flow.case, ports=ports, **layout)
    for port, power in zip(ports, flow.generation, strict=True):
        voltage = cmath.rect(flow.voltage[port.bus - 1], np.radians(flow.angle[port.bus - 1]))
        bench.inject(port.name, (power / 100 / voltage).conjugate() + 1j * b * voltage)
    return bench, flow


def feeder(**layout):
    """1 pu behind j0.2 at bus 1, then j0.3 to bus 2 and j0.1 to bus 3."""
    case = Case(
        buses=[Bus(number=number) for number in (1, 2, 3)],
        branches=[Branch(from_bus=1, to_bus=2, x=0.3), Branch(from_bus=2, to_bus=3, x=0.1)],
    )
    bench = Bench(case=case, ports=[Port("g", 1, b=-5.0, source=True), Port("end", 3)], **layout)
    bench.inject("g", -5j)
    return bench


@pytest.mark.parametrize("name", ["wscc9", "new-england"])
@pytest.mark.parametrize("b", [-5.0, -1e7])
def test_the_flows_currents_give_back_the_flow(name, b):
    bench, flow = at_flow(name, b, metered_branches=[3, 5])
    outputs = bench.read()
    starts = [variable.start for variable in bench.network.interface.outputs]
    assert list(outputs.values()) == pytest.approx(starts, abs=1e-8)
    assert [outputs[f"bus.{bus}.voltage"] for bus in flow.buses] == pytest.approx(flow.voltage, abs=1e-11)
    sent, other = flow.power_from[5], flow.power_to[5]
    current = abs(sent) / 100 / flow.voltage[flow.case.branches[5].from_bus - 1]
    assert list(outputs.values())[-5:] == pytest.approx([sent.real, sent.imag, current, other.real, other.imag])


def test_initialise_gives_the_flow_whatever_the_inputs_and_the_layout_may_be_plain_data():
    case = solve_flow(read_case("wscc9")).case
    network = Network.build(msgspec.to_builtins(NetworkLayout(case, [Port("g", 1, b=-5.0, source=True)])))
    starts = network.outputs.copy()
    network.inputs[:2] = 7.0
    network.initialise(0.0)
    network.observe()
    assert network.outputs[:2] == pytest.approx([1.04, 0.0])
    assert np.array_equal(network.outputs, starts)


def test_a_fault_is_a_voltage_divider_and_its_input_scales_it():
    bench = feeder(admittances=[SwitchedAdmittance("f", 2, b=-2.0, fault=True)])
    for scale, voltage in ((1, 0.5), (2, 1 / 3), (0, 1.0)):
        bench.switch("network.f.on", scale)
        outputs = bench.read()
        assert outputs["network.end.voltage_re"] == pytest.approx(voltage)
        assert outputs["network.faulted"] == bool(scale)


def test_a_bolted_fault_holds_exactly_zero_and_the_last_angle():
    bench = feeder(admittances=[SwitchedAdmittance("f", 2, fault=True, bolted=True)])
    bench.inject("g", -5j * cmath.exp(0.5j))
    bench.read()
    bench.switch("network.f.on", 1)
    outputs = bench.read()
    assert outputs["bus.2.voltage"] == outputs["bus.3.voltage"] == 0
    assert outputs["bus.1.voltage"] == pytest.approx(0.6)
    assert outputs["bus.2.angle"] == pytest.approx(np.degrees(0.5))


def test_angles_are_not_wrapped():
    bench = feeder()
    for angle in range(0, 1000, 70):
        bench.inject("g", -5j * cmath.exp(1j * np.radians(angle)))
        assert bench.read()["bus.3.angle"] == pytest.approx(angle)


def test_an_island_without_a_source_is_dead_until_it_is_reclosed():
    bench = feeder(switched_branches=[0], metered_branches=[0])
    bench.inject("end", 1j)
    assert bench.switch("branch.1.2.1.closed", 0) == ["de-energised, with no source left: buses 2 and 3"]
    outputs = bench.read()
    assert outputs["bus.3.voltage"] == outputs["branch.1.2.1.current"] == 0
    assert bench.switch("branch.1.2.1.closed", 1) == ["energised: buses 2 and 3"]
    assert bench.read()["bus.3.voltage"] == pytest.approx(0.4)
    assert "buses 1, 2 and 3" in bench.switch("network.g.online", 0)[0]
    assert bench.read()["bus.1.voltage"] == 0


def test_a_split_is_logged_and_shows_in_the_sources_islands():
    bench, _ = at_flow(switched_branches=[1])
    log = bench.switch("branch.2.7.1.closed", 0)
    assert log == ["the grid splits into 2 islands; apart from the rest: bus 2"]
    outputs = bench.read()
    assert outputs["network.g1.island"] == outputs["network.g3.island"] != outputs["network.g2.island"]
    assert bench.switch("branch.2.7.1.closed", 1) == ["islands join; back with the rest: bus 2"]


def test_a_tripped_source_neither_injects_nor_draws():
    bench, _ = at_flow(metered_branches=[1])
    assert bench.switch("network.g2.online", 0) == []
    assert bench.read()["branch.2.7.1.current"] == pytest.approx(0, abs=1e-12)


def test_a_port_on_an_unknown_bus_is_refused():
    with pytest.raises(InputError, match=r"no bus 12 .* nearest is 9"):
        Network.build({"case": read_case("wscc9"), "ports": [Port("g", 12)]})


def test_tries_that_are_observed_and_not_accepted_add_no_turns():
    layout = NetworkLayout(Case(buses=[Bus(number=1, kind="slack")]), [Port("g", 1, g=1.0, source=True)])
    bench = Bench(**msgspec.structs.asdict(layout))

    def angle(degrees):
        bench.network.restore_state()
        bench.inject("g", cmath.rect(1, np.radians(degrees)))
        return bench.read(accept=False)["bus.1.angle"]

    bench.network.save_state()
    assert [angle(each) for each in (120, 240, 10)] == pytest.approx([120, -120, 10])
    for degrees in (130, 250, 370):
        bench.network.save_state()
        assert angle(degrees) == pytest.approx(degrees)

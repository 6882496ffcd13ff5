"""A grid of thousands of buses. Threads share its step, and change no number."""

import gc
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import psutil
import pytest

import cosim
from cosim import equations as eq
from cosim.core.errors import InputError, StepRejectedError
from cosim.core.team import Team, building_for
from cosim.grid import Branch, Bus, Case, Generator, Load
from cosim.master.linear import LinearSystem
from cosim.simulation.simulation import Simulation
from support import program
from support.scenarios import fault, scenario

SIDE = 56


@pytest.fixture(autouse=True)
def compiling(monkeypatch):
    program("cc")
    monkeypatch.delenv("COSIM_COMPILE", raising=False)
    monkeypatch.delenv("COSIM_THREADS", raising=False)


@cache
def lattice():
    """Large enough for the units and the network to be cut into pieces. Its shifters make the matrix unsymmetric."""
    draw, case = np.random.default_rng(3), Case()
    for number in range(1, SIDE**2 + 1):
        generates = number % 3 == 1
        case.buses.append(Bus(number=number, kind="slack" if number == 1 else "pv" if generates else "pq"))
        if generates:
            machine = {"model": "classical", "H": draw.uniform(3, 8), "D": 2.0, "Xd1": 0.3}
            case.generators.append(Generator(bus=number, p=20.0, machine=machine))
        else:
            case.loads.append(Load(bus=number, p=10.0, q=2.0))
        for other in [number + 1] * bool(number % SIDE) + [number + SIDE] * (number <= SIDE * (SIDE - 1)):
            shift = 2.0 * (number % 97 == 0)
            case.branches.append(Branch(from_bus=number, to_bus=other, x=draw.uniform(0.05, 0.1), shift=shift))
    return case


def study(**run):
    tables = scenario(lattice(), fault(1500, 0.05, (1500, 1501), at=0.02), stop=0.2, step=0.01)
    return cosim.Scenario(tables | {"run": tables["run"] | run})


def stepped(study):
    """The rows, and how many threads the steps started."""
    with Simulation(study) as simulation:
        rows = np.vstack([each.copy() for each in simulation.blocks([each.name for each in simulation.recorded])])
        network = next(each.component for each in simulation._members if each.name == "network")
        assert not network._compiled or network._compiled._state[2] > 4, "too few pieces to share"
        return rows, {each.id for each in psutil.Process().threads()}


def test_any_count_of_threads_gives_the_same_bits_and_all_end_with_the_run():
    alone, before = stepped(study(threads=1))
    assert np.ptp(alone, axis=0).max() > 1
    for count in (2, 5):
        rows, during = stepped(study(threads=count))
        assert np.array_equal(rows, alone)
        assert len(during - before) == count - 1
        gc.collect()
        deadline = time.monotonic() + 20
        while (during - before) & {each.id for each in psutil.Process().threads()}:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_a_network_in_pieces_gives_what_scipy_does(monkeypatch):
    compiled, _ = stepped(study(stop=0.1))
    monkeypatch.setenv("COSIM_COMPILE", "off")
    np.testing.assert_allclose(compiled, stepped(study(stop=0.1))[0], atol=1e-5)


class Runaway(eq.Model):
    gain: float = eq.parameter("of the square", default=0.0)

    def equations(self):
        x = eq.state("x", start=1.0)
        x.rate = self.gain * x * x


@pytest.mark.parametrize("threads", [1, 3])
def test_the_first_unit_that_fails_is_named(threads):
    with building_for(Team(threads, alone=True)):
        batch = Runaway.build_batch({f"u{i}": {"gain": 100.0 * (i in (301, 303, 1900))} for i in range(2000)})
    batch.initialise(0.0)
    batch.save_state()
    with pytest.raises(StepRejectedError, match=r"'u301\.x'"):
        batch.do_step(0.0, 1.0)


def size_of(**run):
    with Simulation(cosim.Scenario({"case": {"network": "wscc9"}, "run": run})) as simulation:
        return simulation.master.team.size


def test_the_default_leaves_the_cores_to_a_paced_run_or_to_a_pool(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    assert (size_of(), size_of(realtime=True), size_of(realtime=True, threads=3)) == (6, 1, 3)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(size_of).result() == 1
    monkeypatch.setenv("COSIM_THREADS", "2")
    assert (size_of(), size_of(threads=4)) == (2, 4)


@pytest.mark.parametrize("text", ["0", "many", "-1", "1.5", "999"])
def test_a_bad_count_in_the_environment_is_refused(text, monkeypatch):
    monkeypatch.setenv("COSIM_THREADS", text)
    with pytest.raises(InputError, match="COSIM_THREADS"):
        size_of()


def test_a_large_grids_jacobian_grows_with_its_branches_and_not_with_the_square_of_its_units():
    with Simulation(study()) as simulation:
        jacobian, _ = LinearSystem(simulation.master.wiring, 0.0).descriptor()
    assert jacobian.nnz < 20 * len(lattice().branches) < len(lattice().generators) ** 2

"""The exchange with workers, beside version 0.1.0 and in turn with it, on the central study.

python benchmarks/exchange.py [--quick] [--data FOLDER] [PART ...]

The part `hosts` measures the costs for the manual's model of many hosts, on copies of FOLDER/activsg2000.
"""

import argparse
import tempfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from statistics import median
from time import process_time
from types import SimpleNamespace

from copies import write_case
from delayed_links import Links, NoNamespacesError
from measuring import show
from releases import Release, checkout, first_release

STUDY = "run", "statcom-smes"
PLACES = "case.network_at", "case.generators_at", *(f"component.{name}.at" for name in ("coil", "facts", "brake"))
DELAY = 0.010
COPIES, MODELLED_COPIES = 5, 35
LINKS = {"0.2 ms, 10 Gbit/s": (2e-4, 1.25e9), "10 ms, 1 Gbit/s": (1e-2, 1.25e8)}


class Bench:
    def __init__(self, scratch: Path, quick: bool, data: Path | None) -> None:
        self.scratch, self.quick, self.data = scratch, quick, data

    @cached_property
    def releases(self) -> tuple[Release, Release]:
        """The old and the new, with their caches filled."""
        both = first_release(), checkout()
        for release in both:
            release.cosim(*STUDY, cwd=self.scratch)
        return both


def compare(label: str, old: list[float], new: list[float]) -> None:
    """Each round's two runs are neighbours in time, so their ratio suffers least from a machine that drifts."""
    ratios = sorted(before / now for before, now in zip(old, new, strict=True))
    figures = (
        f"{median(old):.3g} s, now {median(new):.3g} s: {median(ratios):.1f} × ({ratios[0]:.1f} to {ratios[-1]:.1f})"
    )
    show(label, figures, "at least 5 ×", median(ratios) >= 5)


def processes(bench: Bench) -> None:
    rounds = [
        [release.cosim(*STUDY, "--processes", cwd=bench.scratch) for release in bench.releases]
        for _ in range(2 if bench.quick else 7)
    ]
    count = rounds[0][1].answer["exchange"]["round_trips_per_step"]
    show("round trips a step", f"{count:.2f}", "at most 3", count <= 3)
    compare("stepping", [old.stepping for old, _ in rounds], [new.stepping for _, new in rounds])


def paced(bench: Bench) -> None:
    def late(release) -> float:
        timing = release.cosim(*STUDY, "--processes", "--realtime", cwd=bench.scratch).answer["realtime"]
        return 100 * timing["overruns"] / timing["deadlines"]

    old, new = zip(*([late(each) for each in bench.releases] for _ in range(1 if bench.quick else 5)), strict=True)
    figures = f"{median(old):.1f} %, now {median(new):.1f} % ({min(new):.1f} to {max(new):.1f})"
    show("overruns at 5 ms", figures, "under 1 %", median(new) < 1)


def delayed(bench: Bench) -> None:
    """Each release has its own workers. A round of 0.1.0 takes nearly three minutes, unless it is cut short."""
    with ExitStack() as stack:
        try:
            links = Links(stack, bench.scratch, len(PLACES), DELAY)
        except NoNamespacesError:
            print("  skipped, as it needs Linux, root and iproute2")
            return
        settings = [f"--set={key}={address}" for key, address in zip(PLACES, links.addresses, strict=True)]
        settings += ["--set=run.stop=1"] if bench.quick else []

        def stepping(release) -> float:
            with links.workers(release.environment):
                return release.cosim(*STUDY, *settings, *links.options, cwd=bench.scratch, before=links.master).stepping

        old, new = zip(
            *([stepping(each) for each in bench.releases] for _ in range(1 if bench.quick else 2)), strict=True
        )
        compare(f"{1e3 * DELAY:g} ms to each worker", list(old), list(new))


def hosts(bench: Bench) -> None:
    """Generators in shares, and the network on the master. One share is measured, so that nothing overlaps."""
    if not bench.data:
        print("  skipped, as it needs --data FOLDER")
        return
    write_case(bench.data / "activsg2000" / "ACTIVSg2000.RAW", bench.scratch / "copies", COPIES)
    (study := bench.scratch / "copies.toml").write_text(
        "[case]\nnetwork = 'copies/case.raw'\ndynamics = 'copies/case.dyr'\n"
        f"[run]\nstop = 10\nstep = {1 / 120}\nthreads = 1\nrecord = ['bus.5015.voltage']\n"
        "[[event]]\nat = 1.0\ndo = 'fault'\nbus = 5015\nx = 0.01\nduration = 0.1\n"
    )

    runs = [[_stepped(study, at) for at in ("master", "process")] for _ in range(1 if bench.quick else 3)]
    scale, message = MODELLED_COPIES / COPIES, _cost_of_a_message()
    one = min(alone.seconds / alone.steps for alone, _ in runs) * scale
    shared = min((shared for _, shared in runs), key=lambda each: each.seconds)
    passes = shared.exchange.round_trips
    rounds, traffic = passes / shared.steps, shared.traffic * scale
    computing = sum(worker.computing for worker in shared.exchange.workers) / passes * scale
    serial = (shared.seconds / passes - message) * scale
    costs = f"C = {1e3 * computing:.2g} ms, S = {1e3 * serial:.2g} ms, m = {1e3 * message:.2g} ms"
    print(f"  For {MODELLED_COPIES} copies: r = {rounds:.2f}, {costs}, B = {traffic / 1e6:.2g} MB.")
    print(f"  In one process a step takes {1e3 * one:.2g} ms.")
    for name, (latency, rate) in LINKS.items():
        steps = {n: rounds * (computing / n + serial + n * message + latency + traffic / rate) for n in (8, 64)}
        print(f"  Model, {name}:", *(f"{n} hosts {1e3 * t:.2g} ms a step, {one / t:.2f} ×;" for n, t in steps.items()))


def _cost_of_a_message() -> float:
    """The master's processor time for one, with two components that only echo."""
    from remote import STEPS, gridcosim

    with gridcosim(ring=False) as steps:
        steps()
        started = process_time()
        for _ in range(10):
            steps()
        return (process_time() - started) / (10 * STEPS * 2)


def _stepped(study: Path, at: str) -> SimpleNamespace:
    """With the master's processor time, and the bytes of a pass, whose request has the inputs twice."""
    from cosim.scenario.scenario import Scenario
    from cosim.simulation.simulation import Simulation

    with Simulation(Scenario(study).changed({"case.generators_at": at})) as simulation:
        started = process_time()
        for _ in simulation.blocks([each.name for each in simulation.recorded]):
            pass
        seconds, master = process_time() - started, simulation.master
        units = [node.component for node in master.wiring.nodes if node.name.startswith("gen")]
        traffic = sum(2 * each.inputs.nbytes + each.outputs.nbytes + each.indicators.nbytes for each in units)
        return SimpleNamespace(
            seconds=seconds, steps=master.steps, exchange=simulation.exchange.read(), traffic=traffic
        )


PARTS = {part.__name__: part for part in (processes, paced, delayed, hosts)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="fewer rounds, and one second of the delayed study")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.quick, options.data and options.data.absolute())
        for name in options.parts or PARTS:
            print(name, flush=True)
            PARTS[name](bench)


if __name__ == "__main__":
    main()

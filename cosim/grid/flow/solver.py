"""The power flow: islands, the start, and the rounds of limits and shunts around Newton's method."""

from collections.abc import Sequence

import numpy as np

from cosim.core.errors import InputError, suggest
from cosim.core.variables import Array
from cosim.grid.admittance import Circuit, Mask, name_buses
from cosim.grid.case import Case
from cosim.grid.flow.device import DeviceReport, FlowDevice
from cosim.grid.flow.device_set import DeviceSet
from cosim.grid.flow.failure import describe_failure
from cosim.grid.flow.jacobian import Sparsity
from cosim.grid.flow.newton import MAX_ITERATIONS, Iterate, PowerBalance
from cosim.grid.flow.plants import NO_LIMIT, Plants
from cosim.grid.flow.regulation import Regulation
from cosim.grid.flow.result import Flow, solved_case
from cosim.grid.flow.start import estimate_angles, estimate_magnitudes
from cosim.grid.flow.switched_shunts import SwitchedShunts
from cosim.grid.validate import validate_case

_ROUNDS = 100
_SUSPECT_VOLTAGE = 0.5
_SUSPECT_ROUNDING = 1e-4


def solve_flow(
    case: Case, devices: Sequence[FlowDevice] = (), *, q_limits: bool | None = None, adjust_shunts: bool = False
) -> Flow:
    """Solve the power flow, with `devices` in it. Check `converged` on the result; `case` itself is left as it is.

    `q_limits` says whether generators keep to their reactive limits; by default the case decides.
    With `adjust_shunts`, switched shunts regulate their voltages; otherwise they keep their settings.
    """
    validate_case(case)
    _check_buses(case, devices)
    # Numbers far out of scale overflow, and then show as a flow that didn't converge.
    with np.errstate(all="ignore"):
        return _Solver(case, devices, adjust_shunts).solve(case.q_limits if q_limits is None else q_limits)


def _check_buses(case: Case, devices: Sequence[FlowDevice]) -> None:
    numbers = {bus.number for bus in case.buses}
    for name, bus in ((device.name, bus) for device in devices for bus in device.buses):
        if bus not in numbers:
            raise InputError(f"there is no bus {bus} for {name}", where=case.name, remedy=suggest(bus, numbers))


def _unfed(device: FlowDevice) -> DeviceReport:
    return DeviceReport(name=device.name, model=type(device).__name__, values={}, missed="Its bus is dead.")


class _Solver:
    def __init__(self, case: Case, devices: Sequence[FlowDevice], adjust_shunts: bool) -> None:
        self.case, self.given = case, devices
        self.warnings = list(case.warnings)
        self.iterations = 0
        self.stored_magnitude = np.array([bus.voltage or 1.0 for bus in case.buses], dtype=float)
        self.stored_angle = np.radians([bus.angle for bus in case.buses])
        self.circuit = circuit = Circuit(case)
        self.plants = plants = Plants(case, circuit)
        if not plants.running.any():
            raise InputError("no generator is in service", where=case.name, remedy="Put one on the slack bus.")
        self.closed = circuit.conducting(circuit.in_service)
        self.matrix = circuit.matrix(self.closed).summed()
        self.sparsity = Sparsity(self.matrix)
        self.island = circuit.islands(self.closed)
        generating = plants.count > 0
        self.live = np.isin(self.island, self.island[generating])
        self._warn(~self.live & ~circuit.isolated, "No generator feeds {}: the voltage is 0, and no load is served.")

        kind = np.array([bus.kind for bus in case.buses])
        self._warn((kind == "slack") & ~generating, "No generator is in service at slack {}: solved as pq.")
        self._warn((kind == "pv") & ~generating, "No generator is in service at pv {}: solved as pq.")
        self.slack = (kind == "slack") & generating
        self._complete_slacks()
        regulating = self.slack | ((kind == "pv") & generating)
        self.regulation = Regulation(plants, regulating, self.slack, self.island, self._warn)
        self.shunts = SwitchedShunts(case, circuit, self.live, self.regulation.held, adjust_shunts)
        self.fed = [device for device in devices if self.live[circuit.positions(device.buses)].all()]

    def solve(self, q_limits: bool) -> Flow:
        self._check_limits(q_limits)
        # A solved case may have no solution nearby once its limited plants are made to hold their voltages.
        flat = np.ptp(self.stored_angle) == 0
        limited = q_limits and not flat and self.regulation.take_stored_limits(self.stored_magnitude)
        point, failure = self._solve_in_rounds(q_limits)
        if limited and (failure or not self._plausible(point)):
            self.regulation.release_limits()
            point, failure = self._solve_in_rounds(q_limits)
        if failure and (nominal := self.plants.nominal & (self.regulation.at_max | self.regulation.at_min)).any():
            self.plants.lift_nominal_limits()
            self.regulation.release_limits()
            point, failure = self._solve_in_rounds(q_limits)
            lifted = f"No solution keeps {{}} within ±{NO_LIMIT:g} Mvar, so that figure is taken to mean no limit."
            self._warn(nominal, lifted)
        if not failure:
            self._warn_of_solution(point, q_limits)
        return self._result(point, failure)

    def _check_limits(self, q_limits: bool) -> None:
        """Limits that make no sense matter only where they would be enforced."""
        unused = np.zeros_like(self.slack)
        for unit, at in self.plants.unlimitable:
            if q_limits and self.regulation.regulating[at] and not self.slack[at]:
                raise InputError(
                    f"the reactive limits of generator '{unit.id}' at bus {unit.bus} can't be enforced: "
                    f"q_min is {unit.q_min:g} and q_max is {unit.q_max:g}",
                    where=self.case.name,
                    remedy="Check whether they are swapped, or solve with --no-q-limits (q_limits = false).",
                )
            unused[at] = True
        self._warn(unused, "The reactive limits at {} are swapped or no numbers, and play no part here.")

    def _solve_in_rounds(self, q_limits: bool) -> tuple[Iterate, str]:
        """Solve again after each change of a limit or a shunt. The text says why it failed, if it did."""
        point, failure = self._first_solution()
        switching = ""
        for _ in range(_ROUNDS):
            if failure or not (switching := self._switch(point, q_limits)):
                break
            start = point
            for damped in (False, True):
                point = self._newton(start.magnitude, start.angle, start.unknowns, damped=damped)
                if point.converged:
                    break
            else:
                failure = f"{self._describe_failure(point)} The last change was to {switching}."
        else:
            failure = failure or f"The power flow was still switching {switching} after {_ROUNDS} rounds."
        return point, failure

    def _warn_of_solution(self, point: Iterate, q_limits: bool) -> None:
        self.regulation.warn_of_limits(point.generation.imag, q_limits)
        self.shunts.warn_of_bands(point.magnitude, self._warn)
        doubt = f"A voltage is below {_SUSPECT_VOLTAGE} pu, or a branch is beyond 90°, at {{}}"
        self._warn(self._suspect(point), f"{doubt}: this may be no operating point.")
        self._warn(
            self.live & (self.sparsity.rounding() > _SUSPECT_ROUNDING),
            "An impedance is so small that rounding spoils the power balance at {}. Give it 1e-6 pu or more.",
        )

    def _complete_slacks(self) -> None:
        """An island with generators and no slack takes its largest plant as one."""
        plants = self.plants
        buses = np.flatnonzero((plants.count > 0) & ~np.isin(self.island, self.island[self.slack]))
        buses = buses[np.lexsort((-plants.power.real[buses], -plants.rating[buses]))]
        chosen = np.zeros_like(self.slack)
        chosen[buses[np.unique(self.island[buses], return_index=True)[1]]] = True
        self._warn(chosen, "An island with no slack bus takes its largest plant as the slack: {}.")
        self.slack |= chosen

    def _newton(
        self, magnitude: Array, angle: Array, unknowns: Array, *, damped: bool = False, most: int = MAX_ITERATIONS
    ) -> Iterate:
        balance = PowerBalance(
            self.circuit, self.matrix, self.sparsity, self.regulation, self.devices, self.live, self.slack
        )
        point = balance.solve(magnitude, angle, unknowns, damped=damped, most=most)
        self.iterations += point.iterations
        return point

    def _start(
        self,
        devices: Sequence[FlowDevice],
        magnitude: Array,
        angle: Array,
        *,
        damped: bool = False,
        most: int = MAX_ITERATIONS,
    ) -> Iterate:
        magnitude = np.where(self.regulation.held, self.regulation.target, magnitude)
        self.devices = DeviceSet(devices, self.circuit, magnitude * np.exp(1j * angle))
        return self._newton(magnitude, angle, self.devices.guess, damped=damped, most=most)

    def _first_solution(self) -> tuple[Iterate, str]:
        """From the stored voltages; failing that, the network alone by any start, and the devices from there."""
        magnitude, angle = self.stored_magnitude, self.stored_angle
        devices = [*self.fed, *self.shunts.devices]
        if self.fed:
            start = magnitude, angle
            ends = [angle[self.circuit.positions(set(device.buses))] for device in self.fed]
            if any(len(angles) > 1 and np.ptp(angles) == 0 for angles in ends):
                # A series device has no hold on a branch that carries nothing.
                point = self._start((), *start, most=1)
                start = point.magnitude, point.angle
            point = self._start(devices, *start)
            if self._plausible(point):
                return point, ""
        alone = self._solve_network(magnitude, angle)
        if not alone.converged and not self.fed:
            return alone, self._describe_failure(alone)
        if not devices:
            return alone, ""
        for damped in (False, True):
            point = self._start(devices, alone.magnitude, alone.angle, damped=damped)
            if point.converged:
                return point, ""
        if not alone.converged:
            return point, self._describe_failure(point)
        return point, (
            f"The power flow solves without {', '.join(device.name for device in self.fed)}, but found no solution "
            f"with {'it' if len(self.fed) == 1 else 'them'} in {self.iterations} iterations. "
            "Likely cause: a target that is out of reach, or a voltage that a generator or another device "
            "already holds."
        )

    def _solve_network(self, magnitude: Array, angle: Array) -> Iterate:
        points = [self._start((), magnitude, angle)]
        if self._plausible(points[0]):
            return points[0]
        estimate = self._estimate(angle)
        for damped in (False, True):
            points.append(self._start((), *estimate, damped=damped))
            if self._plausible(points[-1]):
                self.warnings.append("The case's own voltages led to no sound solution: it was started from a DC flow.")
                return points[-1]
        return next((point for point in points if point.converged), points[-1])

    def _plausible(self, point: Iterate) -> bool:
        return point.converged and not self._suspect(point).any()

    def _suspect(self, point: Iterate) -> Mask:
        """The buses that look like the far side of a nose curve or of a power-angle curve."""
        circuit, voltage = self.circuit, point.voltage
        across = voltage[circuit.from_bus] / circuit.tap * voltage[circuit.to_bus].conj()
        suspect = point.magnitude < _SUSPECT_VOLTAGE
        suspect[circuit.from_bus[self.closed & (across.real < 0)]] = True
        return suspect & self.live

    def _estimate(self, angle: Array) -> tuple[Array, Array]:
        circuit, regulation = self.circuit, self.regulation
        magnitude = estimate_magnitudes(circuit, self.closed, regulation.target, self.live & ~regulation.held)
        load = circuit.load(magnitude).real + circuit.shunt.real
        # A schedule's surplus is its losses. Sent to the slack instead, it would twist the angles of a large case.
        power, drawn = self.plants.power.real - load, np.maximum(load, 0.0)
        surplus, demand = np.bincount(self.island, power), np.bincount(self.island, drawn)
        losses = np.clip(surplus / np.maximum(demand, 1e-12), 0.0, 0.1)[self.island] * drawn
        return magnitude, estimate_angles(circuit, self.closed, power - losses, angle, self.live & ~self.slack)

    def _switch(self, point: Iterate, q_limits: bool) -> str:
        """Change what this solution calls for, and say what that was."""
        if changed := self.devices.enforce_limits(point.voltage, point.unknowns, True):
            return f"the limits of {', '.join(changed[:5])}"
        if q_limits and (plants := self.regulation.switch_limits(point.generation.imag, point.magnitude)).any():
            return f"the reactive limits at {name_buses(self.circuit.numbers[plants])}"
        added = self.shunts.step(point.magnitude, self.regulation.held)
        if not added.any():
            return ""
        self.matrix.values[self.sparsity.diagonal] += added
        return f"the shunts at {name_buses(self.circuit.numbers[added != 0])}"

    def _warn(self, buses: Mask, text: str) -> None:
        if buses.any():
            self.warnings.append(text.format(name_buses(self.circuit.numbers[buses])))

    def _describe_failure(self, point: Iterate) -> str:
        limited = self.regulation.at_max | self.regulation.at_min
        return describe_failure(point, self.circuit, self.closed, limited, self.case.base_mva, self.iterations)

    def _result(self, point: Iterate, failure: str) -> Flow:
        circuit, base = self.circuit, self.case.base_mva
        magnitude = np.where(self.live, point.magnitude, 0.0)
        angle = np.where(self.live, np.degrees(point.angle), 0.0)
        voltage = point.voltage * self.live
        ends = voltage[np.array([circuit.from_bus, circuit.to_bus])]
        into_branch = base * ends * np.conj((circuit.two_ports(self.closed) * ends).sum(axis=1))
        solved = {}
        for device, voltages, unknowns in self.devices.states(voltage, point.unknowns):
            solved[id(device)] = device.report(voltages, unknowns)
            self.shunts.settle(device, unknowns)
            for position, at_from, at_to in device.branch_injections(voltages, unknowns):
                into_branch[:, position] -= base * np.array([at_from, at_to])
        reports = [solved.get(id(device)) or _unfed(device) for device in self.given]
        if not failure:
            self.warnings += [f"{report.name}: {report.missed}" for report in reports if report.missed]
        generation = base * self.plants.share(point.generation, self.slack, self.regulation.regulating)
        return Flow(
            case=solved_case(self.case, magnitude, angle, generation, self.shunts.b),
            converged=not failure,
            iterations=self.iterations,
            failure=failure,
            warnings=list(dict.fromkeys(self.warnings)),
            devices=reports,
            buses=circuit.numbers,
            voltage=magnitude,
            angle=angle,
            load=np.where(self.live, base * circuit.load(magnitude), 0.0),
            generation=generation,
            power_from=into_branch[0],
            power_to=into_branch[1],
        )

"""A machine with its regulators, as the network meets it."""

import cmath
import math
from dataclasses import replace

from cosim import InputError
from cosim.equations import (
    Phasor,
    Settings,
    Signal,
    Value,
    cos,
    inport,
    outport,
    parameter,
    part,
    setpoint,
    sin,
    starts_at,
    state,
    where,
    within,
)
from cosim.grid import Bus, Case, Generator
from cosim.placing import UnitPlan

from ..case_unit import TRIP, CaseUnit
from .parts import Exciter, Governor, Machine, Rotor, Stabiliser
from .sensed import Sensed


class GeneratingUnit(CaseUnit):
    """A synchronous machine with its exciter, governor and stabiliser. Torques and currents are on the system base."""

    checked_against = "PSS/E's runs of its parts, and the equal-area criterion"

    machine: Machine = part("the synchronous machine", Machine, required=True)
    exciter: Exciter | None = part("its exciter; without one the field voltage is constant", Exciter)
    governor: Governor | None = part(
        "its turbine and governor; without one the mechanical torque is constant", Governor
    )
    stabiliser: Stabiliser | None = part("its power-system stabiliser", Stabiliser)

    frequency: float = parameter("nominal frequency", "Hz", default=60.0, above=0)
    start_p: float = parameter("active power at the start", "MW", default=0.0)
    start_q: float = parameter("reactive power at the start", "Mvar", default=0.0)
    start_angle: float = parameter("angle of the terminal voltage at the start", "deg", default=0.0)
    norton_r: float = parameter("resistance that the network holds for the machine", "pu", default=0.0)
    norton_x: float = parameter("reactance that the network holds for the machine", "pu", default=0.2)

    voltage_bias: Signal = inport("added to the exciter's reference, as a stabiliser's signal is", "pu")
    power_bias: Signal = inport("added to the governor's order, on the machine's base", "pu")
    field_forced: Signal = inport("1 puts `field_order` in place of the exciter's output", discrete=True)
    field_order: Signal = inport("the field voltage while it is forced", "pu")
    valve: Signal = inport("multiplies the turbine's torque, for fast valving", "pu", start=1.0)
    trip = TRIP

    angle: Value = outport("rotor angle in the synchronous frame", "deg")
    speed: Value = outport("rotor speed", "pu", start=1.0)
    torque: Value = outport("electrical torque", "pu")
    efd: Value = outport("field voltage, on the machine's base", "pu")
    field_current: Value = outport("field current, Xad·ifd, on the machine's base", "pu")
    drive: Value = outport("the turbine's torque at nominal speed", "pu")
    stator: Phasor = outport("stator current", "pu", phasor=True)

    def equations(self) -> None:
        machine, impedance = self.machine, Phasor(self.norton_r, self.norton_x)
        start_current = (Phasor(self.start_p, self.start_q) / self.rating / self.voltage).conjugate()
        load_angle = (machine.quadrature_voltage(self.voltage, start_current, impedance) / self.voltage).angle
        first_angle = self.start_angle * math.pi / 180 + load_angle
        angle: Signal
        slip: Signal
        if machine.H > 0:
            angle = angle_state = state("rotor_angle", guess=first_angle)
            slip = slip_state = state("slip")
        else:
            angle = setpoint("rotor_angle", "angle of the internal voltage", "rad", guess=first_angle)
            slip = 0 * angle

        d_axis = Phasor(sin(angle), -cos(angle))
        rotor = Rotor(angle=angle, slip=slip, voltage=self.voltage * d_axis.conjugate(), impedance=impedance)
        with within("machine"):
            stator = machine.stator(rotor, start_current * d_axis.conjugate())
        current = stator.current * d_axis
        # As voltages, so that the start of a stiff source is judged on the scale of any other's.
        starts_at("active current", (current - start_current).real * abs(impedance), 0.0)
        starts_at("reactive current", (current - start_current).imag * abs(impedance), 0.0)
        sensed = Sensed(
            voltage=self.voltage,
            current=current,
            slip=slip,
            torque=stator.torque,
            field_current=stator.field_current,
            rating=self.rating,
            frequency=self.frequency,
        )
        drive = stator.torque
        if machine.H > 0:
            drive = self._drive(sensed) * self.valve
            angle_state.rate = 2 * math.pi * self.frequency * slip
            slip_state.rate = (machine.shaft_torque(drive, slip) - stator.torque) / (2 * machine.H)
        self.efd = where(self.field_forced > 0.5, self.field_order, self._field_voltage(replace(sensed, drive=drive)))
        machine.excite(self.efd)

        to_system = self._deliver(sensed.power, current + self.voltage / impedance)
        self.angle = angle * 180 / math.pi
        self.speed = 1 + slip
        self.torque = stator.torque * to_system
        self.drive = drive * to_system
        self.field_current = stator.field_current
        self.stator = current * to_system

    def _field_voltage(self, sensed: Sensed) -> Signal:
        if not self.machine.has_field_winding:
            return sensed.field_current
        if self.exciter is None:
            return setpoint("field_voltage", "the constant field voltage", "pu", guess=sensed.field_current)
        bias = self.voltage_bias
        if self.stabiliser is not None:
            with within("stabiliser"):
                bias += _real(self.stabiliser, self.stabiliser.signal(sensed))
        reference = setpoint("voltage_reference", "the exciter's reference", "pu", guess=sensed.magnitude)
        with within("exciter"):
            return _real(self.exciter, self.exciter.field_voltage(sensed, reference, bias))

    def _drive(self, sensed: Sensed) -> Signal:
        order = setpoint("power_order", "the turbine's order, on the machine's base", "pu", guess=sensed.torque)
        order += self.power_bias
        if self.governor is None:
            return order
        with within("governor"):
            return _real(self.governor, self.governor.power(sensed, order))

    @classmethod
    def plan(cls, generator: Generator, bus: Bus, case: Case) -> UnitPlan:
        parameters = cls._from_case(generator, bus, case)
        machine = Settings.checked(cls, parameters).parts["machine"]
        assert machine is not None
        assert issubclass(machine.owner, Machine)
        if not (hasattr(machine.owner, "H") and hasattr(machine.owner, "D")):
            raise InputError(
                f"the machine {machine.owner.__name__} has no H or no D", remedy="Declare both parameters."
            )
        values = {name: value for name, value in machine.values.items() if isinstance(value, float)}
        inertia = values.get("H", machine.owner.H)
        source = complex(generator.source_r, generator.source_x)
        impedance, warnings = machine.owner.impedance(values, source), machine.owner._doubts(values, source)
        for role, usable, reason in (
            ("exciter", machine.owner.has_field_winding, "no field winding"),
            ("stabiliser", machine.owner.has_field_winding and generator.exciter, "no exciter"),
            ("governor", inertia > 0, "a fixed speed"),
        ):
            if parameters[role] and not usable:
                parameters[role] = None
                warnings.append(f"has {reason}, so its {role} is left out")
        if not cmath.isfinite(source) and not cmath.isfinite(impedance):
            raise InputError("its source impedance is no number", remedy="Correct it in the case (ZR and ZX).")
        if impedance == 0 or not cmath.isfinite(impedance):
            remedy = (
                "Give it, or its source in the case, a reactance. A MATPOWER case has no source impedance, so in "
                'place of GENCLS write machine = { model = "classical", H = ..., Xd1 = ... } in [generator.BUS].'
            )
            raise InputError("the machine has no impedance", remedy=remedy)
        share = parameters["rating"] / case.base_mva
        lacks = (
            ("voltage_bias", parameters["exciter"], "no exciter"),
            ("field_forced", machine.owner.has_field_winding, "no field winding"),
            ("power_bias", inertia > 0, "a fixed speed"),
        )
        return UnitPlan(
            parameters=parameters | {"norton_r": impedance.real, "norton_x": impedance.imag},
            admittance=share / impedance,
            inertia=share * inertia,
            idle_inputs={port: lack for port, works, lack in lacks if not works},
            warnings=warnings,
        )


def _real(regulator: Exciter | Governor | Stabiliser, given: Signal) -> Signal:
    if not isinstance(given, Signal | float | int):
        problem = f"the {regulator.role} {type(regulator).__name__} gives a {type(given).__name__}"
        raise InputError(problem, remedy="Return a real signal.")
    return given

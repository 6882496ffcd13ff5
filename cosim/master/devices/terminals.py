"""What is known of a device at a bus: from its table, and from a trial of a second instance."""

import cmath
import math

import msgspec

from cosim.core.time import Ticks, to_seconds

STIFF = 1.0
"""A device with less admittance than this, in pu, can't unsettle the network at once."""
_LEAST_UPTAKE = 20.0
"""In 1/s: an error's integral over the 50 ms after a switching counts at least as its mean there."""


class Terminals(msgspec.Struct, frozen=True):
    """The real and imaginary parts of a component's voltage input and current output."""

    voltage: tuple[str, ...]
    current: tuple[str, ...]
    voltage_scale: tuple[float, ...] = (1.0, 1.0)
    current_scale: tuple[float, ...] = (1.0, 1.0)
    """How many per unit, on the system base, one unit of each part is."""
    any_step: bool = False
    """Whether it claims to take steps of any length."""
    bus: int = 0
    evaluates: bool = False
    """Whether `evaluate` gives its current at an instant, so that it needs no trial, and a glance is no step."""


class Admittance(msgspec.Struct, frozen=True):
    """How the injected current follows the voltage at an instant: a real 2×2 matrix, as a·v + b·conj(v)."""

    a: complex = 0j
    b: complex = 0j

    @classmethod
    def from_columns(cls, real: complex, imaginary: complex) -> "Admittance":
        """From the currents for a real and for an imaginary unit of voltage."""
        return cls((real - 1j * imaginary) / 2, (real + 1j * imaginary) / 2)

    def __call__(self, voltage: complex) -> complex:
        return self.a * voltage + self.b * voltage.conjugate()

    @property
    def size(self) -> float:
        """The largest current for a unit of voltage."""
        return abs(self.a) + abs(self.b)

    def voltage_for(self, current: complex, impedance: complex) -> complex:
        """The change of voltage when the device's source gives this much more, into a grid of this impedance."""
        a, b, unloaded = 1 - impedance * self.a, -impedance * self.b, impedance * current
        return (a.conjugate() * unloaded - b * unloaded.conjugate()) / (abs(a) ** 2 - abs(b) ** 2 or 1.0)

    def turned(self, by: complex) -> "Admittance":
        """That of the same device, once all its phasors have turned by this unit phasor."""
        return Admittance(self.a, self.b * by * by)

    def corrected(self, voltage: complex, miss: complex) -> "Admittance":
        """The nearest one that gives `miss` more for this voltage (Broyden's update)."""
        share = miss / (2 * abs(voltage) ** 2)
        return Admittance(self.a + share * voltage.conjugate(), self.b + share * voltage)

    def like(self, first: "Admittance", greatest: float) -> "Admittance":
        """The nearest that is no more capacitive than `first` in any direction, and so can't resonate with the grid."""
        least = min(0.0, first.a.imag - abs(first.b))
        low, high = (min(max(self.a.imag + sign * abs(self.b), least), greatest) for sign in (-1, 1))
        real = min(max(self.a.real, min(0.0, first.a.real)), max(0.0, first.a.real))
        return Admittance(complex(real, (low + high) / 2), cmath.rect((high - low) / 2, cmath.phase(self.b)))


class Habits(msgspec.Struct, frozen=True):
    """How a device must be stepped: with `glances`, or else in steps of one length."""

    admittance: Admittance = Admittance()
    """At the start."""
    glances: int = 0
    """How many very short steps bring its outputs up to date. Zero if they don't, or if they harm it."""
    step: Ticks = 0
    """The length of all its steps, or zero if any will do."""
    late_states: bool = False
    late_inputs: bool = False
    """These two say whether the outputs after a step show the states, and the inputs, of the step before."""
    first_step: Admittance = Admittance()
    """The answer to a change of voltage after one step, in which the states have a part."""
    greatest: float = 0.0
    """The largest admittance that it was seen to have, in pu, for small changes of voltage or for large ones."""
    decay: float = 0.0
    """The share of its states' response that is still to come after one step. Zero, the worst, if it is unknown."""

    @property
    def lag(self) -> float:
        """In steps: half of one for the hold, and one for outputs that are late."""
        return 0.5 + self.late_states

    @property
    def uptake(self) -> float:
        """The rate, in 1/s, at which its states take in a wrong voltage. A source's emf follows it at its own pace."""
        own = -math.log(max(self.decay, 0.05)) / to_seconds(self.step)
        return max(_LEAST_UPTAKE, own if self.decay and self.admittance.size > STIFF else 0.0)

    @property
    def bias(self) -> float:
        """The share of a step's change of current that a first-order lag gets wrong for good, on a held ramp."""
        decay = min(max(self.decay, 0.05), 0.999)
        return (1 + decay) / (2 * (1 - decay)) + 1 / math.log(decay)

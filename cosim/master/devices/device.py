"""A device at a bus that can't repeat a step, behind a Norton equivalent that can.

1. The loop is solved with the equivalent: the device's admittance, and a source that is extrapolated.
2. The device takes the step, once, on the voltage so found.
3. The equivalent is moved to the current that the device gave, and the loop is solved again.
4. If the device allows it, glances check the equivalent at the new voltage, and measure the admittance anew if it is
   off. That is Newton's method, so the device's limits hold at once. Otherwise its history corrects the admittance.
"""

import cmath
import math
from typing import Any

import numpy as np
from msgspec.structs import astuple, replace

from cosim.core.component import Component
from cosim.core.errors import RunError
from cosim.core.time import Ticks, to_seconds, to_ticks
from cosim.core.variables import Array
from cosim.master.devices.driver import GLANCE, Driver
from cosim.master.devices.equivalent import Equivalent, Reach, Sample
from cosim.master.devices.terminals import Admittance, Habits, Terminals
from cosim.master.devices.watch import MOST_HALVINGS, Pace, Record
from cosim.master.wrapper import SAME_INSTANT, Wrapper, along

_SAME = 1e-7
"""Voltages or currents that differ by less, in pu, are not worth another solution."""
_FITS = 1e-5
"""By how much the equivalent may miss the device's current, in pu."""
_LONGEST_MOVE = 0.25
"""Of the voltage from one glance to the next, in pu, so that the device sees no wild value."""
_SWITCHING = 1e-3
"""The least jump of the voltage that counts as a switching, in pu."""
_PIECE, _MOST_PIECES = 1e-3, 4
"""The change of voltage for each piece of a step, in pu, and the most pieces in one of the run's steps."""
_SLIVER = 512
"""Samples that are this many times closer together than the run's step give no rates."""
_DIVERGED = 5.0
_SLOWEST = 2.0
"""The rate, in pu/s, at which the voltage of a device with steps of one length may always move."""


class Device(Wrapper):
    """Until `couple` is called, the component is asked directly, as the start needs."""

    _carried = ("kept",)

    def __init__(self, inner: Component, terminals: Terminals, step: Ticks) -> None:
        super().__init__(inner)
        self.terminals, self.habits = terminals, Habits()
        self.pace, self.record = Pace(step), Record()
        self._driver = Driver(inner, terminals)
        self._smooth_out = np.array([not each.discrete for each in inner.interface.outputs], dtype=bool)
        self._stepwise_in = np.array([each.discrete for each in inner.interface.inputs], dtype=bool)
        self._coupled = False
        self._now = self._origin = 0
        self._path: list[tuple[Ticks, Array]] = []
        """The accepted inputs, back to the device's own time."""
        self._earlier = Sample(0, 1 + 0j, 0j)
        """The sample of the last accepted step."""
        self._equivalent, self._reach = Equivalent(self._earlier, Admittance()), Reach()
        self._start = self._held = 1 + 0j
        """Its voltage at the start, and that of its last step of one length."""
        self._off = False
        """Whether that step showed the equivalent to be off."""
        self._given: complex | None = None
        """The voltage on which it took the step that is now on trial."""
        self._unresolved = 0j
        self._impedance, self._lag_error = 0j, 0.0
        """The grid's at its bus, and the error that its last own step adds to the exchange's, in pu of voltage."""

    def initialise(self, t: float) -> None:
        self._now = self._origin = self._driver.time = to_ticks(t)
        super().initialise(t)

    def couple(self, habits: Habits, impedance: complex) -> None:
        """At the start, once the components agree. `impedance` is the grid's Thévenin impedance at its bus."""
        driver = self._driver
        if self.terminals.evaluates:
            habits = replace(habits, admittance=driver.admittance(self.inputs, driver.glance(self.inputs, 1), 1))
            driver.jump(self.inputs)
        self.habits, self._impedance, self._coupled = habits, impedance, True
        self._start = self._held = self._driver.voltage_in(self.inputs)
        self._earlier = Sample(self._now, self._held, self._driver.current)
        self._equivalent = Equivalent(self._earlier, habits.admittance)
        self._path = [(self._now, self.inputs.copy())]
        if habits.step:
            self.pace.most = min(MOST_HALVINGS, max(0, math.ceil(math.log2(self.pace.step / habits.step))))

    def _run(self, method: str, inputs: Array, *arguments: float) -> bool:
        changed = super()._run(method, inputs, *arguments)
        self.indicators[:] = 0
        return changed

    def _show(self) -> None:
        """The equivalent's current. The other outputs are the device's latest."""
        voltage = self._driver.voltage_in(self.inputs)
        self._driver.write_current(self.outputs, self._equivalent.current(self._now, voltage))

    def _publish(self) -> None:
        np.copyto(self.outputs, self.inner.outputs, where=self._smooth_out)
        self._show()

    def _schedule(self) -> None:
        due = self.inner.next_event
        if self._driver.had_event or to_ticks(due) <= self._driver.time:
            self.next_event = to_seconds(self._now)
        else:
            self.next_event = due if to_ticks(due) > self._now else math.inf

    def evaluate(self, t: float) -> None:
        if self._coupled:
            self._show()
        else:
            super().evaluate(t)

    def do_step(self, t: float, h: float) -> None:
        self._now = to_ticks(t) + to_ticks(h)
        self._show()

    def restore_state(self) -> None:
        self._now = self._path[-1][0]

    def take_step(self) -> bool:
        """2. Say whether the loop must be solved again."""
        driver, habits, before = self._driver, self.habits, self.outputs.copy()
        if habits.step:
            if self._next_own_end > self._now + self._slack:
                return False
            self._take_own_steps()
        else:
            if np.abs(self._path[-1][1] - self.inner.inputs).max() > _SAME:
                driver.jump(self._path[-1][1])
            self._ramp()
            self._equivalent.sample = self._look(self.inputs)
        self._given = driver.voltage_in(self.inputs)
        if habits.glances:
            self._reach = Reach(_LONGEST_MOVE)
        self._publish()
        self._schedule()
        if not cmath.isfinite(self._equivalent.sample.current):
            raise RunError("its current is not a number", remedy="Check its parameters, and its log.")
        return not np.abs(self.outputs - before).max() <= _SAME / 10

    def _ramp(self) -> None:
        """In pieces, since most devices hold their inputs through a step."""
        driver, (start, first) = self._driver, self._path[-1]
        change = abs(driver.voltage_in(self.inputs) - driver.voltage_in(first))
        count = min(math.ceil(change / _PIECE), _MOST_PIECES * (self._now - start) // self.pace.step)
        for index in range(1, count):
            time = start + (self._now - start) * index // count
            driver.step(time, along([(start, first), (self._now, self.inputs)], time, self._stepwise_in))
        driver.step(self._now, self.inputs)

    @property
    def _next_own_end(self) -> Ticks:
        length = self.habits.step
        return self._origin + ((self._driver.time - self._origin + length // 2) // length + 1) * length

    @property
    def _slack(self) -> Ticks:
        """A step that ends so soon after the master's counts as ending with it."""
        return max(SAME_INSTANT, self.habits.step // 10_000)

    def _look(self, inputs: Array) -> Sample:
        return Sample(self._now, self._driver.voltage_in(inputs), self._driver.glance(inputs, self.habits.glances))

    def _take_own_steps(self) -> None:
        """All that end by now, each on the inputs of its middle."""
        driver, habits, length, equivalent = self._driver, self.habits, self.habits.step, self._equivalent
        path, before, start = [*self._path, (self._now, self.inputs)], equivalent.sample, driver.time
        while (end := self._next_own_end) <= self._now + self._slack:
            middle = end - length // 2
            later = next(index for index, (time, _) in enumerate(path) if time >= middle)
            inputs = along(path[max(later - 1, 0) : later + 1], middle, self._stepwise_in)
            if habits.glances:
                driver.hold(end - driver.time, inputs)
                continue
            expected = self._held + equivalent.voltage_rate * length
            move, shortest = driver.voltage_in(inputs) - expected, _SLOWEST * to_seconds(length)
            voltage = expected + self._reach.limited(move, shortest=shortest, doubted=self._off)
            current = driver.hold(end - driver.time, driver.with_voltage(inputs, voltage))
            time = end - length if habits.late_states else end
            sample = Sample(time, self._held if habits.late_inputs else voltage, current)
            self._held, self._off = voltage, equivalent.learn(sample, habits, self._start)
        if habits.glances:
            equivalent.sample = replace(self._look(self.inputs), time=driver.time)
        self._lag_error = equivalent.lag_error(before, habits, self._impedance) * length / (driver.time - start)

    @property
    def _may_glance(self) -> bool:
        """Only a device that stands at the master's time shows its present current."""
        return bool(self.habits.glances) and abs(self._now - self._driver.time) < 10_000 * GLANCE

    def check(self) -> bool:
        """4. With the loop solved, say whether the equivalent was off, so that it must be solved again."""
        driver, equivalent, sample = self._driver, self._equivalent, self._equivalent.sample
        wanted = driver.voltage_in(self.inputs) - sample.voltage
        if not self._may_glance or abs(wanted) <= 10 * _SAME:
            return False
        move = self._reach.limited(wanted)
        inputs = self.inputs if move == wanted else driver.with_voltage(self.inputs, sample.voltage + move)
        seen = self._look(inputs)
        if move == wanted and abs(seen.current - sample.current - equivalent.admittance(move)) <= _FITS:
            return False
        equivalent.sample = seen
        self._publish()
        equivalent.admittance = driver.admittance(inputs, seen.current, self.habits.glances)
        self._schedule()
        return True

    def give_up(self) -> bool:
        """The checks have not come to an end. What is left counts as coupling error."""
        self._unresolved = self._driver.voltage_in(self.inputs) - self._equivalent.sample.voltage
        return False

    def renew(self) -> bool:
        """At an event, with the loop solved: begin a search, and say whether the device itself has jumped."""
        if not self._may_glance:
            return False
        driver, sample, self._reach = self._driver, self._equivalent.sample, Reach(_LONGEST_MOVE)
        self._equivalent.sample = self._look(driver.with_voltage(self.inputs, sample.voltage))
        self._publish()
        return abs(self._equivalent.sample.current - sample.current) > _FITS

    def handle_event(self, t: float) -> bool:
        if not self._coupled:
            return super().handle_event(t)
        driver = self._driver
        # Its voltage stays the last that it was given, which may be older than the bus's.
        voltage = self._equivalent.sample.voltage if self.habits.glances else self._held
        driver.jump(driver.with_voltage(self.inputs, voltage))
        changed, driver.had_event = driver.handle_events() or driver.had_event, False
        np.copyto(self.outputs, self.inner.outputs, where=~self._smooth_out)
        self._schedule()
        return changed

    def give_way(self, t: float) -> bool:
        return self.inner.give_way(to_seconds(self._driver.time))

    def set_parameter(self, name: str, value: float) -> None:
        self.inner.set_parameter(name, value)
        self.inner.evaluate(to_seconds(self._driver.time))
        self.inner.wait()
        self.inner.save_state()

    def save_state(self) -> None:
        if not self._coupled:
            self.inner.inputs[:] = self.inputs
            self.inner.save_state()
            return
        driver, equivalent = self._driver, self._equivalent
        voltage, (last_time, last_inputs) = driver.voltage_in(self.inputs), self._path[-1]
        if self._now == last_time:
            if abs(voltage - driver.voltage_in(last_inputs)) > _SWITCHING:
                self.pace.switched()
                self.record.switched(self._now)
                equivalent.switched()
                self._reach = Reach()
            self._earlier = equivalent.sample
        elif self.habits.glances and equivalent.sample.time - self._earlier.time >= self.pace.step // _SLIVER:
            equivalent.follow(self._earlier)
            self._earlier = equivalent.sample
        if self._given is not None:
            error = max(voltage - self._given, self._unresolved, key=abs)
            self._judge(error, max(self._now - last_time, self.habits.step))
        self._given, self._unresolved = None, 0j
        self._path.append((self._now, self.inputs.copy()))
        while len(self._path) > 1 and self._path[1][0] <= driver.time:
            del self._path[0]

    def _judge(self, error: complex, length: Ticks) -> None:
        if not abs(error) < _DIVERGED:
            problem = f"its coupling to the network diverges: the voltage is {abs(error):.3g} pu off in one step"
            raise RunError(problem, remedy=self.remedy)
        self.pace.note(self._now, error)
        uptake = self.habits.uptake if self.habits.step else 0.0
        for warning in self.record.note(self._now, length, error, self._lag_error, uptake):
            self.log(f"{warning} {self.remedy}", warning=True)

    @property
    def remedy(self) -> str:
        if self.habits.step:
            shorten = f"Give it a `step` shorter than {to_seconds(self.habits.step):g} s, if it can take one"
        else:
            shorten = "Shorten run.step"
        if self.terminals.evaluates:
            return f"{shorten}, or let it roll back. A current that follows the voltage at once belongs in `evaluate`."
        return f"{shorten}, or use a version of it that can roll back, such as Model Exchange."

    @property
    def kept(self) -> dict[str, Any]:
        """All that a checkpoint needs, as plain data."""
        plain = {name: getattr(self, name) for name in _PLAIN}
        parts = {name: astuple(getattr(self, name)) for name in _PARTS}
        sample, admittance, *rest = astuple(self._equivalent)
        parts["equivalent"] = astuple(sample), astuple(admittance), *rest
        return plain | parts | {"time": self._driver.time, "had_event": self._driver.had_event}

    def _take_up(self, own: dict[str, Any]) -> None:
        if "kept" not in own:  # Version 0.1.0 ran the device ahead, and kept no equivalent.
            self._now, self._driver.time = own["_now"], own["_inner_time"]
            self.couple(self.habits, self._impedance)
            self.pace.switched()
            return
        kept = own["kept"]
        vars(self).update({name: kept[name] for name in _PLAIN})
        vars(self).update({name: type(getattr(self, name))(*kept[name]) for name in _PARTS})
        sample, admittance, *rest = kept["equivalent"]
        self._equivalent = Equivalent(Sample(*sample), Admittance(*admittance), *rest)
        self._driver.time, self._driver.had_event = kept["time"], kept["had_event"]


_PLAIN = ("_now", "_path", "_held", "_off")
_PARTS = ("pace", "record", "_reach", "_earlier")

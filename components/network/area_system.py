"""An area of a divided network together with the generators and loads in it, as one component."""

import math
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any

import numpy as np
from msgspec.structs import replace

from cosim.core.component import Component
from cosim.core.errors import InputError
from cosim.core.packing import pack, unpack
from cosim.core.registry import Blueprint, Buildable
from cosim.core.toml import TomlFile
from cosim.core.variables import Array, Indices, Interface, Variable
from cosim.grid import areas
from cosim.master.loops.lockstep.follower import Follower
from cosim.master.loops.lockstep.places import Copies, Places

from .area import Area


class AreaSystem(Follower, Buildable):
    """An area of a divided network, with its own generators and loads.

    A call goes to the units and then to the network, which gets their currents. The voltages go back to the units
    through the master's loop. So it is one pass of that loop, and not a solution of its own.
    """

    checked_against = "the undivided network"

    def __init__(self, network: Area, batches: Sequence[Component], tunable: Sequence[str], digest: str) -> None:
        self._network, self._batches, self._members, self._digest = network, batches, [*batches, network], digest
        given = [each for batch in batches for each in batch.interface.outputs]
        read = {each.name: index for index, each in enumerate(network.interface.inputs)}
        driven = (areas.port_input(each.name) for each in given)
        joined = [(index, read[name]) for index, name in enumerate(driven) if name in read]
        sources, self._joined = np.array(joined, dtype=np.intp).reshape(-1, 2).T
        self._open = np.setdiff1d(np.arange(len(read)), self._joined)
        self._open_inputs, self._carried = network.inputs[self._open], network.inputs[self._joined]
        inputs = [network.inputs]
        from_outside = Places(inputs, self._open), Places.all_of(self._open_inputs)
        from_units = Places(inputs, self._joined), Places([each.outputs for each in batches], sources)
        self._carry, self._pass_on = Copies(from_outside, from_units), Copies(from_outside)
        self._show_carried = Copies((Places.all_of(self._carried), from_units[0]))

        ports, units = network.interface.inputs, tuple(f"{name}." for name in tunable)
        self._tuned = {
            each.name: (each, batch)
            for batch in (batches if units else ())
            for each in batch.interface.parameters
            if each.name.startswith(units)
        }
        interface = Interface(
            (*(each for batch in batches for each in batch.interface.inputs), *(ports[index] for index in self._open)),
            # The inputs that the units drive can still be recorded.
            (*given, *network.interface.outputs, *(_as_output(ports[a], given[b]) for b, a in joined)),
            tuple(variable for variable, _ in self._tuned.values()),
            tuple(name for batch in batches for name in batch.interface.indicators),
            tuple(pair for batch in batches for pair in batch.interface.feedback),
        )
        own_inputs = [*(each.inputs for each in batches), self._open_inputs]
        super().__init__(interface, own_inputs, [*(each.outputs for each in self._members), self._carried])
        self._first_port = len(given)
        self._publish()

    @classmethod
    def build(cls, parameters: Mapping[str, Any]) -> Component:
        plain = {key: value for key, value in parameters.items() if key != "units"}
        data = TomlFile.from_data(plain, "the area's parameters")
        layout = data.convert(data.data, areas.AreaSystemLayout)
        batches = [Blueprint(model, units=units).build() for model, units in parameters.get("units", {}).items()]
        buses = sorted(bus.number for bus in layout.area.layout.case.buses)
        return cls(Area(layout.area), batches, layout.tunable, sha256(repr(buses).encode()).hexdigest())

    def initialise(self, t: float) -> None:
        self._in_turn("initialise", t)

    def begin(self, t: float) -> None:
        self._at_once("begin", t)

    def evaluate(self, t: float) -> None:
        self._in_turn("evaluate", t)

    def handle_event(self, t: float) -> bool:
        return self._at_once("handle_event", t)

    def give_way(self, t: float) -> bool:
        return self._at_once("give_way", t)

    def save_state(self) -> None:
        for each in self._members:
            each.save_state()

    def restore_state(self) -> None:
        for each in self._members:
            each.restore_state()

    def set_parameter(self, name: str, value: float) -> None:
        if name not in self._tuned:
            super().set_parameter(name, value)
        self._tuned[name][1].set_parameter(name, value)

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:
        for each in self._members:
            each.prepare(coming)

    def serialise(self) -> bytes:
        return pack((self._digest, [each.serialise() for each in self._members]))

    def deserialise(self, state: bytes) -> None:
        digest, states = unpack(state)
        if digest != self._digest:
            raise InputError(
                "the area had other buses when this checkpoint was saved",
                remedy="Resume with the versions of gridcosim and kahip that began the run, on the same system.",
            )
        for member, own in zip(self._members, states, strict=True):
            member.deserialise(own)
        self._show_carried()
        self._collect()

    def terminate(self) -> None:
        for each in self._members:
            each.terminate()

    def _in_turn(self, method: str, t: float) -> None:
        self._feed()
        for each in self._batches:
            getattr(each, method)(t)
        self._carry()
        self._show_carried()
        getattr(self._network, method)(t)
        self._collect()
        self._publish()

    def _at_once(self, method: str, t: float) -> bool:
        """All see the signals as they stand, as separate components would."""
        self._feed()
        self._pass_on()
        changed = [getattr(each, method)(t) for each in self._members]
        self._collect()
        self._publish()
        return any(changed)

    def _step(self, t: float, h: float) -> None:
        for each in self._batches:
            each.do_step(t, h)
        self._carry()
        self._network.do_step(t, h)
        self._watch()

    def _watch(self) -> None:
        """The indicators are all that a step of these members can change, besides their outputs."""
        if len(self.indicators):
            np.concatenate([each.indicators for each in self._batches], out=self.indicators)

    def _collect(self) -> None:
        self._watch()
        self.next_event = min(each.next_event for each in self._members)
        for each in self._members:
            self.messages += each.messages
            each.messages.clear()

    def _observe(self) -> None:
        self._network.observe()
        self._show_carried()

    def _is_finite(self) -> bool:
        return bool(sum(each.outputs.dot(each.outputs) for each in self._batches) < math.inf)

    def _arrange(self, heard: Indices, kept: Indices) -> None:
        border = self._network.border_currents
        first = len(self.inputs) - len(self._open) + int(self._open.searchsorted(border.start))
        start, end = heard.searchsorted([first, first + len(border)])
        assert end - start == len(border)
        self._border_among_heard = slice(start, end)
        start, end = kept.searchsorted([self._first_port, self._first_port + border.stop])
        ports = kept[start:end] - self._first_port
        self._ports_among_kept = slice(start, end)
        self._kept_of_ports = slice(len(ports)) if np.array_equal(ports, np.arange(len(ports))) else ports

    def _follow(self, change: Array, kept: Array) -> None:
        """The ties' currents are exact for the last pass's sources, so the voltages become the undivided network's."""
        voltages = self._network.respond(change[self._border_among_heard].view(complex))
        kept[self._ports_among_kept] += voltages.view(float)[self._kept_of_ports]


def _as_output(port: Variable, source: Variable) -> Variable:
    return replace(port, start=source.start, lazy=not port.discrete)

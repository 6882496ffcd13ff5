"""Bringing an instance from nothing to the end of its initialisation, as often as that is needed."""

from collections.abc import Callable, Sequence
from ctypes import c_void_p
from typing import Any, Literal

import numpy as np
from msgspec.structs import replace

from cosim.core.errors import RunError
from cosim.core.variables import Array
from cosim.fmi.importing.instance import Instance, Ports
from cosim.fmi.importing.layout import REALS, TEXTS, Field

_STOP_MARGIN = 1e-6
"""FMUs refuse to pass their stop time, even by rounding."""
_KEPT = 1e-6
"""An FMU may hold a parameter in single precision."""
_PRINTED = 1e-4
"""A description may give a start value to a few digits only."""


class Start:
    """The order of calls is FMPy's, which is the one that makers test: the experiment, the values, initialisation."""

    def __init__(
        self, fmu: Instance, inputs: Ports, states: Sequence[c_void_p], start_clocks: Callable[[float], None]
    ) -> None:
        self._fmu, self._inputs, self._states, self._start_clocks = fmu, inputs, states, start_clocks
        self.phase: Literal["instantiated", "initialising", "running"] = "instantiated"
        self._given = {field.source.name: field for field in fmu.plan.layout.settings if field.names}
        self._set_twice = False
        self._read_back = not fmu.plan.ours
        self._last: tuple[float, float | None, Array] = 0.0, None, np.zeros(0)

    def give(self, field: Field, values: Sequence[Any]) -> None:
        self._given[field.source.name] = replace(field, start=tuple(values), offset=0)

    def open(self) -> None:
        fmu = self._fmu
        fmu.instantiate()
        fmu.ask_for_warnings()
        if structural := self._fields("structuralParameter"):
            fmu.call("EnterConfigurationMode")
            self._assign(structural)
            fmu.call("ExitConfigurationMode")

    def close(self) -> None:
        self._fmu.release(self._states, running=self.phase == "running")
        for state in self._states:
            state.value = None

    def reopen(self) -> None:
        if self.phase != "instantiated" or self._fmu.worst:
            self.close()
            self.phase, self._fmu.worst = "instantiated", 0
            self._fmu.lines.clear()
            self.open()

    def enter(self, t: float, reach: float | None, inputs: Array) -> None:
        """Have it initialising on these inputs. It will not be stepped beyond `reach`."""
        fmu, version = self._fmu, self._fmu.plan.version
        self._last = t, reach, inputs.copy()
        if self.phase == "running" or fmu.worst or (self.phase == "initialising" and version == 1):
            self.reopen()
        if self.phase == "initialising":
            self._inputs.write(inputs)
            return
        stop = None if reach is None else reach + _STOP_MARGIN
        fmu.set_up(t, stop)
        self._assign(self._fields("parameter", "calculatedParameter", "local", "output", "none"))
        # FMI 1 has no initialisation mode, and FMI 2 takes no input before it.
        if version > 1:
            fmu.enter_initialisation(t, stop)
            self._assign(self._fields("parameter") if self._set_twice else ())
        self._assign([field for field in self._fields("input") if field.type in TEXTS])
        self._inputs.write(inputs)
        if version == 1:
            fmu.enter_initialisation(t, stop)
        self.phase = "initialising"

    def finish(self) -> list[str]:
        """End the initialisation, and describe each parameter that the FMU has not kept."""
        self._leave()
        try:
            lost, defaults = self._lost(), self._untrue_defaults()
        except RunError:
            self._read_back = False
            return self._again(["the FMU refuses to have its parameters read, so they are not confirmed"])
        if not lost or self._set_twice or self._fmu.plan.version == 1:
            return lost + defaults
        # Some load their defaults as they enter initialisation mode, and others refuse a parameter in it.
        self._set_twice = True
        try:
            return (self._again([]) or self._lost()) + defaults
        except RunError:
            self._set_twice = False
            return self._again(lost + defaults)

    def _again(self, findings: list[str]) -> list[str]:
        self._fmu.check_unspoilt()
        self.enter(*self._last)
        self._leave()
        return findings

    def _leave(self) -> None:
        self._start_clocks(self._last[0])
        if self._fmu.plan.version > 1:
            self._fmu.call("ExitInitializationMode")
        self.phase = "running"

    def _lost(self) -> list[str]:
        """FMI 2 lets a parameter be read only after initialisation."""
        fmu, lost = self._fmu, []
        for field in self._fields("parameter", "structuralParameter") if self._read_back else ():
            if field.type in TEXTS or field.source.clocks or not fmu.has(f"Get{fmu.types[field.type][0]}"):
                continue
            held, given = np.zeros(len(field.names)), np.array(field.start, dtype=float)
            Ports(fmu, [field]).read(held)
            if len(wrong := np.flatnonzero(~np.isclose(held, given, rtol=_KEPT, atol=1e-37))):
                name, value, asked = field.names[wrong[0]], held[wrong[0]], given[wrong[0]]
                lost.append(f"the parameter '{name}' was set to {asked:.9g}, but the FMU runs with {value:.9g}")
        return lost

    def _untrue_defaults(self) -> list[str]:
        """A library should hold the start values that its description declares. One may also load others on purpose."""
        fmu, given = self._fmu, {(field.type, field.reference) for field in self._given.values()}
        declared = [
            field
            for field in (fmu.plan.layout.parameters if self._read_back else ())
            if field.type in REALS and len(field.names) == 1 and (field.type, field.reference) not in given
            if field.source.start is not None and field.source.initial in (None, "exact") and not field.source.clocks
            if fmu.has(f"Get{fmu.types[field.type][0]}")
        ]
        held, starts = np.zeros(len(declared)), np.array([field.start[0] for field in declared], dtype=float)
        Ports(fmu, [replace(field, offset=slot) for slot, field in enumerate(declared)]).read(held)
        if not len(wrong := np.flatnonzero(~np.isclose(held, starts, rtol=_PRINTED, atol=1e-12, equal_nan=True))):
            return []
        first, more = wrong[0], f", and likewise {len(wrong) - 1} more" if len(wrong) > 1 else ""
        return [
            f"the parameter '{declared[first].names[0]}' is declared as {starts[first]:.9g}, but the FMU runs with "
            f"{held[first]:.9g}{more}. Give the values that you mean under `parameters`"
        ]

    def _fields(self, *causalities: str) -> list[Field]:
        return [field for field in self._given.values() if field.source.causality in causalities]

    def _assign(self, fields: Sequence[Field]) -> None:
        for field in fields:
            self._fmu.assign(field, field.start)

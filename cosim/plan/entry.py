"""One component of a plan."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import msgspec

from cosim.core.errors import InputError, suggest
from cosim.core.registry import Blueprint
from cosim.fmi.units import Unit, variable_units
from cosim.scenario.schema import FmuKeys

if TYPE_CHECKING:
    from cosim.remote.distant import Destination


class Entry(msgspec.Struct):
    """One component to build."""

    name: str
    blueprint: Blueprint
    keys: tuple[str | int, ...]
    """Its place in the scenario."""
    at: str | None = None
    step: float | None = None
    full_names: bool = False
    turn: int = 0
    """In a loop, a lower turn runs earlier."""
    unit_keys: dict[str, tuple[str, ...]] = msgspec.field(default_factory=dict)
    """The places of those units of a batch that have their own."""
    unit_records: dict[str, dict[str, str]] = msgspec.field(default_factory=dict)
    """The places of their DYR records, by role."""
    timeout: float | None = None
    """Seconds that its process may take over one call."""
    foreign: bool = False
    """Only its worker knows its model."""
    at_keys: tuple[str | int, ...] = ()
    """Where `at` was given, if not in its own table."""
    destination: "Destination | None" = None
    """The standing worker that `at` names."""
    corrected: tuple[str, ...] = ()
    """Those of its models that give other results than in version 0.1.0."""


class FmuTable(msgspec.Struct, dict=True):
    entry: Entry
    keys: FmuKeys
    description: Any
    """FMPy's `ModelDescription`."""
    kind: ClassVar[str] = "FMU"

    @cached_property
    def units(self) -> dict[str, Unit]:
        return variable_units(self.description)

    @property
    def single_instance(self) -> bool:
        kinds = {"co-simulation": self.description.coSimulation, "model-exchange": self.description.modelExchange}
        used = [kind for name, kind in kinds.items() if self.keys.interface in (None, name)]
        return any(getattr(kind, "canBeInstantiatedOnlyOncePerProcess", False) for kind in used)

    @property
    def any_step(self) -> bool:
        """Whether it claims to take steps of any length."""
        return bool(getattr(self.description.coSimulation, "canHandleVariableCommunicationStepSize", False))

    @property
    def claims_rollback(self) -> bool:
        saves = getattr(self.description.coSimulation, "canGetAndSetFMUstate", False)
        return bool(saves and self.any_step and self.keys.rollback)

    @property
    def own_inputs(self) -> list[str]:
        """Those that its maker meant to be given a number."""
        inputs = (each for each in self.description.modelVariables if each.causality == "input")
        return [each.name for each in inputs if each.type not in ("Clock", "String", "Binary") and not each.alias]

    def named(self, causality: str) -> list[str]:
        return [each.name for each in self.description.modelVariables if each.causality == causality]

    def start_value(self, name: str) -> float:
        """Of an input or parameter that is to be given another."""
        variables = self.description.modelVariables
        starts = {each.name: each.start for each in variables if each.start is not None and _is_real(each)}
        if name not in starts:
            raise InputError(f"the {self.kind} has no real parameter or input '{name}'", remedy=suggest(name, starts))
        return float(starts[name])


def _is_real(variable: Any) -> bool:
    return variable.type in ("Real", "Float32", "Float64") and not variable.dimensions

"""Which signals share a chart."""

import re
from collections.abc import Collection, Mapping, Sequence

import msgspec

from .reference import MACHINE_SIGNAL, Reference

MACHINES, NETWORK, DEVICES, OTHERS, SIGNALS = "Machines", "Network", "Devices", "Other signals", "Signals"
ROTOR_ANGLES = "Rotor angles"

_BUS_SIGNAL = re.compile(r"(bus\.\d+)\.(\w+)")
# Title, quantity, and the unit if the signal declares none.
_MACHINE_PANELS = {
    "speed": ("Speeds", "Speed", "pu"),
    "torque": ("Electrical torques", "Torque", "pu"),
    "efd": ("Field voltages", "Field voltage", "pu"),
}
_BUS_PANELS = {"voltage": ("Bus voltages", "Voltage", "pu"), "angle": ("Bus angles", "Angle", "deg")}
_DEVICE_QUANTITIES = {
    "MVA": "Power",
    "MW": "Power",
    "Mvar": "Power",
    "MJ": "Energy",
    "kA": "Current",
    "kV": "Voltage",
}


class Panel(msgspec.Struct):
    """A chart against time. `columns` maps each curve's label to its column in a widened block."""

    section: str
    title: str
    quantity: str
    units: list[str] = msgspec.field(default_factory=list)
    columns: dict[str, int] = msgspec.field(default_factory=dict)
    caption: str = ""
    wide: bool = False

    @property
    def axis(self) -> str:
        return f"{self.quantity} ({', '.join(self.units)})"


def switch_columns(names: Sequence[str]) -> dict[str, int]:
    """The column of each component's `active` signal."""
    numbered = enumerate(names, start=1)
    return {name.removesuffix(".active"): column for column, name in numbered if name.endswith(".active")}


def plan_panels(
    names: Sequence[str], units: Mapping[str, str], reference: Reference, taken: Collection[str]
) -> list[Panel]:
    """The panels that have signals, in the order of the page. `taken` are the signals that a link's panels show."""
    on_grid = any(MACHINE_SIGNAL.fullmatch(name) or _BUS_SIGNAL.fullmatch(name) for name in names)
    has_phasors = on_grid or bool(taken)
    angles = Panel(MACHINES, ROTOR_ANGLES, "Angle", ["deg"], reference.angles, reference.description, wide=True)
    machines = {key: Panel(MACHINES, *words[:2]) for key, words in _MACHINE_PANELS.items()}
    buses = {key: Panel(NETWORK, *words[:2]) for key, words in _BUS_PANELS.items()}
    devices = {word: Panel(DEVICES, f"Device {word.lower()}", word) for word in _DEVICE_QUANTITIES.values()}
    others: dict[str, Panel] = {}

    for column, name in enumerate(names, start=1):
        if name in taken or (has_phasors and name.endswith(("_re", "_im", ".active"))):
            continue
        label, unit = name, units.get(name, "")
        machine, bus = MACHINE_SIGNAL.fullmatch(name), _BUS_SIGNAL.fullmatch(name)
        if machine and machine[2] in machines:
            panel, label, unit = machines[machine[2]], machine[1], unit or _MACHINE_PANELS[machine[2]][2]
        elif bus and bus[2] in buses:
            panel, label, unit = buses[bus[2]], bus[1], unit or _BUS_PANELS[bus[2]][2]
        elif machine and machine[2] in ("angle", "online"):
            continue
        elif on_grid and unit in _DEVICE_QUANTITIES:
            panel, label = devices[_DEVICE_QUANTITIES[unit]], f"{name} ({unit})"
        else:
            title = f"Signals in {unit}" if unit else "Signals without a unit"
            unit = unit or "no unit"
            panel = others.setdefault(unit, Panel(OTHERS if has_phasors else SIGNALS, title, "Value"))
        panel.columns[label] = column
        if unit not in panel.units:
            panel.units.append(unit)

    if angles.columns:
        # The rotor angles tell the same story more clearly.
        del buses["angle"]
    panels = [angles, *machines.values(), *buses.values(), *devices.values(), *others.values()]
    return [panel for panel in panels if panel.columns]

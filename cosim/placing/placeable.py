"""How a model takes its place in a scenario: keys such as `bus`, and the connections they imply."""

from typing import Any

import msgspec

from cosim.grid.flow import FlowDevice
from cosim.placing.site import FlowSite, Site


class Placement(msgspec.Struct, frozen=True):
    description: str
    required: bool


def placement(description: str, *, required: bool = True) -> Any:
    """Declare a scenario key that says where the model goes. `attach` reads it; the equations can't."""
    return Placement(description, required)


class Placeable:
    """A model that connects itself, so that a scenario needs no [[connect]] for it."""

    turn = 0
    """A lower turn is placed earlier, and runs earlier in a loop: -1 suits a controller, and 1 a storage."""

    @classmethod
    def in_flow(cls, site: FlowSite) -> FlowDevice | None:
        """Its equations for the power flow, named `site.name`, if it has any. `attach` then finds `site.solved`."""
        return None

    @classmethod
    def attach(cls, site: Site) -> None:
        """Make the connections, and set any parameters that come from the case."""

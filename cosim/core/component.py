"""The one contract between the master and everything it runs.

The legal order of calls:

    initialise+  begin  EVENT  (STEP  EVENT?)*  terminate

    EVENT = set_parameter*  (handle_event | give_way | evaluate)+  save_state
    STEP  = (do_step+  restore_state)*  do_step+  save_state

A step that is given up ends with `restore_state`, and an EVENT follows it. Before each call the master
writes `inputs`. After it, and after `wait` if the component is `deferred`, it reads `outputs`,
`indicators`, `next_event` and `messages`. `observe` may follow any call from `initialise` on, and
`terminate` may come at any time. `serialise`, `deserialise` and `bookmark` may follow `save_state`.
A component that can't roll back never sees `restore_state`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import msgspec
import numpy as np

from cosim.core.errors import InputError, suggest
from cosim.core.linear import Linear
from cosim.core.variables import Array, Indices, Interface


class Message(msgspec.Struct, frozen=True):
    """A line for the event log. The master adds the time and the component's name."""

    text: str
    warning: bool = False


class NativeCalls(msgspec.Struct, frozen=True):
    """Addresses of C functions that do what a component's methods do, on the same buffers and state.

    With them the master can take the steps between two events without Python. `step` is
    `int (void *context, double t, double h)`, and the others are `void (void *context)`, or 0 for nothing.
    If `step` gives anything but 0, the master restores, and takes that step again through the methods.
    So it must refuse a step in which it would fail, log, or change `next_event`.
    """

    context: int
    step: int
    save: int = 0
    restore: int = 0
    observe: int = 0


class Component(ABC):
    """A subsystem with FMI's life cycle. Times are in seconds."""

    can_rollback: bool = True
    """False if a step can't be undone. It then steps once, on extrapolated inputs or behind a Norton equivalent."""
    own_step: float | None = None
    """A step of its own, shorter or longer than the master's."""
    deferred: bool = False
    """True if `initialise`, `evaluate` and `do_step` only start the work, and `wait` finishes it."""

    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        # The buffers are filled in place and never replaced: the master holds on to them.
        self.inputs: Array = np.array([variable.start for variable in interface.inputs], dtype=float)
        self.outputs: Array = np.array([variable.start for variable in interface.outputs], dtype=float)
        self.indicators: Array = np.zeros(len(interface.indicators))
        """A state event is where one of these passes between `> 0` and `<= 0`."""
        self.next_event: float = math.inf
        """The time of the next time event. A step ends exactly there."""
        self.messages: list[Message] = []

    def initialise(self, t: float) -> None:
        """Find the start state for these inputs. Repeated until the components agree."""
        self.evaluate(t)

    def begin(self, t: float) -> None:  # noqa: B027
        """The start state is final."""

    @abstractmethod
    def evaluate(self, t: float) -> None:
        """Bring outputs and indicators up to date with the inputs, with the states frozen."""

    @abstractmethod
    def do_step(self, t: float, h: float) -> None:
        """Advance from `t` to `t + h`.

        `inputs` holds the values at `t + h`. Those at `t` are the ones it held at `save_state`, or at
        the `do_step` that this one follows.
        Raise `StepRejectedError` to ask for a shorter step.
        """

    def wait(self) -> None:  # noqa: B027
        """Finish the call that a `deferred` component started."""

    def observe(self) -> None:  # noqa: B027
        """Bring the `lazy` outputs up to date."""

    @abstractmethod
    def save_state(self) -> None:
        """The present state is accepted: it is where the next step starts."""

    @abstractmethod
    def restore_state(self) -> None:
        """Undo the steps since `save_state`. The buffers are stale until the next call that computes them."""

    def handle_event(self, t: float) -> bool:
        """Make the discrete changes that are due, and say whether there were any.

        Every component is asked at every event, its own or not, until all say no.
        """
        return False

    def give_way(self, t: float) -> bool:
        """The loop this component is in has no solution. Change mode if that may help, and say so."""
        return False

    def unrepeatable(self) -> str:
        """The loop this component is in has failed. If the same try gives it other outputs each time, say why."""
        return ""

    def set_parameter(self, name: str, value: float) -> None:
        """Change one of `interface.parameters`."""
        names = [variable.name for variable in self.interface.parameters]
        raise InputError(f"there is no parameter '{name}' to set", remedy=suggest(name, names))

    def serialise(self) -> bytes:
        """All that another instance needs to go on from the saved state exactly. Plain data, never a pickle."""
        raise InputError("it can't save its state", remedy="Run without checkpoints.")

    def deserialise(self, state: bytes) -> None:
        """Take up what another instance's `serialise` gave, as the saved state. The master restores the buffers."""
        raise InputError("it can't take up a saved state", remedy="Run without --resume.")

    def bookmark(self) -> Callable[[], None] | None:
        """A call that does what `deserialise` would with the saved state, at any later time, even after a failure.

        It must leave no trace of the run since. A study builds its system only once if every component has one.
        """
        return None

    def prepare(self, coming: Sequence[Mapping[str, float]]) -> None:  # noqa: B027
        """Before a paced run's first step: do now what would stall one, and change no result.

        `coming` is what the scenario will set, instant by instant, by full name, in any component.
        """

    def linearise(self, t: float, outputs: Indices) -> Linear | None:
        """Its Jacobians at the saved state, for at least these outputs. None if its states are hidden."""
        return None

    def native(self) -> NativeCalls | None:
        """Its compiled calls, if it has them. They hold until the next event."""
        return None

    def terminate(self) -> None:  # noqa: B027
        """Release what the component holds. Safe to call twice, and after a failure."""

    @property
    def holds_messages(self) -> bool:
        """True if `save_state` will release log lines from the trial step."""
        return False

    def log(self, text: str, *, warning: bool = False) -> None:
        """Add a line to the run's event log."""
        self.messages.append(Message(text, warning))

"""What became of the safe values that a bridge sends last. Every summary names it, so it stands apart from them."""

from collections.abc import Iterable
from typing import Literal, Self, TypeAlias

import msgspec

from cosim.core.component import Message

Outcome: TypeAlias = Literal["confirmed", "sent", "failed", "needless"]

_OPENINGS: dict[Outcome, str] = {
    "confirmed": "the safe values were delivered: ",
    "sent": "the safe values were sent, unconfirmed: ",
    "failed": "the safe values were not delivered: ",
    "needless": "no safe values were needed: ",
}


class Delivery(msgspec.Struct, frozen=True):
    """What became of a bridge's safe values."""

    outcome: Outcome
    """Confirmed by the peer; sent where nothing can confirm them, with no sign of a loss; failed, so that the peer may
    still act on its last order; or needless, as it was never given one."""
    detail: str
    """How that is known, or why it failed."""

    @classmethod
    def told_in(cls, messages: Iterable[Message]) -> Self | None:
        """A line of the log is all that a bridge in a worker can hand back, so the outcome is read from it."""
        for message in messages:
            for outcome, opening in _OPENINGS.items():
                if message.text.startswith(opening):
                    return cls(outcome, message.text.removeprefix(opening))
        return None


def as_message(delivery: Delivery) -> Message:
    return Message(_OPENINGS[delivery.outcome] + delivery.detail, warning=delivery.outcome == "failed")


def alarm(deliveries: dict[str, Delivery]) -> str:
    """A sentence for each bridge whose delivery failed."""
    return " ".join(
        f"The safe values of '{name}' were NOT delivered ({each.detail}), so its peer may still act on its last order."
        for name, each in deliveries.items()
        if each.outcome == "failed"
    )

"""The end of a run that has given orders to the outside: every bridge delivers its safe values, all at once."""

from collections.abc import Mapping
from contextlib import suppress
from threading import Thread
from time import monotonic
from typing import TYPE_CHECKING

from cosim.core.component import Component
from cosim.core.delivery import Delivery, as_message
from cosim.core.errors import CosimError
from cosim.core.interrupts import begin_the_end
from cosim.core.registry import resolve
from cosim.plan.plan import Plan
from cosim.realtime.bridge import Bridge
from cosim.realtime.bridge_keys import BridgeKeys, read_keys

if TYPE_CHECKING:
    from cosim.remote.proxy import Proxy

_SPARE_SECONDS = 3.0
"""Beyond a bridge's own limit, for a busy machine and the way to a worker."""


def deliver_safe_values(plan: Plan, components: Mapping[str, Component]) -> dict[str, Delivery]:
    """The outcome for each bridge that has safe values, which its log has too. None sends anything afterwards."""
    begin_the_end()
    limits, started = _limits(plan), monotonic()
    threads: dict[str, Thread] = {}
    proxies: dict[str, Proxy] = {}
    reasons = dict.fromkeys(limits, "the wait for them was interrupted")
    with suppress(KeyboardInterrupt):
        for name in limits:
            if isinstance(component := components[name], Bridge):
                threads[name] = Thread(target=component.leave_safe, name="safe values", daemon=True)
                threads[name].start()
            else:
                proxies[name] = _asked_to_terminate(component)
        for name, thread in threads.items():
            thread.join(started + limits[name] - monotonic())
            reasons[name] = f"the bridge had not finished after {limits[name]:g} s"
        for name, proxy in proxies.items():
            reasons[name] = _hear_out(proxy, started + limits[name])
    deliveries = {}
    for name, reason in reasons.items():
        messages = components[name].messages
        deliveries[name] = told = Delivery.told_in(messages) or Delivery("failed", reason)
        if as_message(told) not in messages:
            messages.append(as_message(told))
    return deliveries


def _limits(plan: Plan) -> dict[str, float]:
    """The seconds that each bridge with safe values may take."""
    limits = {}
    for entry in plan.entries:
        model = resolve(entry.blueprint.model) if entry.name in plan.bridges else None
        if model and issubclass(model, Bridge) and issubclass(model.Keys, BridgeKeys):
            keys = read_keys(model.Keys, entry.blueprint.parameters)
            if keys.has_safe_values:
                limits[entry.name] = keys.longest_delivery + _SPARE_SECONDS
    return limits


def _asked_to_terminate(proxy: Component) -> "Proxy":
    from cosim.remote.proxy import Proxy

    assert isinstance(proxy, Proxy)
    # A worker that is lost is found to be so when it is heard out.
    with suppress(CosimError):
        proxy.start_terminating()
    return proxy


def _hear_out(proxy: "Proxy", deadline: float) -> str:
    """Wait for its word on the safe values, and give the reason for which there may be none."""
    try:
        while not Delivery.told_in(proxy.messages):
            if not proxy.hear_last_reply(deadline - monotonic()):
                return "its worker does not say what became of them, so it may need an upgrade"
    except CosimError as error:
        return error.problem
    return ""

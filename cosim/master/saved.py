"""A master that stands between two steps, as plain data.

Signals go by name, so that a later release can read them. What the loops have learnt is taken up only if
they are laid out as before; it makes the numbers the same to the bit, and without it they agree to the tolerance.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

from msgspec.structs import astuple

from cosim.core.elsewhere import Elsewhere
from cosim.core.errors import CosimError, InputError
from cosim.core.labelled import fill, labelled, load_buffers, save_buffers
from cosim.core.time import Ticks, to_seconds
from cosim.master.instant import LogEntry, expect
from cosim.master.loops.loop import Loop
from cosim.master.master import Master
from cosim.master.wiring import Wiring
from cosim.master.wrapper import Wrapper


def at_rest(master: Master) -> bool:
    """Whether it stands between two steps, with no event waiting: only then can it be saved."""
    return not (master.on_event or any(loop.sweep.trial_pending for loop in master.loops))


def save_master(master: Master) -> dict[str, Any]:
    components = {}
    master.gather()
    expect(master.wiring.nodes, "serialise")
    for node in master.wiring.nodes:
        try:
            components[node.name] = node.component.serialise()
        except CosimError as error:
            raise node.blame(error) from error.__cause__
    return _with_components(master, components)


def bookmark_master(master: Master) -> Callable[[], None] | None:
    """A call that brings this master back to where it stands, if all its components can come along."""
    components = {node.name: node.component.bookmark() for node in master.wiring.nodes}
    if None in components.values():
        return None
    saved = deepcopy(_with_components(master, {}))

    def go_back() -> None:
        for node in master.wiring.nodes:
            node.component.messages.clear()
        load_master(master, deepcopy(saved) | {"components": components})

    return go_back


def _with_components(master: Master, components: dict[str, bytes]) -> dict[str, Any]:
    wiring, loops, names = master.wiring, master.loops, master.wiring.slot_names()
    counts = master.now, master.steps, master.rejected_steps, master.events
    return {
        "signals": labelled(names, wiring.signals[: len(names)]),
        "components": components,
        "buffers": {node.name: save_buffers(node.component) for node in wiring.nodes},
        "loops": {_key(loop): (loop.sweep.count, loop.guess, loop.iteration.learnt()) for loop in loops},
        "rounds": {_key(loop): own for loop in loops if (own := loop.save())},
        "counts": (*counts, master.control.longest, len(master.agenda.waiting)),
        "log": [astuple(entry) for entry in master.log],
        "indicators": master.indicators.save(),
        "accuracy": master.control.save(),
    }


def load_master(master: Master, saved: dict[str, Any]) -> None:
    """Go on from where a master of the same system was saved. This one must be initialised."""
    master.now, master.steps, master.rejected_steps, master.events, master.control.longest, waiting = saved["counts"]
    master.log[:] = [LogEntry(*entry) for entry in saved["log"]]
    while len(master.agenda.waiting) > waiting:
        master.agenda.waiting.popleft()
    _load_system(saved, master.wiring, master.loops, master.now)
    master.indicators.load(*saved["indicators"])
    master.control.load(*saved["accuracy"])
    master.instant.collect_all(master.time)
    master.agenda.look_ahead(master.wiring.nodes, master.now, smooth=False)
    master.resumed = True


def _load_system(saved: dict[str, Any], wiring: Wiring, loops: Sequence[Loop], now: Ticks) -> None:
    names = wiring.slot_names()
    fill(wiring.signals[: len(names)], names, saved["signals"])
    for loop in loops:
        loop.guess[:], loop.sweep.trial_pending = loop.answer(), False
        loop.iteration.forget()
        loop.iteration.remember(now, smooth=False)
        if _key(loop) in saved["loops"]:
            loop.sweep.count, loop.guess[:], learnt = saved["loops"][_key(loop)]
            loop.iteration.relearn(*learnt)
        loop.load(saved.get("rounds", {}).get(_key(loop)), now)
    for node in wiring.nodes:
        if node.name not in saved["components"]:
            raise InputError(f"the checkpoint has no component '{node.name}'", remedy="Run without --resume.")
        component, state = node.component, saved["components"][node.name]
        node.feed(wiring.signals)
        try:
            state() if callable(state) else component.deserialise(state)
        except CosimError as error:
            raise node.blame(error) from error.__cause__
        component.outputs[:] = node.published
        load_buffers(component, saved["buffers"][node.name])
        if isinstance(inner := component.inner if isinstance(component, Wrapper) else component, Elsewhere):
            inner.hand_buffers_over(to_seconds(now))


def _key(loop: Loop) -> str:
    return "\n".join([*(node.name for node in loop.sweep.nodes), *loop.names])

"""Letting relays, connections and events act on one input, which can have only one source.

A component `_switchboard` comes between them. For each such TARGET it has the inputs `TARGET.asked`, which takes
over the target's events and connection, and `TARGET.by.SOURCE`, one for each command, and the output `TARGET.result`.
"""

from collections import Counter

from msgspec.structs import replace

from cosim.core.registry import Blueprint
from cosim.master import Connection
from cosim.plan.entry import Entry
from cosim.plan.plan import Command, Plan


def plan_commands(plan: Plan) -> None:
    uses = Counter(each.connection.target for each in plan.commands)
    uses.update(each.target for each in plan.connections)
    uses.update(name for action in plan.actions for name in action.values)
    valves = [each for each in plan.commands if each.kind == "throttle"]
    plan.connections += (each.connection for each in valves if uses[each.connection.target] == 1)
    # Valves move within a step. A board of their own keeps the breakers' out of the grid's loop.
    _add_board(plan, "network.valves", [each for each in valves if uses[each.connection.target] > 1])
    _add_board(plan, "network.breakers", [each for each in plan.commands if each.kind != "throttle"])


def _add_board(plan: Plan, name: str, commands: list[Command]) -> None:
    if not commands:
        return
    kinds = {each.connection.target: each.kind for each in commands}
    asked = {target: f"{target}.asked" for target in kinds}
    driven = {each.target for each in plan.connections}
    plan.connections[:] = [replace(each, target=asked.get(each.target, each.target)) for each in plan.connections]
    plan.actions[:] = [
        replace(action, values={asked.get(key, key): value for key, value in action.values.items()})
        for action in plan.actions
    ]
    sources: dict[str, list[str]] = {target: [] for target in kinds}
    for link in (each.connection for each in commands):
        sources[link.target].append(link.source)
        plan.connections.append(replace(link, target=f"{link.target}.by.{link.source}"))
    for target, kind in kinds.items():
        plan.connections.append(Connection(f"{target}.result", target))
        # A ZIP load corrects the admittance that the network holds, so the two are shed together.
        if kind == "shed" and f"{target.removesuffix('served')}current_re" in driven:
            plan.connections.append(Connection(f"{target}.result", target.removeprefix("network.")))
    targets = [
        {"name": target, "kind": each.kind, "sources": sources[target], "start": each.start}
        for target, each in {each.connection.target: each for each in commands}.items()
    ]
    plan.entries.append(
        Entry(name, Blueprint("_switchboard", {"targets": targets}), ("case",), full_names=True, turn=3)
    )

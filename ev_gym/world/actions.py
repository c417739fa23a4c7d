"""The numbering of the actions. No other module works out what an action's number means.

| Road action | Meaning |
|---|---|
| k, below `world.degree` | Drive the k-th road out of this node. |
| `world.degree` + k | Queue, and charge to level k. |
| `world.wait_action`, the last, if there is one | Wait for this station's next price. |

| Stop action | Meaning |
|---|---|
| 0 | Drive to the destination. |
| 1 + k, for k below CANDIDATES | Drive to the k-th candidate station. |
| 1 + CANDIDATES + k | Queue, and charge to level k. There is room for at least STOP_LEVELS. |
| The last | Wait for this station's next price. |

Every node has the same actions, so some mean nothing where the EV stands. `ev_gym.episode.mask` says which. The
networks of `training.agents` see only observations, and lay their scores out in this order in their own `actions`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ev_gym.jit import elementwise, inlined, signed, unsigned
from ev_gym.world.layout import World

ACTIONS = ("roads", "stops")
"""The values of the keyword `action`."""
CANDIDATES, STOP_LEVELS = 8, 5
GO_TO_DESTINATION = 0

NONE, DRIVE, CHARGE, WAIT = range(4)
KINDS = ("none", "drive", "charge", "wait")

SKIP = -1
"""Stands in for the action of a trip that sits a step out."""


class ActionLayout(NamedTuple):
    """The fields of `World` that number the actions."""

    degree: int
    actions: int
    wait_action: int


def action_layout(degree: int, levels: int, has_waits: bool) -> ActionLayout:
    """Number the actions for a map's largest out-degree, its count of charge levels, and any wait."""
    if has_waits:
        return ActionLayout(degree, actions=degree + levels + 1, wait_action=degree + levels)
    return ActionLayout(degree, actions=degree + levels, wait_action=-1)


def common_layout(worlds: Sequence[World]) -> ActionLayout:
    """Return one numbering with room for the actions of all these maps. Each map still keeps its own rules."""
    degree = max(world.degree for world in worlds)
    levels = max(len(world.levels_kwh) for world in worlds)
    return action_layout(degree, levels, any(world.has_waits for world in worlds))


@elementwise
def is_drive(world: World, action: Any) -> Any:
    """Say whether an action's number is among those of the roads.

    Args:
        world: The map, with its numbering of the actions.
        action: An action, or in Python also an array of them.

    Returns:
        True for a drive, even at a node that has no such road.
    """
    return action < world.degree


@inlined
def is_charge(world: World, action: int) -> bool:
    """Say whether an action's number is among those of the charge levels.

    Args:
        world: The map, with its numbering of the actions.
        action: An action.

    Returns:
        True for a charge, even where there is no station.
    """
    return not is_drive(world, action) and action != world.wait_action


@elementwise
def link_index(world: World, node: int, action: int) -> int:
    """Find the position of the link that a drive action takes.

    Args:
        world: The map, with its numbering of the actions.
        node: Where the EV stands.
        action: A drive action.

    Returns:
        An index into `world.links`.
    """
    return world.nodes[unsigned(node)].first + action


@inlined
def has_link(world: World, node: int, action: int) -> bool:
    """Say whether a node has enough roads for a drive action to be one of them.

    Args:
        world: The map, with its numbering of the actions.
        node: Where the EV stands.
        action: A drive action.

    Returns:
        True if it has.
    """
    return link_index(world, node, action) < world.nodes[unsigned(node)].stop


@inlined
def link_of(world: World, node: int, action: int) -> Any:
    """Look up the link that a drive action takes.

    Args:
        world: The map, with its numbering of the actions.
        node: Where the EV stands.
        action: A drive action for which `has_link` holds.

    Returns:
        The LINK record.
    """
    return world.links[unsigned(link_index(world, node, action))]


@inlined
def drive_actions(world: World, node: int) -> range:
    """List the actions of the roads out of a node.

    Args:
        world: The map, with its numbering of the actions.
        node: Where the EV stands.

    Returns:
        A range of actions.
    """
    here = world.nodes[unsigned(node)]
    return range(signed(here.stop) - signed(here.first))


@elementwise
def level_of(world: World, action: int) -> int:
    """Find the level that a charge action charges to.

    Args:
        world: The map, with its numbering of the actions.
        action: A charge action.

    Returns:
        An index into `world.levels_kwh`, which with many maps may be past its end.
    """
    return action - world.degree


@inlined
def level_kwh_of(world: World, action: int) -> float:
    """Look up the battery that a charge action ends with.

    Args:
        world: The map, with its numbering of the actions.
        action: A charge action whose level exists.

    Returns:
        The kWh.
    """
    return world.levels_kwh[unsigned(level_of(world, action))]


@inlined
def charge_action(world: World, level: int) -> int:
    """Find the action that charges to a level.

    Args:
        world: The map, with its numbering of the actions.
        level: An index into `world.levels_kwh`.

    Returns:
        The action.
    """
    return world.degree + level


@elementwise
def stop_levels(world: World) -> int:
    """Return how many stop actions charge. With many maps, that is the same for all."""
    levels = world.actions - world.degree
    if world.wait_action >= 0:
        levels -= 1
    return max(levels, STOP_LEVELS)


@elementwise
def stop_wait_action(world: World) -> int:
    """Return the stop action that waits for a price. Every map has it, even one that never allows it."""
    return stop_charge_action(stop_levels(world))


@elementwise
def stop_action_count(world: World) -> int:
    """Return the number of stop actions."""
    return stop_wait_action(world) + 1


@elementwise
def stop_charge_action(level: Any) -> Any:
    """Find the stop action that charges to a level.

    Args:
        level: An index into `world.levels_kwh`, or in Python also an array of them.

    Returns:
        The stop action.
    """
    return 1 + CANDIDATES + level


@elementwise
def candidate_action(candidate: Any) -> Any:
    """Find the stop action that drives to a candidate.

    Args:
        candidate: Its place among the candidates, or in Python also an array of places.

    Returns:
        The stop action.
    """
    return 1 + candidate


@elementwise
def is_candidate(action: int) -> bool:
    """Say whether a stop action's number is among those that drive to a station."""
    return 1 <= action <= CANDIDATES


@elementwise
def candidate_of(action: int) -> int:
    """Return the place among the candidates of the station that a stop action drives to."""
    return action - 1


@elementwise
def road_action_at_station(world: World, action: int) -> int:
    """Return the road action that charges or waits as a stop action does, or -1 if the map has none."""
    if action == stop_wait_action(world):
        return world.wait_action
    level = action - stop_charge_action(0)
    return world.degree + level if level < len(world.levels_kwh) else -1


def stop_action_at_station(world: World, road_action: int) -> int:
    """Find the stop action that charges or waits as a road action does.

    Args:
        world: The map, with its numbering of the actions.
        road_action: A charge or a wait.

    Returns:
        The stop action.
    """
    if road_action == world.wait_action:
        return stop_wait_action(world)
    return stop_charge_action(level_of(world, road_action))


def join_stop_actions(destination: Any, candidates: Sequence[Any], levels: Sequence[Any], wait: Any) -> list[Any]:
    """List a value for each stop action, in the actions' order."""
    return [destination, *candidates, *levels, wait]

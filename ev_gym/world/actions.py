"""The numbering of the actions. No other module works out what an action's number means.

| Action | Meaning |
|---|---|
| k, below `world.degree` | Drive the k-th road out of this node. |
| `world.degree` + k | Queue, and charge to level k. |
| `world.wait_action`, the last, if there is one | Wait for this station's next price. |

Every node has the same actions, so some mean nothing where the EV stands. `ev_gym.episode.mask` says which. The
networks of `training.agents` see only observations, and lay their scores out in this order in their own `actions`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ev_gym.jit import elementwise, inlined, signed, unsigned
from ev_gym.world.layout import World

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

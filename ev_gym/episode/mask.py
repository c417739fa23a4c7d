"""What an action would do where the EV stands, and whether the mask allows it."""

from typing import Any

from ev_gym.episode.trip import ARRIVED, STRANDED
from ev_gym.jit import Array, inlined, no_alloc_kernel, unsigned
from ev_gym.routing.reach import battery_after_link
from ev_gym.world.actions import CHARGE, DRIVE, NONE, WAIT, has_link, is_drive, level_kwh_of, level_of, link_of
from ev_gym.world.layout import World
from ev_gym.world.rules import may_charge, may_enter, most_waits


@inlined
def kind_of(world: World, trip: Any, action: int) -> int:
    """Return what an action does at the trip's node: DRIVE, CHARGE, WAIT, or NONE if it means nothing there.

    A drive needs a road that may be entered, a charge needs a station and a level above the battery, and a wait needs
    a station whose price changes.
    """
    if is_drive(world, action):
        if not has_link(world, trip.node, action):
            return NONE
        return DRIVE if may_enter(world, link_of(world, trip.node, action).to, trip.destination) else NONE
    if action == world.wait_action:
        return WAIT if most_waits(world, world.nodes[unsigned(trip.node)].station) else NONE
    return CHARGE if may_charge(world, unsigned(trip.node), trip.battery_kwh, level_of(world, action)) else NONE


@inlined
def has_actions(trip: Any) -> bool:
    """Return whether a trip has any actions to show. One that timed out still shows what it could have done."""
    return trip.ending != ARRIVED and trip.ending != STRANDED


@inlined
def battery_if_allowed(world: World, reach: Array, trip: Any, action: int) -> float:
    """Return the battery after an action, or -1 if it is masked: it means nothing, or would strand the EV."""
    kind = kind_of(world, trip, action)
    if kind == DRIVE:
        return battery_after_link(world, reach, trip.destination, link_of(world, trip.node, action), trip.battery_kwh)
    if kind == CHARGE:
        return level_kwh_of(world, action)
    return trip.battery_kwh if kind == WAIT else -1.0


@inlined
def write_mask(world: World, reach: Array, trip: Any, mask: Array) -> None:
    """Write a trip's action mask. It is never empty: once the EV has arrived or is stranded, it allows action 0."""
    for action in range(len(mask)):
        if has_actions(trip):
            mask[action] = battery_if_allowed(world, reach, trip, action) >= 0.0
        else:
            mask[action] = action == 0


@no_alloc_kernel
def write_kinds(world: World, trips: Array, kinds: Array) -> None:
    """Write the `kind_of` every action of every trip to `kinds`, (trips, actions)."""
    for at, trip in enumerate(trips):
        for action in range(kinds.shape[1]):
            kinds[at, action] = kind_of(world, trip, action) if has_actions(trip) else NONE

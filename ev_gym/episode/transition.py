"""The transition: one action of one trip on the true traffic, and its reward."""

from typing import Any

from ev_gym._runtime.read_ahead import prefetch_true_minutes
from ev_gym.days.tables import TrueDays, true_day
from ev_gym.episode.mask import kind_of
from ev_gym.episode.trip import ARRIVED, STRANDED, TIMED_OUT, UNDER_WAY, elapsed_min, has_failed, penalty_min
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, unsigned
from ev_gym.routing.reach import ReachCache, battery_after_link, reach_to
from ev_gym.world.actions import CHARGE, DRIVE, SKIP, WAIT, level_kwh_of, link_of
from ev_gym.world.layout import World
from ev_gym.world.rules import (
    NO_LAST_SLOT,
    PLUG_AT_ONCE,
    battery_after,
    cost_of,
    cross,
    price_at,
    slot_at,
    stop_minutes,
    stop_money,
)
from ev_gym.world.traffic import SLOT_MIN


@fixed_types
@no_alloc_kernel
def take_actions(world: World, reaches: ReachCache, days: TrueDays, trips: Array, actions: Array) -> None:
    """Let each trip take its action. One that has ended, or whose action is SKIP, stays as it is with a reward of 0.

    The trips' days must be cached.
    """
    for at, trip in enumerate(trips):
        prefetch_true_minutes(world, days, trips, actions, at)
        trip.reward = 0.0
        if trip.ending == UNDER_WAY and actions[at] != SKIP:
            reach = reach_to(world, reaches, trip.destination, trip.cache_place)
            act(world, reach, true_day(days, trip.day), trip, actions[at], PLUG_AT_ONCE)


@inlined
def act(world: World, reach: Array, times: Array, trip: Any, action: int, plug_min: float) -> None:
    """Take one action, and update the trip's record with its new state and its reward.

    The reward is minus the step's cost in hours. A step that fails the trip costs the rest of the trip's penalty.

    Args:
        world: The map and the vehicle.
        reach: The reach table of the trip's destination.
        times: The day's true minutes, (rows, slots).
        trip: The TRIP record to update.
        action: The action. One that means nothing here idles for a slot.
        plug_min: The clock time at which a fleet's EV would get its plug, or PLUG_AT_ONCE.
    """
    spent_before_min = trip.spent_min
    money_before = trip.money

    kind = kind_of(world, trip, action)
    if kind == DRIVE:
        minutes = _drive(world, reach, times, trip, link_of(world, trip.node, action))
    elif kind == CHARGE:
        minutes = _queue_and_charge(world, times, trip, level_kwh_of(world, action), plug_min)
    elif kind == WAIT:
        _, minutes = price_at(world, world.nodes[unsigned(trip.node)].station, trip.clock_min)
        trip.wait_min += minutes
    else:
        minutes = SLOT_MIN
        trip.wait_min += minutes

    trip.clock_min += minutes
    trip.spent_min = cost_of(world, elapsed_min(trip), trip.money)
    trip.steps += 1
    trip.last_action = action
    if trip.ending == UNDER_WAY and (trip.steps >= trip.max_steps or trip.spent_min >= trip.deadline_min):
        trip.ending = TIMED_OUT

    if has_failed(trip):
        trip.reward = -(penalty_min(world, trip) - spent_before_min) / 60.0
    else:
        trip.reward = -cost_of(world, minutes, trip.money - money_before) / 60.0


@inlined
def _drive(world: World, reach: Array, times: Array, trip: Any, link: Any) -> float:
    """Drive a link, and return the minutes that it took. The trip is updated, but its clock is left to the caller.

    The trip may arrive. It is stranded if the battery runs out on the link, or no longer lasts to the destination even
    with charging. The EV remembers a station that it leaves.
    """
    station = world.nodes[unsigned(trip.node)].station
    if station >= 0:
        _remember_station(trip, station, slot_at(world.start_min, trip.clock_min, NO_LAST_SLOT))
    minutes = cross(times, link.row, world.start_min, trip.clock_min)
    trip.drive_min += minutes
    trip.distance_km += link.km
    left_kwh = battery_after_link(world, reach, trip.destination, link, trip.battery_kwh)
    if left_kwh >= 0.0:
        trip.node = link.to
        trip.battery_kwh = left_kwh
        if link.to == trip.destination:
            trip.ending = ARRIVED
    else:  # the battery runs out on this road, or surely will on a later one
        trip.ending = STRANDED
        at_end_kwh = battery_after(world, trip.battery_kwh, link.kwh, 0.0)
        if at_end_kwh >= 0.0:
            trip.node = link.to
        trip.battery_kwh = max(at_end_kwh, 0.0)
    return minutes


@inlined
def _queue_and_charge(world: World, times: Array, trip: Any, level_kwh: float, plug_min: float) -> float:
    """Queue at the trip's station, charge to `level_kwh` and pay. Return the minutes that it took.

    The trip is updated, but its clock is left to the caller. `plug_min` is the clock time at which a fleet's EV gets
    its plug, or PLUG_AT_ONCE.
    """
    station = world.nodes[unsigned(trip.node)].station
    queue_min, charge_min = stop_minutes(
        world, times, world.start_min, trip.clock_min, plug_min, station, trip.battery_kwh, level_kwh
    )
    if world.is_priced:
        trip.money += stop_money(world, station, trip.clock_min, trip.battery_kwh, level_kwh)
    trip.wait_min += queue_min
    trip.charge_min += charge_min
    trip.charged_kwh += level_kwh - trip.battery_kwh
    trip.battery_kwh = level_kwh
    trip.last_stop = trip.node
    return queue_min + charge_min


@inlined
def _remember_station(trip: Any, station: int, slot: int) -> None:
    """Put a station first in the trip's list of those it has left, dropping its earlier visit or else the oldest.

    `slot` is stored with it, as the time at which the EV left.
    """
    dropped = 0
    while dropped < len(trip.left_station) - 1 and trip.left_station[dropped] != station:
        dropped += 1
    for at in range(dropped, 0, -1):
        trip.left_station[at] = trip.left_station[at - 1]
        trip.left_slot[at] = trip.left_slot[at - 1]
    trip.left_station[0] = station
    trip.left_slot[0] = slot

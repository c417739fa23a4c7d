"""One step of a trip, and its reward."""

from typing import Any

from ev_gym.days.gaps import NOT_READY, are_loaded
from ev_gym.days.tables import TrueDays, true_day
from ev_gym.episode.actions import CHARGE, DRIVE, WAIT, kind_of, level_kwh_of, link_of
from ev_gym.episode.ahead import prefetch_minutes
from ev_gym.episode.trip import (
    ARRIVED,
    REMEMBERED,
    STRANDED,
    TIMED_OUT,
    UNDER_WAY,
    elapsed_min,
    has_failed,
    penalty_min,
)
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, unsigned
from ev_gym.world.layout import World
from ev_gym.world.reach import ReachCache, battery_after_link, reach_to
from ev_gym.world.rules import battery_after, cost_of, cross, price_at, slot_at, stop_minutes, stop_money
from ev_gym.world.traffic import SLOT_MIN

SKIP = -1
"""In place of an action: this trip sits the step out."""


@inlined
def _remember(trip: Any, station: int, slot: int) -> None:
    """Put a station first among those that the EV has left, in place of its earlier visit or else the oldest."""
    last = 0
    while last < REMEMBERED - 1 and trip.left_station[last] != station:
        last += 1
    for at in range(last, 0, -1):
        trip.left_station[at], trip.left_slot[at] = trip.left_station[at - 1], trip.left_slot[at - 1]
    trip.left_station[0], trip.left_slot[0] = station, slot


@inlined
def _take_road(world: World, reach: Array, times: Array, trip: Any, link: Any) -> float:
    if world.on_site and world.nodes[trip.node].station >= 0:
        _remember(trip, world.nodes[trip.node].station, slot_at(world.start_min, trip.clock_min, 2**31 - 1))
    minutes = cross(times, link.row, world.start_min, trip.clock_min)
    trip.drive_min += minutes
    trip.distance_km += link.km
    left_kwh = battery_after_link(world, reach, trip.destination, link, trip.battery_kwh)
    if left_kwh < 0.0:  # the battery runs out on this road, or surely will on a later one
        trip.ending, left_kwh = STRANDED, battery_after(world, trip.battery_kwh, link.kwh, 0.0)
    elif link.to == trip.destination:
        trip.ending = ARRIVED
    if left_kwh >= 0.0:
        trip.node = link.to
    trip.battery_kwh = max(left_kwh, 0.0)
    return minutes


@inlined
def _queue_and_charge(world: World, times: Array, trip: Any, level_kwh: float, plug_min: float) -> float:
    station = world.nodes[unsigned(trip.node)].station
    queue_min, charge_min = stop_minutes(
        world, times, world.start_min, trip.clock_min, plug_min, station, trip.battery_kwh, level_kwh
    )
    if world.is_priced:
        trip.money += stop_money(world, station, trip.clock_min, trip.battery_kwh, level_kwh)
    trip.wait_min += queue_min
    trip.charge_min += charge_min
    trip.charged_kwh += level_kwh - trip.battery_kwh
    trip.battery_kwh, trip.last_stop = level_kwh, trip.node
    return queue_min + charge_min


@inlined
def act(world: World, reach: Array, times: Array, trip: Any, action: int, plug_min: float) -> None:
    """Take an action on the true `times`. One that means nothing here idles for a slot. A stop's plug is free by
    `plug_min`."""
    before_min, before_money, kind = trip.spent_min, trip.money, kind_of(world, trip, action)
    if kind == DRIVE:
        minutes = _take_road(world, reach, times, trip, link_of(world, trip, action))
    elif kind == CHARGE:
        minutes = _queue_and_charge(world, times, trip, level_kwh_of(world, action), plug_min)
    else:
        station = world.nodes[unsigned(trip.node)].station
        minutes = price_at(world, station, trip.clock_min)[1] if kind == WAIT else SLOT_MIN
        trip.wait_min += minutes
    trip.clock_min += minutes
    trip.spent_min, step_min = (
        cost_of(world, elapsed_min(trip), trip.money),
        cost_of(world, minutes, trip.money - before_money),
    )
    trip.steps, trip.last_action = trip.steps + 1, action
    if trip.ending == UNDER_WAY and (trip.steps >= trip.max_steps or trip.spent_min >= trip.deadline_min):
        trip.ending = TIMED_OUT
    trip.reward = -(penalty_min(world, trip) - before_min if has_failed(trip) else step_min) / 60.0


@fixed_types
@no_alloc_kernel
def take_actions(world: World, reaches: ReachCache, days: TrueDays, trips: Array, actions: Array) -> int:
    """Each trip that is under way takes its action. The others earn nothing."""
    if not are_loaded(days.entries, trips):
        return NOT_READY
    for at, trip in enumerate(trips):
        prefetch_minutes(world, days, trips, actions, at)
        trip.reward = 0.0
        if trip.ending == UNDER_WAY and actions[at] != SKIP:
            reach = reach_to(world, reaches, trip.destination, trip.cache_place)
            act(world, reach, true_day(days, trip.day), trip, actions[at], 0.0)
    return 0

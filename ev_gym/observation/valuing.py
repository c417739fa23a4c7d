"""Each station's best level, and the time from its plug onward."""

from typing import Any

import numpy as np

from ev_gym.jit import Array, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.observation.time_to_go import (
    Estimates,
    battery_along,
    drive_along,
    has_shortlists,
    lists_all_stations,
    time_to_go,
)
from ev_gym.world.layout import World
from ev_gym.world.rules import charge_clock, charge_minutes

_BETTER = 1.0 - 1e-5
_DRIVE, _CHARGED, _LEFT, _LEVEL, _ONWARD = range(5)


def new_hops(world: World, wanted: bool) -> Array:
    """Room for the ways from station to station, which repay it where one moment's stops are valued many times.

    `hops[part, to, start]` is for a start from a station at a level: the _DRIVE to a station, the battery _LEFT there,
    and the time that it would have _CHARGED for that. Row 0 alone is used for the start's own _LEVEL and _ONWARD times.
    """
    stations = len(world.stations) * (wanted and lists_all_stations(world))
    return np.zeros((5, stations, stations * len(world.levels_kwh)), np.float32)


@no_alloc_kernel
def fill_hops(world: World, estimates: Estimates) -> None:
    hops, start = estimates.hops, 0
    for station in range(len(world.stations)):
        node = signed(world.stations[station].node)
        for level_kwh in world.levels_kwh:
            hops[_LEVEL, 0, start] = hops[_LEVEL, 0, start] or charge_minutes(world, station, 0.0, level_kwh)
            for to in range(len(world.stations)):
                minutes, kwh = drive_along(estimates.approach[node, to], level_kwh)
                hops[_DRIVE, to, start] = minutes if to != station else np.inf
                if hops[_DRIVE, to, start] < np.inf:
                    left_kwh = battery_along(world, estimates, node, to, kwh, level_kwh)
                    hops[_LEFT, to, start], hops[_CHARGED, to, start] = (
                        left_kwh,
                        charge_clock(world, unsigned(to), left_kwh),
                    )
            start += 1


@inlined
def _offer(stop: Any, level_kwh: float, level_min: float, onward_min: float) -> bool:
    """Take this level, if it is better than the best so far."""
    best_min = stop.plug_weight * stop.level_min + stop.onward_min + stop.price_min * stop.level_kwh
    if not stop.plug_weight * level_min + onward_min + stop.price_min * level_kwh < best_min * _BETTER:
        return False
    stop.level_kwh, stop.level_min, stop.onward_min = level_kwh, level_min, onward_min
    return True


@no_alloc_kernel
def _value_by_hops(world: World, estimates: Estimates) -> None:
    """Each station that improves is offered to every start at once, the best first."""
    hops, stops, levels = estimates.hops, estimates.stops, len(world.levels_kwh)
    level_min, onward_min, to = hops[_LEVEL, 0], hops[_ONWARD, 0], -1
    for station in range(len(stops)):
        direct, stops[station].stale = estimates.direct[world.stations[station].node], 0
        for level in range(levels):
            onward_min[unsigned(station * levels + level)] = drive_along(direct, world.levels_kwh[level])[0]
    while True:
        last, to, least_min = to, -1, np.inf
        for station in range(len(stops)):
            stop, first = stops[unsigned(station)], station * levels
            if last < 0 or hops[_DRIVE, unsigned(last), unsigned(first + levels - 1)] < np.inf:
                fee_min = world.min_per_money * world.stations[unsigned(station)].fee
                for level in range(levels):
                    at = unsigned(first + level)
                    stop.stale |= _offer(stop, world.levels_kwh[level], level_min[at], onward_min[at] + fee_min)
            if stop.stale and stop.onward_min < least_min:
                to, least_min = station, stop.onward_min
        if to < 0:
            return
        stop, drive_min, charged_min, left_kwh = stops[to], hops[_DRIVE, to], hops[_CHARGED, to], hops[_LEFT, to]
        full_min, full_kwh, price_min, rest_min = (
            stop.level_min,
            stop.level_kwh,
            stop.price_min,
            stop.wait_min + stop.onward_min,
        )
        weight, stop.stale = stop.plug_weight, 0
        for at in range(unsigned(len(onward_min))):
            plug_min = weight * (full_min - charged_min[at]) + price_min * (full_kwh - left_kwh[at])
            onward_min[at] = min(onward_min[at], drive_min[at] + max(plug_min, np.float32(0.0)) + rest_min)


@inlined
def _value_stop(world: World, estimates: Estimates, station: int) -> bool:
    """Whether one of its levels is better than the best so far."""
    stop, node, improved = estimates.stops[station], world.stations[station].node, False
    for level_kwh in world.levels_kwh:
        onward_min, _, then = time_to_go(world, estimates, node, level_kwh)
        onward_min += world.min_per_money * world.stations[station].fee
        if then != station and onward_min < np.inf:
            improved |= _offer(stop, level_kwh, charge_minutes(world, station, 0.0, level_kwh), onward_min)
    return improved


@no_alloc_kernel
def value_stops(world: World, estimates: Estimates) -> None:
    """Find each station's best level and onward time, until none improves."""
    if estimates.hops.size:
        _value_by_hops(world, estimates)
        return
    stops, improved = estimates.stops, True
    lists_all = not has_shortlists(estimates)
    for stop in stops:
        stop.stale = 1
    while improved:
        improved = False
        for station in range(len(stops)):
            if stops[station].stale or not lists_all:
                stops[station].stale = 0
                if _value_stop(world, estimates, station):
                    improved = True
                    for other in range(len(stops) if lists_all else 0):
                        route = estimates.approach[world.stations[other].node, station]
                        stops[other].stale |= drive_along(route, world.levels_kwh[-1])[0] < np.inf

"""Valuing the stops: each station's best charge level, and the time from its plug to the destination.

A station's value depends on those of the stations after it, so this is Bellman-Ford over the stations.
"""

from typing import Any

import numpy as np

from ev_gym.jit import Array, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.routing.estimates import (
    Estimates,
    battery_at_station,
    choose_leg,
    has_shortlists,
    lists_all_stations,
    time_to_go,
)
from ev_gym.world.layout import World
from ev_gym.world.rules import charge_from_empty_min, charge_minutes

_BETTER = 1.0 - 1e-5  # a smaller gain may be float32's rounding
_DRIVE, _CHARGED, _LEFT, _LEVEL, _ONWARD = range(5)


@no_alloc_kernel
def value_stops(world: World, estimates: Estimates) -> None:
    """Fill in each STOP's best level and onward time, going over the stations until none improves."""
    if estimates.hops.size:
        _value_by_hops(world, estimates)
        return
    stops = estimates.stops
    for stop in stops:
        stop.stale = 1
    improved = True
    while improved:
        improved = False
        for station in range(len(stops)):
            if not (stops[station].stale or has_shortlists(estimates)):
                continue
            stops[station].stale = 0
            if _improve_stop(world, estimates, station):
                improved = True
                if not has_shortlists(estimates):
                    _mark_stale_before(world, estimates, station)


@inlined
def _improve_stop(world: World, estimates: Estimates, station: int) -> bool:
    """Try each charge level at a station, keep the best, and return whether that beats the station's old value."""
    stop = estimates.stops[station]
    improved = False
    for level_kwh in world.levels_kwh:
        onward_min, _, next_station = time_to_go(world, estimates, world.stations[station].node, level_kwh)
        onward_min += world.min_per_money * world.stations[station].fee
        if next_station != station and onward_min < np.inf:
            improved |= _try_level(stop, level_kwh, charge_minutes(world, station, 0.0, level_kwh), onward_min)
    return improved


@inlined
def _mark_stale_before(world: World, estimates: Estimates, station: int) -> None:
    """Mark every station from which one charge reaches `station`, so that it is valued again."""
    for other in range(len(estimates.stops)):
        legs = estimates.approach[world.stations[other].node, station]
        if choose_leg(legs, world.levels_kwh[-1])[0] < np.inf:
            estimates.stops[other].stale = 1


@inlined
def _try_level(stop: Any, level_kwh: float, level_min: float, onward_min: float) -> bool:
    """Store a charge level and its two times in a STOP if it is cheaper than the STOP's own, and return whether it is.

    The cost is that of charging from empty, which takes `level_min`, plus `onward_min` for the rest of the trip. A gain
    as small as a rounding error does not count.
    """
    best_min = stop.plug_weight * stop.level_min + stop.onward_min + stop.price_min * stop.level_kwh
    new_min = stop.plug_weight * level_min + onward_min + stop.price_min * level_kwh
    is_better = new_min < best_min * _BETTER
    if is_better:
        stop.level_kwh, stop.level_min, stop.onward_min = level_kwh, level_min, onward_min
    return is_better


def new_hops(world: World, wanted: bool) -> Array:
    """Allocate a table of the legs between stations, or an empty one if it is not `wanted` or there are too many.

    A fleet values one moment's stops once for every EV, and the table makes that quicker. A *start* is a station and
    a level to leave it with. The table is indexed `[part, to, start]`:

    | Part | Holds |
    |---|---|
    | _DRIVE | The minutes from the start to the station `to`. |
    | _LEFT | The battery on arriving there. |
    | _CHARGED | The minutes that `to` takes to charge from empty to that battery. |
    | _LEVEL | In row 0 only, the minutes that the start's own station takes from empty to its level. |
    | _ONWARD | In row 0 only, the best time so far from the start to the destination. |
    """
    stations = len(world.stations) if wanted and lists_all_stations(world) else 0
    return np.zeros((5, stations, stations * len(world.levels_kwh)), np.float32)


@no_alloc_kernel
def fill_hops(world: World, estimates: Estimates) -> None:
    """Copy the legs between stations into `estimates.hops`, for every level to start with."""
    hops = estimates.hops
    start = 0
    for station in range(len(world.stations)):
        node = signed(world.stations[station].node)
        for level_kwh in world.levels_kwh:
            if hops[_LEVEL, 0, start] == 0.0:  # it never changes
                hops[_LEVEL, 0, start] = charge_minutes(world, station, 0.0, level_kwh)
            for to in range(len(world.stations)):
                leg_min, leg_kwh = choose_leg(estimates.approach[node, to], level_kwh)
                hops[_DRIVE, to, start] = leg_min if to != station else np.inf
                if hops[_DRIVE, to, start] < np.inf:
                    left_kwh = battery_at_station(world, estimates, node, to, leg_kwh, level_kwh)
                    hops[_LEFT, to, start] = left_kwh
                    hops[_CHARGED, to, start] = charge_from_empty_min(world, unsigned(to), left_kwh)
            start += 1


@no_alloc_kernel
def _value_by_hops(world: World, estimates: Estimates) -> None:
    """Fill in each STOP's best level and onward time, from the table of legs between stations in `estimates.hops`.

    Each improvement is passed on to the stations that can reach that one, beginning with the least onward time.
    """
    hops, stops = estimates.hops, estimates.stops
    levels = len(world.levels_kwh)
    level_min, onward_min = hops[_LEVEL, 0], hops[_ONWARD, 0]
    for station in range(len(stops)):
        stops[station].stale = 0
        direct = estimates.direct[world.stations[station].node]
        for level in range(levels):
            onward_min[unsigned(station * levels + level)] = choose_leg(direct, world.levels_kwh[level])[0]
    passed_on = -1
    while True:
        best_station, best_min = -1, np.inf
        for station in range(len(stops)):
            stop = stops[unsigned(station)]
            fullest_start = station * levels + levels - 1
            if passed_on < 0 or hops[_DRIVE, unsigned(passed_on), unsigned(fullest_start)] < np.inf:
                fee_min = world.min_per_money * world.stations[unsigned(station)].fee
                for level in range(levels):
                    start = unsigned(station * levels + level)
                    stop.stale |= _try_level(
                        stop, world.levels_kwh[level], level_min[start], onward_min[start] + fee_min
                    )
            if stop.stale and stop.onward_min < best_min:
                best_station, best_min = station, stop.onward_min
        if best_station < 0:
            return
        _pass_on(hops, stops[best_station], best_station)
        passed_on = best_station


@inlined
def _pass_on(hops: Array, stop: Any, station: int) -> None:
    """Lower the time to the destination in `hops`, wherever it is quicker to stop next at `station`.

    `hops` has such a time for each station and each level to leave it with. `stop` is the STOP record of `station`, and
    its `stale` flag is cleared.
    """
    stop.stale = 0
    drive_min, charged_min, left_kwh = hops[_DRIVE, station], hops[_CHARGED, station], hops[_LEFT, station]
    onward_min = hops[_ONWARD, 0]
    weight, level_min, level_kwh, price_min = stop.plug_weight, stop.level_min, stop.level_kwh, stop.price_min
    rest_min = stop.wait_min + stop.onward_min
    for start in range(unsigned(len(onward_min))):
        charging_min = weight * (level_min - charged_min[start]) + price_min * (level_kwh - left_kwh[start])
        onward_min[start] = min(onward_min[start], drive_min[start] + max(charging_min, np.float32(0.0)) + rest_min)

"""The searches that fill the `Estimates` of one moment and one destination.

Estimates that serve a single trip are lazy: a search is run only when `cover` finds that `time_to_go` would read it.
"""

from typing import Any

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, signed
from ev_gym.observation.time_to_go import Estimates, has_shortlists, is_in_range
from ev_gym.observation.valuing import fill_hops, value_stops
from ev_gym.world.layout import World
from ev_gym.world.paths import EVERYWHERE, Paths, clear, seed, seed_destination, spread

_LEAST_ROAD_MIN = 1e-3  # so that a loop of zero-time roads never ties with making progress
_QUICK, _FRUGAL = range(2)
_DIRECT = -1  # in place of a station
_ROUNDING = 1.0 + 1e-5  # far more than two searches' sums for one route can differ by


@inlined
def _avoided(world: World, estimates: Estimates) -> int:
    """The destination, if an EV that can reach it may still need a station. No route to one may then pass it."""
    return estimates.destination if world.arrive_kwh > 0.0 else -1


@inlined
def _read_roads(world: World, paths: Paths, newest_h: Array) -> None:
    for row in range(world.roads):
        paths.row_min[row] = max(60.0 * newest_h[row], _LEAST_ROAD_MIN)


@inlined
def _keep(mark: Any, kind: int, route: Any) -> None:
    if kind == _FRUGAL:
        route.frugal_min, route.frugal_kwh = mark.minutes, mark.kwh
    else:
        route.quick_min, route.quick_kwh = mark.minutes, mark.kwh


@no_alloc_kernel
def _search(world: World, paths: Paths, newest_h: Array, estimates: Estimates, station: int, kind: int) -> None:
    """Every node's quickest or most frugal route to a station, or to the destination, unless that is known."""
    if estimates.searched[station, kind]:
        return
    avoided = estimates.destination if station == _DIRECT else _avoided(world, estimates)
    if station == _DIRECT:
        seed_destination(world, paths, float(kind), estimates.destination)
    else:
        clear(paths)
        if world.stations[station].node != avoided:
            seed(paths, world.stations[station].node, 0.0, 0.0, 0.0, station)
    _read_roads(world, paths, newest_h)
    per_min, most_kwh = 1e-12 if kind == _FRUGAL else 1.0, world.capacity_kwh + 1e-9
    spread(world, paths, paths.row_min, per_min, float(kind), most_kwh, signed(avoided), flag(True), EVERYWHERE)
    for node, mark in enumerate(paths.marks):
        if station == _DIRECT:
            _keep(mark, kind, estimates.direct[node])
            _keep(mark, _FRUGAL, estimates.direct[node])  # the quickest stands for the most frugal until that is known
        else:
            estimates.approach[node, station].station = station
            _keep(mark, kind, estimates.approach[node, station])
            if world.regenerates:
                estimates.descents[node, station, kind] = paths.descents[node]
    estimates.searched[station, kind] = True


@inlined
def _shortlist(paths: Paths, estimates: Estimates) -> None:
    """Add each node's marked route to its list. In a full list, a more frugal route takes the last place."""
    for node in range(len(estimates.approach)):
        mark, routes, at = paths.marks[node], estimates.approach[node], 0
        while at < len(routes) - 1 and routes[at].station >= 0:
            if routes[at].station == mark.source and routes[at].frugal_kwh == np.float32(mark.kwh):
                break
            at += 1
        route = routes[at]
        if mark.source >= 0 and (route.station < 0 or mark.kwh < route.frugal_kwh):
            route.station = mark.source
            _keep(mark, _QUICK, route)
            _keep(mark, _FRUGAL, route)
            for kind in range(2 if estimates.descents.size else 0):
                estimates.descents[node, at, kind] = paths.descents[node]


@inlined
def _shortlist_stations(world: World, paths: Paths, estimates: Estimates) -> None:
    """With many stations: search back from all that have just been valued at once, at rising prices of energy."""
    approach, stops = estimates.approach, estimates.stops
    minutes, kwh, avoided = 0.0, 1e-9, _avoided(world, estimates)
    for link in world.links:
        minutes, kwh = minutes + link.free_min, kwh + abs(link.kwh)
    for node in range(len(approach)):
        for route in approach[node]:
            route.station = -1
    while True:
        value_stops(world, estimates)
        fresh = 0
        for price in (0.1, 0.6, 2.0, 8.0, 1e7):
            clear(paths)
            for station in range(len(stops)):
                stop = stops[station]
                if stop.onward_min < np.inf and not stop.listed and world.stations[station].node != avoided:
                    cost = stop.wait_min + stop.level_min + stop.onward_min + stop.price_min * stop.level_kwh
                    seed(paths, world.stations[station].node, cost, 0.0, 0.0, station)
                    fresh += 1
            if fresh:
                per_kwh, most_kwh = price * minutes / kwh, world.capacity_kwh + 1e-9
                spread(world, paths, paths.row_min, 1.0, per_kwh, most_kwh, signed(avoided), flag(True), EVERYWHERE)
                _shortlist(paths, estimates)
        if not fresh:
            break
        for stop in stops:
            stop.listed = stop.onward_min < np.inf


@no_alloc_kernel
def search_all(world: World, paths: Paths, newest_h: Array, estimates: Estimates) -> None:
    """Whatever has not been searched. Shortlists depend on the stops' values, and so come with them."""
    for station in range(_DIRECT, 0 if has_shortlists(estimates) else len(estimates.stops)):
        for kind in range(2):
            _search(world, paths, newest_h, estimates, station, kind)
    if has_shortlists(estimates) and not estimates.searched[0, _QUICK]:
        _read_roads(world, paths, newest_h)
        _shortlist_stations(world, paths, estimates)
        estimates.searched[0, _QUICK] = True


@no_alloc_kernel
def cover(
    world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates, node: int, battery_kwh: float
) -> None:
    """Search what `time_to_go` reads at this node and battery.

    A route that has not been searched is left from an earlier moment, or is zeros. Traffic does not change the least
    energy to a station, so such a route still says whether the station may be in range. If not, it stays as it is.
    """
    if estimates.direct[node].quick_kwh <= battery_kwh:
        return
    if has_shortlists(estimates):
        search_all(world, paths, newest_h, estimates)
        return
    if is_in_range(reach[node].direct_kwh, _ROUNDING * battery_kwh):
        _search(world, paths, newest_h, estimates, _DIRECT, _FRUGAL)
    for station, route in enumerate(estimates.approach[node]):
        if is_in_range(route.frugal_kwh, _ROUNDING * battery_kwh):
            _search(world, paths, newest_h, estimates, station, _QUICK)
            if not is_in_range(route.quick_kwh, battery_kwh):
                _search(world, paths, newest_h, estimates, station, _FRUGAL)


@no_alloc_kernel
def estimate(world: World, paths: Paths, reach: Array, newest_h: Array, fresh: bool, estimates: Estimates) -> None:
    """`newest_h` has each row, then each station's mean wait. Unless `fresh`, the moment is that of the last call."""
    stops, searched = estimates.stops, estimates.searched
    stations, fresh = len(stops), fresh or has_shortlists(estimates) or _avoided(world, estimates) >= 0
    for station in range(stations):
        stop = stops[station]
        stop.wait_min = 60.0 * newest_h[world.roads + station]
        stop.mean_wait_min = 60.0 * newest_h[world.roads + stations + station]
        stop.price_min = world.min_per_money * world.stations[station].mean_per_kwh
        stop.plug_weight = 1.0
        stop.level_kwh, stop.level_min, stop.onward_min, stop.listed = 0.0, 0.0, np.inf, 0
    for station in range(_DIRECT, len(searched) - 1 if fresh else 0):
        searched[station, _QUICK] = searched[station, _FRUGAL] = False
    if estimates.is_lazy:
        _search(world, paths, newest_h, estimates, _DIRECT, _QUICK)
    else:
        search_all(world, paths, newest_h, estimates)
    if has_shortlists(estimates):
        return
    for station in range(stations if estimates.is_lazy else 0):
        for level_kwh in world.levels_kwh:
            cover(world, paths, reach, newest_h, estimates, signed(world.stations[station].node), level_kwh)
    if estimates.hops.size and fresh:
        fill_hops(world, estimates)
    value_stops(world, estimates)

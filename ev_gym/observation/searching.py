"""The searches that fill the `Estimates` of one moment and one destination.

Where no other trip and no other rule reads them, estimates are lazy: a search is run only when `time_to_go` would read
it, and not much further than where it would. `cover` sees to that.
"""

from typing import Any

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, signed
from ev_gym.observation.time_to_go import Estimates, has_shortlists, is_in_range
from ev_gym.observation.valuing import fill_hops, value_stops
from ev_gym.world.layout import World
from ev_gym.world.paths import EVERYWHERE, Goal, Paths, clear, seed, seed_destination, spread

_LEAST_ROAD_MIN = 1e-3  # so that a loop of zero-time roads never ties with making progress
_QUICK, _FRUGAL = range(2)
_DIRECT = -1  # in place of a station
_NOT, _PARTLY, _WHOLLY = range(3)  # `Estimates.searched`
_STRETCH = 1.5  # how far past its node a lazy search goes on, to serve the next steps too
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
def _keep(mark: Any, kind: int, frontier: float, route: Any) -> None:
    is_final = mark.cost <= frontier
    if kind == _FRUGAL:
        route.frugal_min = mark.minutes if is_final else np.inf
        route.frugal_kwh = mark.kwh if is_final else max(route.frugal_kwh, frontier)
    else:
        route.quick_min, route.quick_kwh = (mark.minutes, mark.kwh) if is_final else (np.inf, np.inf)


@inlined
def _minutes(route: Any, kind: int) -> float:
    return route.frugal_min if kind == _FRUGAL else route.quick_min


@inlined
def _note(world: World, paths: Paths, estimates: Estimates, station: int, kind: int, frontier: float) -> None:
    """Keep a search's routes. One that is beyond its `frontier` takes an infinite time, and at least that energy."""
    for node, mark in enumerate(paths.marks):
        if station == _DIRECT:
            route = estimates.direct[node]
            _keep(mark, kind, frontier, route)
            if estimates.searched[_DIRECT, _FRUGAL] == _NOT and kind == _QUICK:
                route.frugal_min = np.inf
        else:
            estimates.approach[node, station].station = station
            _keep(mark, kind, frontier, estimates.approach[node, station])
            if world.regenerates:
                estimates.descents[node, station, kind] = paths.descents[node]
    estimates.searched[station, kind] = _WHOLLY if frontier == np.inf else _PARTLY


@inlined
def _is_known(estimates: Estimates, station: int, kind: int, node: int) -> bool:
    if estimates.searched[station, kind] != _PARTLY or node < 0:
        return estimates.searched[station, kind] == _WHOLLY
    if station == _DIRECT:
        return _minutes(estimates.direct[node], kind) < np.inf
    return _minutes(estimates.approach[node, station], kind) < np.inf


@no_alloc_kernel
def _search(
    world: World, paths: Paths, newest_h: Array, estimates: Estimates, station: int, kind: int, node: int
) -> None:
    """Find the quickest or the most frugal route to a station or the destination: from `node`, or from all if -1."""
    if _is_known(estimates, station, kind, node):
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
    goal = Goal(-1 if kind == _FRUGAL and world.regenerates else node, _STRETCH)  # such costs may be negative
    frontier = spread(world, paths, paths.row_min, per_min, float(kind), most_kwh, signed(avoided), flag(True), goal)
    _note(world, paths, estimates, station, kind, frontier)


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
            _keep(mark, _QUICK, np.inf, route)
            _keep(mark, _FRUGAL, np.inf, route)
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
def _search_in_range(
    world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates, node: int, battery_kwh: float
) -> None:
    """The other routes that `time_to_go` reads, where the quickest to the destination is known to be out of range.

    A route that has not been searched is left from an earlier moment, or is zeros. Traffic does not change the least
    energy to a station, so such a route still says whether the station may be in range. If not, it stays as it is.
    """
    if estimates.direct[node].quick_kwh <= battery_kwh or has_shortlists(estimates):
        return
    if is_in_range(reach[node].direct_kwh, _ROUNDING * battery_kwh):
        _search(world, paths, newest_h, estimates, _DIRECT, _FRUGAL, node)
    for station, route in enumerate(estimates.approach[node]):
        if is_in_range(route.frugal_kwh, _ROUNDING * battery_kwh):
            _search(world, paths, newest_h, estimates, station, _QUICK, node)
            if not is_in_range(route.quick_kwh, battery_kwh):
                _search(world, paths, newest_h, estimates, station, _FRUGAL, node)


@no_alloc_kernel
def search_all(world: World, paths: Paths, newest_h: Array, estimates: Estimates) -> None:
    """Every route, except for shortlists."""
    for station in range(_DIRECT, 0 if has_shortlists(estimates) else len(estimates.stops)):
        for kind in range(2):
            _search(world, paths, newest_h, estimates, station, kind, -1)


@no_alloc_kernel
def cover_stops(world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates) -> None:
    """Value the stops, and make any shortlists, unless that is done."""
    if estimates.valued[0]:
        return
    if has_shortlists(estimates):
        search_all(world, paths, newest_h, estimates)
        _read_roads(world, paths, newest_h)
        _shortlist_stations(world, paths, estimates)
    else:
        _search(world, paths, newest_h, estimates, _DIRECT, _QUICK, -1)
        for station in range(len(world.stations) if estimates.is_lazy else 0):
            for level_kwh in world.levels_kwh:
                node = signed(world.stations[station].node)
                _search_in_range(world, paths, reach, newest_h, estimates, node, level_kwh)
        value_stops(world, estimates)
    estimates.valued[0] = True


@no_alloc_kernel
def cover(
    world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates, node: int, battery_kwh: float
) -> None:
    """Search all that `time_to_go` reads at this node and battery."""
    if is_in_range(reach[node].direct_kwh, _ROUNDING * battery_kwh):
        _search(world, paths, newest_h, estimates, _DIRECT, _QUICK, node)
        if estimates.direct[node].quick_kwh <= battery_kwh:
            return
    cover_stops(world, paths, reach, newest_h, estimates)
    _search_in_range(world, paths, reach, newest_h, estimates, node, battery_kwh)


@no_alloc_kernel
def estimate(world: World, paths: Paths, reach: Array, newest_h: Array, fresh: bool, estimates: Estimates) -> None:
    """`newest_h` has each row, then each station's mean wait. Unless `fresh`, the moment is that of the last call."""
    stops, searched = estimates.stops, estimates.searched
    stations, fresh = len(stops), fresh or _avoided(world, estimates) >= 0
    for station in range(stations):
        stop = stops[station]
        stop.wait_min = 60.0 * newest_h[world.roads + station]
        stop.mean_wait_min = 60.0 * newest_h[world.roads + stations + station]
        stop.price_min = world.min_per_money * world.stations[station].mean_per_kwh
        stop.plug_weight = 1.0
        stop.level_kwh, stop.level_min, stop.onward_min, stop.listed = 0.0, 0.0, np.inf, 0
    for station in range(_DIRECT, len(searched) - 1 if fresh else 0):
        searched[station, _QUICK] = searched[station, _FRUGAL] = _NOT
    estimates.valued[0] = False
    if not estimates.is_lazy:
        search_all(world, paths, newest_h, estimates)
        if estimates.hops.size and fresh:
            fill_hops(world, estimates)
        cover_stops(world, paths, reach, newest_h, estimates)

"""The searches that fill the `Estimates` of one moment and one destination."""

from typing import Any

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, signed
from ev_gym.observation.time_to_go import Estimates
from ev_gym.observation.valuing import fill_hops, value_stops
from ev_gym.world.layout import World
from ev_gym.world.paths import Paths, clear, seed, seed_destination, spread

_LEAST_ROAD_MIN = 1e-3  # so that a loop of zero-time roads never ties with making progress


@inlined
def _avoided(world: World, estimates: Estimates) -> int:
    """The destination, if an EV that can reach it may still need a station. No route to one may then pass it."""
    return estimates.destination if world.arrive_kwh > 0.0 else -1


@inlined
def _search(world: World, paths: Paths, frugal: int, destination: int) -> None:
    """Grow the seeded paths back, by their time or else by their energy."""
    per_min, most_kwh = 1e-12 if frugal else 1.0, world.capacity_kwh + 1e-9
    spread(world, paths, paths.row_min, per_min, float(frugal), most_kwh, signed(destination), flag(True))


@inlined
def _keep(mark: Any, frugal: int, route: Any) -> None:
    """The quickest route comes first, and stands for the most frugal until that is known."""
    route.frugal_min, route.frugal_kwh = mark.minutes, mark.kwh
    if not frugal:
        route.quick_min, route.quick_kwh = mark.minutes, mark.kwh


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
            _keep(mark, signed(0), route)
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
                most_kwh = world.capacity_kwh + 1e-9
                spread(world, paths, paths.row_min, 1.0, price * minutes / kwh, most_kwh, signed(avoided), flag(True))
                _shortlist(paths, estimates)
        if not fresh:
            break
        for stop in stops:
            stop.listed = stop.onward_min < np.inf


@no_alloc_kernel
def estimate(world: World, paths: Paths, newest_h: Array, fresh: bool, estimates: Estimates) -> None:
    """`newest_h` has each row, then each station's mean wait. Unless `fresh`, `estimates.approach` is already right."""
    approach, direct, stops = estimates.approach, estimates.direct, estimates.stops
    stations = len(stops)
    for row in range(world.roads):
        paths.row_min[row] = max(60.0 * newest_h[row], _LEAST_ROAD_MIN)
    for station in range(stations):
        stop = stops[station]
        stop.wait_min = 60.0 * newest_h[world.roads + station]
        stop.mean_wait_min = 60.0 * newest_h[world.roads + stations + station]
        stop.price_min = world.min_per_money * world.stations[station].mean_per_kwh
        stop.plug_weight = 1.0
        stop.level_kwh, stop.level_min, stop.onward_min, stop.listed = 0.0, 0.0, np.inf, 0
    for frugal in range(2):
        seed_destination(world, paths, float(frugal), estimates.destination)
        _search(world, paths, frugal, estimates.destination)
        for node in range(len(direct)):
            _keep(paths.marks[node], frugal, direct[node])
    if approach.shape[1] < stations:
        _shortlist_stations(world, paths, estimates)
        return
    avoided = _avoided(world, estimates)
    for station in range(stations if fresh or avoided >= 0 else 0):
        for frugal in range(2):
            clear(paths)
            if world.stations[station].node != avoided:
                seed(paths, world.stations[station].node, 0.0, 0.0, 0.0, station)
            _search(world, paths, frugal, avoided)
            for node in range(len(direct)):
                approach[node, station].station = station
                _keep(paths.marks[node], frugal, approach[node, station])
            for node in range(len(direct) if world.regenerates else 0):
                estimates.descents[node, station, frugal] = paths.descents[node]
    if estimates.hops.size and (fresh or avoided >= 0):
        fill_hops(world, estimates)
    value_stops(world, estimates)

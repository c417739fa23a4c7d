"""Quick estimates of the time to go, from what has been sensed. They make the rows of `choices`.

For one slot and destination, each node gets a few routes: to the destination, and to stations. Each station gets
the time from its plug onward. A step then only compares a handful of routes. Unlike a planner, this keeps just
the quickest and the most frugal route to each place, so it can miss the best plan.

Where money counts, every time here is a cost, and includes what the money is worth.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, record, signed, unsigned
from ev_gym.world.layout import World
from ev_gym.world.paths import Paths, battery_after_path, clear, seed, seed_destination, spread
from ev_gym.world.rules import charge_clock, charge_minutes

_ROUTES = [("quick_min", "f4"), ("quick_kwh", "f4"), ("frugal_min", "f4"), ("frugal_kwh", "f4")]
DIRECT = record(_ROUTES)
APPROACH = record([("station", "i4"), *_ROUTES])  # a station of -1 ends a node's list
STOP = record(
    [
        ("wait_min", "f4"),  # the newest estimate
        ("mean_wait_min", "f4"),  # over the window
        ("price_min", "f4"),  # of a kWh
        ("level_kwh", "f4"),  # the best level
        ("level_min", "f4"),  # at the plug, from empty to that
        ("onward_min", "f4"),  # from there to the destination, and the fee
        ("listed", "i2"),  # whether it has been offered to the shortlists
        ("stale", "i2"),  # whether a station in its range has improved since it was valued
    ]
)

SHORTLIST = 10
_LEAST_ROAD_MIN = 1e-3  # so that a loop of zero-time roads never ties with making progress


class Estimates(NamedTuple):
    """For one moment and one destination."""

    approach: (
        Array  # APPROACH (nodes, routes) to the stations; with all listed and none `_avoided`, for any destination
    )
    descents: Array  # paths.DESCENT (nodes, routes, quick or frugal), with no routes unless the world regenerates
    direct: Array  # DIRECT (nodes,) to the destination
    stops: Array  # STOP (stations,)
    destination: int


@inlined
def with_stops(estimates: Estimates, stops: Array) -> Estimates:
    return Estimates(estimates.approach, estimates.descents, estimates.direct, stops, estimates.destination)


def lists_all_stations(world: World) -> bool:
    """Whether each node keeps routes to every station. If not, it keeps a shortlist for each destination."""
    return len(world.stations) <= SHORTLIST or (len(world.stations) <= 24 and len(world.nodes) <= 2000)


@inlined
def _drive_min(route: Any, battery_kwh: float) -> tuple[float, float]:
    """The quickest route if it is in range, else the frugal one, else infinity; and its energy."""
    reach_kwh = battery_kwh * (1.0 + 1e-6) + 1e-9  # routes are rounded to float32
    quick = route.quick_kwh <= reach_kwh
    minutes = route.quick_min if quick else route.frugal_min
    kwh = route.quick_kwh if quick else route.frugal_kwh
    return (minutes if kwh <= reach_kwh else np.inf), kwh


@inlined
def _avoided(world: World, estimates: Estimates) -> int:
    """The destination, if an EV that can reach it may still need a station. No route to one may then pass it."""
    return estimates.destination if world.arrive_kwh > 0.0 else -1


@inlined
def _left_kwh(world: World, estimates: Estimates, node: int, index: int, kwh: float, battery_kwh: float) -> float:
    """The battery after one of a node's routes to a station, by the way that takes `kwh`."""
    if not world.regenerates:
        return max(battery_kwh - kwh, 0.0)
    descent = estimates.descents[node, index, signed(kwh != estimates.approach[node, index].quick_kwh)]
    return battery_after_path(world, descent, kwh, battery_kwh)


@inlined
def time_to_go(world: World, estimates: Estimates, node: int, battery_kwh: float) -> tuple[float, float, int]:
    """From one node: the best time, the drive to its next stop or to the destination, and that stop or -1."""
    direct, approaches, stops = estimates.direct[node], estimates.approach[node], estimates.stops
    best_min = drive_min = _drive_min(direct, battery_kwh)[0]
    best = signed(-1)
    for index in range(len(approaches) if direct.quick_kwh > battery_kwh else 0):
        route = approaches[index]
        if route.station < 0:
            break
        minutes, kwh = _drive_min(route, battery_kwh)
        stop = stops[unsigned(route.station)]
        if minutes + stop.wait_min + 0.0 + stop.onward_min >= best_min:  # even with no time at the plug
            continue
        left_kwh = _left_kwh(world, estimates, node, index, kwh, battery_kwh)
        plug_min = stop.level_min - charge_clock(world, unsigned(route.station), left_kwh)
        if world.min_per_money > 0.0:
            plug_min += stop.price_min * (stop.level_kwh - left_kwh)
        total_min = minutes + stop.wait_min + max(plug_min, 0.0) + stop.onward_min
        if total_min < best_min:
            best_min, drive_min, best = total_min, minutes, signed(route.station)
    return best_min, drive_min, best


@inlined
def next_stop(world: World, estimates: Estimates, node: int, battery_kwh: float) -> tuple[int, float, float]:
    """The stop of `time_to_go`, or -1; the drive there; and the battery on reaching it."""
    _, drive_min, station = time_to_go(world, estimates, node, battery_kwh)
    for index, route in enumerate(estimates.approach[node, : estimates.approach.shape[1] if station >= 0 else 0]):
        minutes, kwh = _drive_min(route, battery_kwh)
        if route.station == station and minutes == drive_min:
            return station, drive_min, _left_kwh(world, estimates, node, index, kwh, battery_kwh)
    return signed(-1), drive_min, 0.0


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
def _value_stop(world: World, estimates: Estimates, station: int) -> bool:
    """Whether one of its levels is better than the best so far."""
    stop, node, improved = estimates.stops[station], world.stations[station].node, False
    for level_kwh in world.levels_kwh:
        onward_min, _, then = time_to_go(world, estimates, node, level_kwh)
        onward_min += world.min_per_money * world.stations[station].fee
        best_min = (stop.level_min + stop.onward_min + stop.price_min * stop.level_kwh) * (1.0 - 1e-5)
        if then != station and onward_min < best_min:
            level_min = charge_minutes(world, station, 0.0, level_kwh)
            if level_min + onward_min + stop.price_min * level_kwh < best_min:
                stop.level_kwh, stop.level_min, stop.onward_min = level_kwh, level_min, onward_min
                improved = True
    return improved


@no_alloc_kernel
def value_stops(world: World, estimates: Estimates) -> None:
    """Find each station's best level and onward time, until none improves."""
    stops, improved = estimates.stops, True
    lists_all = estimates.approach.shape[1] == len(stops)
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
                        stops[other].stale |= _drive_min(route, world.levels_kwh[-1])[0] < np.inf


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
    value_stops(world, estimates)

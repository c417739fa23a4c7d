"""Quick estimates of the time to go, from what has been sensed. They make the rows of `choices`.

For one slot and destination, each node gets a few routes: to the destination, and to stations. Each station gets
the time from its plug onward. A step then only compares a handful of routes. Unlike a planner, this keeps just
the quickest and the most frugal route to each place, so it can miss the best plan.

Where money counts, every time here is a cost, and includes what the money is worth.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, record, signed, unsigned
from ev_gym.world.layout import World
from ev_gym.world.paths import battery_after_path
from ev_gym.world.rules import charge_clock

_ROUTES = [("quick_min", "f4"), ("quick_kwh", "f4"), ("frugal_min", "f4"), ("frugal_kwh", "f4")]
DIRECT = record(_ROUTES)
APPROACH = record([("station", "i4"), *_ROUTES])  # a station of -1 ends a node's list
STOP = record(
    [
        ("wait_min", "f4"),  # the newest estimate
        ("mean_wait_min", "f4"),  # over the window
        ("price_min", "f4"),  # of a kWh
        ("plug_weight", "f4"),  # what a minute at the plug counts as: 1, and any toll
        ("level_kwh", "f4"),  # the best level
        ("level_min", "f4"),  # at the plug, from empty to that
        ("onward_min", "f4"),  # from there to the destination, and the fee
        ("listed", "i2"),  # whether it has been offered to the shortlists
        ("stale", "i2"),  # whether a station in its range has improved since it was valued
    ]
)

SHORTLIST = 10


class Estimates(NamedTuple):
    """For one moment and one destination."""

    approach: (
        Array  # APPROACH (nodes, routes) to the stations; with all listed and none `_avoided`, for any destination
    )
    descents: Array  # paths.DESCENT (nodes, routes, quick or frugal), with no routes unless the world regenerates
    direct: Array  # DIRECT (nodes,) to the destination
    stops: Array  # STOP (stations,)
    hops: Array  # see `valuing.new_hops`
    searched: Array  # (routes + 1, quick or frugal) how far each station's are up to date; the direct ones come last
    valued: Array  # (1,) whether the stops are valued, and any shortlists made
    is_lazy: bool  # whether `searching.cover` must come before `time_to_go`
    destination: int


@inlined
def with_stops(of: Estimates, stops: Array) -> Estimates:
    return Estimates(
        of.approach, of.descents, of.direct, stops, of.hops, of.searched, of.valued, of.is_lazy, of.destination
    )


def lists_all_stations(world: World) -> bool:
    """Whether each node keeps routes to every station. If not, it keeps a shortlist for each destination."""
    return len(world.stations) <= SHORTLIST or (len(world.stations) <= 24 and len(world.nodes) <= 2000)


@inlined
def has_shortlists(estimates: Estimates) -> bool:
    return estimates.approach.shape[1] < len(estimates.stops)


@inlined
def is_in_range(route_kwh: float, battery_kwh: float) -> bool:
    return route_kwh <= battery_kwh * (1.0 + 1e-6) + 1e-9  # routes are rounded to float32


@inlined
def drive_along(route: Any, battery_kwh: float) -> tuple[float, float]:
    """The quickest route if it is in range, else the frugal one, else infinity; and its energy."""
    quick = is_in_range(route.quick_kwh, battery_kwh)
    minutes = route.quick_min if quick else route.frugal_min
    kwh = route.quick_kwh if quick else route.frugal_kwh
    return (minutes if is_in_range(kwh, battery_kwh) else np.inf), kwh


@inlined
def battery_along(world: World, estimates: Estimates, node: int, index: int, kwh: float, battery_kwh: float) -> float:
    """The battery after one of a node's routes to a station, by the way that takes `kwh`."""
    if not world.regenerates:
        return max(battery_kwh - kwh, 0.0)
    descent = estimates.descents[node, index, signed(kwh != estimates.approach[node, index].quick_kwh)]
    return battery_after_path(world, descent, kwh, battery_kwh)


@inlined
def _through_min(world: World, stop: Any, station: int, drive_min: float, left_kwh: float) -> float:
    """To the destination, by a stop that is reached with `left_kwh`."""
    plug_min = stop.plug_weight * (stop.level_min - charge_clock(world, unsigned(station), left_kwh))
    if world.min_per_money > 0.0:
        plug_min += stop.price_min * (stop.level_kwh - left_kwh)
    return drive_min + stop.wait_min + max(plug_min, 0.0) + stop.onward_min


@inlined
def time_to_go(world: World, estimates: Estimates, node: int, battery_kwh: float) -> tuple[float, float, int]:
    """From one node: the best time, the drive to its next stop or to the destination, and that stop or -1."""
    direct, approaches, stops = estimates.direct[node], estimates.approach[node], estimates.stops
    best_min = drive_min = drive_along(direct, battery_kwh)[0]
    best = signed(-1)
    for index in range(len(approaches) if direct.quick_kwh > battery_kwh else 0):
        route = approaches[index]
        if route.station < 0:
            break
        minutes, kwh = drive_along(route, battery_kwh)
        stop = stops[unsigned(route.station)]
        left_kwh = battery_along(world, estimates, node, index, kwh, battery_kwh)
        total_min = _through_min(world, stop, route.station, minutes, left_kwh)
        if total_min < best_min:
            best_min, drive_min, best = total_min, minutes, signed(route.station)
    return best_min, drive_min, best


@inlined
def next_stop(world: World, estimates: Estimates, node: int, battery_kwh: float) -> tuple[int, float, float]:
    """The first station on the best way that the EV would charge at, or -1; the drive there; and the battery then."""
    best_min, best = drive_along(estimates.direct[node], battery_kwh)[0], (signed(-1), 0.0, 0.0)
    for index in range(estimates.approach.shape[1] if estimates.direct[node].quick_kwh > battery_kwh else 0):
        route = estimates.approach[node, index]
        if route.station < 0:
            break
        stop, (minutes, kwh) = estimates.stops[unsigned(route.station)], drive_along(route, battery_kwh)
        if minutes + stop.wait_min + stop.onward_min < best_min:
            left_kwh = battery_along(world, estimates, node, index, kwh, battery_kwh)
            total_min = _through_min(world, stop, route.station, minutes, left_kwh)
            if total_min < best_min and left_kwh < stop.level_kwh * (1.0 - 1e-6):
                best_min, best = total_min, (signed(route.station), np.float64(minutes), left_kwh)
    return best

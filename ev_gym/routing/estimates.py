"""The quick planner behind `choices`: an estimate of the time to go, from a few legs for each node.

For one slot and one destination, each node has its legs to the destination and to the stations, and each station has
the time from its plug onward. A step then only compares a handful of legs. Only the quickest and the most frugal leg to
each target are kept, so this can miss the best plan.

Where money counts, every time here is a cost, and includes what the money is worth.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, record, signed, unsigned
from ev_gym.routing.dijkstra import battery_after_path
from ev_gym.routing.legs import FRUGAL, QUICK
from ev_gym.world.layout import World
from ev_gym.world.rules import charge_from_empty_min

_TWO_LEGS = [("quick_min", "f4"), ("quick_kwh", "f4"), ("frugal_min", "f4"), ("frugal_kwh", "f4")]
DIRECT = record(_TWO_LEGS)
"""A node's two legs to the destination."""
APPROACH = record([("station", "i4"), *_TWO_LEGS])
"""A node's two legs to one station. A station of -1 ends the node's list."""
STOP = record(
    [
        ("wait_min", "f4"),  # the newest estimate of the queue
        ("mean_wait_min", "f4"),  # its mean over the window
        ("price_min", "f4"),  # the cost in minutes of the money for a kWh
        ("plug_weight", "f4"),  # the cost of a minute at the plug: 1, plus any toll
        ("level_kwh", "f4"),  # the best level to charge to
        ("level_min", "f4"),  # the time at the plug from empty to that level
        ("onward_min", "f4"),  # the time from leaving at that level to the destination, plus the fee
        ("listed", "i2"),  # whether the station has been offered to the shortlists
        ("stale", "i2"),  # whether a change has yet to be passed on, while the stops are valued
    ]
)
"""What a stop at one station is expected to cost."""

SHORTLIST = 10
"""With many stations, each node keeps its legs to only this many."""


class Estimates(NamedTuple):
    """The tables that `time_to_go` reads, for one moment and one destination.

    Attributes:
        approach: APPROACH records, (nodes, listed stations).
        descents: The DESCENT of each such leg, (nodes, listed stations, QUICK or FRUGAL), if the world regenerates.
        direct: A DIRECT record for each node.
        stops: A STOP record for each station.
        hops: An optional table of the legs between stations: see `stop_values.new_hops`.
        searched: How far each search has got, (listed stations + 1, QUICK or FRUGAL). The destination's comes last.
        valued: One flag, for whether the stops are valued and any shortlists made.
        is_lazy: Whether legs are searched only on demand, by `estimate_search.search_for_node`.
        destination: Where the trip ends.
    """

    approach: Array
    descents: Array
    direct: Array
    stops: Array
    hops: Array
    searched: Array
    valued: Array
    is_lazy: bool
    destination: int


@inlined
def with_stops(estimates: Estimates, stops: Array) -> Estimates:
    """Return the same estimates with other STOP records. Kernels cannot call a named tuple's `_replace`."""
    approach, descents, direct, _, hops, searched, valued, is_lazy, destination = estimates
    return Estimates(approach, descents, direct, stops, hops, searched, valued, is_lazy, destination)


def lists_all_stations(world: World) -> bool:
    """Return whether a map is small enough for each node to keep its legs to every station, and not a shortlist."""
    return len(world.stations) <= SHORTLIST or (len(world.stations) <= 24 and len(world.nodes) <= 2000)


@inlined
def has_shortlists(estimates: Estimates) -> bool:
    """Return whether each node keeps its legs to only some of the stations."""
    return estimates.approach.shape[1] < len(estimates.stops)


@inlined
def is_in_range(leg_kwh: float, battery_kwh: float) -> bool:
    """Return whether a battery lasts for a leg, allowing for the leg's rounding to float32."""
    return leg_kwh <= battery_kwh * (1.0 + 1e-6) + 1e-9


@inlined
def choose_leg(legs: Any, battery_kwh: float) -> tuple[float, float]:
    """Return the minutes and kWh of the quick leg if the battery lasts for it, and else those of the frugal leg.

    The minutes are infinite if the battery lasts for neither.
    """
    takes_quick = is_in_range(legs.quick_kwh, battery_kwh)
    minutes = legs.quick_min if takes_quick else legs.frugal_min
    kwh = legs.quick_kwh if takes_quick else legs.frugal_kwh
    return (minutes if is_in_range(kwh, battery_kwh) else np.inf), kwh


@inlined
def battery_at_station(
    world: World, estimates: Estimates, node: int, index: int, leg_kwh: float, battery_kwh: float
) -> float:
    """Return the battery on reaching the station at `index` in a node's list, by the leg that needs `leg_kwh`."""
    if not world.regenerates:
        return max(battery_kwh - leg_kwh, 0.0)
    kind = QUICK if leg_kwh == estimates.approach[node, index].quick_kwh else FRUGAL
    return battery_after_path(world, estimates.descents[node, index, kind], leg_kwh, battery_kwh)


@inlined
def _time_via_stop(world: World, stop: Any, station: int, drive_min: float, left_kwh: float) -> float:
    """Return the time to drive to a station, queue, charge from `left_kwh` to its best level, and finish the trip."""
    charging_min = stop.plug_weight * (stop.level_min - charge_from_empty_min(world, unsigned(station), left_kwh))
    if world.min_per_money > 0.0:
        charging_min += stop.price_min * (stop.level_kwh - left_kwh)
    return drive_min + stop.wait_min + max(charging_min, 0.0) + stop.onward_min


@inlined
def time_to_go(world: World, estimates: Estimates, node: int, battery_kwh: float) -> tuple[float, float, int]:
    """Estimate the rest of a trip from a node.

    Stops are considered only if the battery does not last for the quickest leg to the destination. The least time is
    infinite if no way is found.

    Returns:
        The least time to the destination, the time of the first leg, and that leg's station or -1 for no stop.
    """
    direct = estimates.direct[node]
    best_min = first_leg_min = choose_leg(direct, battery_kwh)[0]
    best_station = signed(-1)
    if direct.quick_kwh > battery_kwh:
        for index in range(estimates.approach.shape[1]):
            legs = estimates.approach[node, index]
            if legs.station < 0:
                break
            leg_min, leg_kwh = choose_leg(legs, battery_kwh)
            left_kwh = battery_at_station(world, estimates, node, index, leg_kwh, battery_kwh)
            stop = estimates.stops[unsigned(legs.station)]
            total_min = _time_via_stop(world, stop, legs.station, leg_min, left_kwh)
            if total_min < best_min:
                best_min, first_leg_min, best_station = total_min, leg_min, signed(legs.station)
    return best_min, first_leg_min, best_station


@inlined
def next_stop(world: World, estimates: Estimates, node: int, battery_kwh: float) -> tuple[int, float, float]:
    """Find the next station at which the EV would charge. Unlike `time_to_go`, it skips one that would add nothing.

    Returns:
        The station or -1 for none, the minutes of the drive there, and the battery on arrival.
    """
    best_min = choose_leg(estimates.direct[node], battery_kwh)[0]
    best = (signed(-1), 0.0, 0.0)
    if estimates.direct[node].quick_kwh <= battery_kwh:
        return best
    for index in range(estimates.approach.shape[1]):
        legs = estimates.approach[node, index]
        if legs.station < 0:
            break
        stop = estimates.stops[unsigned(legs.station)]
        leg_min, leg_kwh = choose_leg(legs, battery_kwh)
        if leg_min + stop.wait_min + stop.onward_min < best_min:
            left_kwh = battery_at_station(world, estimates, node, index, leg_kwh, battery_kwh)
            total_min = _time_via_stop(world, stop, legs.station, leg_min, left_kwh)
            if total_min < best_min and left_kwh < stop.level_kwh * (1.0 - 1e-6):
                best_min = total_min
                best = (signed(legs.station), np.float64(leg_min), left_kwh)
    return best

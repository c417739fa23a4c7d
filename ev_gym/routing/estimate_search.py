"""The searches that fill the `Estimates` of one moment and one destination.

`reset_estimates` begins. On a small network it runs every search at once. On a large one the estimates are lazy:
`search_for_node` runs only the searches that `time_to_go` would read at one node, and stops each soon after that node.

A `kind` is QUICK or FRUGAL, and a search's `frontier` is the cost up to which its marks are final.
`newest_h` is always the newest completed slot in hours: the roads, the stations' waits, and then their mean waits.
"""

from typing import Any

import numpy as np

from ev_gym.jit import Array, inlined, no_alloc_kernel, signed
from ev_gym.routing.dijkstra import EVERYWHERE, Goal, Paths, Search, Weights, add_source, clear_paths, dijkstra_backward
from ev_gym.routing.estimates import Estimates, has_shortlists, is_in_range
from ev_gym.routing.legs import FRUGAL, QUICK, TO_DESTINATION, Target, search_legs
from ev_gym.routing.stop_values import fill_hops, value_stops
from ev_gym.world.layout import World
from ev_gym.world.rules import TOLERANCE_KWH

_NOT_SEARCHED, _PARTLY_SEARCHED, _WHOLLY_SEARCHED = range(3)
_ALL_NODES = -1
_LEAST_ROAD_MIN = 1e-3  # so that a loop of zero-time roads never ties with making progress
_STRETCH = 1.5  # how far past its node a lazy search goes on, to serve the next steps too
_ROUNDING = 1.0 + 1e-5  # far more than two searches' sums for one leg can differ by
_ENERGY_WEIGHTS = (0.1, 0.6, 2.0, 8.0, 1e7)  # for the shortlists, from nearly quickest to most frugal


@no_alloc_kernel
def reset_estimates(
    world: World, paths: Paths, reach: Array, newest_h: Array, is_new_moment: bool, estimates: Estimates
) -> None:
    """Set the estimates up for a new destination or moment, and fill them unless they are lazy.

    Each station's waits are read from `newest_h`, and its best level and onward time are forgotten. The legs to the
    stations are kept only if the moment is not new and the EV need not arrive with any charge.
    """
    stations = len(estimates.stops)
    for station, stop in enumerate(estimates.stops):
        stop.wait_min = 60.0 * newest_h[world.roads + station]
        stop.mean_wait_min = 60.0 * newest_h[world.roads + stations + station]
        stop.price_min = world.min_per_money * world.stations[station].mean_per_kwh
        stop.plug_weight = 1.0
        stop.level_kwh = stop.level_min = 0.0
        stop.onward_min = np.inf
        stop.listed = 0
    estimates.valued[0] = False
    searched = estimates.searched
    searched[TO_DESTINATION, QUICK] = searched[TO_DESTINATION, FRUGAL] = _NOT_SEARCHED
    station_legs_are_stale = is_new_moment or _node_to_avoid(world, estimates) >= 0
    if station_legs_are_stale:
        for station in range(len(searched) - 1):
            searched[station, QUICK] = searched[station, FRUGAL] = _NOT_SEARCHED
    if not estimates.is_lazy:
        search_all_legs(world, paths, newest_h, estimates)
        if estimates.hops.size and station_legs_are_stale:
            fill_hops(world, estimates)
        ensure_stops_valued(world, paths, reach, newest_h, estimates)


@no_alloc_kernel
def search_all_legs(world: World, paths: Paths, newest_h: Array, estimates: Estimates) -> None:
    """Search all legs that are not up to date: to the destination, and to each station unless there are shortlists."""
    stations = 0 if has_shortlists(estimates) else len(estimates.stops)
    for station in range(TO_DESTINATION, stations):
        for kind in (QUICK, FRUGAL):
            _ensure_legs(world, paths, newest_h, estimates, station, kind, _ALL_NODES)


@no_alloc_kernel
def ensure_stops_valued(world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates) -> None:
    """Value the stops and make any shortlists, with the searches that this takes, unless that is done already."""
    if estimates.valued[0]:
        return
    if has_shortlists(estimates):
        search_all_legs(world, paths, newest_h, estimates)
        _set_road_minutes(world, paths, newest_h)
        _make_shortlists(world, paths, estimates)
    else:
        _ensure_legs(world, paths, newest_h, estimates, TO_DESTINATION, QUICK, _ALL_NODES)
        if estimates.is_lazy:
            for station in world.stations:
                for level_kwh in world.levels_kwh:
                    _ensure_legs_in_range(world, paths, reach, newest_h, estimates, signed(station.node), level_kwh)
        value_stops(world, estimates)
    estimates.valued[0] = True


@no_alloc_kernel
def search_for_node(
    world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates, node: int, battery_kwh: float
) -> None:
    """Run the searches that `time_to_go` needs at this node and battery, for estimates that are lazy."""
    if is_in_range(reach[node].direct_kwh, _ROUNDING * battery_kwh):
        _ensure_legs(world, paths, newest_h, estimates, TO_DESTINATION, QUICK, node)
        if estimates.direct[node].quick_kwh <= battery_kwh:
            return
    ensure_stops_valued(world, paths, reach, newest_h, estimates)
    _ensure_legs_in_range(world, paths, reach, newest_h, estimates, node, battery_kwh)


@no_alloc_kernel
def _ensure_legs_in_range(
    world: World, paths: Paths, reach: Array, newest_h: Array, estimates: Estimates, node: int, battery_kwh: float
) -> None:
    """Search a node's legs to the destination and to the stations, of those that `battery_kwh` may last for.

    It does nothing if the battery lasts for the quickest leg to the destination, or if there are shortlists.

    A leg that has not been searched is left from an earlier moment, or is zeros. Traffic does not change the least
    energy to a station, so such a leg still says whether the station may be in range.
    """
    if estimates.direct[node].quick_kwh <= battery_kwh or has_shortlists(estimates):
        return
    if is_in_range(reach[node].direct_kwh, _ROUNDING * battery_kwh):
        _ensure_legs(world, paths, newest_h, estimates, TO_DESTINATION, FRUGAL, node)
    for station, legs in enumerate(estimates.approach[node]):
        if is_in_range(legs.frugal_kwh, _ROUNDING * battery_kwh):
            _ensure_legs(world, paths, newest_h, estimates, station, QUICK, node)
            if not is_in_range(legs.quick_kwh, battery_kwh):
                _ensure_legs(world, paths, newest_h, estimates, station, FRUGAL, node)


@inlined
def _ensure_legs(
    world: World, paths: Paths, newest_h: Array, estimates: Estimates, station: int, kind: int, node: int
) -> None:
    """Search the QUICK or FRUGAL legs to a station or TO_DESTINATION, from `node` or _ALL_NODES, if not yet done."""
    if not _is_searched(estimates, station, kind, node):
        _search_and_store(world, paths, newest_h, estimates, station, kind, node)


@no_alloc_kernel
def _search_and_store(
    world: World, paths: Paths, newest_h: Array, estimates: Estimates, station: int, kind: int, node: int
) -> None:
    """Run the search that `_ensure_legs` asks for, on the newest slot, and copy its legs into the estimates."""
    destination = estimates.destination if station == TO_DESTINATION else _node_to_avoid(world, estimates)
    costs_may_be_negative = kind == FRUGAL and world.regenerates
    goal = Goal(_ALL_NODES if costs_may_be_negative else node, _STRETCH)
    _set_road_minutes(world, paths, newest_h)
    frontier = search_legs(world, paths, Target(station, signed(destination)), kind, goal)
    _store_legs(world, paths, estimates, station, kind, frontier)


@inlined
def _node_to_avoid(world: World, estimates: Estimates) -> int:
    """Return the node that no leg to a station may pass through, or -1.

    That is the destination where an EV must arrive with some charge, as it may then need a station beyond it.
    """
    return estimates.destination if world.arrive_kwh > 0.0 else -1


@inlined
def _set_road_minutes(world: World, paths: Paths, newest_h: Array) -> None:
    """Write each road's newest time to `paths.row_min`, in minutes and never quite 0, for the coming searches."""
    for row in range(world.roads):
        paths.row_min[row] = max(60.0 * newest_h[row], _LEAST_ROAD_MIN)


@inlined
def _is_searched(estimates: Estimates, station: int, kind: int, node: int) -> bool:
    """Return whether the leg from `node`, or those from _ALL_NODES, to a station or TO_DESTINATION is up to date."""
    if estimates.searched[station, kind] != _PARTLY_SEARCHED or node == _ALL_NODES:
        return estimates.searched[station, kind] == _WHOLLY_SEARCHED
    if station == TO_DESTINATION:
        return _leg_minutes(estimates.direct[node], kind) < np.inf
    return _leg_minutes(estimates.approach[node, station], kind) < np.inf


@inlined
def _leg_minutes(legs: Any, kind: int) -> float:
    """Return the time of the QUICK or the FRUGAL one of two legs."""
    return legs.frugal_min if kind == FRUGAL else legs.quick_min


@inlined
def _store_legs(world: World, paths: Paths, estimates: Estimates, station: int, kind: int, frontier: float) -> None:
    """Copy a search's marks into the estimates, as each node's leg to a station or TO_DESTINATION.

    It also notes whether that search covered every node, which is so if `frontier` is infinite. Storing the quick legs
    to the destination voids the frugal ones, unless those have been searched for this destination too.
    """
    for node, mark in enumerate(paths.marks):
        if station == TO_DESTINATION:
            _store_leg(mark, kind, frontier, estimates.direct[node])
            if kind == QUICK and estimates.searched[TO_DESTINATION, FRUGAL] == _NOT_SEARCHED:
                estimates.direct[node].frugal_min = np.inf  # it is left from another destination
        else:
            estimates.approach[node, station].station = station
            _store_leg(mark, kind, frontier, estimates.approach[node, station])
            if world.regenerates:
                estimates.descents[node, station, kind] = paths.descents[node]
    estimates.searched[station, kind] = _WHOLLY_SEARCHED if frontier == np.inf else _PARTLY_SEARCHED


@inlined
def _store_leg(mark: Any, kind: int, frontier: float, legs: Any) -> None:
    """Copy one mark's minutes and kWh into the QUICK or FRUGAL leg of `legs`.

    A mark that costs more than `frontier` is not final, so its leg gets an infinite time. Its kWh are then infinite for
    a quick leg, and for a frugal leg the old value or `frontier`, whichever is more.
    """
    is_final = mark.cost <= frontier
    if kind == FRUGAL:
        legs.frugal_min = mark.minutes if is_final else np.inf
        legs.frugal_kwh = mark.kwh if is_final else max(legs.frugal_kwh, frontier)
    else:
        legs.quick_min = mark.minutes if is_final else np.inf
        legs.quick_kwh = mark.kwh if is_final else np.inf


@inlined
def _make_shortlists(world: World, paths: Paths, estimates: Estimates) -> None:
    """Value the stops and give each node its best few, where there are too many stations for a search from each.

    Each round values the stops, and searches back from all the newly valued ones at once, at several weights of
    energy. The legs that it finds let the next round value the stations further from the destination.
    """
    total_min, total_kwh = 0.0, 1e-9
    for link in world.links:
        total_min += link.free_min
        total_kwh += abs(link.kwh)
    for node in range(len(estimates.approach)):
        for legs in estimates.approach[node]:
            legs.station = -1
    most_kwh = world.capacity_kwh + TOLERANCE_KWH
    avoided = signed(_node_to_avoid(world, estimates))
    while True:
        value_stops(world, estimates)
        for weight in _ENERGY_WEIGHTS:
            if not _start_at_unlisted_stops(world, paths, estimates, avoided):
                return
            weights = Weights(per_min=1.0, per_kwh=weight * total_min / total_kwh)
            dijkstra_backward(world, paths, Search(weights, avoided, most_kwh, EVERYWHERE))
            _add_to_shortlists(paths, estimates)
        for stop in estimates.stops:
            stop.listed = stop.onward_min < np.inf


@inlined
def _start_at_unlisted_stops(world: World, paths: Paths, estimates: Estimates, avoided: int) -> bool:
    """Clear the paths, and start one at each stop that is valued but not yet on the shortlists.

    Each starts with the cost of waiting there, charging from empty and finishing the trip. A stop at the node `avoided`
    is left out. Returns whether there is any such stop.
    """
    clear_paths(paths)
    found = False
    for station, stop in enumerate(estimates.stops):
        node = world.stations[station].node
        if stop.onward_min < np.inf and not stop.listed and node != avoided:
            cost = stop.wait_min + stop.level_min + stop.onward_min + stop.price_min * stop.level_kwh
            add_source(paths, node, cost, 0.0, 0.0, station)
            found = True
    return found


@inlined
def _add_to_shortlists(paths: Paths, estimates: Estimates) -> None:
    """Add each node's marked leg to its shortlist, once. In a full list, a more frugal leg replaces the last."""
    for node, mark in enumerate(paths.marks):
        shortlist = estimates.approach[node]
        at = 0
        while at < len(shortlist) - 1 and shortlist[at].station >= 0:
            if shortlist[at].station == mark.source and shortlist[at].frugal_kwh == np.float32(mark.kwh):
                break
            at += 1
        legs = shortlist[at]
        if mark.source >= 0 and (legs.station < 0 or mark.kwh < legs.frugal_kwh):
            legs.station = mark.source
            for kind in (QUICK, FRUGAL):
                _store_leg(mark, kind, np.inf, legs)
                if estimates.descents.size:
                    estimates.descents[node, at, kind] = paths.descents[node]

"""Choosing the stations that a stop action may drive to, and the further ones that the observation shows.

The choice rests on the map, the battery, the roads' times and where the EV has been. It never reads a queue, an outage
or a price, which are the agent's to judge.
"""

from typing import Any

import numpy as np

from ev_gym.episode.stop_knowledge import (
    BEYOND_RANGE,
    IN_RANGE,
    NO_STATION,
    OF_NO_USE,
    StopKnowledge,
    destination_tree,
    is_offer_to,
    last_charged_node,
    moment_of,
    note_offer,
    offer_index,
    route_to,
)
from ev_gym.jit import Array, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.routing.dijkstra import (
    BY_ENERGY,
    BY_TIME,
    EVERYWHERE,
    Search,
    add_source,
    clear_paths,
    dijkstra_forward,
    full_search,
)
from ev_gym.routing.reach import NO_STOPS
from ev_gym.routing.router import NO_WAY, find_route
from ev_gym.routing.trees import believe_in
from ev_gym.world.layout import World
from ev_gym.world.rules import TOLERANCE_KWH, charge_minutes

_FEW_STATIONS = 24  # of more, two searches from the EV are quicker than a tree for each
_TIE_BREAK = 1e-3  # among stations that are on the way, the one nearest the destination comes first


@no_alloc_kernel
def choose_candidates(knowledge: StopKnowledge, reach: Array, trip: Any) -> None:
    """Fill `knowledge.prospects`, `candidates` and `further` for one trip, each list in order of its detours.

    The battery lasts to every candidate, and the trip can be finished from each. The station in range that leaves the
    fewest stops is always among them, so some way to finish is always on offer.
    """
    world, prospects = knowledge.world, knowledge.prospects
    onward = knowledge.router.trees.branches[destination_tree(knowledge, trip)]
    _find_useful_stations(world, reach, onward, trip, prospects)
    if len(prospects) <= _FEW_STATIONS:
        _measure_by_routes(knowledge, reach, trip)
    else:
        _measure_by_searches(knowledge, trip)

    onward_min = np.float64(onward[unsigned(trip.node)].minutes)
    direct_kwh = reach[unsigned(trip.node)].direct_kwh
    one_stop_will_do = direct_kwh <= world.levels_kwh[0]
    for prospect in prospects:
        if prospect.group == BEYOND_RANGE:
            is_ahead = prospect.onward_min < onward_min
            if one_stop_will_do or not is_ahead or prospect.kwh > world.capacity_kwh + trip.battery_kwh:
                prospect.group = OF_NO_USE

    stop_kwh = min(direct_kwh, world.capacity_kwh / 2)
    surest = _surest(world, reach, prospects)
    _choose(world, prospects, IN_RANGE, surest, onward_min, stop_kwh, knowledge.candidates)
    _choose(world, prospects, BEYOND_RANGE, NO_STATION, onward_min, stop_kwh, knowledge.further)
    if len(prospects) > _FEW_STATIONS:
        _measure_candidates(knowledge, reach, trip)
    note_offer(trip, knowledge.candidates, knowledge.offers[offer_index(trip)])


@inlined
def candidate_station(knowledge: StopKnowledge, reach: Array, trip: Any, place: int) -> int:
    """Return a trip's candidate at some place in their order, or NO_STATION.

    They have nearly always just been chosen, for the observation. Looking them up saves a fifth of a step.
    """
    offer = knowledge.offers[offer_index(trip)]
    if not is_offer_to(trip, offer):
        choose_candidates(knowledge, reach, trip)
    return signed(offer.candidates[place])


@inlined
def _has_left(trip: Any, station: int) -> bool:
    """Say whether a station is among the last few that a trip has driven away from."""
    for left in trip.left_station:  # noqa: SIM110 (Numba has no `any`)
        if left == station:
            return True
    return False


@inlined
def _is_behind(one: Any, other: Any) -> bool:
    """Say whether, by two stations' REACH records, the first needs more stops, or as many and a longer drive."""
    return (one.stops, one.free_min) > (other.stops, other.free_min)


@inlined
def _find_useful_stations(world: World, reach: Array, onward: Array, trip: Any, prospects: Array) -> None:
    """Start each PROSPECT: its `onward_min` from the tree `onward`, and as its group BEYOND_RANGE, or else OF_NO_USE.

    A station is of no use where the EV stands, at the destination, in a zone, or if no charge there finishes the trip.

    Two more rules stop the common ways of going in circles. Once it has charged, it is offered no station that lies
    behind that stop. And an EV that is back at a station is not offered the others that it has lately left, except one
    from which fewer stops finish the trip, as that may be the only way on.
    """
    here = world.nodes[unsigned(trip.node)].station
    last_charged = last_charged_node(trip)
    is_back = here >= 0 and _has_left(trip, here)
    for station, prospect in enumerate(prospects):
        node = world.stations[station].node
        is_elsewhere = node != trip.node and node != trip.destination
        is_useful = is_elsewhere and world.nodes[node].through != 0 and reach[node].stops != NO_STOPS
        if last_charged != NO_STATION and _is_behind(reach[node], reach[last_charged]):
            is_useful = False
        if is_back and _has_left(trip, station) and reach[node].stops >= reach[unsigned(trip.node)].stops:
            is_useful = False
        prospect.group = BEYOND_RANGE if is_useful else OF_NO_USE
        prospect.onward_min = onward[node].minutes
        prospect.is_chosen = False


@inlined
def _measure_by_routes(knowledge: StopKnowledge, reach: Array, trip: Any) -> None:
    """Ask the router for the drive to each useful station, and mark those that are IN_RANGE."""
    moment = moment_of(knowledge.days, trip)
    for station, prospect in enumerate(knowledge.prospects):
        if prospect.group != OF_NO_USE:
            route = find_route(knowledge.world, knowledge.router, reach, moment, trip, station)
            prospect.drive_min = route.minutes
            prospect.kwh = route.kwh
            if route.action != NO_WAY:
                prospect.group = IN_RANGE


@no_alloc_kernel
def _measure_by_searches(knowledge: StopKnowledge, trip: Any) -> None:
    """Find the quickest drive to each station with one search, and those that are IN_RANGE with another."""
    world, paths = knowledge.world, knowledge.router.paths
    believe_in(world, paths, moment_of(knowledge.days, trip))
    _search_from(world, paths, trip, full_search(BY_TIME, trip.destination))
    for station, prospect in enumerate(knowledge.prospects):
        mark = paths.marks[world.stations[station].node]
        prospect.drive_min = mark.minutes
        prospect.kwh = mark.kwh

    _search_from(
        world, paths, trip, Search(BY_ENERGY, signed(trip.destination), trip.battery_kwh + TOLERANCE_KWH, EVERYWHERE)
    )
    for station, prospect in enumerate(knowledge.prospects):
        if prospect.group != OF_NO_USE and paths.marks[world.stations[station].node].cost < np.inf:
            prospect.group = IN_RANGE


@inlined
def _search_from(world: World, paths: Any, trip: Any, search: Search) -> None:
    """Search forward from a trip's node. That may be a zone, which no search passes, so it starts one road further."""
    clear_paths(paths)
    node = world.nodes[unsigned(trip.node)]
    for at in range(node.first, node.stop):
        link = world.links[at]
        minutes = paths.row_min[link.row]
        kwh = max(link.kwh, min(search.most_kwh - world.capacity_kwh, 0.0))
        if kwh <= search.most_kwh:
            add_source(paths, link.to, search.weights.per_min * minutes + search.weights.per_kwh * kwh, minutes, kwh, 0)
    dijkstra_forward(world, paths, search)


@no_alloc_kernel
def _measure_candidates(knowledge: StopKnowledge, reach: Array, trip: Any) -> None:
    """Replace each candidate's quickest drive with the router's own, and drop any for which it finds none."""
    candidates = knowledge.candidates
    kept = 0
    for at, station in enumerate(candidates):
        candidates[at] = NO_STATION
        if station != NO_STATION:
            route = route_to(knowledge, reach, trip, station)
            if route.action != NO_WAY:
                knowledge.prospects[station].drive_min = route.minutes
                knowledge.prospects[station].kwh = route.kwh
                candidates[kept] = station
                kept += 1


@inlined
def _surest(world: World, reach: Array, prospects: Array) -> int:
    """Return the station in range that leaves the fewest stops, and of those the shortest drive; or NO_STATION."""
    best = NO_STATION
    least = (NO_STOPS, np.inf)
    for station, prospect in enumerate(prospects):
        left = (signed(reach[world.stations[station].node].stops), prospect.onward_min)
        if prospect.group == IN_RANGE and left < least:
            best, least = station, left
    return best


@inlined
def _choose(
    world: World, prospects: Array, group: int, always: int, onward_min: float, stop_kwh: float, chosen: Array
) -> None:
    """List the stations of a group in `chosen`, in order of their detours, or a selection if there are too many.

    Args:
        world: The map and the vehicle.
        prospects: The trip's PROSPECT records.
        group: IN_RANGE or BEYOND_RANGE.
        always: A station to select in any case, or NO_STATION.
        onward_min: The quickest drive from the EV to its destination.
        stop_kwh: The energy of a typical stop on this trip.
        chosen: Gets the stations, and then NO_STATION.
    """
    count = 0
    for prospect in prospects:
        if prospect.group == group:
            count += 1
    if count > len(chosen):
        _select(world, prospects, group, always, onward_min, stop_kwh, len(chosen))

    listed = 0
    for station, prospect in enumerate(prospects):
        if prospect.group == group and (prospect.is_chosen or count <= len(chosen)):
            at = listed
            while at > 0 and _rank(prospects[chosen[at - 1]]) > _rank(prospect):  # insertion sort
                chosen[at] = chosen[at - 1]
                at -= 1
            chosen[at] = station
            listed += 1
    for at in range(listed, len(chosen)):
        chosen[at] = NO_STATION


@inlined
def _rank(prospect: Any) -> float:
    """Return what the stations are ordered by, which is the whole drive by way of each."""
    return prospect.drive_min + (1.0 + _TIE_BREAK) * prospect.onward_min


@no_alloc_kernel
def _select(
    world: World, prospects: Array, group: int, always: int, onward_min: float, stop_kwh: float, wanted: int
) -> None:
    """Mark `wanted` stations of a group as chosen, spread along the way. The arguments are as for `_choose`.

    The stretch of the way that the group covers is cut into equal bands, one for every two places, and the best station
    of each is chosen. The best of the others fill the places that are left.
    """
    nearest_min, furthest_min = np.inf, 0.0
    for prospect in prospects:
        if prospect.group == group and prospect.onward_min < onward_min:
            nearest_min = min(nearest_min, prospect.onward_min)
            furthest_min = max(furthest_min, prospect.onward_min)

    count = 0
    if always != NO_STATION:
        prospects[always].is_chosen = True
        count += 1
    bands = wanted // 2
    band_min = (furthest_min - nearest_min) / bands
    for band in range(bands):
        from_min = nearest_min + band * band_min
        best = _best(world, prospects, group, stop_kwh, from_min, from_min + band_min + _TIE_BREAK)
        if best != NO_STATION:
            prospects[best].is_chosen = True
            count += 1
    for _ in range(count, wanted):
        prospects[_best(world, prospects, group, stop_kwh, 0.0, np.inf)].is_chosen = True


@inlined
def _best(world: World, prospects: Array, group: int, stop_kwh: float, from_min: float, to_min: float) -> int:
    """Return the station of a group, not yet chosen, with the least drive plus time to charge `stop_kwh`.

    Only those count whose `onward_min` lies from `from_min` to `to_min`. With none, it returns NO_STATION.
    """
    best = NO_STATION
    least_min = np.inf
    for station, prospect in enumerate(prospects):
        if prospect.group == group and not prospect.is_chosen and from_min <= prospect.onward_min <= to_min:
            minutes = _rank(prospect) + charge_minutes(world, station, 0.0, stop_kwh)
            if minutes < least_min:
                best, least_min = station, minutes
    return best

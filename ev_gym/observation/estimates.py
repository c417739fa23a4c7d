"""The cache of the estimates behind `choices`."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.tables import CompletedDays
from ev_gym.jit import Array, inlined, signed, unsigned
from ev_gym.observation.searching import estimate
from ev_gym.observation.time_to_go import APPROACH, DIRECT, SHORTLIST, STOP, Estimates, lists_all_stations
from ev_gym.observation.valuing import new_hops
from ev_gym.world.layout import World
from ev_gym.world.paths import DESCENT, Paths
from ev_gym.world.reach import FEW_NODES


class EstimateCache(NamedTuple):
    """Each of its `moments` has the routes to the stations, and the rest for some `destinations`."""

    moment_key: Array  # (moments,) 0 when empty
    trip_key: Array  # (moments, destinations) the moment's key and the destination
    approach: Array  # APPROACH (moments, nodes, routes)
    descents: Array  # DESCENT (moments, nodes, routes or none, 2)
    direct: Array  # DIRECT (moments, destinations, nodes)
    stops: Array  # STOP (moments, destinations, stations)
    hops: Array  # of a cache of one moment, for `valuing`
    searched: Array  # (moments, routes + 1, 2)
    valued: Array  # (moments, 1)
    is_lazy: bool  # see `searching`
    shared: bool  # whether every cached moment has a place, for all its trips; if not, every trip has its own


class Place(NamedTuple):
    moment: int
    destination: int


def new_estimate_cache(world: World, moments: int, budget_bytes: int, most_places: int = 4096) -> EstimateCache:
    """Shared, if `moments` fit the budget and the network is small enough for trips to meet.

    If not, it has at most `most_places`. With just one, it also keeps the hops between stations.
    """
    nodes, stations = len(world.nodes), len(world.stations)
    routes = stations if lists_all_stations(world) else SHORTLIST
    moment_bytes = 11 + 2 * routes + nodes * routes * (APPROACH.itemsize + 2 * DESCENT.itemsize * world.regenerates)
    destination_bytes = 8 + nodes * DIRECT.itemsize + stations * STOP.itemsize
    destinations = min(nodes, (budget_bytes // moments - moment_bytes) // destination_bytes)
    shared = destinations >= 1 and lists_all_stations(world) and nodes <= FEW_NODES and not world.arrive_kwh
    if not shared:
        moments, destinations = min(max(budget_bytes // (moment_bytes + destination_bytes), 1), most_places), 1
    reads_every_route = shared or most_places == 1 or world.on_site or world.has_waits
    return EstimateCache(
        moment_key=np.zeros(moments, np.int64),
        trip_key=np.zeros((moments, destinations), np.int64),
        approach=np.zeros((moments, nodes, routes), APPROACH),
        descents=np.zeros((moments, nodes, routes * world.regenerates, 2), DESCENT),
        direct=np.zeros((moments, destinations, nodes), DIRECT),
        stops=np.zeros((moments, destinations, stations), STOP),
        hops=new_hops(world, most_places == 1),
        searched=np.zeros((moments, routes + 1, 2), np.int8),
        valued=np.zeros((moments, 1), bool),
        is_lazy=not reads_every_route and not world.arrive_kwh,
        shared=bool(shared),
    )


@inlined
def place_of(cache: EstimateCache, days: CompletedDays, entry: int, now: int, trip: Any) -> Place:
    moments, destinations = cache.trip_key.shape
    moment = entry * days.done.shape[1] + now if cache.shared else trip.cache_place % moments
    destination = trip.destination if trip.destination < destinations else trip.destination % destinations
    return Place(unsigned(moment), unsigned(destination))


@inlined
def estimates_at(cache: EstimateCache, place: Place, destination: int) -> Estimates:
    at = place.moment, place.destination
    return Estimates(
        cache.approach[place.moment],
        cache.descents[place.moment],
        cache.direct[at],
        cache.stops[at],
        cache.hops,
        cache.searched[place.moment],
        cache.valued[place.moment],
        cache.is_lazy,
        signed(destination),
    )


@inlined
def refresh(
    world: World, paths: Paths, reach: Array, cache: EstimateCache, place: Place, key: int, trip: Any,
    newest_h: Array, may_fill: bool,
) -> bool:  # fmt: skip
    """See that `place` holds the estimates for the moment `key` and the trip's destination. False if it does not."""
    trip_key = key * len(world.nodes) + trip.destination
    if cache.trip_key[place.moment, place.destination] == trip_key:
        return True
    if may_fill:
        fresh = cache.moment_key[place.moment] != key
        estimate(world, paths, reach, newest_h, fresh, estimates_at(cache, place, trip.destination))
        cache.moment_key[place.moment], cache.trip_key[place.moment, place.destination] = key, trip_key
    return may_fill

"""The cache of `Estimates`.

On a small network it is shared: it has a row for every cached moment, which all the trips at that moment use. On a
large one, trips seldom meet, and each has a row of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, signed, unsigned
from ev_gym.routing.dijkstra import DESCENT
from ev_gym.routing.estimates import APPROACH, DIRECT, SHORTLIST, STOP, Estimates, lists_all_stations
from ev_gym.routing.reach import FEW_NODES
from ev_gym.routing.stop_values import new_hops
from ev_gym.world.layout import World


class EstimateCache(NamedTuple):
    """The fields of many `Estimates`. A row holds one moment's legs to the stations, and a column one destination."""

    moment_key: Array  # (rows,) names each row's moment; 0 when empty
    trip_key: Array  # (rows, columns) names each cell's moment and destination; 0 when empty
    approach: Array  # by row
    descents: Array  # by row
    direct: Array  # by row and column
    stops: Array  # by row and column
    hops: Array  # empty unless the cache has a single row
    searched: Array  # by row
    valued: Array  # by row
    is_lazy: bool
    shared: bool


def new_estimate_cache(world: World, moments: int, budget_bytes: int, most_rows: int = 4096) -> EstimateCache:
    """Allocate an empty cache for the quick planner's tables, and decide how it is used.

    It is *shared* if the network is small, has few stations and no `arrive_kwh`, and the budget holds a row for every
    moment. Otherwise each trip has a row of its own, and its legs are searched lazily unless some rule reads them all.

    Args:
        world: The map.
        moments: How many moments, which are pairs of a day and a slot, the day cache holds.
        budget_bytes: The most memory to take.
        most_rows: The most rows of a cache that is not shared. A fleet asks for 1, and its cache then also keeps a
            table of the legs between stations.
    """
    nodes, stations = len(world.nodes), len(world.stations)
    listed = stations if lists_all_stations(world) else SHORTLIST
    descents = listed if world.regenerates else 0
    row_bytes = 11 + 2 * listed + nodes * (listed * APPROACH.itemsize + 2 * descents * DESCENT.itemsize)
    cell_bytes = 8 + nodes * DIRECT.itemsize + stations * STOP.itemsize
    rows = moments
    columns = min(nodes, (budget_bytes // rows - row_bytes) // cell_bytes)
    shared = columns >= 1 and lists_all_stations(world) and nodes <= FEW_NODES and not world.arrive_kwh
    if not shared:
        rows = min(max(budget_bytes // (row_bytes + cell_bytes), 1), most_rows)
        columns = 1
    reads_every_leg = shared or most_rows == 1 or world.on_site or world.has_waits or world.arrive_kwh > 0
    return EstimateCache(
        moment_key=np.zeros(rows, np.int64),
        trip_key=np.zeros((rows, columns), np.int64),
        approach=np.zeros((rows, nodes, listed), APPROACH),
        descents=np.zeros((rows, nodes, descents, 2), DESCENT),
        direct=np.zeros((rows, columns, nodes), DIRECT),
        stops=np.zeros((rows, columns, stations), STOP),
        hops=new_hops(world, wanted=most_rows == 1),
        searched=np.zeros((rows, listed + 1, 2), np.int8),
        valued=np.zeros((rows, 1), bool),
        is_lazy=not reads_every_leg,
        shared=bool(shared),
    )


@inlined
def cell_of(cache: EstimateCache, moment: int, trip: Any) -> tuple[int, int]:
    """Return the row and the column for a trip's estimates. `moment` is the index of its moment in the day cache."""
    rows, columns = cache.trip_key.shape
    row = moment if cache.shared else trip.cache_place % rows
    column = trip.destination if trip.destination < columns else trip.destination % columns  # `%` is slow
    return unsigned(row), unsigned(column)


@inlined
def estimates_in(cache: EstimateCache, row: int, column: int, destination: int) -> Estimates:
    """Return views of the tables in one cell of the cache, whether or not they are up to date."""
    return Estimates(
        approach=cache.approach[row],
        descents=cache.descents[row],
        direct=cache.direct[row, column],
        stops=cache.stops[row, column],
        hops=cache.hops,
        searched=cache.searched[row],
        valued=cache.valued[row],
        is_lazy=cache.is_lazy,
        destination=signed(destination),
    )

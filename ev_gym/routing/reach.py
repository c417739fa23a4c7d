"""Reach tables: from where, and with how much charge, a destination can be reached. The mask is read off them.

They depend on the map and the vehicle alone, and never on the traffic.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym._runtime.copying import copy_into
from ev_gym._runtime.threads import in_shares
from ev_gym.jit import Array, inlined, inlined_view, no_alloc_kernel, record, signed, unsigned
from ev_gym.routing.dijkstra import (
    BY_ENERGY,
    BY_TIME,
    EVERYWHERE,
    Paths,
    Search,
    add_source,
    dijkstra_backward,
    full_search,
    new_paths,
    start_at_destination,
)
from ev_gym.world.layout import World
from ev_gym.world.rules import TOLERANCE_KWH, battery_after, may_enter

REACH = record(
    [
        ("need_kwh", "f8"),  # the least battery that still arrives, with charging; infinite if none does
        ("direct_kwh", "f8"),  # the least battery that arrives without charging, however large that is
        ("sure_min", "f8"),  # a trip from here can be made within this cost, whatever the traffic
        ("free_min", "f4"),  # the quickest drive at free flow
        ("stops", "i4"),  # at a station: the fewest stops that arrive, this one included; else NO_STOPS
    ]
)
"""What one node needs to reach one destination. A reach table has a record for each node."""
NO_STOPS = 2**31 - 1
FEW_NODES = 256
"""The largest network that counts as small: trips often share a destination, and a search costs about one step."""


class ReachCache(NamedTuple):
    """The reach tables of recent destinations. Threads share the tables, and each has its own `paths`.

    Attributes:
        destination: The destination of each table, or -1 for an empty one.
        tables: REACH records, (tables, nodes).
        every: Whether there is a table for every destination. If not, a trip's `cache_place` picks its table.
        paths: The arrays to search in.
    """

    destination: Array
    tables: Array
    every: bool
    paths: Paths


def new_reach_cache(world: World, budget_bytes: int, is_long_lived: bool = True) -> ReachCache:
    """Allocate an empty cache of as many reach tables as fit `budget_bytes`, from one up to one for every node.

    A small network that `is_long_lived` gets a table for every node, whatever the budget. A cache that cannot hold them
    all has at most 4,096.
    """
    nodes = len(world.nodes)
    tables_in_budget = max(budget_bytes // (nodes * REACH.itemsize + 8), 1)
    every = tables_in_budget >= nodes or (is_long_lived and nodes <= FEW_NODES)
    count = nodes if every else min(tables_in_budget, 4096)
    return ReachCache(np.full(count, -1), np.zeros((count, nodes), REACH), every, new_paths(world))


def fill_every_table(world: World, cache: ReachCache, threads: int) -> None:
    """Fill the missing tables of a cache that holds `every` destination, so that no two threads later fill the same.

    It does nothing to a smaller cache.
    """
    missing = np.flatnonzero(cache.destination < 0).tolist() if cache.every else []

    def fill(_thread: int, first: int, stop: int) -> None:
        paths = new_paths(world)
        for destination in missing[first:stop]:
            fill_reach(world, paths, destination, cache.tables[destination])
            cache.destination[destination] = destination

    in_shares(fill, len(missing), threads)


@inlined
def _search_to(world: World, paths: Paths, search: Search) -> None:
    """Find every node's best path to the search's destination, with no stop."""
    start_at_destination(world, paths, search.weights.per_kwh, search.destination)
    dijkstra_backward(world, paths, search)


@inlined
def _mark_stations_in_range(world: World, marks: Array, reach: Array, stops: int) -> bool:
    """Mark the stations that have no count of stops yet, and whose path in `marks` the highest charge level lasts for.

    Each one's record in `reach` gets `stops`, and a `sure_min` of its worst stop plus that path's minutes. Returns
    whether any station was marked.
    """
    found = False
    for station in world.stations:
        entry, mark = reach[station.node], marks[station.node]
        if entry.stops == NO_STOPS and mark.kwh <= world.levels_kwh[-1] + TOLERANCE_KWH / 2:
            entry.stops = stops
            entry.sure_min = station.longest_stop_min + station.dearest_stop_min + mark.minutes
            found = True
    return found


@no_alloc_kernel
def fill_reach(world: World, paths: Paths, destination: int, reach: Array) -> None:
    """Fill the reach table of one destination.

    It searches back from the destination for the least energy. The stations that one charge gets there from then
    join the sources, and it searches again, until no new station joins. These searches add up each road's worst time,
    and each station's worst queue and dearest full charge, so no traffic makes their plan cost more than `sure_min`.
    """
    marks = paths.marks
    for link in world.links:
        paths.row_min[link.row] = link.free_min
    _search_to(world, paths, full_search(BY_TIME, destination))
    for node in range(len(reach)):
        reach[node].free_min = marks[node].minutes
        reach[node].stops = NO_STOPS

    copy_into(world.worst_min, paths.row_min)
    frugal = full_search(BY_ENERGY, destination)
    _search_to(world, paths, frugal)
    for node in range(len(reach)):
        reach[node].direct_kwh = marks[node].kwh
    full_kwh = world.capacity_kwh + TOLERANCE_KWH
    if world.regenerates:  # without a limit, a descent would hide a climb that no battery lasts for
        frugal = Search(BY_ENERGY, destination, most_kwh=full_kwh, goal=EVERYWHERE)
        _search_to(world, paths, frugal)

    stops = 1
    while _mark_stations_in_range(world, marks, reach, signed(stops)):
        start_at_destination(world, paths, 1.0, destination)
        for station in world.stations:
            if reach[station.node].stops != NO_STOPS and station.node != destination:
                # A path to this station needs no energy beyond it, and carries on the station's `sure_min` as its time.
                add_source(paths, station.node, 0.0, reach[station.node].sure_min, 0.0, 0)
        dijkstra_backward(world, paths, frugal)
        stops += 1
    for node in range(len(reach)):
        reach[node].need_kwh = marks[node].kwh if marks[node].kwh <= full_kwh else np.inf
        reach[node].sure_min = marks[node].minutes


@inlined_view
def reach_to(world: World, cache: ReachCache, destination: int, cache_place: int) -> Array:
    """Return the reach table of a destination, and fill it first on a cache miss.

    Args:
        world: The map and the vehicle.
        cache: The tables of recent destinations.
        destination: Where the trip ends.
        cache_place: The trip's field of that name.

    Returns:
        A REACH record for each node. It is a view into the cache.
    """
    at = unsigned(destination if cache.every else cache_place % len(cache.tables))
    if cache.destination[at] != destination:
        fill_reach(world, cache.paths, signed(destination), cache.tables[at])
        cache.destination[at] = destination
    return cache.tables[at]


@inlined
def battery_after_link(world: World, reach: Array, destination: int, link: Any, battery_kwh: float) -> float:
    """Return the battery after driving a link, if the trip can still be finished afterwards.

    Args:
        world: The map and the vehicle.
        reach: The destination's reach table.
        destination: Where the trip ends.
        link: A LINK record.
        battery_kwh: The battery before.

    Returns:
        The kWh that are left, or -1 if the link enters a zone or leaves the destination out of reach.
    """
    left_kwh = battery_after(world, battery_kwh, link.kwh, reach[link.to].need_kwh)
    return left_kwh if may_enter(world, link.to, destination) else -1.0

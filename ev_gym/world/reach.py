"""From where, and with how much charge, a destination can be reached. The mask is read off this table."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym._runtime.threads import in_shares
from ev_gym.jit import Array, flag, inlined, inlined_view, no_alloc_kernel, record, signed, unsigned
from ev_gym.world.layout import World
from ev_gym.world.paths import EVERYWHERE, Paths, new_paths, seed, seed_destination, spread, toward
from ev_gym.world.rules import TOLERANCE_KWH, battery_after, may_enter

REACH = record(
    [
        ("need_kwh", "f8"),  # the least battery that still arrives, with charging; infinite if none does
        ("direct_kwh", "f8"),  # the least that arrives without charging, were the battery large enough
        ("sure_min", "f8"),  # a trip from here can be made within this cost, whatever the traffic
        ("free_min", "f4"),  # the quickest drive at free flow
        ("stops", "i4"),  # at a station: the fewest stops that arrive, this one included; else NO_STOPS
    ]
)
NO_STOPS = 2**31 - 1
FEW_NODES = 256
"""Up to this size, trips often share a destination, and a search costs little more than a step."""


class ReachCache(NamedTuple):
    """The tables of recent destinations. Threads share them, and each has its own `paths`."""

    destination: Array  # of each table, or -1
    tables: Array  # REACH (tables, nodes)
    every: bool  # whether table d is destination d's; if not, a trip's table is at its `cache_place`
    paths: Paths


def new_reach_cache(world: World, budget_bytes: int, lasting: bool = True) -> ReachCache:
    """Room for every destination if they fit, or if the network is small and `lasting` in use. Else for some trips."""
    nodes = len(world.nodes)
    fitting = max(budget_bytes // (nodes * REACH.itemsize + 8), 1)
    every = fitting >= nodes or (lasting and nodes <= FEW_NODES)
    count = nodes if every else min(fitting, 4096)
    return ReachCache(np.full(count, -1), np.zeros((count, nodes), REACH), every, new_paths(world))


def fill_every_table(world: World, cache: ReachCache, threads: int) -> None:
    """Threads may share a cache of `every` destination only once it is full, or two might fill the same table."""
    missing = np.flatnonzero(cache.destination < 0).tolist() if cache.every else []

    def fill(_: int, first: int, stop: int) -> None:
        paths = new_paths(world)
        for destination in missing[first:stop]:
            fill_reach(world, paths, destination, cache.tables[destination])
            cache.destination[destination] = destination

    in_shares(fill, len(missing), threads)


@no_alloc_kernel
def fill_reach(world: World, paths: Paths, destination: int, reach: Array) -> None:
    """Search back from the destination, then again with the stations that a charge gets there from, and so on."""
    marks = paths.marks
    for link in world.links:
        paths.row_min[link.row] = link.free_min
    toward(world, paths, paths.row_min, 1.0, 0.0, np.inf, destination)
    for node in range(len(reach)):
        reach[node].free_min, reach[node].stops = marks[node].minutes, NO_STOPS
    toward(world, paths, world.worst_min, 0.0, 1.0, np.inf, destination)
    for node in range(len(reach)):
        reach[node].direct_kwh = marks[node].kwh
    most_kwh = np.inf
    if world.regenerates:  # a descent would hide a climb that no battery lasts for
        most_kwh = world.capacity_kwh + TOLERANCE_KWH
        toward(world, paths, world.worst_min, 0.0, 1.0, most_kwh, destination)
    for stops in range(1, len(world.stations) + 1):
        found = False
        for station in world.stations:
            entry, mark = reach[station.node], marks[station.node]
            if entry.stops == NO_STOPS and mark.kwh <= world.levels_kwh[-1] + TOLERANCE_KWH / 2:
                entry.stops, entry.sure_min = stops, station.longest_stop_min + station.dearest_stop_min + mark.minutes
                found = True
        if not found:
            break
        seed_destination(world, paths, 1.0, destination)
        for station in world.stations:
            if reach[station.node].stops != NO_STOPS and station.node != destination:
                seed(paths, station.node, 0.0, reach[station.node].sure_min, 0.0, 0)
        spread(world, paths, world.worst_min, 0.0, 1.0, most_kwh, destination, flag(True), EVERYWHERE)
    for node in range(len(reach)):
        in_range = marks[node].kwh <= world.capacity_kwh + TOLERANCE_KWH
        reach[node].need_kwh = marks[node].kwh if in_range else np.inf
        reach[node].sure_min = marks[node].minutes


@inlined_view
def reach_to(world: World, cache: ReachCache, destination: int, cache_place: int) -> Array:
    """The REACH of every node to `destination`. It is worked out first, unless the cache has it."""
    at = unsigned(destination if cache.every else cache_place % len(cache.tables))
    if cache.destination[at] != destination:
        fill_reach(world, cache.paths, signed(destination), cache.tables[at])
        cache.destination[at] = destination
    return cache.tables[at]


@inlined
def battery_after_link(world: World, reach: Array, destination: int, link: Any, battery_kwh: float) -> float:
    """The battery after taking `link`, or -1 if the destination could then no longer be reached."""
    left_kwh = battery_after(world, battery_kwh, link.kwh, reach[link.to].need_kwh)
    return left_kwh if may_enter(world, link.to, destination) else -1.0

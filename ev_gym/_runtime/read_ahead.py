"""Prefetching for the loops over a batch's trips. Deleting every call to these would change no result.

The trips of a large batch read all over the day cache, so a step would mostly wait for memory. Each function is called
before trip `at`, and asks the processor for what a trip a little further on will read.
"""

from ev_gym._runtime.prefetch import prefetch
from ev_gym.days.tables import CompletedDays, TrueDays, entry_of, moment_index, window_index
from ev_gym.jit import Array, inlined, signed, unsigned
from ev_gym.routing.estimate_cache import EstimateCache, cell_of
from ev_gym.routing.legs import TO_DESTINATION, Target
from ev_gym.routing.reach import ReachCache
from ev_gym.routing.trees import Trees, quickest_row
from ev_gym.world.actions import has_link, link_of
from ev_gym.world.layout import World
from ev_gym.world.rules import slot_at

_MOST_BRANCHES = 400  # of more, most would not be read


@inlined
def prefetch_true_minutes(world: World, days: TrueDays, trips: Array, actions: Array, at: int) -> None:
    """Prefetch the true minutes of the road or the queue that trip `at + 16` will enter, if there is such a trip."""
    ahead = at + 16
    if ahead >= len(trips):
        return
    trip, action = trips[ahead], max(actions[ahead], 0)
    row = world.roads + world.nodes[unsigned(trip.node)].station
    if has_link(world, trip.node, action):
        row = signed(link_of(world, trip.node, action).row)
    _, rows, slots = days.minutes.shape
    slot = slot_at(world.start_min, trip.clock_min, slots - 1)
    prefetch(days.minutes, (entry_of(days.entries, trip.day) * rows + row) * slots + slot, 2)


@inlined
def prefetch_newest(days: CompletedDays, trips: Array, at: int) -> None:
    """Prefetch the start of the newest slot of the completed time matrix of trip `at + 8`, if there is such a trip."""
    if at + 8 < len(trips):
        prefetch(days.newest_h, moment_index(days, trips[at + 8]) * days.newest_h.shape[2], 4)


@inlined
def prefetch_window(days: CompletedDays, trips: Array, at: int) -> None:
    """Prefetch the start of the window of completed travel times that trip `at + 1` sees, if there is such a trip."""
    if at + 1 < len(trips):
        prefetch(days.windows, signed(window_index(days, trips[at + 1])) * days.windows.shape[1], 8)


@inlined
def prefetch_estimate_key(days: CompletedDays, cache: EstimateCache, trips: Array, at: int) -> None:
    """Prefetch the key that says whether the estimates of trip `at + 16` are cached, if there is such a trip."""
    if at + 16 < len(trips):
        row, column = cell_of(cache, moment_index(days, trips[at + 16]), trips[at + 16])
        prefetch(cache.trip_key, signed(row) * cache.trip_key.shape[1] + signed(column), 1)


@inlined
def prefetch_estimates(
    world: World, reaches: ReachCache, days: CompletedDays, cache: EstimateCache, trips: Array, at: int
) -> None:
    """Prefetch the parts of a shared estimate cache that the `choices` of trip `at + 4` will read, if there is one.

    It does nothing unless the cache is shared and `reaches` has a table for every destination.
    """
    if at + 4 >= len(trips) or not (cache.shared and reaches.every):
        return
    trip = trips[at + 4]
    row, column = cell_of(cache, moment_index(days, trip), trip)
    moment = signed(row)
    cell = moment * cache.direct.shape[1] + signed(column)
    node, nodes = world.nodes[unsigned(trip.node)], len(world.nodes)
    prefetch(cache.trip_key, cell, 1)
    for link in range(node.first, node.stop):
        prefetch(cache.direct, cell * nodes + world.links[link].to, 1)
        prefetch(days.newest_h, moment * days.newest_h.shape[2] + world.links[link].row, 1)
    direct_kwh = reaches.tables[unsigned(trip.destination), unsigned(trip.node)].direct_kwh
    is_stop_likely = trip.battery_kwh < 2 * direct_kwh or node.station >= 0
    if is_stop_likely:
        prefetch(cache.stops, cell * len(world.stations), 3)
        for link in range(node.first, node.stop):
            prefetch(cache.approach, (moment * nodes + world.links[link].to) * cache.approach.shape[2], 3)


@inlined
def prefetch_trees(world: World, days: CompletedDays, trees: Trees, trips: Array, at: int) -> None:
    """Prefetch the router's trees and the newest slot of trip `at + 2`, if there is one, on a small map."""
    nodes, stations = len(world.nodes), len(world.stations)
    if at + 2 >= len(trips) or nodes * stations > _MOST_BRANCHES:
        return
    trip = trips[at + 2]
    moment = signed(moment_index(days, trip))
    lines_per_tree = nodes * trees.branches.itemsize // 64 + 1
    for station, count in ((TO_DESTINATION, 1), (0, stations)):  # a moment's trees to the stations lie side by side
        row = quickest_row(world, trees, moment, Target(station, signed(trip.destination)))
        prefetch(trees.keys, row, 1)
        prefetch(trees.branches, row * nodes, count * lines_per_tree)
    prefetch(days.newest_h, moment * days.newest_h.shape[2], 4)

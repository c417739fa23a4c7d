"""What the writers of the observation's keys are handed: all that a driver may know."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym._runtime.read_ahead import prefetch_estimate_key
from ev_gym.days.misses import NEEDS_MATRIX, NEEDS_NEWEST, is_cached
from ev_gym.days.tables import CompletedDays, moment_index, moment_key, newest_slot, now_at, window_index
from ev_gym.episode.mask import has_actions
from ev_gym.jit import Array, fixed_types, inlined, kernel, no_alloc_kernel
from ev_gym.routing.estimate_cache import EstimateCache, cell_of, estimates_in
from ev_gym.routing.estimate_search import reset_estimates
from ev_gym.routing.estimates import Estimates
from ev_gym.routing.reach import REACH, ReachCache, reach_to
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.layout import World


class Knowledge(NamedTuple):
    """All that a driver knows beside its own trip. Kernels read the fields, and writers in NumPy call the methods."""

    world: World
    reaches: ReachCache
    days: CompletedDays
    estimates: EstimateCache
    own_stops: Array  # working space for the STOP records as one trip sees them; each thread has its own
    announced: Array  # the value of the key `announced`, which is zeros outside a fleet

    def reach(self, trips: Array) -> Array:
        """Return a REACH record for each trip, from its node to its destination."""
        return _copy_reach(self.world, self.reaches, trips)

    def newest_h(self, trips: Array) -> Array:
        """Return each trip's newest completed slot, (trips, rows), in hours."""
        return _copy_newest(self.days, trips)[:, : len(self.world.worst_min)]

    def matrix_h(self, trips: Array) -> Array:
        """Return each trip's completed matrix, (trips, rows, WINDOW), in hours."""
        return _copy_windows(self.days, trips).reshape(len(trips), -1, WINDOW)


@inlined
def _estimate_keys(knowledge: Knowledge, trip: Any) -> tuple[int, int]:
    """Return the numbers by which the estimate cache names a trip's moment, and that moment with its destination."""
    moment = moment_key(knowledge.days, trip.day, now_at(knowledge.days, trip.clock_min))
    return moment, moment * len(knowledge.world.nodes) + trip.destination


@inlined
def estimates_for(knowledge: Knowledge, trip: Any) -> Estimates:
    """Return the estimates for a trip's moment and destination, and compute them first on a cache miss."""
    world, cache = knowledge.world, knowledge.estimates
    row, column = cell_of(cache, moment_index(knowledge.days, trip), trip)
    estimates = estimates_in(cache, row, column, trip.destination)
    moment, trip_key = _estimate_keys(knowledge, trip)
    if cache.trip_key[row, column] != trip_key:
        reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
        is_new_moment = cache.moment_key[row] != moment
        if is_new_moment:  # the row's legs to the stations are about to change, under its other columns too
            for other in range(cache.trip_key.shape[1]):
                cache.trip_key[row, other] = 0
        newest_h = newest_slot(knowledge.days, trip)
        reset_estimates(world, knowledge.reaches.paths, reach, newest_h, is_new_moment, estimates)
        cache.moment_key[row] = moment
        cache.trip_key[row, column] = trip_key
    return estimates


@fixed_types
@no_alloc_kernel
def fill_estimates(knowledge: Knowledge, trips: Array) -> int:
    """Compute the estimates that are missing for these trips, and return how many were missing."""
    misses = 0
    for at, trip in enumerate(trips):
        prefetch_estimate_key(knowledge.days, knowledge.estimates, trips, at)
        row, column = cell_of(knowledge.estimates, moment_index(knowledge.days, trip), trip)
        if has_actions(trip) and knowledge.estimates.trip_key[row, column] != _estimate_keys(knowledge, trip)[1]:
            estimates_for(knowledge, trip)
            misses += 1
    return misses


@kernel
def _copy_reach(world: World, reaches: ReachCache, trips: Array) -> Array:
    """Return a copy of the REACH record at each trip's node."""
    out = np.empty(len(trips), REACH)
    for at, trip in enumerate(trips):
        out[at] = reach_to(world, reaches, trip.destination, trip.cache_place)[trip.node]
    return out


@kernel
def _copy_newest(days: CompletedDays, trips: Array) -> Array:
    """Return a copy of each trip's row of `days.newest_h`, or raise RuntimeError if one is not cached."""
    out = np.empty((len(trips), days.newest_h.shape[2]), np.float32)
    for at, trip in enumerate(trips):
        if not is_cached(days, NEEDS_NEWEST, trip):
            raise RuntimeError("A key that reads the newest slot must say so, with need=NEEDS_NEWEST.")
        out[at] = newest_slot(days, trip)
    return out


@kernel
def _copy_windows(days: CompletedDays, trips: Array) -> Array:
    """Return a flat copy of each trip's completed window, or raise RuntimeError if one is not cached."""
    out = np.empty((len(trips), days.windows.shape[1]), np.float32)
    for at, trip in enumerate(trips):
        if not is_cached(days, NEEDS_MATRIX, trip):
            raise RuntimeError("A key that reads the whole matrix must say so, with need=NEEDS_MATRIX.")
        out[at] = np.abs(days.windows[window_index(days, trip)])
    return out

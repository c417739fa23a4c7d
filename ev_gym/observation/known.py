"""What the writers of keys are handed."""

from typing import NamedTuple

import numpy as np

from ev_gym.days.tables import CompletedDays, entry_of, moment_key, now_at, window_of
from ev_gym.jit import Array, kernel
from ev_gym.observation.estimates import EstimateCache
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.layout import World
from ev_gym.world.reach import REACH, ReachCache, reach_to


class Known(NamedTuple):
    """All that a driver knows beside its own trip. Kernels read the fields; the methods are for plain NumPy."""

    world: World
    reaches: ReachCache
    days: CompletedDays
    estimates: EstimateCache
    own_stops: Array  # a thread's room for the `time_to_go.STOP`s as one trip sees them
    announced: Array  # the table of `observation.announced`; zeros, outside a fleet
    # Only a thread that is alone may fill in what trips share. Any other lists the trips that lack something.
    alone: bool
    retry: Array

    def reach(self, trips: Array) -> Array:
        """A `world.reach.REACH` record for each trip, from its node to its destination."""
        return _reach(self.world, self.reaches, trips)

    def newest_h(self, trips: Array) -> Array:
        """The newest completed slot, (trips, rows), in hours."""
        return _newest_h(self.days, trips)[:, : len(self.world.worst_min)]

    def matrix_h(self, trips: Array) -> Array:
        """The completed matrix, (trips, rows, WINDOW), in hours."""
        return _matrix_h(self.days, trips).reshape(len(trips), -1, WINDOW)


@kernel
def _reach(world: World, reaches: ReachCache, trips: Array) -> Array:
    out = np.empty(len(trips), REACH)
    for at, trip in enumerate(trips):
        out[at] = reach_to(world, reaches, trip.destination, trip.cache_place)[trip.node]
    return out


@kernel
def _newest_h(days: CompletedDays, trips: Array) -> Array:
    out = np.empty((len(trips), days.newest_h.shape[2]), np.float32)
    for at, trip in enumerate(trips):
        entry, now = entry_of(days.entries, trip.day), now_at(days, trip.clock_min)
        if entry < 0 or not days.done[entry, now]:
            raise RuntimeError("A key that reads the newest slot must say so, with need=NEEDS_NEWEST.")
        out[at] = days.newest_h[entry, now]
    return out


@kernel
def _matrix_h(days: CompletedDays, trips: Array) -> Array:
    out = np.empty((len(trips), days.windows.shape[1]), np.float32)
    for at, trip in enumerate(trips):
        now = now_at(days, trip.clock_min)
        window = window_of(days, max(entry_of(days.entries, trip.day), 0), now)
        if days.window_key[window] != moment_key(days, trip.day, now):
            raise RuntimeError("A key that reads the whole matrix must say so, with need=NEEDS_MATRIX.")
        out[at] = np.abs(days.windows[window])
    return out

"""Cache misses: whether the day cache holds what some trips are about to read."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.tables import CompletedDays, entry_of, moment_key, now_at, window_index
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, record, unsigned

# How much of a trip's day is about to be read. Each includes those before it.
NEEDS_NOTHING = 0
NEEDS_TRUTH = 1  # the simulated or recorded day
NEEDS_NEWEST = 2  # the newest completed slot
NEEDS_MATRIX = 3  # the whole completed window


class Miss(NamedTuple):
    """A trip for which the cache lacks something."""

    trip: int  # its position in the batch
    day: int
    now: int
    window: int  # the row of `CompletedDays.windows` for its moment, once its day is cached
    key: int  # the `moment_key`


_MISS = record([(name, "i8") for name in Miss._fields])


@inlined
def is_cached(days: CompletedDays, needed: int, trip: Any) -> bool:
    """Return whether the cache holds as much of a trip's day as is `needed`."""
    if needed == NEEDS_NOTHING:
        return True
    entry = entry_of(days.entries, trip.day)
    if entry < 0 or needed == NEEDS_TRUTH:
        return entry >= 0
    now = now_at(days, trip.clock_min)
    if not days.done[unsigned(entry), unsigned(now)]:
        return False
    return needed == NEEDS_NEWEST or days.window_key[window_index(days, trip)] == moment_key(days, trip.day, now)


@fixed_types
@no_alloc_kernel
def count_misses(days: CompletedDays, needed: int, trips: Array) -> int:
    """Count the trips for which the cache lacks something that is `needed`."""
    misses = 0
    for trip in trips:
        if not is_cached(days, needed, trip):
            misses += 1
    return misses


@fixed_types
@no_alloc_kernel
def _write_misses(days: CompletedDays, needed: int, trips: Array, out: Array) -> int:
    """Write a _MISS record to `out` for each trip that has one, and return how many there are."""
    count = 0
    for at, trip in enumerate(trips):
        if not is_cached(days, needed, trip):
            miss = out[count]
            miss.trip = at
            miss.day = trip.day
            miss.now = now_at(days, trip.clock_min)
            miss.window = window_index(days, trip)
            miss.key = moment_key(days, trip.day, miss.now)
            count += 1
    return count


def list_misses(days: CompletedDays, needed: int, trips: Array) -> list[Miss]:
    """List the trips for which the cache lacks something that is `needed`."""
    records = np.empty(len(trips), _MISS)
    count = _write_misses(days, needed, trips, records)
    return [Miss(*values) for values in records[:count].tolist()] if count else []

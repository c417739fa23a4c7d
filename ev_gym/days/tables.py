"""The cached days as kernels read them: the truth in one tuple, and what a driver may know of it in another.

A day is found by its *entry*, which is its position in the cache. A *moment* is a day and its `now`, which is the
number of slots that have finished. A moment's *window* is its last WINDOW slots, which are completed together.
"""

from typing import Any, NamedTuple

from ev_gym.jit import Array, inlined, inlined_view, unsigned
from ev_gym.world.rules import slot_at

LARGEST = 100.0
"""The largest value in an observation. As a time in hours, it also stands for a route that was not found."""


class DayIndex(NamedTuple):
    """Which day is in which entry of the cache.

    Attributes:
        day: The day in each entry, or -1.
        hint: A hash table, from a day's lowest bits to the entry that such a day was last put in.
    """

    day: Array
    hint: Array


class TrueDays(NamedTuple):
    """The true traffic of the cached days. Only the transition and the oracles read it."""

    entries: DayIndex
    minutes: Array  # (entries, rows, slots)


class CompletedDays(NamedTuple):
    """What drivers may know of the cached days: the reports, with their gaps filled in."""

    entries: DayIndex
    start_min: float  # when slot 0 begins
    done: Array  # (entries, nows) whether `newest_h` is filled
    newest_h: Array  # (entries, nows, rows + stations) each row's newest slot, then each station's mean wait
    window_key: Array  # (windows,) the `moment_key` of each window; 0 when empty
    windows: Array  # (windows, rows x WINDOW) hours; the sign bit marks a sensed cell, so that one read gives both
    sights: Array  # on_site.SIGHT (entries, stations, slots), or no slots; a trip may read only where it has stood


@inlined
def entry_of(entries: DayIndex, day: int) -> int:
    """Find a day in the cache.

    Args:
        entries: The cache's index.
        day: The day's number.

    Returns:
        The day's entry, or -1 if it is not cached.
    """
    entry = entries.hint[unsigned(day & (len(entries.hint) - 1))]
    if entries.day[unsigned(entry)] == day:
        return entry
    for entry in range(len(entries.day)):
        if entries.day[entry] == day:
            return entry
    return -1


@inlined_view
def true_day(days: TrueDays, day: int) -> Array:
    """Return the true minutes of a cached day, (rows, slots)."""
    return days.minutes[unsigned(entry_of(days.entries, day))]


@inlined
def now_at(days: CompletedDays, clock_min: float) -> int:
    """Return the number of slots that have finished at a time, up to WINDOW slots past the end of the day."""
    return slot_at(days.start_min, clock_min, days.done.shape[1] - 1)


@inlined
def moment_key(days: CompletedDays, day: int, now: int) -> int:
    """Return a number above 0 that names a moment."""
    return day * days.done.shape[1] + now + 1


@inlined
def moment_index(days: CompletedDays, trip: Any) -> int:
    """Return the position of a trip's moment among all the cached ones, as if (entries, nows) were flat.

    A day that is not cached counts as being in entry 0.
    """
    return max(entry_of(days.entries, trip.day), 0) * days.done.shape[1] + now_at(days, trip.clock_min)


@inlined
def window_index(days: CompletedDays, trip: Any) -> int:
    """Return the row of `days.windows` for a trip's moment. Several may have one row, so check `window_key`."""
    moment = moment_index(days, trip)
    windows = len(days.window_key)
    return unsigned(moment if moment < windows else moment % windows)  # `%` is slow


@inlined_view
def newest_slot(days: CompletedDays, trip: Any) -> Array:
    """Return the row of `days.newest_h` for a trip's moment, which must be cached."""
    return days.newest_h[unsigned(entry_of(days.entries, trip.day)), unsigned(now_at(days, trip.clock_min))]

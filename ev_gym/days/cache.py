"""The day cache, which simulates, senses and completes what trips are about to read.

Everything in it is a pure function of the scenario, the settings, the day and the slot. So what happens to be cached
never shows in a result.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ev_gym._runtime.threads import copied_rows, parallel_map
from ev_gym.days.misses import NEEDS_MATRIX, NEEDS_NEWEST, Miss, count_misses, list_misses
from ev_gym.days.settings import Settings
from ev_gym.days.source import REPORTS, DaySource, source_of
from ev_gym.days.tables import LARGEST, CompletedDays, DayIndex, TrueDays
from ev_gym.jit import Array, fixed_types, kernel
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.completion import complete_window
from ev_gym.sensing.reports import WINDOW, sense

Arrays = Sequence[Array]
_HOURS_PER_MIN = 1 / 60
_LEAST_ROWS_FOR_THREADS = 500  # a smaller window is completed sooner than a thread starts


class DayCache:
    """The days of one scenario that trips are on. It is not thread-safe, so hold the lock of its `Caches`.

    Args:
        scenario: The roads, the stations and their traffic.
        settings: How the days are split, sensed and completed.
        days_bytes: The memory for days. There is always room for one.
        windows_bytes: The memory for whole completed windows. There is always room for one.
    """

    def __init__(self, scenario: Scenario, settings: Settings, days_bytes: int, windows_bytes: int) -> None:
        self.source = source_of(scenario)
        self.settings = settings
        self.noise = float(scenario.sensing.noise)
        world = self.source.world
        rows = len(self.source.free_min)
        nows = self.source.slots + WINDOW + 1  # the values of `now`, up to where the window has left the day
        entries = min(max(days_bytes // day_bytes(self.source), 1), max(settings.days, 8))
        windows = min(max(windows_bytes // (4 * rows * WINDOW + 8), 1), entries * nows)

        self._index = DayIndex(day=np.full(entries, -1), hint=np.zeros(2 << entries.bit_length(), np.int64))
        self.true = TrueDays(self._index, np.empty((entries, rows, self.source.slots)))
        self.completed = CompletedDays(
            entries=self._index,
            start_min=world.start_min,
            done=np.zeros((entries, nows), bool),
            newest_h=np.empty((entries, nows, rows + len(world.stations)), np.float32),
            window_key=np.zeros(windows, np.int64),
            windows=np.empty((windows, rows * WINDOW), np.float32),
            sights=self.source.new_sights(entries),
        )
        self._counts = self.source.new_counts(entries)
        self._reports = np.empty((entries, rows, nows - 1), np.float32)
        self._sensed_blocks = np.zeros((entries, nows // WINDOW + 1), bool)
        self._entry_of_day: dict[int, int] = {}  # oldest first

    @property
    def nbytes(self) -> int:
        """The size of the arrays. The system gives them memory only as they fill."""
        parts = (*self._index, *self.true, *self.completed, self._counts, self._reports, self._sensed_blocks)
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))

    def ensure(self, needed: int, trips: Array, arrays: Arrays, threads: int) -> Iterable[tuple[Array, Arrays]]:
        """Make sure that the cache holds what some trips are about to read.

        Args:
            needed: How much of each trip's day to cache, as one of the NEEDS_ constants.
            trips: TRIP records.
            arrays: Other arrays with a row for each trip.
            threads: How many threads may fill the cache.

        Returns:
            Pairs of trips and their arrays, to loop over. Nearly always the only pair is `(trips, arrays)`. If the
            trips do not fit the cache together, they come in groups of rows, each of which is cached in its turn. What
            is written to a group reaches the originals.
        """
        if count_misses(self.completed, needed, trips):
            misses_left = self.fill(needed, trips, threads)  # simulates, senses and completes
            if misses_left:
                return self._in_groups(needed, trips, arrays, threads)
        return ((trips, arrays),)

    def _in_groups(self, needed: int, trips: Array, arrays: Arrays, threads: int) -> Iterator[tuple[Array, Arrays]]:
        """Yield `(trips, arrays)` for the rows that are cached, then cache as many of the others as fit, and so on.

        What the caller writes to a group reaches the originals before the next group is cached.
        """
        rows_left = np.arange(len(trips))
        misses = list_misses(self.completed, needed, trips)
        while len(rows_left):
            waiting = [miss.trip for miss in misses]
            with copied_rows((trips, *arrays), np.delete(rows_left, waiting)) as group:
                yield group[0], group[1:]
            rows_left = rows_left[waiting]
            misses = self.fill(needed, trips.take(rows_left), threads)

    def fill(self, needed: int, trips: Array, threads: int = 1) -> list[Miss]:
        """Cache what is `needed` for as many trips as fit, which is at least one. Return the misses that remain.

        Other days may be evicted. It warns if the trips are on more days than the cache can hold.
        """
        misses = list_misses(self.completed, needed, trips)
        if any(miss.day not in self._entry_of_day for miss in misses):
            days = list(dict.fromkeys(trips["day"].tolist()))
            if len(days) > len(self._index.day):
                warnings.warn(
                    f"The trips under way span more days than the {len(self._index.day)} that fit the cache, which is "
                    "slow. Raise cache_mb, or lower days or num_envs.",
                    stacklevel=2,
                )
            self._load(days, threads)
            misses = list_misses(self.completed, needed, trips)
        if misses and needed >= NEEDS_NEWEST:
            keep_windows = needed == NEEDS_MATRIX
            loaded = [miss for miss in misses if miss.day in self._entry_of_day]
            # Complete each moment once. Where several would be stored in the same row of `windows`, complete only one.
            distinct = {miss.window if keep_windows else miss.key: miss for miss in loaded}
            self._complete(list(distinct.values()), keep_windows, threads)
            misses = list_misses(self.completed, needed, trips)
        return misses

    def true_minutes(self, day: int) -> Array:
        """Cache a day, and return a view of its true minutes, (rows, slots), valid until the cache is next used."""
        if day not in self._entry_of_day:
            self._load([day], 1)
        return self.true.minutes[self._entry_of_day[day]]

    def _load(self, wanted: Sequence[int], threads: int) -> None:
        """Simulate or copy as many of the distinct `wanted` days as fit, in place of the oldest other days."""
        index, held = self._index, self._entry_of_day
        missing = [day for day in wanted if day not in held]
        entries_short = max(len(missing) - (len(index.day) - len(held)), 0)
        kept = set(wanted)
        for day in [day for day in held if day not in kept][:entries_short]:
            index.day[held.pop(day)] = -1
        free_entries = np.flatnonzero(index.day < 0).tolist()
        new = list(zip(missing, free_entries, strict=False))
        parallel_map(lambda pair: self._fill_entry(*pair), new, threads)
        for day, entry in new:
            held[day] = index.hint[day % len(index.hint)] = entry
            index.day[entry] = day

    def _fill_entry(self, day: int, entry: int) -> None:
        """Write a day's truth into an entry, and forget what was sensed and completed there."""
        self.source.fill_day(self.settings.split, day, self.true.minutes[entry], self._counts[entry])
        self.source.fill_sights(self.true.minutes[entry], self._counts[entry], self.completed.sights[entry])
        self.completed.done[entry] = False
        self._sensed_blocks[entry] = False

    def reports_before(self, day: int, now: int) -> Array:
        """Return the reports of a cached day's window that ends at `now`, in minutes, with NaN where there are none.

        With `sensing="crowd"` they are drawn first if need be. "perfect" gives the true times, and "none" only NaN.
        """
        entry = self._entry_of_day[day]
        if self.settings.sensing == "none":
            return np.full((len(self.source.free_min), WINDOW), np.nan)
        if self.settings.sensing == "perfect":
            return _cut_window(self.true.minutes[entry], now)
        self._sense(day, now)
        return _cut_window(self._reports[entry], now)

    def _sense(self, day: int, now: int) -> None:
        """Draw the crowd's reports for the window that ends at `now`. They are drawn once, WINDOW slots at a time.

        They are stored in the cache. It does nothing unless `sensing` is "crowd".
        """
        entry, settings = self._entry_of_day[day], self.settings
        for block in (max(now - WINDOW, 0) // WINDOW, max(now - 1, 0) // WINDOW):
            if settings.sensing == "crowd" and not self._sensed_blocks[entry, block]:
                stream = self.source.stream(settings.split, day, REPORTS)
                minutes, counts, reports = self.true.minutes[entry], self._counts[entry], self._reports[entry]
                sense(stream, minutes, counts, settings.participation, self.noise, block * WINDOW, reports)
                self._sensed_blocks[entry, block] = True

    def completion_of(self, reports: Array) -> Array:
        """Return a window's reports with their gaps filled in. `reports` has all the rows, or only the stations'."""
        left_out = len(self.source.free_min) - len(reports)
        roads = self.source.world.roads - left_out
        is_exact = self.settings.sensing != "crowd"
        return complete_window(reports, self.source.free_min[left_out:], roads, self.settings.completer, is_exact)

    def _complete(self, misses: Sequence[Miss], keep_windows: bool, threads: int) -> None:
        """Sense, complete and cache each miss's moment: its newest slot, and with `keep_windows` its whole window.

        Threads that would be idle complete the following slots ahead of need. A small network, or a user's own
        completer, gets only one thread.
        """
        if callable(self.settings.completer) or len(self.source.free_min) < _LEAST_ROWS_FOR_THREADS:
            threads = 1  # a user's own completer may not expect threads
        idle_threads = -len(misses) % threads  # those left without a moment in the last round
        misses = [*misses, *self._next_moments(misses, idle_threads)]
        for miss in misses:  # here and not on the threads, as several moments may share a block of reports
            self._sense(miss.day, miss.now)
        parallel_map(lambda miss: self._complete_moment(miss, keep_windows), misses, threads)

    def _complete_moment(self, miss: Miss, keep_window: bool) -> None:
        """Complete one moment, and store its newest slot, and with `keep_window` also its whole window."""
        days, entry = self.completed, self._entry_of_day[miss.day]
        reports = self.reports_before(miss.day, miss.now)
        minutes = self.completion_of(reports)
        if keep_window:
            days.window_key[miss.window] = 0  # so that an interrupt leaves no window under another moment's key
            store_window(reports, minutes, days.newest_h[entry, miss.now], days.windows[miss.window])
            days.window_key[miss.window] = miss.key
        else:
            store_window(reports, minutes, days.newest_h[entry, miss.now], np.empty(0, np.float32))
        days.done[entry, miss.now] = True

    def _next_moments(self, misses: Sequence[Miss], most: int) -> list[Miss]:
        """Find work for idle threads: the slot after each of up to `most` misses, where that is still to complete."""
        days = self.completed
        found: list[Miss] = []
        for miss in misses[:most]:
            later = miss._replace(now=miss.now + 1, window=(miss.window + 1) % len(days.window_key), key=miss.key + 1)
            is_new = later.now < days.done.shape[1] and not days.done[self._entry_of_day[miss.day], later.now]
            if is_new and all(later.key != other.key and later.window != other.window for other in (*misses, *found)):
                found.append(later)
        return found


def day_bytes(source: DaySource) -> int:
    """Return the memory that the cache takes for one day: its truth, its reports, and each moment's newest slot."""
    rows = len(source.free_min)
    nows = source.slots + WINDOW + 1
    newest = nows * (4 * (rows + len(source.world.stations)) + 2)
    return rows * (8 * source.slots + 4 * nows) + newest + source.new_counts().nbytes + source.new_sights().nbytes + 40


def _cut_window(matrix: Array, now: int) -> Array:
    """Copy the WINDOW slots before `now`. Slots before the day's start are NaN, and after its end the last holds."""
    first = now - WINDOW
    if first >= 0 and now <= matrix.shape[1]:
        return matrix[:, first:now].astype(float, order="C")
    window = matrix.take(np.arange(first, now), axis=1, mode="clip").astype(float, order="C")
    window[:, : max(-first, 0)] = np.nan
    return window


@fixed_types
@kernel
def store_window(reports: Array, minutes: Array, newest_h: Array, window: Array) -> None:
    """Convert a completed window to hours, and write it in the form of `CompletedDays`.

    Args:
        reports: The window before completion, which says which cells were sensed.
        minutes: The completed window, (rows, WINDOW).
        newest_h: Gets the newest slot, and then each station's mean wait.
        window: Gets the whole window, flat, unless it is empty. A sensed cell is marked by a minus sign.
    """
    rows = len(minutes)
    for row in range(rows):
        newest_h[row] = min(minutes[row, WINDOW - 1] * _HOURS_PER_MIN, LARGEST)
    stations = len(newest_h) - rows
    for station in range(stations):
        newest_h[rows + station] = min(minutes[rows - stations + station].mean() * _HOURS_PER_MIN, LARGEST)
    completed, reported = minutes.ravel(), reports.ravel()
    for cell in range(len(window)):
        hours = abs(min(completed[cell] * _HOURS_PER_MIN, LARGEST))
        window[cell] = hours if np.isnan(reported[cell]) else -hours

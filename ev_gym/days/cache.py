"""The day cache. It simulates, senses and completes what trips are about to read, so that no kernel meets a gap.

Every entry is a pure function of the scenario, the settings and its key, so what is cached never shows in a result.
"""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ev_gym._runtime.threads import each, picked
from ev_gym.days.gaps import NEEDS_MATRIX, NEEDS_NEWEST, Gap, gaps_of
from ev_gym.days.settings import Settings
from ev_gym.days.source import REPORTS, DaySource, source_of
from ev_gym.days.tables import LARGEST, CompletedDays, DayIndex, TrueDays
from ev_gym.jit import Array, fixed_types, kernel
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.completion import complete_window
from ev_gym.sensing.reports import WINDOW, sense

_HOURS = 1 / 60


def _cut_window(source: Array, now: int) -> Array:
    """The WINDOW slots before `now`. Those before the start are missing; after the end, the last holds."""
    first, slots = now - WINDOW, source.shape[1]
    if 0 <= first <= slots - WINDOW:
        return source[:, first:now].astype(float, order="C")
    window = source.take(np.arange(first, now), axis=1, mode="clip").astype(float, order="C")
    window[:, : max(-first, 0)] = np.nan
    return window


@fixed_types
@kernel
def store_window(reports: Array, minutes: Array, newest_h: Array, window: Array) -> None:
    """Keep a completed window, in hours: its newest slot and mean waits, and all of it unless `window` is empty."""
    rows = len(minutes)
    for row in range(rows):
        newest_h[row] = min(minutes[row, WINDOW - 1] * _HOURS, LARGEST)
    stations = len(newest_h) - rows
    for station in range(stations):
        newest_h[rows + station] = min(minutes[rows - stations + station].mean() * _HOURS, LARGEST)
    completed, reported = minutes.ravel(), reports.ravel()
    for cell in range(len(window)):
        hours = abs(min(completed[cell] * _HOURS, LARGEST))
        window[cell] = hours if np.isnan(reported[cell]) else -hours


def day_bytes(source: DaySource) -> int:
    """What the cache takes for one day: its truth, its reports, and the newest slot at each moment."""
    rows, nows = len(source.free_min), source.slots + WINDOW + 1
    newest = nows * (4 * (rows + len(source.world.stations)) + 2)
    return rows * (8 * source.slots + 4 * nows) + newest + source.new_counts().nbytes + source.new_sights().nbytes + 40


class DayCache:
    """Days in `days_bytes` and whole windows in `windows_bytes`, or one of each if that is more. Not thread-safe."""

    def __init__(self, scenario: Scenario, settings: Settings, days_bytes: int, windows_bytes: int) -> None:
        self.source, self.settings, self.noise = source_of(scenario), settings, float(scenario.sensing.noise)
        world, rows, slots = self.source.world, len(self.source.free_min), self.source.slots
        nows, width = slots + WINDOW + 1, rows + len(world.stations)
        entries = min(max(days_bytes // day_bytes(self.source), 1), max(settings.days, 8))
        windows = min(max(windows_bytes // (4 * rows * WINDOW + 8), 1), entries * nows)

        self._index = DayIndex(np.full(entries, -1), np.zeros(2 << entries.bit_length(), np.int64))
        self.true = TrueDays(self._index, np.empty((entries, rows, slots)))
        self.completed = CompletedDays(
            entries=self._index,
            start_min=world.start_min,
            done=np.zeros((entries, nows), bool),
            newest_h=np.empty((entries, nows, width), np.float32),
            window_key=np.zeros(windows, np.int64),
            windows=np.empty((windows, rows * WINDOW), np.float32),
            sights=self.source.new_sights(entries),
        )
        self._counts = self.source.new_counts(entries)
        self._reports = np.empty((entries, rows, nows - 1), np.float32)
        self._sensed_blocks = np.zeros((entries, nows // WINDOW + 1), bool)
        self._entries: dict[int, int] = {}  # by day, oldest first

    @property
    def nbytes(self) -> int:
        """The size of the arrays. The system gives them memory only as they fill."""
        parts = (*self._index, *self.true, *self.completed, self._counts, self._reports, self._sensed_blocks)
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))

    def true_minutes(self, day: int) -> Array:
        """A day's true minutes, (rows, slots): a view that lasts until the cache is next used."""
        self._load([day], 1)
        return self.true.minutes[self._entries[day]]

    def ready(self, need: int, arrays: tuple[Array, ...], threads: int = 1) -> Iterator[tuple[Array, ...]]:
        """Meet the `need` of the trips in `arrays[0]`, and give `arrays` back for a kernel to work on.

        They come back once and whole, unless the trips need more than the cache can hold. Then they come in groups
        of rows, and what is written to a group reaches the originals. Of a trip, only its day and its clock are read.
        """
        trips = arrays[0]
        gaps = self._fill(need, trips, threads)
        if not gaps:
            yield arrays
        left = np.arange(len(trips) if gaps else 0)
        while len(left):
            waiting = [gap.trip for gap in gaps]
            with picked(arrays, np.delete(left, waiting)) as group:
                yield group
            left = left[waiting]
            gaps = self._fill(need, trips.take(left), threads)

    def _fill(self, need: int, trips: Array, threads: int) -> list[Gap]:
        """Meet the need of as many trips as fit, which is at least one. Returns the gaps that remain."""
        gaps = gaps_of(self.completed, need, trips)
        if any(gap.day not in self._entries for gap in gaps):
            days = list(dict.fromkeys(trips["day"].tolist()))
            if len(days) > len(self._index.day):
                warnings.warn(
                    f"The trips under way span more days than the {len(self._index.day)} that fit the cache, which is "
                    "slow. Raise cache_mb, or lower days or num_envs.",
                    stacklevel=2,
                )
            self._load(days, threads)
            gaps = gaps_of(self.completed, need, trips)
        if gaps and need >= NEEDS_NEWEST:
            whole = need == NEEDS_MATRIX  # then, of the moments that share a window, one is completed
            moments = {gap.window if whole else gap.key: gap for gap in gaps if gap.day in self._entries}
            self._complete(list(moments.values()), whole, threads)
            gaps = gaps_of(self.completed, need, trips)
        return gaps

    def _load(self, wanted: Sequence[int], threads: int) -> None:
        """Hold as many of the distinct `wanted` days as fit, in place of the oldest others."""
        index, held = self._index, self._entries
        missing, kept = [day for day in wanted if day not in held], set(wanted)
        if not missing:
            return
        short = max(len(missing) - (len(index.day) - len(held)), 0)
        for day in [day for day in held if day not in kept][:short]:
            index.day[held.pop(day)] = -1
        moves = list(zip(missing, np.flatnonzero(index.day < 0).tolist(), strict=False))

        def fill(move: tuple[int, int]) -> None:
            day, entry = move
            self.source.fill_day(self.settings.split, day, self.true.minutes[entry], self._counts[entry])
            self.source.fill_sights(self.true.minutes[entry], self._counts[entry], self.completed.sights[entry])
            self.completed.done[entry], self._sensed_blocks[entry] = False, False

        each(fill, moves, threads)
        for day, entry in moves:
            held[day] = index.hint[day % len(index.hint)] = entry
            index.day[entry] = day

    def reports_before(self, day: int, now: int) -> Array:
        """The reports of the window before `now`, in minutes, on a day that is loaded."""
        entry, settings = self._entries[day], self.settings
        if settings.sensing == "none":
            return np.full((len(self.source.free_min), WINDOW), np.nan)
        if settings.sensing == "perfect":
            return _cut_window(self.true.minutes[entry], now)
        self._sense(day, now)
        return _cut_window(self._reports[entry], now)

    def _sense(self, day: int, now: int) -> None:
        entry, settings = self._entries[day], self.settings
        for block in (max(now - WINDOW, 0) // WINDOW, max(now - 1, 0) // WINDOW):
            if settings.sensing == "crowd" and not self._sensed_blocks[entry, block]:
                stream = self.source.stream(settings.split, day, REPORTS)
                minutes, counts, reports = self.true.minutes[entry], self._counts[entry], self._reports[entry]
                sense(stream, minutes, counts, settings.participation, self.noise, block * WINDOW, reports)
                self._sensed_blocks[entry, block] = True

    def completion_of(self, reports: Array) -> Array:
        """`reports` are the last rows of a window: all of them, or the stations'."""
        left_out, exact = len(self.source.free_min) - len(reports), self.settings.sensing != "crowd"
        free_min, roads = self.source.free_min[left_out:], self.source.world.roads - left_out
        return complete_window(reports, free_min, roads, self.settings.completer, exact)

    def _complete(self, gaps: Sequence[Gap], whole: bool, threads: int) -> None:
        """Sense and complete each moment, and keep its `whole` window or just its newest slot."""
        days, size = self.completed, None if whole else 0
        if callable(self.settings.completer) or len(self.source.free_min) < 500:
            threads = 1  # users' code may not expect threads, and a small window does not repay one
        gaps = [*gaps, *self._following(gaps, -len(gaps) % threads)]
        for gap in gaps:
            self._sense(gap.day, gap.now)

        def complete(gap: Gap) -> None:
            reports, moment = self.reports_before(gap.day, gap.now), (self._entries[gap.day], gap.now)
            minutes = self.completion_of(reports)
            if whole:
                days.window_key[gap.window] = 0  # so that an interrupt leaves no window under another's key
            store_window(reports, minutes, days.newest_h[moment], days.windows[gap.window, :size])
            days.done[moment] = True
            if whole:
                days.window_key[gap.window] = gap.key

        each(complete, gaps, threads)

    def _following(self, gaps: Sequence[Gap], most: int) -> list[Gap]:
        """Work for idle threads: moments that the trips at `gaps` will soon come to, each with a window of its own."""
        days, found = self.completed, list[Gap]()
        for gap in gaps[:most]:
            entry, now = self._entries[gap.day], gap.now + 1
            later = gap._replace(now=now, window=(gap.window + 1) % len(days.window_key), key=gap.key + 1)
            is_new = now < days.done.shape[1] and not days.done[entry, now]
            if is_new and all(later.key != other.key and later.window != other.window for other in (*gaps, *found)):
                found.append(later)
        return found

"""The day cache. A day is simulated, sensed and completed once, a piece at a time, and serves many trips.

Every entry is a pure function of the scenario, the settings and its key, so what is cached never shows in a result.
"""

import dataclasses
import threading
import weakref
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ev_gym.envs.guide import new_guides
from ev_gym.envs.observe import LARGEST
from ev_gym.envs.settings import Settings
from ev_gym.envs.tick import Days, frame_key, window_line
from ev_gym.jit import Array, kernel, unsigned
from ev_gym.scenarios.model import model_of
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.completion import complete_window
from ev_gym.sensing.reports import WINDOW, sense
from ev_gym.threads import each
from ev_gym.world.paths import Paths, new_paths
from ev_gym.world.reach import REACH, new_goals

_HOURS = 1 / 60
_caches: "weakref.WeakValueDictionary[tuple[Any, ...], DayCache]" = weakref.WeakValueDictionary()


def cache_of(scenario: Scenario, settings: Settings) -> "DayCache":
    """The cache that all of this process's environments with the same scenario and settings share."""
    completer = id(settings.completer) if callable(settings.completer) else settings.completer
    key = (scenario.fingerprint, completer, dataclasses.replace(settings, completer=""))
    cache = _caches.get(key)
    if cache is None:
        cache = _caches[key] = DayCache(scenario, settings)
    return cache


@kernel
def _cut_window(source: Array, frame: int) -> Array:
    """The WINDOW slots before `frame`. Those before the start are missing; after the end, the last holds."""
    window, last = np.empty((len(source), WINDOW)), source.shape[1] - 1
    for row in range(len(source)):
        for column in range(WINDOW):
            slot = frame - WINDOW + column
            window[row, column] = source[row, unsigned(min(slot, last))] if slot >= 0 else np.nan
    return window


@kernel
def _store(reports: Array, minutes: Array, belief: Array, window: Array) -> None:
    """Keep a completed window, in hours: its newest slot and mean waits, and all of it unless `window` is empty."""
    rows = len(minutes)
    for row in range(rows):
        belief[row] = min(minutes[row, WINDOW - 1] * _HOURS, LARGEST)
    stations = len(belief) - 1 - rows
    for station in range(stations):
        belief[rows + station] = min(minutes[rows - stations + station].mean() * _HOURS, LARGEST)
    belief[-1] = 1.0
    completed, reported = minutes.ravel(), reports.ravel()
    for cell in range(len(window)):
        hours = abs(min(completed[cell] * _HOURS, LARGEST))
        window[cell] = hours if np.isnan(reported[cell]) else -hours


class DayCache:
    """At most `settings.cache_mb` MiB of arrays, or one entry of each kind if that is more. Hold `lock` to use it."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.model, self.settings, self.noise = model_of(scenario), settings, float(scenario.sensing.noise)
        self.lock = threading.RLock()
        world, rows, slots = self.model.world, len(self.model.free_min), self.model.slots
        self.frames = frames = slots + WINDOW + 1
        budget, width = int(settings.cache_mb * 2**20), rows + len(world.stations) + 1

        day_bytes = rows * (8 * slots + 4 * frames) + frames * (4 * width + 1) + self.model.new_counts().nbytes + 8
        homes = min(max(int(0.6 * budget) // day_bytes, 1), max(settings.days, 8))
        lines = min(max(int(0.2 * budget) // (4 * rows * WINDOW + 8), 1), homes * frames)
        self.days = Days(
            np.full(homes, -1),
            np.zeros((homes, rows, slots)),
            np.zeros((homes, frames, width), np.float32),
            np.zeros(lines, np.int64),
            np.zeros((lines, rows * WINDOW), np.float32),
        )
        self._counts = self.model.new_counts(homes)
        self._reports = np.zeros((homes, rows, frames - 1), np.float32)
        self._sensed_blocks = np.zeros((homes, frames // WINDOW + 1), bool)
        self._homes: dict[int, int] = {}  # day to home, oldest first
        self.goals = new_goals(world, min(int(0.1 * budget) // (len(world.nodes) * REACH.itemsize + 8), 4096))
        self.guides = new_guides(world, homes * frames, budget - self._own_bytes())
        self._paths: list[Paths] = []
        self._lanes = 0

    def _own_bytes(self) -> int:
        arrays = (*self.days, *self.goals[:2], self._counts, self._reports, self._sensed_blocks)
        return sum(array.nbytes for array in arrays)

    @property
    def nbytes(self) -> int:
        """The size of the arrays. The system gives them memory only as they fill."""
        return self._own_bytes() + sum(array.nbytes for array in self.guides[:5])

    def paths(self, thread: int) -> Paths:
        """A thread's working space."""
        while len(self._paths) <= thread:
            self._paths.append(new_paths(self.model.world))
        return self._paths[thread]

    def take_lanes(self, count: int) -> int:
        """An offset into the tables that are kept per lane, so that environments do not evict each other's."""
        self._lanes += count
        return self._lanes - count

    def load(self, wanted: Sequence[int], in_use: Collection[int] = (), threads: int = 1) -> dict[int, int]:
        """Hold as many of the distinct `wanted` days as fit, sparing those `in_use` if it can. Returns their homes."""
        held = {day: self._homes[day] for day in wanted if day in self._homes}
        missing = [day for day in wanted if day not in held][: len(self.days.day) - len(held)]
        if not missing:
            return held
        spare = len(missing) - (len(self.days.day) - len(self._homes))
        if spare > 0:
            for day in sorted([day for day in self._homes if day not in held], key=in_use.__contains__)[:spare]:
                self.days.day[self._homes.pop(day)] = -1
        moves = list(zip(missing, np.flatnonzero(self.days.day < 0).tolist(), strict=False))

        def fill(move: tuple[int, int]) -> None:
            day, home = move
            self.model.fill_day(self.settings.split, day, self.days.times[home], self._counts[home])
            self.days.beliefs[home, :, -1], self._sensed_blocks[home] = 0, False

        each(fill, moves, threads)
        for day, home in moves:
            held[day] = self._homes[day] = home
            self.days.day[home] = day
        return held

    def _sense(self, home: int, frame: int) -> Array:
        """The reports of the window before `frame`, in minutes."""
        if self.settings.sensing == "none":
            return np.full((len(self.model.free_min), WINDOW), np.nan)
        if self.settings.sensing == "perfect":
            return _cut_window(self.days.times[home], frame)
        for block in (max(frame - WINDOW, 0) // WINDOW, max(frame - 1, 0) // WINDOW):
            if not self._sensed_blocks[home, block]:
                stream = self.model.stream(self.settings.split, int(self.days.day[home]), 1)
                times, counts, share = self.days.times[home], self._counts[home], self.settings.participation
                sense(stream, times, counts, share, self.noise, block * WINDOW, self._reports[home])
                self._sensed_blocks[home, block] = True
        return _cut_window(self._reports[home], frame)

    def _complete(self, reports: Array) -> Array:
        exact = self.settings.sensing != "crowd"
        return complete_window(reports, self.model.free_min, self.model.world.roads, self.settings.completer, exact)

    def fill_frames(self, wanted: Collection[tuple[int, int]], windows: bool, threads: int = 1) -> None:
        """Complete each (home, frame), and keep its whole window if `windows`. Of two that share a line, one waits."""
        days = self.days
        todo: dict[int, tuple[int, int, int, int]] = {}
        for home, frame in wanted:
            line, key = -1, 0
            if windows:
                line = window_line(home, frame, self.frames, len(days.window_key))
                key = frame_key(int(days.day[home]), frame, self.frames)
            if not days.beliefs[home, frame, -1] or (windows and days.window_key[line] != key):
                todo[line if windows else len(todo)] = home, frame, line, key
        if callable(self.settings.completer) or len(self.model.free_min) < 500:
            threads = 1  # users' code may not expect threads, and a small window does not repay one
        jobs = list(todo.values())
        for first in range(0, len(jobs), threads):
            batch = jobs[first : first + threads]
            reports = [self._sense(home, frame) for home, frame, _, _ in batch]
            completed = each(self._complete, reports, threads) if threads > 1 else [self._complete(reports[0])]
            for (home, frame, line, key), raw, minutes in zip(batch, reports, completed, strict=True):
                size = None if windows else 0
                _store(raw, minutes, days.beliefs[home, frame], days.windows[line, :size])
                if windows:
                    days.window_key[line] = key

    def true_times(self, day: int) -> Array:
        """A day's true minutes, (rows, slots): a view that lasts until the cache is next used."""
        return self.days.times[self.load([day])[day]]

    def newest(self, trips: Array) -> Array:
        """The newest completed slot of each trip, (trips, rows), in hours."""
        with self.lock:
            beliefs = self.days.beliefs[trips["home"], trips["frame"]]
            for index in np.flatnonzero((self.days.day[trips["home"]] != trips["day"]) | (beliefs[:, -1] == 0)):
                beliefs[index] = self.days.beliefs[self._filled(trips[index], windows=False)]
        return beliefs[:, : len(self.model.free_min)]

    def windows(self, trips: Array) -> Array:
        """The completed window of each trip, (trips, rows, WINDOW), in hours."""
        result = np.empty((len(trips), self.days.windows.shape[1]), np.float32)
        with self.lock:
            for index, trip in enumerate(trips):
                line = window_line(*self._filled(trip, windows=True), self.frames, len(self.days.window_key))
                result[index] = np.abs(self.days.windows[line])
        return result.reshape(len(trips), -1, WINDOW)

    def _filled(self, trip: Any, windows: bool) -> tuple[int, int]:
        day = int(trip["day"])
        place = self.load([day])[day], int(trip["frame"])
        self.fill_frames([place], windows)
        return place

"""The caches that a process's environments share."""

import dataclasses
import threading
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.cache import DayCache, day_bytes
from ev_gym.days.settings import Settings
from ev_gym.days.source import source_of
from ev_gym.jit import Array
from ev_gym.observation.announced import new_announced
from ev_gym.observation.estimates import new_estimate_cache
from ev_gym.observation.known import Known
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.layout import World
from ev_gym.world.paths import new_paths
from ev_gym.world.reach import fill_every_table, new_reach_cache

_ANY_NUMBER = 2**31
_DAYS = 0.6  # their share of the budget
_in_use: "weakref.WeakValueDictionary[tuple[Any, ...], Caches]" = weakref.WeakValueDictionary()


class Share(NamedTuple):
    """What a map gets as one of many: their common layout of actions, and its part of the cache."""

    degree: int
    actions: int
    has_waits: bool
    cache_mb: float
    trips: int | None  # for a map that is soon dropped: it gets room for the days of so many, whatever `cache_mb` is

    def laid_over(self, world: World) -> World:
        return world._replace(degree=self.degree, actions=self.actions, has_waits=self.has_waits)


def caches_of(scenario: Scenario, settings: Settings, share: Share | None = None) -> "Caches":
    """The same for all environments with these days, whatever their trips. It lasts while any of them does."""
    completer = id(settings.completer) if callable(settings.completer) else settings.completer
    key = (scenario.days_fingerprint, completer, dataclasses.replace(settings, completer=""), share)
    caches = _in_use.get(key)
    if caches is None:
        caches = _in_use[key] = Caches(scenario, settings, share)
    return caches


def _nbytes(table: Sequence[Any]) -> int:
    return sum(part.nbytes for part in table if isinstance(part, np.ndarray))


class Caches:
    """At most `settings.cache_mb` MiB, or one entry of each kind if that is more. Hold `lock` to use them."""

    def __init__(self, scenario: Scenario, settings: Settings, share: Share | None) -> None:
        budget, lasting = int((share or settings).cache_mb * 2**20), not (share and share.trips)
        if share and share.trips:
            budget = int((share.trips + 0.1) * day_bytes(source_of(scenario)) / _DAYS)
        self.lock = threading.RLock()
        self.days = DayCache(scenario, settings, days_bytes=int(_DAYS * budget), windows_bytes=int(0.2 * budget))
        world = self.days.source.world
        self.world = world = share.laid_over(world) if share else world
        reaches = new_reach_cache(world, int(0.1 * budget), lasting)
        spare = budget - self.days.nbytes - _nbytes(reaches)
        estimates = new_estimate_cache(world, self.days.completed.done.size, spare)
        stops = np.zeros_like(estimates.stops[0, 0])
        self.known = Known(
            world, reaches, self.days.completed, estimates, stops, new_announced(world), True, np.zeros(0, np.int64)
        )
        self.memo: dict[Any, Any] = {}
        """For what planners fit or allocate once."""
        self.distinct_places = min(
            _ANY_NUMBER if reaches.every else len(reaches.tables),
            _ANY_NUMBER if estimates.shared else len(estimates.moment_key),
        )
        """This many neighbouring trips never evict each other's tables."""
        self._threads: list[Known] = []
        self._places = 0

    @property
    def nbytes(self) -> int:
        return self.days.nbytes + _nbytes(self.known.reaches) + _nbytes(self.known.estimates)

    def new_places(self, count: int) -> Array:
        """A `cache_place` for each of a new batch's trips, after those of the last batch."""
        first = self._places
        self._places = (first + count) % 2**30
        return np.arange(first, first + count)

    def keeps_apart(self, trips: Array) -> bool:
        """Whether no two of `trips` would fill the same table, so that they may be on different threads."""
        return self.distinct_places == _ANY_NUMBER or np.ptp(trips["cache_place"]) < self.distinct_places

    def on_thread(self, thread: int) -> Known:
        """`known`, with a working space of that thread's own."""
        while len(self._threads) <= thread:
            if len(self._threads) == 1:
                fill_every_table(self.world, self.known.reaches, thread + 1)
            reaches = self.known.reaches._replace(paths=new_paths(self.world))
            self._threads.append(
                self.known._replace(reaches=reaches, own_stops=self.known.own_stops.copy(), alone=False)
            )
        return self._threads[thread]

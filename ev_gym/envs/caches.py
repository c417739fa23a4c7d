"""The caches of one map, which all of a process's environments with the same days share."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym._runtime.threads import fork_safe_lock, in_shares
from ev_gym.days.cache import Arrays, DayCache, day_bytes
from ev_gym.days.settings import Settings
from ev_gym.days.source import source_of
from ev_gym.days.usual import usual_tables
from ev_gym.episode.stop_knowledge import StopKnowledge, new_stop_knowledge
from ev_gym.jit import Array
from ev_gym.observation.announced import new_announced
from ev_gym.observation.knowledge import Knowledge
from ev_gym.routing.dijkstra import new_paths
from ev_gym.routing.estimate_cache import new_estimate_cache
from ev_gym.routing.reach import fill_every_table, new_reach_cache
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.actions import ActionLayout

# The shares of `cache_mb`. The estimates get the rest.
_DAYS_SHARE, _WINDOWS_SHARE, _REACH_SHARE = 0.6, 0.2, 0.1
_TREES_SHARE = 0.25  # for the router, on top of the others, and only once a stop action needs it
_BYTES_PER_THREAD = 1 << 20  # a thread repays its start-up from work on about this much memory
_UNLIMITED = 2**31
_in_use: "weakref.WeakValueDictionary[tuple[Any, ...], Caches]" = weakref.WeakValueDictionary()


class AmongMaps(NamedTuple):
    """How a map is set up when it is one of many."""

    layout: ActionLayout  # the numbering of the actions, which all the maps have in common
    cache_mb: float  # this map's part of the cache
    trips: int | None  # for a map that is soon dropped: it gets room for the days of so many, whatever `cache_mb` is


def caches_of(scenario: Scenario, settings: Settings, among: AmongMaps | None = None) -> "Caches":
    """Return the caches for these days and settings. They are made once, and last while any environment uses them."""
    completer = id(settings.completer) if callable(settings.completer) else settings.completer
    key = (scenario.days_fingerprint, completer, dataclasses.replace(settings, completer=""), among)
    caches = _in_use.get(key)
    if caches is None:
        caches = _in_use[key] = Caches(scenario, settings, among)
    return caches


class Caches:
    """A map's cached days, reach tables and estimates. Hold `lock` to use any of them.

    Together they take at most `cache_mb` MiB, or one entry of each kind if that is more. The router of the stop actions
    takes up to a quarter more.

    Attributes:
        world: The map's arrays.
        days: The day cache.
        knowledge: What the observation's writers read: all of this but the true traffic.
        memo: What planners fit or allocate once for these days.
        distinct_places: How many trips with neighbouring values of `cache_place` never use the same table.
    """

    def __init__(self, scenario: Scenario, settings: Settings, among: AmongMaps | None) -> None:
        source = source_of(scenario)
        world = source.world
        budget = int(settings.cache_mb * 2**20)
        is_long_lived = True
        if among:
            world = world._replace(**among.layout._asdict())
            budget = int(among.cache_mb * 2**20)
        if among and among.trips:
            budget = int((among.trips + 0.1) * day_bytes(source) / _DAYS_SHARE)
            is_long_lived = False
        self.world = world
        self.lock = fork_safe_lock()
        self.days = DayCache(scenario, settings, int(_DAYS_SHARE * budget), int(_WINDOWS_SHARE * budget))
        reaches = new_reach_cache(world, int(_REACH_SHARE * budget), is_long_lived)
        estimates = new_estimate_cache(
            world, self.days.completed.done.size, budget - self.days.nbytes - _nbytes(reaches)
        )
        own_stops = np.zeros_like(estimates.stops[0, 0])
        self.knowledge = Knowledge(world, reaches, self.days.completed, estimates, own_stops, new_announced(world))
        self.memo: dict[Any, Any] = {}
        self.distinct_places = min(
            _UNLIMITED if reaches.every else len(reaches.tables),
            _UNLIMITED if estimates.shared else len(estimates.moment_key),
        )
        self._knowledge_by_thread: list[Knowledge] = []
        self._next_place = 0
        self._trees_bytes = int(_TREES_SHARE * budget)

    @functools.cached_property
    def stop_knowledge(self) -> StopKnowledge:
        """What the stop actions and their observation read. It is made at its first use."""
        usual = usual_tables(self.days.source, self.days.settings.split)
        return new_stop_knowledge(self.world, self.knowledge.reaches, self.days.completed, usual, self._trees_bytes)

    @property
    def nbytes(self) -> int:
        """The size of all the cached arrays."""
        return self.days.nbytes + _nbytes(self.knowledge.reaches) + _nbytes(self.knowledge.estimates)

    def new_places(self, count: int) -> Array:
        """Reserve `count` consecutive numbers, following on from the last call's, as the `cache_place` of new trips.

        A trip's `cache_place` picks its row in the caches that have one for each trip.
        """
        first = self._next_place
        self._next_place = (first + count) % 2**30
        return np.arange(first, first + count)

    def threads_for(self, trips: Array, work_bytes: int, most: int) -> int:
        """Choose how many threads to use, up to `most`, for work on `trips` that touches about `work_bytes` of memory.

        It is 1 if two of the trips could fill the same table.
        """
        threads = min(most, len(trips), work_bytes // _BYTES_PER_THREAD)
        if threads > 1 and (self.distinct_places == _UNLIMITED or np.ptp(trips["cache_place"]) < self.distinct_places):
            return threads
        return 1

    def run(self, work: Callable[[Knowledge, Array, Arrays], None], trips: Array, arrays: Arrays, threads: int) -> None:
        """Call `work(knowledge, trips, arrays)`, or with several threads call it on slices of their rows."""
        if threads == 1:
            work(self.knowledge, trips, arrays)
            return
        self.on_thread(threads - 1)  # this makes every thread's working space, before any starts

        def work_on_slice(thread: int, first: int, stop: int) -> None:
            work(self.on_thread(thread), trips[first:stop], [array[first:stop] for array in arrays])

        in_shares(work_on_slice, len(trips), threads)

    def on_thread(self, thread: int) -> Knowledge:
        """Return `knowledge` with the working space of one numbered thread.

        The first call for a thread above 0 also fills all the reach tables, if the cache has one for every destination.
        """
        made = self._knowledge_by_thread
        while len(made) <= thread:
            if len(made) == 1:  # from now on there are several threads
                fill_every_table(self.world, self.knowledge.reaches, thread + 1)
            reaches = self.knowledge.reaches._replace(paths=new_paths(self.world))
            made.append(self.knowledge._replace(reaches=reaches, own_stops=self.knowledge.own_stops.copy()))
        return made[thread]


def _nbytes(table: Sequence[Any]) -> int:
    """Return the total size of the arrays in a tuple."""
    return sum(part.nbytes for part in table if isinstance(part, np.ndarray))

"""One scenario, ready to step. This is where Python hands a batch's trips to the compiled kernels."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ev_gym.days.cache import Arrays
from ev_gym.days.misses import NEEDS_NEWEST, NEEDS_TRUTH
from ev_gym.days.settings import Settings
from ev_gym.envs.caches import AmongMaps, caches_of
from ev_gym.episode.options import no_route, trip_ranges
from ev_gym.episode.start import TripRanges, start_trips
from ev_gym.episode.stops import take_moves, write_candidates, write_road_actions
from ev_gym.episode.transition import take_actions
from ev_gym.jit import Array
from ev_gym.observation.knowledge import Knowledge, fill_estimates
from ev_gym.observation.observer import ObservationName, Observer
from ev_gym.routing.reach import FEW_NODES
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.actions import CANDIDATES, stop_action_count


class OneMap:
    """One scenario's arrays, its cached days and its observers. The trips belong to the batch, which passes them in.

    Args:
        scenario: The roads, the stations and the vehicle.
        keywords: The arguments of `Settings.of`, which say how its days are split, sensed and cached.
        threads: The most threads to use.
        among: How the map is set up, if it is one of many.
    """

    def __init__(
        self, scenario: Scenario, keywords: Mapping[str, Any], threads: int, among: AmongMaps | None = None
    ) -> None:
        self.settings = Settings.of(scenario, **keywords)
        self.threads = threads
        self.among = among
        self.caches = caches_of(scenario, self.settings, among)
        self.world = self.caches.world
        self.action_count = self.world.actions
        self.stop_action_count = stop_action_count(self.world)
        self.is_priced = self.world.is_priced
        self.change_trips(scenario)
        self.add_keys(())
        # The estimated work of one trip's searches, as so many bytes for each node, used to choose the number of
        # threads. It is 0 where trips seldom search.
        nodes = len(self.world.nodes)
        self._start_bytes = 0 if self.caches.knowledge.reaches.every else 2000 * nodes
        self._choices_bytes = 600 * nodes if self._start_bytes or nodes > FEW_NODES else 0

    def step(self, trips: Array, actions: Array) -> None:
        """Make sure that each trip's day is cached, and let each take its action.

        The loop runs once, unless the trips are on more days than the cache can hold together.
        """
        caches = self.caches
        with caches.lock:
            for cached_trips, (their_actions,) in caches.days.ensure(NEEDS_TRUTH, trips, (actions,), self.threads):
                take_actions(self.world, caches.knowledge.reaches, caches.days.true, cached_trips, their_actions)

    def take_moves(self, trips: Array, moves: Array, most_logged: int) -> None:
        """Carry on with each trip's MOVE, until it is done or has logged so many road actions.

        A drive pauses at each slot whose reports are not yet completed, so this fills the cache and goes on.
        """
        caches = self.caches
        with caches.lock:
            misses = 1
            while misses:
                misses = 0
                for cached_trips, (their_moves,) in caches.days.ensure(NEEDS_NEWEST, trips, (moves,), self.threads):
                    misses += take_moves(
                        caches.stop_knowledge, caches.days.true, cached_trips, their_moves, most_logged
                    )

    def road_actions(self, trips: Array, moves: Array) -> Array:
        """Return the road action that each trip's MOVE would take next. A drive that begins is noted in its move."""
        actions = np.zeros(len(trips), np.int64)
        self._ask_router(write_road_actions, trips, moves, actions)
        return actions

    def candidate_nodes(self, trips: Array) -> Array:
        """Return the node of each trip's candidates, (trips, CANDIDATES), and -1 where there is none."""
        nodes = np.zeros((len(trips), CANDIDATES), np.int64)
        self._ask_router(write_candidates, trips, nodes)
        return nodes

    def _ask_router(self, kernel: Callable[..., None], trips: Array, *arrays: Array) -> None:
        """Make sure that each trip's reports are completed, and call `kernel(stop_knowledge, trips, *arrays)`."""
        caches = self.caches
        with caches.lock:
            for cached_trips, their_arrays in caches.days.ensure(NEEDS_NEWEST, trips, arrays, self.threads):
                kernel(caches.stop_knowledge, cached_trips, *their_arrays)

    def write_observation(self, observer: Any, trips: Array, arrays: Arrays) -> None:
        """Make sure that each trip's reports are completed, and write what it sees into the observer's `arrays`."""
        caches = self.caches
        with caches.lock:
            for cached_trips, their_arrays in caches.days.ensure(observer.needed, trips, arrays, self.threads):
                if self.threads == 1:
                    observer.write(caches.knowledge, cached_trips, their_arrays)
                else:
                    threads = self._threads_to_observe(observer, cached_trips)
                    caches.run(observer.write, cached_trips, their_arrays, threads)
                if observer.router_writers:
                    observer.write_with_router(caches.stop_knowledge, cached_trips, their_arrays)

    def _threads_to_observe(self, observer: Observer, trips: Array) -> int:
        """Choose how many threads write the observation of these trips.

        Threads may only read the estimates that trips share, so it first computes any that they would need. It returns
        1 if those do not all fit the cache together.
        """
        trip_bytes = observer.nbytes + (self._choices_bytes if observer.uses_estimates else 0)
        threads = self.caches.threads_for(trips, trip_bytes * len(trips), self.threads)
        knowledge = self.caches.knowledge
        if threads > 1 and observer.uses_estimates and knowledge.estimates.shared:
            fill_estimates(knowledge, trips)
            may_collide = knowledge.estimates.trip_key.shape[1] < len(self.world.nodes)
            if may_collide and fill_estimates(knowledge, trips):  # some trips evict each other's estimates
                return 1
        return threads

    def parse_options(self, options: Mapping[str, Any] | None) -> TripRanges:
        """Check the options of `reset`, and return them in the form that `start` takes."""
        return trip_ranges(self.scenario, self.caches.days.source, self.settings, options) if options else self.ranges

    def start(self, ranges: Any, trips: Array, previous: Array, streams: Array, wanted: Array) -> None:
        """Draw a new trip from the `TripRanges` for each row that is `wanted`, or raise NoRouteError.

        Each record that is replaced is copied to `previous`, and its random stream in `streams` moves on.
        """
        threads = 1
        if self._start_bytes:  # each new trip costs a search, for its reach table
            threads = self.caches.threads_for(trips, self._start_bytes * int(np.count_nonzero(wanted)), self.threads)

        def start_rows(knowledge: Knowledge, trips: Array, arrays: Arrays) -> None:
            previous, streams, wanted = arrays
            if not start_trips(self.world, knowledge.reaches, ranges, trips, previous, streams, wanted):
                raise no_route(self.scenario, ranges)

        with self.caches.lock:
            self.caches.run(start_rows, trips, (previous, streams, wanted), threads)

    def change_trips(self, scenario: Scenario) -> None:
        """Switch to a scenario that differs only in its `Trips`, from which later trips are then drawn."""
        self.ranges = trip_ranges(scenario, self.caches.days.source, self.settings, {})
        self.scenario = scenario

    def add_keys(self, keys: tuple[str, ...]) -> None:
        """Make the named observations, "compact", "full" and "raw", include these keys too.

        They replace the keys of any earlier call, and the observers made so far are forgotten.
        """
        self._observers: dict[ObservationName, Observer] = {}
        self._added_keys = keys

    def observer_of(self, keys: ObservationName) -> Observer:
        """Return the observer for an observation's name or a list of keys. Each is made once."""
        name = keys if isinstance(keys, str) else tuple(keys)
        if name not in self._observers:
            self._observers[name] = Observer(self.scenario, self.world, name, self._added_keys)
        return self._observers[name]

    def at(self, number: int) -> "OneMap":
        """Return this map, whatever the number, so that it can stand in for `ManyMaps`."""
        return self

    def split(self, trips: Array) -> Iterator[tuple["OneMap", Array]]:
        """Yield this map with the rows of all the trips, so that it can stand in for `ManyMaps`."""
        yield self, np.arange(len(trips))

    def new_places(self, count: int) -> Array:
        """Return a `cache_place` for each of a new batch's trips."""
        return self.caches.new_places(count)


def observe(maps: Any, trips: Array, keys: ObservationName) -> dict[str, Array]:
    """Return the batched observation of some TRIP records, on a `OneMap` or on `ManyMaps`."""
    observer = maps.observer_of(keys)
    arrays = observer.new_arrays(len(trips))
    maps.write_observation(observer, trips, arrays)
    return observer.batched(arrays, len(trips))

"""One scenario, set up for a batch's trips: its caches, and the kernels bound to them."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ev_gym.days.gaps import NEEDS_NOTHING, NEEDS_TRUTH
from ev_gym.days.settings import Settings
from ev_gym.envs.caches import Share, caches_of
from ev_gym.envs.jobs import Arrays, job
from ev_gym.episode.options import draw_of, no_route
from ev_gym.episode.start import start_trips
from ev_gym.episode.transition import take_actions
from ev_gym.jit import Array
from ev_gym.observation.known import Known
from ev_gym.observation.observer import ObservationName, Observer
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.reach import FEW_NODES


class OneMap:
    """It holds no trips. `keywords` are those of `Settings`, and a map that is one of many has a `share`."""

    def __init__(
        self, scenario: Scenario, keywords: Mapping[str, Any], threads: int, share: Share | None = None
    ) -> None:
        self.settings, self.threads, self.share = Settings.of(scenario, **keywords), threads, share
        self.caches = caches_of(scenario, self.settings, share)
        self.world, self.action_count = self.caches.world, self.caches.world.actions
        self.is_priced = self.world.is_priced
        self.change_trips(scenario)
        self.add_keys(())
        nodes = len(self.world.nodes)
        # What a trip's searches of the whole network count as, where they are not too few to repay a thread.
        self._start_bytes = 0 if self.caches.known.reaches.every else 2000 * nodes
        self._choices_bytes = 600 * nodes if self._start_bytes or nodes > FEW_NODES else 0

    def change_trips(self, scenario: Scenario) -> None:
        """Go on with a scenario that differs only in its `Trips`."""
        self.draw, self.scenario = draw_of(scenario, self.caches.days.source, self.settings, {}), scenario

    def add_keys(self, keys: tuple[str, ...]) -> None:
        """Let "compact", "full" and "raw" have these too."""
        self._observers: dict[ObservationName, Observer] = {}
        self._added_keys = keys

    def at(self, number: int) -> "OneMap":
        return self

    def split(self, trips: Array) -> Iterator[tuple["OneMap", Array]]:
        """Each map that `trips` are on, with their rows."""
        yield self, np.arange(len(trips))

    def new_places(self, count: int) -> Array:
        return self.caches.new_places(count)

    def observer_of(self, keys: ObservationName) -> Observer:
        name = keys if isinstance(keys, str) else tuple(keys)
        if name not in self._observers:
            self._observers[name] = Observer(self.scenario, self.world, name, self._added_keys)
        return self._observers[name]

    def bind_start(self, options: Mapping[str, Any] | None) -> Callable[[Arrays], None]:
        """A function of `start_trips`' arrays, which starts the trips that are wanted."""
        draw = draw_of(self.scenario, self.caches.days.source, self.settings, options) if options else self.draw

        def kernel(known: Known, *arrays: Array) -> None:
            if not start_trips(self.world, known.reaches, draw, *arrays):
                raise no_route(self.scenario, draw)

        def work(known: Known) -> Callable[..., None]:
            return functools.partial(kernel, known)

        def start(arrays: Arrays) -> None:
            if self._start_bytes:
                nbytes = self._start_bytes * int(np.count_nonzero(arrays[-1]))
                job(self.caches, NEEDS_NOTHING, work, arrays, self.threads, nbytes)()
            else:  # no table is filled twice, so there is little to share out
                with self.caches.lock:
                    kernel(self.caches.known, *arrays)

        return start

    def bind_transition(self, trips: Array, actions: Array) -> Callable[[], None]:
        """A function that applies the transition alone, to a batch's trips or to copies of them."""
        world, truth = self.world, self.caches.days.true

        def work(known: Known) -> Callable[..., int]:
            return functools.partial(take_actions, world, known.reaches, truth)

        nbytes = trips.nbytes // 4  # it is so quick that a thread spends most of its gain on fetching the trips
        return job(self.caches, NEEDS_TRUTH, work, (trips, actions), self.threads, nbytes)

    def bind_observation(self, observer: Any, trips: Array, arrays: Arrays) -> Callable[[], None]:
        """A function that fills the arrays of one of this map's observers."""

        def work(known: Known) -> Callable[..., int | None]:
            return functools.partial(observer.write, known)

        nbytes = (observer.nbytes + self._choices_bytes * ("choices" in observer.names)) * len(trips)
        return job(self.caches, observer.need, work, (trips, *arrays), self.threads, nbytes)


def observe(maps: Any, trips: Array, keys: ObservationName) -> dict[str, Array]:
    """The batched observation of `trips`, on a `OneMap` or on `ManyMaps`."""
    observer = maps.observer_of(keys)
    arrays = observer.new_arrays(len(trips))
    maps.bind_observation(observer, trips, arrays)()
    return observer.batched(arrays, len(trips))

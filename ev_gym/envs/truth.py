"""The true traffic of the days that an environment's trips are on. Only oracles, and scoring, are handed this."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ev_gym.days.gaps import NEEDS_TRUTH
from ev_gym.days.tables import TrueDays
from ev_gym.envs.driver import Driver
from ev_gym.episode.trip import costs_min
from ev_gym.jit import Array


class Truth:
    def __init__(self, env: Any) -> None:
        self.driver = Driver(env)
        self._batch = self.driver._batch

    @property
    def count(self) -> int:
        return len(self._batch.trips)

    def by_map(self, trips: Array) -> Iterator[tuple["Truth", Array]]:
        """The truth of each map that `trips` are on, with their rows."""
        for number, rows in self.driver.by_map(trips):
            yield Truth(self.driver.on_map(number)), rows

    @property
    def limits_steps(self) -> bool:
        """Whether the scenario sets its own `max_steps`, which a plan may then exceed."""
        return self.driver._map.scenario.trips.max_steps is not None

    @property
    def days(self) -> TrueDays:
        return self.driver._map.caches.days.true

    def minutes(self, day: int) -> Array:
        """A copy of one day's, (rows, slots)."""
        with self.driver.lock:
            return self.driver._map.caches.days.true_minutes(day).copy()

    def loaded(self, trips: Array, *arrays: Array) -> Iterable[tuple[Array, ...]]:
        """`trips` and `arrays`, whole or in groups of rows, while `days` holds their days. Hold the driver's lock."""
        return self.driver._map.caches.days.ready(NEEDS_TRUTH, (trips, *arrays), self._batch.threads)

    def stepped(self, ended: Array) -> Array:
        """The trips that took the last step. One that `ended` may since have been replaced by an automatic reset."""
        trips = self._batch.trips
        replaced = ended & (trips["steps"] == 0)
        return np.where(replaced, self._batch.previous, trips).view(trips.dtype) if replaced.any() else trips

    def costs_min(self, trips: Array, final: bool = True) -> Array:
        """Each trip's minutes, or its penalty if it failed or, when `final`, is still under way."""
        if not self.driver.has_many_maps:
            return costs_min(self.driver.world, trips, final)
        costs = np.empty(len(trips))
        for truth, rows in self.by_map(trips):
            costs[rows] = truth.costs_min(trips[rows], final)
        return costs

"""The true traffic of the days that an environment's trips are on. Only oracles, and scoring, are handed this."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ev_gym.days.misses import NEEDS_TRUTH
from ev_gym.days.tables import TrueDays
from ev_gym.envs.driver import Driver
from ev_gym.episode.trip import costs_min
from ev_gym.jit import Array


class Truth:
    """A view of an environment that can read the true traffic of its days.

    Args:
        env: A single, vector or Stable-Baselines3 environment.

    Attributes:
        driver: The view of the same environment that any policy may have.
    """

    def __init__(self, env: Any) -> None:
        self.driver = Driver(env)
        self._batch = self.driver._batch

    @property
    def count(self) -> int:
        """The number of trips in the environment."""
        return len(self._batch.trips)

    def by_map(self, trips: Array) -> Iterator[tuple["Truth", Array]]:
        """Split some trips by their map.

        Args:
            trips: TRIP records.

        Yields:
            The truth of each map, with the rows of its trips.
        """
        for number, rows in self.driver.by_map(trips):
            yield Truth(self.driver.on_map(number)), rows

    @property
    def limits_steps(self) -> bool:
        """Whether the scenario sets its own `max_steps`, which a plan may then exceed."""
        return self.driver._map.scenario.trips.max_steps is not None

    @property
    def days(self) -> TrueDays:
        """The cached true days, for a kernel. Hold the driver's lock while reading them."""
        return self.driver._map.caches.days.true

    def minutes(self, day: int) -> Array:
        """Copy one day's true time matrix.

        Args:
            day: The day's number within the split.

        Returns:
            The minutes, (rows, slots).
        """
        with self.driver.lock:
            return self.driver._map.caches.days.true_minutes(day).copy()

    def loaded(self, trips: Array, *arrays: Array) -> Iterable[tuple[Array, Sequence[Array]]]:
        """Make sure that `days` holds the days of some trips. Hold the driver's lock.

        Args:
            trips: TRIP records.
            *arrays: Other arrays with a row for each trip.

        Returns:
            Groups of rows of `trips` and `arrays` to loop over, as `DayCache.ensure` gives them.
        """
        return self.driver._map.caches.days.ensure(NEEDS_TRUTH, trips, arrays, self._batch.threads)

    def stepped(self, ended: Array) -> Array:
        """Find the trips that took the last step, even where an automatic reset has since replaced them.

        Args:
            ended: Whether that step ended each environment's episode.

        Returns:
            A TRIP record for each environment.
        """
        trips = self._batch.trips
        replaced = ended & (trips["steps"] == 0)
        return np.where(replaced, self._batch.previous, trips).view(trips.dtype) if replaced.any() else trips

    def costs_min(self, trips: Array, final: bool = True) -> Array:
        """Work out what some trips have cost.

        Args:
            trips: TRIP records.
            final: Whether a trip that is still under way counts as having failed.

        Returns:
            Each trip's cost in minutes, or its penalty if it failed.
        """
        if not self.driver.has_many_maps:
            return costs_min(self.driver.world, trips, final)
        costs = np.empty(len(trips))
        for truth, rows in self.by_map(trips):
            costs[rows] = truth.costs_min(trips[rows], final)
        return costs

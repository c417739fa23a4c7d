"""The planner that plans on a forecast of traffic, queues and outages."""

from typing import Any

import numpy as np

from baselines.forecaster import Forecaster
from baselines.planner import Planner, first_actions
from baselines.policy import Batch
from baselines.search.expected import Outlook
from baselines.search.kept import new_kept_bounds
from baselines.search.nearest import LEAST_ROAD_MIN
from baselines.search.solver import LABEL_SETTING, solve
from ev_gym.interface.driver import DAY_MIN, PLACES, SLOT_MIN, SLOTS_PER_DAY, Array, Driver


class _KeptForecasts:
    """Each trip's latest forecast and search bounds, kept so that it is predicted only once in each slot.

    Attributes:
        forecaster: The model that made them.
        bounds: The search's bounds on each trip's forecast.
        times: (trips, rows, ahead) the forecast minutes.
        made_at: (trips, 3) when each was made: the day, the environment's slot, and the observation's slot.
        versions: (trips,) how many forecasts each trip has had. The bounds hold while that stays the same.
    """

    def __init__(self, forecaster: Forecaster, driver: Driver) -> None:
        trips = len(driver.trips)
        self.forecaster = forecaster
        self.bounds = new_kept_bounds(driver, trips)
        self.times = np.empty((trips, len(forecaster.usual), forecaster.ahead))
        self.made_at = np.full((trips, 3), -1)
        self.versions = np.zeros(trips, int)


class Forecast(Planner):
    """A planner that predicts how traffic and queues will change, and plans exactly on that prediction.

    The forecaster is fitted on the training days when the planner is made, and is shared by all planners on those days.

    Args:
        env: The environment to drive.
        seed: Not used.

    Attributes:
        forecaster: The fitted model. It is None on a single recording, which has no training day apart from its test
            day; the planner then takes the newest slot to last.
    """

    observation = "full"
    _least_observation: tuple[str, ...] = ("action_mask", "vehicle", *PLACES)
    _beliefs: _KeptForecasts | None = None

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        driver, key = self.driver, (Forecaster, self.driver.departures_min)
        with driver.lock:
            if key not in driver.memo:
                history = driver.history()
                driver.memo[key] = None if history is None else Forecaster(driver, history)
            self.forecaster: Forecaster | None = driver.memo[key]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_beliefs": None}

    def _problems_and_slots(self, obs: Batch, indices: Array) -> tuple[Array, Array]:
        """Return each trip's PROBLEM, on times that begin with its current slot, and the number of that slot."""
        assert self.forecaster is not None
        problems = self.problems(obs, indices)
        start_min = self.driver.world.start_min % DAY_MIN
        slots_done = np.floor((problems["clock_min"] - start_min) / SLOT_MIN + 1e-4).astype(int)
        if start_min + self.forecaster.usual.shape[1] * SLOT_MIN > DAY_MIN:  # its days run past midnight
            problems["clock_min"][slots_done < 0] += DAY_MIN
            slots_done %= SLOTS_PER_DAY
        problems["start_min"] = start_min + slots_done * SLOT_MIN
        return problems, slots_done

    def outlook(self, obs: Batch, indices: Array) -> tuple[Array, Outlook]:
        """Return each trip's PROBLEM, and the forecast of times and outages from its current slot on.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
        """
        assert self.forecaster is not None
        problems, slots_done = self._problems_and_slots(obs, indices)
        return problems, self.forecaster.outlook(self.window_min(obs, indices), slots_done, self.sights(obs, indices))

    def belief(self, obs: Batch, indices: Array) -> tuple[Array, Array]:
        """Return each trip's PROBLEM, and the minutes to plan it on, as (trips, rows, slots).

        Each station's wait includes the expected wait for a repair.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
        """
        if self.forecaster is None:
            return self.problems(obs, indices), self.newest_min(obs, indices)[:, :, None]
        problems, outlook = self.outlook(obs, indices)
        if self.forecaster.outages:
            outlook.times[:, self.forecaster.roads :] += outlook.out * outlook.repair_min[:, None]
        return problems, outlook.times

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return the first action of each trip's optimal plan on its forecast.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
        """
        driver = self.driver
        # What the env tells a lone EV changes only with the slot. A subclass's belief may change with anything.
        may_keep = type(self) is Forecast and "matrix" not in obs and not (driver.vehicles or driver.world.on_site)
        if self.forecaster is None or not may_keep:
            return self.solve(LABEL_SETTING, obs, *self.belief(obs, indices))
        if self._beliefs is None or self._beliefs.forecaster is not self.forecaster:
            self._beliefs = _KeptForecasts(self.forecaster, driver)
        problems = self._update_forecasts(self._beliefs, obs, indices)
        allowed = self._masks(obs, indices)
        solve(driver, LABEL_SETTING, self._beliefs.times, allowed, problems, kept=self._beliefs.bounds)
        return first_actions(problems, allowed)

    def _update_forecasts(self, kept: _KeptForecasts, obs: Batch, indices: Array) -> Array:
        """Forecast anew for the trips that have come to a new slot. Return each trip's PROBLEM on `kept.times`.

        The new forecasts are stored in `kept`. A trip's kept search bounds are dropped if its forecast or its
        destination has changed.
        """
        problems, slots_done = self._problems_and_slots(obs, indices)
        trips = self.own_trips(obs, indices)
        # The slot that the observation's rounded clock is in may, by a hair, not be the one that the env is in.
        now = np.c_[trips["day"], (trips["clock_min"] - self.driver.world.start_min) // SLOT_MIN, slots_done]
        stale = (now != kept.made_at[indices]).any(axis=1)
        if stale.any():
            _, times = self.belief({key: value[stale] for key, value in obs.items()}, indices[stale])
            for index, trip_times in zip(indices[stale], times, strict=True):
                np.maximum(trip_times, LEAST_ROAD_MIN, out=kept.times[index])
            kept.versions[indices[stale]] += 1
            kept.made_at[indices] = now
        kept.bounds.use_for(indices, kept.versions[indices], problems["destination"])
        problems["times"] = indices
        return problems

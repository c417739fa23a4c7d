"""The forecast planner."""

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


class _Beliefs:
    """What each trip last predicted."""

    def __init__(self, forecaster: Forecaster, driver: Driver) -> None:
        trips = len(driver.trips)
        self.forecaster, self.bounds = forecaster, new_kept_bounds(driver, trips)
        self.times = np.empty((trips, len(forecaster.usual), forecaster.ahead))
        self.moments = np.full((trips, 3), -1)  # when
        self.counts = np.zeros(trips, int)  # of its predictions so far


class Forecast(Planner):
    """Predicts how traffic and queues will move, and plans exactly on that prediction.

    A single recording has no training days apart from its test day. There it takes the newest slot to last.
    """

    observation = "full"
    _least_observation: tuple[str, ...] = ("action_mask", "vehicle", *PLACES)
    _beliefs: _Beliefs | None = None

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        driver, key = self.driver, (Forecaster, self.driver.departures_min)
        with driver.lock:
            if key not in driver.memo:
                history = driver.history()
                driver.memo[key] = history and Forecaster(driver, history)
            self.forecaster: Forecaster | None = driver.memo[key]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_beliefs": None}

    def _posed(self, obs: Batch, indices: Array) -> tuple[Array, Array]:
        """Each trip's PROBLEM, from the start of its current slot, and the number of that slot."""
        assert self.forecaster is not None
        problems, start_min = self.problems(obs, indices), self.driver.world.start_min % DAY_MIN
        slots_done = np.floor((problems["clock_min"] - start_min) / SLOT_MIN + 1e-4).astype(int)
        if start_min + self.forecaster.usual.shape[1] * SLOT_MIN > DAY_MIN:  # its days run past midnight
            problems["clock_min"][slots_done < 0] += DAY_MIN
            slots_done %= SLOTS_PER_DAY
        problems["start_min"] = start_min + slots_done * SLOT_MIN
        return problems, slots_done

    def outlook(self, obs: Batch, indices: Array) -> tuple[Array, Outlook]:
        """Each trip's PROBLEM, and what the forecaster expects from its current slot on."""
        assert self.forecaster is not None
        problems, slots_done = self._posed(obs, indices)
        return problems, self.forecaster.outlook(self.window_min(obs, indices), slots_done, self.sights(obs, indices))

    def belief(self, obs: Batch, indices: Array) -> tuple[Array, Array]:
        """Each trip's PROBLEM, and the minutes to plan it on, (trips, rows, slots)."""
        if self.forecaster is None:
            return self.problems(obs, indices), self.newest_min(obs, indices)[:, :, None]
        problems, (times, out, repair_min, _) = self.outlook(obs, indices)
        if self.forecaster.outages:
            times[:, self.forecaster.roads :] += out * repair_min[:, None]
        return problems, times

    def act(self, obs: Batch, indices: Array) -> Array:
        driver = self.driver
        # What the env tells a lone EV changes only with the slot. A subclass's belief may change with anything.
        lasts = type(self) is Forecast and "matrix" not in obs and not (driver.vehicles or driver.world.on_site)
        if self.forecaster is None or not lasts:
            return self.solve(LABEL_SETTING, obs, *self.belief(obs, indices))
        if self._beliefs is None or self._beliefs.forecaster is not self.forecaster:
            self._beliefs = _Beliefs(self.forecaster, driver)
        problems, allowed = self._renew(self._beliefs, obs, indices), self._masks(obs, indices)
        solve(driver, LABEL_SETTING, self._beliefs.times, allowed, problems, kept=self._beliefs.bounds)
        return first_actions(problems, allowed)

    def _renew(self, beliefs: _Beliefs, obs: Batch, indices: Array) -> Array:
        """Predict for the trips that have come to a new slot. Returns each trip's PROBLEM, on `beliefs.times`."""
        (problems, slots_done), trips = self._posed(obs, indices), self.own_trips(obs, indices)
        # The slot that the observation's rounded clock is in may, by a hair, not be the one that the env is in.
        moments = np.c_[trips["day"], (trips["clock_min"] - self.driver.world.start_min) // SLOT_MIN, slots_done]
        if (stale := (moments != beliefs.moments[indices]).any(axis=1)).any():
            times = self.belief({key: value[stale] for key, value in obs.items()}, indices[stale])[1]
            for index, own in zip(indices[stale], times, strict=True):
                np.maximum(own, LEAST_ROAD_MIN, out=beliefs.times[index])
            beliefs.counts[indices] += stale
            beliefs.moments[indices] = moments
        beliefs.bounds.use_for(indices, beliefs.counts[indices], problems["destination"])
        problems["times"] = indices
        return problems

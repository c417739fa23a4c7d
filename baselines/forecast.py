"""The forecast planner."""

from typing import Any

import numpy as np

from baselines.forecaster import Forecaster
from baselines.planner import Planner
from baselines.policy import Batch
from baselines.search.expected import Outlook
from baselines.search.solver import LABEL_SETTING
from ev_gym.interface.driver import DAY_MIN, SLOT_MIN, SLOTS_PER_DAY, Array


class Forecast(Planner):
    """Predicts how traffic and queues will move, and plans exactly on that prediction.

    A single recording has no training days apart from its test day. There it takes the newest slot to last.
    """

    observation = "full"

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        driver, key = self.driver, (Forecaster, self.driver.departures_min)
        with driver.lock:
            if key not in driver.memo:
                history = driver.history()
                driver.memo[key] = history and Forecaster(driver, history)
            self.forecaster: Forecaster | None = driver.memo[key]

    def outlook(self, obs: Batch, indices: Array) -> tuple[Array, Outlook]:
        """Each trip's PROBLEM, and what the forecaster expects from its current slot on."""
        assert self.forecaster is not None
        problems, start_min = self.problems(obs, indices), self.driver.world.start_min % DAY_MIN
        slots_done = np.floor((problems["clock_min"] - start_min) / SLOT_MIN + 1e-4).astype(int)
        if start_min + self.forecaster.usual.shape[1] * SLOT_MIN > DAY_MIN:  # its days run past midnight
            problems["clock_min"][slots_done < 0] += DAY_MIN
            slots_done %= SLOTS_PER_DAY
        problems["start_min"] = start_min + slots_done * SLOT_MIN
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
        return self.solve(LABEL_SETTING, obs, *self.belief(obs, indices))

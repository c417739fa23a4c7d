"""The planner that weighs what it may find at each station."""

import numpy as np

from baselines.forecast import Forecast
from baselines.policy import Batch
from baselines.search.expected import FAR_MIN, expected_costs
from baselines.search.nearest import LEAST_ROAD_MIN
from ev_gym.interface.driver import Array


class Lookahead(Forecast):
    """Takes the action of least expected cost, given that it will see each station before it decides to stop there.

    So it values the charge that reaches a second choice. Without `on_site` there is nothing to find, and without
    training days no odds; it then does what `Forecast` does.
    """

    _least_observation = (*Forecast._least_observation, "matrix")

    def act(self, obs: Batch, indices: Array) -> Array:
        driver, forecaster = self.driver, self.forecaster
        if forecaster is None or not driver.world.on_site:
            return super().act(obs, indices)
        problems, outlook = self.outlook(obs, indices)
        allowed = self.allowed(obs, problems, outlook.times)
        np.maximum(outlook.times, LEAST_ROAD_MIN, out=outlook.times)
        with driver.lock:
            costs = expected_costs(driver.world, driver.reaches(0), problems, outlook, forecaster.busy_min)
        costs[allowed == 0] = np.inf
        lost = costs.min(axis=1) >= FAR_MIN / 2  # it considers only some routes and stations
        return np.where(lost, super().act(obs, indices), costs.argmin(axis=1)) if lost.any() else costs.argmin(axis=1)

"""The planner that weighs what it may find at each station."""

import numpy as np

from baselines.forecast import Forecast
from baselines.policy import Batch
from baselines.search.expected import FAR_MIN, expected_costs
from baselines.search.nearest import LEAST_ROAD_MIN
from ev_gym.interface.driver import Array


class Lookahead(Forecast):
    """A planner of least expected cost, which knows that it will see each station before it decides to stop there.

    So it values the charge that reaches a second choice. Without `on_site` there is nothing to see, and without
    training days there are no odds. It then does what `Forecast` does.
    """

    _least_observation = (*Forecast._least_observation, "matrix")

    def act(self, obs: Batch, indices: Array) -> Array:
        """Take each trip's action of least expected cost.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.
        """
        driver, forecaster = self.driver, self.forecaster
        if forecaster is None or not driver.world.on_site:
            return super().act(obs, indices)
        problems, outlook = self.outlook(obs, indices)
        allowed = self.allowed(obs, problems, outlook.times)
        np.maximum(outlook.times, LEAST_ROAD_MIN, out=outlook.times)
        with driver.lock:
            costs = expected_costs(driver.world, driver.reaches(0), problems, outlook, forecaster.busy_min)
        costs[allowed == 0] = np.inf
        actions = costs.argmin(axis=1)
        found_no_way = costs.min(axis=1) >= FAR_MIN / 2  # it considers only some routes and stations
        if found_no_way.any():
            actions = np.where(found_no_way, super().act(obs, indices), actions)
        return actions

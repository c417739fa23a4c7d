"""The greedy planner."""

from baselines.planner import Planner
from baselines.policy import Batch
from baselines.search.solver import GREEDY_STEP
from ev_gym.interface.driver import Array


class Greedy(Planner):
    """A planner that drives to the destination if in range, and else to the nearest station that is closer to it."""

    def act(self, obs: Batch, indices: Array) -> Array:
        """Apply the greedy rule to the newest completed slot.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.
        """
        return self.solve(GREEDY_STEP, obs, self.problems(obs, indices), self.newest_min(obs, indices)[:, :, None])

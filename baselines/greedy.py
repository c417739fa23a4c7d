"""The greedy planner."""

from baselines.belief import Planner
from baselines.policy import Batch
from baselines.search.solver import GREEDY_STEP
from ev_gym.jit import Array


class Greedy(Planner):
    """The quickest way to the destination if in range; else to the nearest station that is closer to it, to charge."""

    def act(self, obs: Batch, lanes: Array) -> Array:
        return self.solve(GREEDY_STEP, obs, self.problems(obs, lanes), self.newest_min(obs, lanes)[:, :, None])

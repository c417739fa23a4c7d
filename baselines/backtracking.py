"""The paper's planner."""

import warnings
from typing import Any

from baselines.planner import Planner
from baselines.policy import Batch
from baselines.search.core import OUT_OF_BUDGET, UNSOLVED
from baselines.search.solver import BUDGET, DEPTH_FIRST, LABEL_SETTING
from ev_gym.interface.driver import Array


class Backtracking(Planner):
    """The paper's planner. At each node it assumes that the newest slot's times will last, and searches depth-first.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        seed: Unused, as it draws nothing.
        budget: The most labels to expand for one plan. Past that it warns, and label setting finishes the plan.

    Attributes:
        expanded: How many labels all its searches so far have expanded.
    """

    def __init__(self, env: Any, seed: int | None = None, budget: int = BUDGET) -> None:
        super().__init__(env)
        self.budget = budget
        self.expanded = 0

    def act(self, obs: Batch, indices: Array) -> Array:
        """Take the first action of each trip's best plan on the newest completed slot.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.
        """
        problems = self.problems(obs, indices)
        times = self.newest_min(obs, indices)[:, :, None]
        actions = self.solve(DEPTH_FIRST, obs, problems, times, self.budget)
        self.expanded += int(problems["expanded"].sum())
        over_budget = problems["status"] == OUT_OF_BUDGET
        if over_budget.any():
            warnings.warn(
                f"Backtracking hit its budget of {self.budget:,} nodes. Label setting finished the plan, "
                "on the same beliefs.",
                stacklevel=3,
            )
            problems["status"][over_budget] = UNSOLVED
            actions = self.solve(LABEL_SETTING, obs, problems, times)
        return actions

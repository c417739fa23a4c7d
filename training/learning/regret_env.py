"""Regret as the reward."""

from typing import Any

import numpy as np

from baselines.oracle import solve_truth
from ev_gym.envs.tick import Outputs
from ev_gym.jit import Array
from training.learning.vec_env import EVVecEnv

_PER_OPTIMUM = 10.0  # so a step that loses a tenth of the optimum earns -1
_WORST = -20.0


class RegretVecEnv(EVVecEnv):
    """Rewards a step with minus the time that it lost in hindsight, as a share of the trip's optimum.

    The optimal time to go serves as a potential. An episode's rewards then add up to a multiple of its gap, so the
    best policy is the one with the least mean gap. But most of the luck of the day is gone from them, which leaves
    less noise to learn through. The oracle shapes only the reward, and only on the days of this environment.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._lanes = np.arange(self.num_envs)
        self._optimal_min, self._best_end_min = np.ones(self.num_envs), np.ones(self.num_envs)

    def started(self, lanes: Array) -> None:
        self._best_end_min[lanes] = solve_truth(self.fleet, lanes)["total_min"]
        self._optimal_min[lanes] = np.maximum(self._best_end_min[lanes], 1e-2)

    def rewards(self, out: Outputs) -> Array:
        before_min, self._best_end_min = (
            self._best_end_min,
            out.totals[1] + solve_truth(self.fleet, self._lanes)["total_min"],
        )
        return np.maximum(_PER_OPTIMUM * (before_min - self._best_end_min) / self._optimal_min, _WORST).astype(
            np.float32
        )

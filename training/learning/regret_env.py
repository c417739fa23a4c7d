"""Regret as the reward."""

from typing import Any

import numpy as np

from baselines.oracle import solve_truth
from baselines.search.core import OPENING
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
        self._optimal_min, self._best_end_min = np.ones(self.num_envs), np.ones(self.num_envs)
        self._plans = np.full((self.num_envs, OPENING), -1)

    def _solve(self, lanes: Array) -> Array:
        problems = solve_truth(self.fleet, lanes)
        self._plans[lanes] = problems["opening"]
        return problems["total_min"]

    def started(self, lanes: Array) -> None:
        self._best_end_min[lanes] = self._solve(lanes)
        self._optimal_min[lanes] = np.maximum(self._best_end_min[lanes], 1e-2)

    def rewards(self, out: Outputs) -> Array:
        lanes = np.flatnonzero(self._actions != self._plans[:, 0])  # a step along the oracle's plan loses nothing
        self._plans[:, :-1], self._plans[:, -1] = self._plans[:, 1:], -1
        best_end_min = out.totals[1, lanes] + self._solve(lanes)
        gain = (self._best_end_min[lanes] - best_end_min) / self._optimal_min[lanes]
        self._best_end_min[lanes] = best_end_min
        rewards = np.zeros(self.num_envs, np.float32)
        rewards[lanes] = np.maximum(_PER_OPTIMUM * gain, _WORST)
        return rewards

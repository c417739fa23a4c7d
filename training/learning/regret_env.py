"""Regret as the reward of the `VecEnv`."""

from typing import Any

import numpy as np

from baselines.scoring import StepRegret
from ev_gym.interface.driver import Array
from ev_gym.interface.running import Step, takes_lanes
from training.learning.vec_env import EVVecEnv


class RegretVecEnv(EVVecEnv):
    """`EVVecEnv` with the rewards of `baselines.RegretReward`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._regret = StepRegret(self)

    @takes_lanes
    def started(self, indices: Array) -> None:
        self._regret.look_ahead()

    def rewards(self, out: Step) -> Array:
        return self._regret.rewards(out.terminated | out.truncated).astype(np.float32)

"""The Stable-Baselines3 `VecEnv` whose reward is based on regret."""

from typing import Any

import numpy as np

from baselines.scoring import StepRegret
from ev_gym.interface.driver import Array
from ev_gym.interface.running import Step, takes_lanes
from training.learning.vec_env import EVVecEnv


class RegretVecEnv(EVVecEnv):
    """An `EVVecEnv` with the rewards of `baselines.RegretReward`.

    A step earns minus the time that it lost in hindsight, relative to the trip's optimum. An episode's rewards add up
    to minus a tenth of its gap in percent.

    Args:
        *args: The arguments of `EVVecEnv`.
        **kwargs: Its keywords.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._regret = StepRegret(self)

    @takes_lanes
    def started(self, indices: Array) -> None:
        """Begin to find the new trips' optima on another thread, where the network is large enough to repay that.

        Args:
            indices: The environments that have begun new trips.
        """
        self._regret.look_ahead()

    def rewards(self, out: Step) -> Array:
        """Return the regret rewards of the step just taken.

        Args:
            out: What the step gave, before any environment was reset.

        Returns:
            The rewards, (num_envs,) float32.
        """
        return self._regret.rewards(out.terminated | out.truncated).astype(np.float32)

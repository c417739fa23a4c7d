"""Policies that do not plan."""

from typing import Any

import numpy as np

from baselines.observations import check_mask
from baselines.policy import Batch, Policy
from ev_gym import CHOICE_FEATURES
from ev_gym.interface.driver import Array

_TOTAL = CHOICE_FEATURES.index("total_h")


class Random(Policy):
    """A policy that picks uniformly among the allowed actions, with random numbers from `seed`."""

    _least_observation = ("action_mask",)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self._random = np.random.default_rng(seed)

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return a random allowed action for each trip: the allowed one with the highest random score.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
        """
        check_mask(obs, self.driver.action_count)
        mask = self.with_keys(obs, indices, "action_mask")["action_mask"]
        return np.where(mask, self._random.random(mask.shape) + 1, 0.0).argmax(axis=1)


class BestRow(Policy):
    """A policy that follows the estimates in `choices`. It is what an agent gets without learning anything."""

    chooses = "roads"
    reads_units = True

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return each trip's allowed action whose row of `choices` has the least `total_h`.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
        """
        obs = self.with_keys(obs, indices, "action_mask", "choices")
        return np.where(obs["action_mask"], obs["choices"][:, :, _TOTAL], np.inf).argmin(axis=1)

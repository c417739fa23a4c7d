"""Policies that do not plan."""

from typing import Any

import numpy as np

from baselines.observations import check_mask
from baselines.policy import Batch, Policy
from ev_gym import CHOICE_FEATURES
from ev_gym.interface.driver import Array

_TOTAL = CHOICE_FEATURES.index("total_h")


class Random(Policy):
    """Uniform over the allowed actions."""

    _least_observation = ("action_mask",)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self._random = np.random.default_rng(seed)

    def act(self, obs: Batch, indices: Array) -> Array:
        check_mask(obs, self.driver.action_count)
        mask = self.with_keys(obs, indices, "action_mask")["action_mask"]
        return ((self._random.random(mask.shape) + 1) * mask).argmax(axis=1)


class BestRow(Policy):
    """The allowed row of `choices` with the least `total_h`: what an agent gets without learning anything."""

    reads_units = True

    def act(self, obs: Batch, indices: Array) -> Array:
        obs = self.with_keys(obs, indices, "action_mask", "choices")
        return np.where(obs["action_mask"], obs["choices"][:, :, _TOTAL], np.inf).argmin(axis=1)

"""Policies that do not plan."""

from typing import Any

import numpy as np

from baselines.policy import Batch, Policy
from ev_gym.envs.observe import TOTAL
from ev_gym.jit import Array


class Random(Policy):
    """Uniform over the allowed actions."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self._random = np.random.default_rng(seed)

    def act(self, obs: Batch, lanes: Array) -> Array:
        mask = obs["action_mask"]
        return ((self._random.random(mask.shape) + 1) * mask).argmax(axis=1)


class BestRow(Policy):
    """The allowed row of `choices` with the least `total_h`: what an agent gets without learning anything."""

    def act(self, obs: Batch, lanes: Array) -> Array:
        return np.where(obs["action_mask"], obs["choices"][:, :, TOTAL], np.inf).argmin(axis=1)

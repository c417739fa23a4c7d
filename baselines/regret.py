"""The minutes that an episode lost to the optimum."""

from typing import Any

import gymnasium as gym
import numpy as np

from baselines.oracle import optimal_minutes
from ev_gym.envs.fleet import fleet_of
from ev_gym.envs.transition import cost_min
from ev_gym.jit import Array

_SECOND_MIN = 1 / 60


def gap_percent(time_min: Array, optimal_min: Array) -> Array:
    """100 x (time / optimum - 1). On zero-time roads an optimum can be 0, so it divides by at least a second."""
    return 100 * (time_min - optimal_min) / np.maximum(optimal_min, _SECOND_MIN)


class RegretWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Adds `optimal_min`, `regret_min` and `gap_percent` to an episode's last info. Failures count at their penalty."""

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._optimal_min = np.zeros(1)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._optimal_min = optimal_minutes(self.env)
        return result

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            fleet = fleet_of(self.env)
            time_min, best_min = cost_min(fleet.world, fleet.trips), self._optimal_min
            added = {"optimal_min": best_min, "regret_min": time_min - best_min}
            added["gap_percent"] = gap_percent(time_min, best_min)
            info = info | {key: value.item() for key, value in added.items()}
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()

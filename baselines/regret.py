"""Regret in the info, and as the reward. Each wrapper takes a single or a vector Gymnasium environment."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.scoring import StepRegret, regret_info
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array, is_fleet, parts_of
from ev_gym.interface.truth import Truth, batches_of


class _OnVector(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._truths = [Truth(batch) for batch in batches_of(env)]

    def _by_batch(self, ended: Array) -> list[Array]:
        return np.split(ended, len(self._truths))

    def action_masks(self) -> Array:
        return np.concatenate([truth.driver.masks() for truth in self._truths])


class _VectorRegretWrapper(_OnVector):
    def step(self, actions: Any) -> tuple[Any, Any, Array, Array, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        if not isinstance(info, dict):
            raise TypeError("RegretWrapper adds to a dict of infos. Put DictInfoToList outside it.")
        ended = terminated | truncated
        if ended.any():
            parts = list(map(regret_info, self._truths, self._by_batch(ended)))
            added = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            added |= {f"_{key}": ended.copy() for key in added}
            info = info | ({"final_info": info["final_info"] | added} if "final_info" in info else added)
        return obs, rewards, terminated, truncated, info


class _VectorRegretReward(_OnVector):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._regrets = [StepRegret(batch) for batch in batches_of(env)]

    def step(self, actions: Any) -> tuple[Any, Any, Array, Array, dict[str, Any]]:
        obs, _, terminated, truncated, info = self.env.step(actions)
        parts = map(StepRegret.rewards, self._regrets, self._by_batch(terminated | truncated))
        return obs, np.concatenate(list(parts)), terminated, truncated, info


class _OnEither(gym.Wrapper, gym.utils.RecordConstructorArgs):
    _on_vector: ClassVar[type[_OnVector]]

    def __new__(cls, env: Any = None, *_: Any, **__: Any) -> Any:
        if any(map(is_fleet, parts_of(env) or [env])):
            raise ScenarioError(
                f"{cls.__name__} is for a lone EV. In a fleet, regret is known once the day is over: call "
                "baselines.yardsticks(env) then."
            )
        if not isinstance(env, VectorEnv):
            return super().__new__(cls)
        if "_on_vector" not in vars(cls):
            raise TypeError(f"{cls.__name__} is a subclass, so it wraps single environments only. Wrap each of them.")
        return cls._on_vector(env)

    def __init__(self, env: Any) -> None:
        if hasattr(env, "step_wait"):
            raise TypeError(
                f"{type(self).__name__} wraps a Gymnasium environment, not a VecEnv. Wrap each environment of a "
                "DummyVecEnv, or use training.learning.regret_env.RegretVecEnv for the regret reward."
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        batches_of(self)  # refuses another kind of environment now, not at the end of its first episode
        return self.env.reset(seed=seed, options=options)

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()


class RegretWrapper(_OnEither):
    """Adds `optimal_min`, `regret_min` and `gap_percent` to an episode's last info. Failures count at their penalty."""

    _on_vector = _VectorRegretWrapper

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            info = info | {key: value.item() for key, value in regret_info(Truth(self), np.ones(1, bool)).items()}
        return obs, reward, terminated, truncated, info


class RegretReward(_OnEither):
    """Replaces the reward with minus what each step lost in hindsight: an episode's add up to -0.1 x its gap in %."""

    _on_vector = _VectorRegretReward

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._regret = StepRegret(env)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        obs, _, terminated, truncated, info = self.env.step(action)
        return obs, self._regret.rewards(np.array([terminated or truncated])).item(), terminated, truncated, info

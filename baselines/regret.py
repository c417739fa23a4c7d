"""Wrappers that add regret to the info, or make it the reward, on a single or a vector Gymnasium environment."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.scoring import StepRegret, regret_info
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array, is_fleet, parts_of
from ev_gym.interface.truth import Truth, batches_of


class _VectorBase(VectorWrapper):
    """The base class of the regret wrappers of a vector environment. It holds a `Truth` for each batch of trips."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._truths = [Truth(batch) for batch in batches_of(env)]

    def _by_batch(self, ended: Array) -> list[Array]:
        """Split an array with an entry for each environment into one part for each batch of trips."""
        return np.split(ended, len(self._truths))

    def action_masks(self) -> Array:
        """Return which actions are allowed in each environment, as (num_envs, actions)."""
        return np.concatenate([truth.driver.masks() for truth in self._truths])


class _VectorRegretWrapper(_VectorBase):
    """`RegretWrapper` for a vector environment."""

    def step(self, actions: Any) -> tuple[Any, Any, Array, Array, dict[str, Any]]:
        """Step, and add the regret of the episodes that ended to the info, or to its `final_info` if it has one."""
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        if not isinstance(info, dict):
            raise TypeError("RegretWrapper adds to a dict of infos. Put DictInfoToList outside it.")
        ended = terminated | truncated
        if ended.any():
            parts = list(map(regret_info, self._truths, self._by_batch(ended)))
            added = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            added |= {f"_{key}": ended.copy() for key in added}  # Gymnasium's masks of which entries are set
            info = info | ({"final_info": info["final_info"] | added} if "final_info" in info else added)
        return obs, rewards, terminated, truncated, info


class _VectorRegretReward(_VectorBase):
    """`RegretReward` for a vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._regrets = [StepRegret(batch) for batch in batches_of(env)]

    def step(self, actions: Any) -> tuple[Any, Any, Array, Array, dict[str, Any]]:
        """Step, and replace each reward with minus the step's scaled regret."""
        obs, _, terminated, truncated, info = self.env.step(actions)
        parts = map(StepRegret.rewards, self._regrets, self._by_batch(terminated | truncated))
        return obs, np.concatenate(list(parts)), terminated, truncated, info


class _SingleBase(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """The base class of the regret wrappers of a single environment. `_vector_class` wraps a vector one instead."""

    _vector_class: ClassVar[type[_VectorBase]]

    def __new__(cls, env: Any = None, *_: Any, **__: Any) -> Any:
        """Return a `_vector_class` in place of this class where `env` is a vector environment, and refuse a fleet.

        Gymnasium's single and vector wrappers are unrelated classes, and released programs pass either kind of
        environment to one name, as in `RegretWrapper(vector_env)`. Nothing in the packages relies on that.
        """
        if any(map(is_fleet, parts_of(env) or [env])):
            raise ScenarioError(
                f"{cls.__name__} is for a lone EV. In a fleet, regret is known once the day is over: call "
                "baselines.yardsticks(env) then."
            )
        if not isinstance(env, VectorEnv):
            return super().__new__(cls)
        if "_vector_class" not in vars(cls):
            raise TypeError(f"{cls.__name__} is a subclass, so it wraps single environments only. Wrap each of them.")
        return cls._vector_class(env)

    def __init__(self, env: Any) -> None:
        if hasattr(env, "step_wait"):
            raise TypeError(
                f"{type(self).__name__} wraps a Gymnasium environment, not a VecEnv. Wrap each environment of a "
                "DummyVecEnv, or use training.learning.regret_env.RegretVecEnv for the regret reward."
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Reset the environment.

        Args:
            seed: Passed on to the environment.
            options: Passed on to the environment.

        Returns:
            The environment's observation and info.

        Raises:
            TypeError: If the wrapped environment is not one of ev-gym's.
        """
        batches_of(self)  # refuses another kind of environment now, not at the end of its first episode
        return self.env.reset(seed=seed, options=options)

    def action_masks(self) -> Array:
        """Return which actions are allowed now, as `MaskablePPO` asks.

        Returns:
            The wrapped environment's mask, with an entry for each action.
        """
        return self.env.get_wrapper_attr("action_masks")()


class RegretWrapper(_SingleBase):
    """A wrapper that adds `optimal_min`, `regret_min` and `gap_percent` to the last info of each episode.

    A failure counts at its penalty. Minari needs the same keys in every info, so put this outside its `DataCollector`.

    Args:
        env: A single or a vector Gymnasium environment. For a vector one, the result is a `VectorWrapper`.

    Raises:
        ScenarioError: If `env` is a fleet.
        TypeError: If `env` is a Stable-Baselines3 `VecEnv`, or a subclass is given a vector environment.
    """

    _vector_class = _VectorRegretWrapper

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the environment, and add the trip's optimum, regret and gap to the info if the episode has ended.

        Args:
            action: The action, as the environment takes it.

        Returns:
            The environment's observation, reward, terminated, truncated and info.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            info = info | {key: value.item() for key, value in regret_info(Truth(self), np.ones(1, bool)).items()}
        return obs, reward, terminated, truncated, info


class RegretReward(_SingleBase):
    """A wrapper that replaces the reward with minus the time that each step lost in hindsight, scaled by the optimum.

    An episode's rewards add up to -0.1 times its gap in percent. A failure counts at its penalty. An episode that
    `max_episode_steps` cuts short pays only for its steps so far, as it does with the plain reward.

    Args:
        env: A single or a vector Gymnasium environment. For a vector one, the result is a `VectorWrapper`.

    Raises:
        ScenarioError: If `env` is a fleet.
        TypeError: If `env` is a Stable-Baselines3 `VecEnv`, or a subclass is given a vector environment.
    """

    _vector_class = _VectorRegretReward

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._regret = StepRegret(env)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the environment, and replace its reward with `-10 * minutes lost / the trip's optimum`.

        Args:
            action: The action, as the environment takes it.

        Returns:
            The environment's observation, the new reward, and the environment's terminated, truncated and info.
        """
        obs, _, terminated, truncated, info = self.env.step(action)
        reward = self._regret.rewards(np.array([terminated or truncated])).item()
        return obs, reward, terminated, truncated, info

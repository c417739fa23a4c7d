"""The native Stable-Baselines3 `VecEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ev_gym import EVEnv
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import one_of
from ev_gym.interface.running import (
    FLEET_KEYWORDS,
    KEYWORDS,
    FleetBatch,
    Routes,
    ScenarioLike,
    Step,
    VectorAttributes,
    cannot_change,
    fresh_streams,
    new_batch,
    stream_of,
    takes_lanes,
)

_FIXED = ("scenario", "max_episode_steps", "threads", "np_random", *KEYWORDS, *FLEET_KEYWORDS)


def _infos(step: Step) -> list[dict[str, Any]]:
    """Written out, as `dict(zip(...))` for each environment would take as long as the step."""
    columns = [step.info[key].tolist() for key in ("elapsed_min", "drive_min", "wait_min", "charge_min", "is_success")]
    cut = (step.truncated & ~step.terminated).tolist()
    infos = [
        {
            "elapsed_min": elapsed,
            "drive_min": drive,
            "wait_min": wait,
            "charge_min": charge,
            "is_success": success,
            "TimeLimit.truncated": is_cut,
        }
        for elapsed, drive, wait, charge, success, is_cut in zip(*columns, cut, strict=True)
    ]
    for key in [key for key in step.info if key not in infos[0]]:
        for info, value in zip(infos, step.info[key].tolist(), strict=True):
            info[key] = value
    return infos


def _reset_infos(step: Step, indices: Array) -> list[dict[str, Any]]:
    columns = [values[indices].tolist() for values in step.info.values()]
    return [dict(zip(step.info, values)) for values in zip(*columns, strict=True)]  # noqa: B905 (it is slow)


class EVVecEnv(VectorAttributes, VecEnv):
    """What `DummyVecEnv` gives over `num_envs` copies of `EVEnv`, stepped together. It takes `EVEnv`'s keywords.

    With `vehicles`, they are copies of `FleetEnv`.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        num_envs: int = 1,
        *,
        threads: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.batch = new_batch(scenario, num_envs, threads=threads, **settings)
        self.render_mode = render_mode and one_of("render_mode", render_mode, ["rgb_array"])
        super().__init__(num_envs, self.batch.observation_space, gym.spaces.Discrete(self.batch.action_count))
        self.metadata = {**EVEnv.metadata, "render_modes": ["rgb_array"]}
        self._actions = np.zeros(num_envs, np.int64)
        self._mask: Array | None = None  # of the last observation
        self._routes = Routes(self.batch, render_mode) if render_mode else None

    def reset(self) -> dict[str, Array]:
        batch, everyone = self.batch, np.arange(self.num_envs)
        batch.streams = fresh_streams(self.num_envs) if batch.streams is None else batch.streams
        for index, seed in enumerate(self._seeds):
            if seed is not None:
                batch.streams[index] = stream_of(seed)
        if any(self._options):
            for index, options in enumerate(self._options):
                batch.reset(options, everyone == index)
        else:
            batch.reset()
        self._reset_seeds()
        self._reset_options()
        step = Step.of(batch)
        self.reset_infos = _reset_infos(step, everyone)
        self.started(everyone)
        return self._shown(step)

    def _shown(self, step: Step) -> dict[str, Array]:
        self._mask = step.obs["action_mask"].astype(bool) if "action_mask" in step.obs else None
        if self._routes:
            self._routes.record()
        return step.obs

    def step_async(self, actions: Array) -> None:
        self._actions = self.batch.checked(actions)

    def step_wait(self) -> VecEnvStepReturn:
        self.batch.step(self._actions)
        step = Step.of(self.batch)
        rewards, dones, infos = self.rewards(step), step.terminated | step.truncated, _infos(step)
        ended = np.flatnonzero(dones)
        if len(ended):
            last = step.observations(ended)
            self.batch.reset(wanted=dones)
            step.observe_again(self.batch, ended)
            for index, obs, info in zip(ended.tolist(), last, _reset_infos(step, ended), strict=True):
                infos[index]["terminal_observation"], self.reset_infos[index] = obs, info
            self.started(ended)
        return self._shown(step), rewards, dones, infos

    @takes_lanes
    def started(self, indices: Array) -> None:
        """Called when the environments at `indices` have begun new trips."""

    def rewards(self, out: Step) -> Array:
        """The rewards of the step just taken, before any reset."""
        return out.reward.astype(np.float32)

    def action_masks(self) -> Array:
        """The allowed actions, (num_envs, actions), as booleans. Before the first reset, all are."""
        if self._mask is not None:
            return self._mask.copy()
        return self.batch.masks() if self.batch.ready else np.ones((self.num_envs, self.batch.action_count), bool)

    def _each(self, values: Any, indices: VecEnvIndices) -> list[Any]:
        return list(values) if indices is None else [values[index] for index in self._get_indices(indices)]

    def _for_all(self, what: str, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(f"EVVecEnv's environments share their {what}, so set it for all of them.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "set_trips":
            self._for_all("scenario", indices)
            self.set_trips(*args, **kwargs)
            return [None] * self.num_envs
        if method_name == "trip_minutes" and isinstance(self.batch, FleetBatch):
            return self._each([self.batch.trip_minutes(index) for index in range(self.num_envs)], indices)
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"EVVecEnv has no single environments to call {method_name!r} on.")
        return self._each(self.action_masks() if method_name == "action_masks" else self.get_images(), indices)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self, attr_name)
        return self._each(value if attr_name in ("state", "actions") else [value] * self.num_envs, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in _FIXED:
            raise cannot_change(attr_name)
        self._for_all(attr_name, indices)
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return self._routes.frames() if self._routes else [None] * self.num_envs

    def close(self) -> None:
        """There is nothing to release."""

"""The native Stable-Baselines3 `VecEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ev_gym.envs.film import Film
from ev_gym.envs.fleet import Fleet, ScenarioLike
from ev_gym.envs.single import EVEnv
from ev_gym.envs.tick import STEP, Outputs
from ev_gym.errors import one_of
from ev_gym.jit import Array


def _infos(out: Outputs, lanes: Any) -> list[dict[str, Any]]:
    columns = (*out.totals[1:, lanes].tolist(), out.flags[2, lanes].tolist())
    return [
        {"elapsed_min": elapsed, "drive_min": drive, "wait_min": wait, "charge_min": charge, "is_success": success}
        for elapsed, drive, wait, charge, success in zip(*columns, strict=True)
    ]


class EVVecEnv(VecEnv):
    """What `DummyVecEnv` gives over `num_envs` copies of `EVEnv`, from one kernel. It takes `EVEnv`'s keywords."""

    def __init__(
        self,
        scenario: ScenarioLike,
        num_envs: int = 1,
        *,
        threads: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.fleet = Fleet(scenario, num_envs, threads=threads, **settings)
        self.render_mode = render_mode and one_of("render_mode", render_mode, ["rgb_array"])
        super().__init__(num_envs, self.fleet.observation_space, gym.spaces.Discrete(self.fleet.actions))
        self.metadata = {**EVEnv.metadata, "render_modes": ["rgb_array"]}
        self._actions = np.zeros(num_envs, np.int64)
        self._mask = np.ones((num_envs, self.fleet.actions), bool)
        self._film = Film(self.fleet, render_mode) if render_mode else None

    def reset(self) -> dict[str, Array]:
        out = self.fleet.new_outputs()
        for lane, seed in enumerate(self._seeds):
            if seed is not None:
                self.fleet.seed(lane, seed)
        if any(self._options):
            for lane, options in enumerate(self._options):
                self.fleet.reset(out, options, np.array([lane]))
        else:
            self.fleet.reset(out)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _infos(out, slice(None))
        self.started(np.arange(self.num_envs))
        return self._observation(out, None)

    def step_async(self, actions: Array) -> None:
        self._actions = self.fleet.checked(actions)

    def step_wait(self) -> VecEnvStepReturn:
        fleet, out = self.fleet, self.fleet.new_outputs()
        fleet.run(out, STEP, self._actions, fleet.draw)
        rewards, dones, infos = self.rewards(out), out.flags[0] | out.flags[1], _infos(out, slice(None))
        for info, cut in zip(infos, (out.flags[1] & ~out.flags[0]).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut
        ended = np.flatnonzero(dones)
        if len(ended):
            last = fleet.observations(out, ended)
            fleet.reset(out, lanes=ended)
            for lane, obs, info in zip(ended.tolist(), last, _infos(out, ended), strict=True):
                infos[lane]["terminal_observation"], self.reset_infos[lane] = obs, info
            self.started(ended)
        return self._observation(out, self._actions), rewards, dones, infos

    def started(self, lanes: Array) -> None:
        """Called when `lanes` have begun new trips."""

    def rewards(self, out: Outputs) -> Array:
        """The rewards of the step just taken, before any reset."""
        return out.totals[0].astype(np.float32)

    def _observation(self, out: Outputs, actions: Array | None) -> dict[str, Array]:
        self._mask = out.mask.astype(bool)
        if self._film:
            self._film.record(actions)
        return self.fleet.observation(out)

    def action_masks(self) -> Array:
        """The allowed actions, (num_envs, actions), as booleans."""
        return self._mask.copy()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"EVVecEnv has no single environments to call {method_name!r} on.")
        results = self.action_masks() if method_name == "action_masks" else self.get_images()
        return list(results) if indices is None else [results[lane] for lane in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self.fleet if attr_name == "scenario" else self, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("EVVecEnv's environments share their attributes, so set one for all of them.")
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return self._film.frames() if self._film else [None] * self.num_envs

    def close(self) -> None:
        """There is nothing to release."""

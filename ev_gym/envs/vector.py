"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ev_gym.envs.film import Film
from ev_gym.envs.fleet import INFO_KEYS, Fleet, ScenarioLike, reset_needed
from ev_gym.envs.single import EVEnv
from ev_gym.envs.tick import STEP, STEP_OR_DRAW, Outputs
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario

_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)


def _infos(out: Outputs, lanes: Array | None = None) -> dict[str, Any]:
    """Gymnasium's layout: an array per key, zero outside `lanes`, and the mask of those lanes under `_key`."""
    values = [*out.totals[1:], out.flags[2]]
    present = np.empty((len(values), len(values[0])), bool)
    present[:] = True if lanes is None else lanes
    if lanes is not None:
        values = [value * lanes for value in values]
    return dict(zip(INFO_KEYS + _MASK_KEYS, (*values, *present), strict=True))


class EVVectorEnv(VectorEnv):
    """`num_envs` copies of `EVEnv` in one kernel. It takes `EVEnv`'s keywords, and uses up to `threads` threads."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.fleet = Fleet(scenario, num_envs, threads=threads, max_episode_steps=max_episode_steps, **settings)
        self.num_envs, self.autoreset_mode = num_envs, AutoresetMode(autoreset_mode)
        self.metadata = {**EVEnv.metadata, "render_modes": ["rgb_array", "ansi"], "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.single_observation_space = self.fleet.observation_space
        self.single_action_space = gym.spaces.Discrete(self.fleet.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._mask = np.ones((num_envs, self.fleet.actions), bool)
        self._ended = np.zeros(num_envs, bool)
        self._film = Film(self.fleet, self.render_mode) if self.render_mode else None

    @property
    def scenario(self) -> Scenario:
        return self.fleet.scenario

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Seed s gives lane i the seed s + i. `options["reset_mask"]` resets only those lanes."""
        options = dict(options or {})
        lanes = options.pop("reset_mask", None)
        if lanes is not None:
            if not isinstance(lanes, np.ndarray) or lanes.shape != (self.num_envs,) or lanes.dtype != bool:
                raise ValueError(f"reset_mask must be a boolean array of shape ({self.num_envs},), not {lanes!r}.")
            if not self.fleet.ready and not lanes.all():
                raise gym.error.ResetNeeded("Reset every environment before resetting some.")
        if seed is not None:
            seeds = list(seed) if isinstance(seed, Sequence | np.ndarray) else [seed + i for i in range(self.num_envs)]
            if len(seeds) != self.num_envs:
                raise ValueError(f"Expected {self.num_envs} seeds, not {len(seeds)}.")
            for lane, own in enumerate(seeds):
                if own is not None and (lanes is None or lanes[lane]):
                    self.fleet.seed(lane, own)
            if isinstance(seed, int):
                super().reset(seed=seed)
        out = self.fleet.new_outputs()
        self.fleet.reset(out, options, lanes)
        if lanes is not None:
            self.fleet.observe(out, ~lanes)
        self._ended[slice(None) if lanes is None else lanes] = False
        return self._observation(out), _infos(out, lanes)

    def step(self, actions: Any) -> tuple[dict[str, Array], Array, Array, Array, dict[str, Any]]:
        fleet, mode = self.fleet, self.autoreset_mode
        if mode is AutoresetMode.DISABLED and self._ended.any():
            raise gym.error.ResetNeeded("With autoreset disabled, reset each env that has ended before stepping.")
        out, actions = fleet.new_outputs(), fleet.checked(actions)
        fleet.run(out, STEP_OR_DRAW if mode is AutoresetMode.NEXT_STEP else STEP, actions, fleet.draw)
        rewards, terminated, truncated = out.totals[0], out.flags[0], out.flags[1]
        final: dict[str, Any] = {}
        if mode is AutoresetMode.DISABLED:
            self._ended = terminated | truncated
        elif mode is AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            rewards, terminated, truncated = rewards.copy(), terminated.copy(), truncated.copy()
            final_obs = np.full(self.num_envs, None, object)
            final_obs[ended] = fleet.observations(out, ended)
            final = {"final_obs": final_obs, "final_info": _infos(out, ended)}
            final |= {"_final_obs": ended, "_final_info": ended.copy()}
            fleet.reset(out, lanes=ended)
        return self._observation(out, actions), rewards, terminated, truncated, _infos(out) | final

    def _observation(self, out: Outputs, actions: Array | None = None) -> dict[str, Array]:
        self._mask = out.mask.astype(bool)
        if self._film:
            self._film.record(actions)
        return self.fleet.observation(out)

    def action_masks(self) -> Array:
        """The allowed actions, (num_envs, actions), as booleans."""
        if not self.fleet.ready:
            raise reset_needed()
        return self._mask.copy()

    def render(self) -> Any:
        """A frame per environment."""
        return tuple(self._film.frames()) if self._film else None

"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ev_gym.envs.batch import TripBatch
from ev_gym.envs.face import Step, VectorFace
from ev_gym.envs.routes import Routes
from ev_gym.envs.seeding import Seeded, checked_seed, stream_of
from ev_gym.envs.single import EVEnv
from ev_gym.episode.transition import SKIP
from ev_gym.episode.trip import INFO_KEYS, MONEY_KEYS
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.scenarios.load import ScenarioLike

_OBSERVATIONS_HELD = 5  # the last, the next, and the bounds of Gymnasium's batched space
_MARKS = {key: f"_{key}" for key in (*INFO_KEYS, *MONEY_KEYS, "vehicle")}


def _infos(info: dict[str, Array], present: Array | None = None) -> dict[str, Any]:
    """Gymnasium's layout: an array per key, zero where it is not `present`, and `present` itself under `_key`."""
    marks = np.empty((len(info), len(info["is_success"])), bool)
    marks[:] = True if present is None else present
    values = info if present is None else {key: value * present for key, value in info.items()}
    return values | {_MARKS[key]: marks[row] for row, key in enumerate(info)}


class EVVectorEnv(VectorFace, Seeded, VectorEnv):
    """`num_envs` copies of `EVEnv`, stepped together. It takes `EVEnv`'s keywords, and uses up to `threads` threads."""

    _batch_class: Any = TripBatch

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
        settings |= {"max_episode_steps": max_episode_steps, "observations_held": _OBSERVATIONS_HELD}
        self.batch = self._batch_class(scenario, num_envs, threads=threads, **settings)
        self.num_envs, self.autoreset_mode = num_envs, AutoresetMode(autoreset_mode)
        self.metadata = {**EVEnv.metadata, "render_modes": ["rgb_array", "ansi"], "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = gym.spaces.Discrete(self.batch.action_count)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, bool)  # and not yet reset
        self._routes = Routes(self.batch, self.render_mode) if self.render_mode else None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Seed s gives environment i the seed s + i. `options["reset_mask"]` resets only some."""
        options = dict(options or {})
        wanted = options.pop("reset_mask", None)
        wanted = np.ones(self.num_envs, bool) if wanted is None else wanted
        if not isinstance(wanted, np.ndarray) or wanted.shape != (self.num_envs,) or wanted.dtype != bool:
            raise ValueError(f"reset_mask must be a boolean array of shape ({self.num_envs},), not {wanted!r}.")
        if not self.batch.ready and not wanted.all():
            raise gym.error.ResetNeeded("Reset every environment before resetting some.")
        self._seed(seed, wanted)
        self.batch.reset(options, wanted)
        self._ended[wanted] = False
        step = Step.of(self.batch)
        if self._routes:
            self._routes.record()
        return step.obs, _infos(step.info, wanted)

    def _seed(self, seed: int | Sequence[int | None] | None, wanted: Array) -> None:
        each = list(seed) if isinstance(seed, Sequence | np.ndarray) else None
        if each is not None and len(each) != self.num_envs:
            raise ValueError(f"Expected {self.num_envs} seeds, not {len(each)}.")
        if each is None and seed is not None:
            super().reset(seed=checked_seed(seed))
        streams = self._streams()
        if self.batch.streams is not None:
            streams[~wanted] = self.batch.streams[~wanted]
        for index, own in enumerate(each or ()):
            if own is not None and wanted[index]:
                streams[index] = stream_of(own)
        self.batch.streams = streams

    def step(self, actions: Any) -> tuple[dict[str, Array], Array, Array, Array, dict[str, Any]]:
        batch, actions, restarting = self.batch, self.batch.checked(actions), np.count_nonzero(self._ended)
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("With autoreset disabled, reset each env that has ended before stepping.")
        actions[self._ended] = SKIP
        batch.step(actions)
        if restarting:
            batch.reset(wanted=self._ended)
        step, final = Step.of(batch), {}
        ended = step.terminated | step.truncated
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = ended
        elif ended.any():
            final = self._restart(step, ended)
        if self._routes:
            self._routes.record()
        return step.obs, step.reward, step.terminated, step.truncated, _infos(step.info) | final

    def _restart(self, step: Step, ended: Array) -> dict[str, Any]:
        """Show new trips in `step`, in place of those that ended. Returns what those showed last."""
        indices, final_obs = np.flatnonzero(ended), np.full(self.num_envs, None, object)
        final_obs[ended] = step.observations(indices)
        final = {"final_obs": final_obs, "final_info": _infos(step.info, ended)}
        self.batch.reset(wanted=ended)
        step.observe_again(self.batch, indices)
        return final | {"_final_obs": ended, "_final_info": ended.copy()}

    def action_masks(self) -> Array:
        """The allowed actions, (num_envs, actions), as booleans."""
        return self.batch.masks()

    def render(self) -> Any:
        """A frame per environment."""
        return tuple(self._routes.frames()) if self._routes else None

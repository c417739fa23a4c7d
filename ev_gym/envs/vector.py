"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ev_gym.envs.attributes import VectorAttributes
from ev_gym.envs.batch import TripBatch
from ev_gym.envs.routes import Routes
from ev_gym.envs.seeding import Seeded, checked_seed, stream_of
from ev_gym.envs.single import EVEnv
from ev_gym.envs.stop_batch import new_lone_batch
from ev_gym.episode.trip import INFO_KEYS, MONEY_KEYS
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.legacy.names import OldStepNames
from ev_gym.scenarios.load import ScenarioLike
from ev_gym.world.actions import SKIP

_OBSERVATIONS_HELD = 5  # the last, the next, and the bounds of Gymnasium's batched space
_PRESENCE_KEYS = {key: f"_{key}" for key in (*INFO_KEYS, *MONEY_KEYS, "vehicle", "replaced")}


@dataclass
class Step(OldStepNames):
    """What a step returned, as arrays with a row for each environment.

    Attributes:
        obs: An array for each key of the observation.
        reward: The rewards.
        terminated: Whether each trip has ended.
        truncated: Whether each trip timed out, or reached `max_episode_steps`.
        info: An array for each key of the info.
    """

    obs: dict[str, Array]
    reward: Array
    terminated: Array
    truncated: Array
    info: dict[str, Array]

    @classmethod
    def of(cls, batch: TripBatch) -> "Step":
        """Observe a batch that has just been stepped or reset, and read off its results.

        Args:
            batch: The trips.

        Returns:
            New arrays, which the caller may keep.
        """
        obs = batch.observe()
        results = batch.results()
        reward, terminated, truncated = results["reward"], results["terminated"], results["truncated"]
        return cls(obs, reward.copy(), terminated.copy(), truncated.copy(), batch.info_of(results))

    def observations(self, indices: Array) -> list[dict[str, Any]]:
        """Copy the observations of some environments.

        Args:
            indices: Which environments.

        Returns:
            A dict for each, as a single environment would give it.
        """
        columns = [array[indices] for array in self.obs.values()]
        return [dict(zip(self.obs, values)) for values in zip(*columns, strict=True)]  # noqa: B905 (it is slow)

    def observe_again(self, batch: TripBatch, indices: Array) -> None:
        """Show the new trips of the environments that were just reset. The rewards and flags stay those of the old.

        Args:
            batch: The trips.
            indices: The environments that were reset.
        """
        for key, rows in batch.observe(indices).items():
            self.obs[key][indices] = rows
        self.info = batch.info_of(batch.results())


def _vector_info(info: dict[str, Array], present: Array | None = None) -> dict[str, Any]:
    """Put an info in Gymnasium's vector form: each key is zero unless `present`, and `_key` holds `present`."""
    presence = np.empty((len(info), len(info["is_success"])), bool)
    presence[:] = True if present is None else present
    if present is not None:
        info = {key: np.where(present, value, np.zeros_like(value)) for key, value in info.items()}
    return info | {_PRESENCE_KEYS[key]: presence[row] for row, key in enumerate(info)}


class EVVectorEnv(VectorAttributes, Seeded, VectorEnv):
    """Many copies of `EVEnv`, stepped together in compiled code. `gym.make_vec` returns one.

    Args:
        num_envs: The number of environments.
        scenario: The map or the maps, as for `EVEnv`.
        autoreset_mode: When an environment whose trip has ended starts its next, as Gymnasium defines the modes.
        max_episode_steps: The steps after which an episode is truncated, or None.
        threads: The most threads to use, or None for every core. Results do not depend on it.
        render_mode: None, "rgb_array" or "ansi".
        **settings: The other keywords of `EVEnv`.

    Raises:
        ScenarioError: If an argument is bad, or so many environments would not fit in memory.
    """

    _batch_class: Any = staticmethod(new_lone_batch)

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
        self.num_envs = num_envs
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**EVEnv.metadata, "render_modes": ["rgb_array", "ansi"], "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = gym.spaces.Discrete(self.batch.action_count)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, bool)  # the environments whose trips have ended, and are not yet reset
        self._routes = Routes(self.batch, self.render_mode) if self.render_mode else None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new trips.

        Args:
            seed: A seed s gives environment i the seed s + i. A list gives each its own, or None to leave it as it is.
            options: The options of `EVEnv.reset`, for all. A boolean array under `reset_mask` resets only some.

        Returns:
            The observations and the infos.

        Raises:
            ValueError: If a seed or an option is bad, or the options allow no trip that can arrive.
            ResetNeeded: If `reset_mask` leaves out an environment that has no trip yet.
        """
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
        return self.batch.for_user(step.obs), _vector_info(step.info, wanted)

    def _seed(self, seed: int | Sequence[int | None] | None, wanted: Array) -> None:
        """Give each `wanted` environment the random stream of its seed. The others keep theirs.

        One seed s reseeds `np_random` too, and gives environment i the seed s + i. A list has a seed for each
        environment, or raises ValueError. Where a seed is None, the stream comes from `np_random`.
        """
        own_seeds: list[int | None] = []
        if isinstance(seed, Sequence | np.ndarray):
            own_seeds = list(seed)
            if len(own_seeds) != self.num_envs:
                raise ValueError(f"Expected {self.num_envs} seeds, not {len(own_seeds)}.")
        elif seed is not None:
            super().reset(seed=checked_seed(seed))
        streams = self._trip_streams()
        if self.batch.streams is not None:
            streams[~wanted] = self.batch.streams[~wanted]
        for index, own in enumerate(own_seeds):
            if own is not None and wanted[index]:
                streams[index] = stream_of(own)
        self.batch.streams = streams

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Let each environment take one action, and start new trips as `autoreset_mode` says.

        Args:
            actions: One for each environment.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and the infos, as arrays.

        Raises:
            ScenarioError: If the actions are not in the action space.
            ResetNeeded: If an environment has no trip, or has ended while autoreset is disabled.
        """
        actions = self.batch.checked(actions)
        restarting = np.count_nonzero(self._ended) > 0
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("With autoreset disabled, reset each env that has ended before stepping.")
        actions[self._ended] = SKIP
        self.batch.step(actions)
        if restarting:
            self.batch.reset(wanted=self._ended)
        step = Step.of(self.batch)
        ended = step.terminated | step.truncated
        final = {}
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = ended
        elif ended.any():
            final = self._restart(step, ended)
        if self._routes:
            self._routes.record()
        obs = self.batch.for_user(step.obs)
        return obs, step.reward, step.terminated, step.truncated, _vector_info(step.info) | final

    def _restart(self, step: Step, ended: Array) -> dict[str, Any]:
        """Reset the environments that `ended`, and put their new observations and infos in `step`.

        Returns Gymnasium's `final_obs` and `final_info` of the old trips, each with its mask.
        """
        indices = np.flatnonzero(ended)
        final_obs = np.full(self.num_envs, None, object)
        for index, obs in zip(indices, step.observations(indices), strict=True):
            final_obs[index] = self.batch.for_user(obs)
        final = {"final_obs": final_obs, "final_info": _vector_info(step.info, ended)}
        self.batch.reset(wanted=ended)
        step.observe_again(self.batch, indices)
        return final | {"_final_obs": ended, "_final_info": ended.copy()}

    def action_masks(self) -> Array:
        """Say which actions still lead to the destination.

        Returns:
            Booleans, (num_envs, actions).
        """
        return self.batch.masks()

    def render(self) -> Any:
        """Show each environment's trip so far.

        Returns:
            A tuple with an image array or a text for each, or None without a `render_mode`.
        """
        return tuple(self._routes.frames()) if self._routes else None

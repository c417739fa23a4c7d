"""The Stable-Baselines3 `VecEnv` that steps all its trips together in compiled code."""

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


def _step_infos(step: Step) -> list[dict[str, Any]]:
    """Return a step's info as a dict for each environment, with Stable-Baselines3's `TimeLimit.truncated`.

    The usual keys are written out, since `dict(zip(...))` for each environment would take as long as the step.
    """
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
    """Return the info dict of each environment at `indices`, which have just been reset."""
    columns = [values[indices].tolist() for values in step.info.values()]
    return [dict(zip(step.info, values)) for values in zip(*columns, strict=True)]  # noqa: B905 (it is slow)


class EVVecEnv(VectorAttributes, VecEnv):
    """A Stable-Baselines3 `VecEnv` of many trips that are stepped together.

    It gives what `DummyVecEnv` gives over `num_envs` copies of `EVEnv`, or of `FleetEnv` if `vehicles` is given. A
    subclass can give other rewards by overriding `started` and `rewards`.

    Args:
        scenario: A built-in name, a scenario's file, a `Scenario`, or many maps.
        num_envs: How many environments there are.
        threads: The most threads to step with. By default, large batches use every core. It changes no result.
        render_mode: "rgb_array", or None.
        **settings: The keywords of `EVEnv`, such as `observation`, or those of `FleetEnv`.

    Attributes:
        batch: The trips behind the environments.

    Raises:
        ScenarioError: If the scenario or a keyword is not valid.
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
        self.render_mode = one_of("render_mode", render_mode, ["rgb_array"]) if render_mode else None
        super().__init__(num_envs, self.batch.observation_space, gym.spaces.Discrete(self.batch.action_count))
        self.metadata = {**EVEnv.metadata, "render_modes": ["rgb_array"]}
        self._actions = np.zeros(num_envs, np.int64)
        self._mask: Array | None = None  # of the last observation
        self._routes = Routes(self.batch, render_mode) if render_mode else None

    def reset(self) -> Any:
        """Start a new trip in every environment. Seeds from `seed` and options from `set_options` apply this once.

        Returns:
            The observations, with `num_envs` as each array's first dimension. The infos are in `reset_infos`.

        Raises:
            ScenarioError: If an option is not valid.
            NoRouteError: If the options ask for an impossible trip.
        """
        batch, everyone = self.batch, np.arange(self.num_envs)
        if batch.streams is None:
            batch.streams = fresh_streams(self.num_envs)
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
        return self._note_observation(step)

    def _note_observation(self, step: Step) -> Any:
        """Keep the step's action mask, record the trips' positions if rendering, and return the observation."""
        self._mask = self.batch.masks_in(step.obs)
        if self._routes:
            self._routes.record()
        return self.batch.for_user(step.obs)

    def step_async(self, actions: Array) -> None:
        """Check and keep the actions for the next `step_wait`.

        Args:
            actions: An action for each environment, (num_envs,).

        Raises:
            ScenarioError: If they are not one whole number within the action space for each environment.
        """
        self._actions = self.batch.checked(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Take the actions from `step_async`, and start a new trip in each environment whose trip ended.

        Returns:
            The observations, rewards, dones and infos. Where a trip ended, the observation is the new trip's first,
            and the info has the old trip's last as `terminal_observation`.

        Raises:
            gymnasium.error.ResetNeeded: If `reset` has not been called.
        """
        self.batch.step(self._actions)
        step = Step.of(self.batch)
        rewards, infos = self.rewards(step), _step_infos(step)
        dones = step.terminated | step.truncated
        ended = np.flatnonzero(dones)
        if len(ended):
            last = step.observations(ended)
            self.batch.reset(wanted=dones)
            step.observe_again(self.batch, ended)
            for index, obs, info in zip(ended.tolist(), last, _reset_infos(step, ended), strict=True):
                infos[index]["terminal_observation"] = self.batch.for_user(obs)
                self.reset_infos[index] = info
            self.started(ended)
        return self._note_observation(step), rewards, dones, infos

    @takes_lanes
    def started(self, indices: Array) -> None:
        """Do nothing. This is a hook for subclasses, which is called when environments have begun new trips.

        Args:
            indices: The environments that have begun new trips.
        """

    def rewards(self, out: Step) -> Array:
        """Return the rewards of the step just taken. A subclass may override this to give others.

        Args:
            out: What the step gave, before any environment was reset.

        Returns:
            The rewards, (num_envs,) float32.
        """
        return out.reward.astype(np.float32)

    def action_masks(self) -> Array:
        """Return which actions are allowed now. Before the first reset, all are.

        Returns:
            Booleans, (num_envs, actions).
        """
        if self._mask is not None:
            return self._mask.copy()
        return self.batch.masks() if self.batch.ready else np.ones((self.num_envs, self.batch.action_count), bool)

    def _select(self, values: Any, indices: VecEnvIndices) -> list[Any]:
        """Return a list of the `values` of the environments at `indices`, or of all if that is None."""
        return list(values) if indices is None else [values[index] for index in self._get_indices(indices)]

    def _require_all(self, what: str, indices: VecEnvIndices) -> None:
        """Raise a ValueError unless `indices` covers every environment. `what` names the thing that they share."""
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(f"EVVecEnv's environments share their {what}, so set it for all of them.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call one of the few methods of a single environment that this class can stand in for.

        Args:
            method_name: "action_masks", "render", "set_trips" or, for fleets, "trip_minutes".
            *args: The arguments of `set_trips`.
            indices: The environments to ask. By default, all.
            **kwargs: The keywords of `set_trips`.

        Returns:
            The result for each of those environments.

        Raises:
            AttributeError: For any other method.
            ValueError: If `set_trips` is called for only some environments.
        """
        if method_name == "set_trips":
            self._require_all("scenario", indices)
            self.set_trips(*args, **kwargs)
            return [None] * self.num_envs
        if method_name == "trip_minutes" and isinstance(self.batch, FleetBatch):
            return self._select([self.batch.trip_minutes(index) for index in range(self.num_envs)], indices)
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"EVVecEnv has no single environments to call {method_name!r} on.")
        return self._select(self.action_masks() if method_name == "action_masks" else self.get_images(), indices)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute for each environment. Only `state` and `actions` differ between them.

        Args:
            attr_name: The attribute's name.
            indices: The environments to ask. By default, all.

        Returns:
            The value for each of those environments.

        Raises:
            AttributeError: If there is no such attribute.
        """
        value = getattr(self, attr_name)
        return self._select(value if attr_name in ("state", "actions") else [value] * self.num_envs, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute, which all the environments share.

        Args:
            attr_name: The attribute's name.
            value: Its new value.
            indices: None, or all the environments.

        Raises:
            ScenarioError: If the attribute is fixed when an environment is made, as its keywords are.
            ValueError: If `indices` leaves out an environment.
        """
        if attr_name in _FIXED:
            raise cannot_change(attr_name)
        self._require_all(attr_name, indices)
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Report that no environment has a Gymnasium wrapper, since there are no single environments to wrap.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The environments to ask. By default, all.

        Returns:
            False for each of those environments.
        """
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        """Draw each environment's trip.

        Returns:
            An RGB array for each environment, or None for each if there is no `render_mode`.
        """
        return self._routes.frames() if self._routes else [None] * self.num_envs

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""

"""A Stable-Baselines3 model as a policy. It needs only the model's own methods, so this imports no torch."""

import inspect
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.observations import check_units
from baselines.policy import Batch, Policy
from ev_gym import CHOICE_FEATURES, VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import EXTRAS, KEYS, MARKS, OBSERVATIONS, Array, ObservationName, is_stop_size

_STEPS_USED = VEHICLE_FEATURES.index("steps_used")


def is_model(policy: Any) -> bool:
    """Return whether `policy` looks like a Stable-Baselines3 model: it has `predict` and the two spaces."""
    return hasattr(policy, "predict") and hasattr(policy, "observation_space") and hasattr(policy, "action_space")


def shows_stops(model: Any) -> bool:
    """Say whether a model's spaces are surely those of stop actions: it reads the stop observation, and takes them."""
    space = model.observation_space
    if isinstance(space, spaces.Dict):
        space = space.spaces.get("stops")
    return space is not None and len(space.shape) == 1 and is_stop_size(space.shape[0], int(model.action_space.n))


def likely_observation(model: Any) -> ObservationName:
    """Guess from a model's observation space which observation it was trained on: a name, or a list of keys."""
    space = model.observation_space
    if shows_stops(model):
        return [key for key in space if key in KEYS] if isinstance(space, spaces.Dict) else "stops"
    if not isinstance(space, spaces.Dict):
        compact_size = int(model.action_space.n) * (len(CHOICE_FEATURES) + 1) + len(VEHICLE_FEATURES)
        return "compact" if space.shape == (compact_size,) else "full"
    for name in ("compact", "full", "raw"):
        optional = () if name == "compact" else MARKS + EXTRAS
        if set(space) <= {*OBSERVATIONS[name], *optional, "announced"}:
            return name
    return [key for key in space if key in KEYS] or "full"


def _was_normalised(model: Any) -> bool:
    """Say whether a model's last observation in training came through `VecNormalize`.

    An on-policy model keeps `_last_original_obs` only then. An off-policy one, such as DQN, always does, so its last
    observation is checked for values that the environment never gives.
    """
    if getattr(model, "_last_original_obs", None) is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    obs, space = model._last_obs, model.observation_space
    if not isinstance(space, spaces.Dict):
        key = "stops" if shows_stops(model) else "flat"
        obs, space = {key: obs}, {key: space}
    try:
        check_units(obs)
    except ScenarioError:
        return True
    return any(isinstance(part, spaces.Box) and (obs[key] < part.low).any() for key, part in space.items())


def warn_if_unnormalised(model: Any, name: str) -> None:
    """Warn if a model was trained behind `VecNormalize` and has been loaded without it. `name` is what to call it."""
    if _was_normalised(model) and model.get_vec_normalize_env() is None:
        warnings.warn(
            f"{name or 'The model'} was trained behind VecNormalize, whose statistics are not in a .zip. If that "
            "normalised its observations, it will drive badly: load it with env=VecNormalize.load(...), and pass it to "
            "baselines.evaluate.",
            stacklevel=4,
        )


def _size(space: spaces.Space) -> Any:
    """Return the number of values of a `Discrete` space, or the shape of any other."""
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape


class ModelPolicy(Policy):
    """A policy that calls a model's deterministic `predict`, with its masks, its memory and its `VecNormalize`.

    Args:
        env: The environment to drive.
        model: The Stable-Baselines3 model.
        name: What errors call the model.

    Raises:
        ScenarioError: If the model was trained on other sizes, or behind a wrapper that changes the values.
    """

    drives_fleet = True

    def __init__(self, env: Any, model: Any, name: str = "") -> None:
        super().__init__(env)
        self.model = model
        self._name = name or f"The {type(model).__name__} model"
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        self.reads_units = self._normaliser is not None and self._normaliser.norm_obs  # or it would be done twice
        self._flat = not isinstance(model.observation_space, spaces.Dict)  # trained behind FlattenObservation
        self._memory: dict[tuple[int, int], list[Array]] = {}
        if model.action_space.n != self.driver.action_count:
            raise self._size_error("actions", int(model.action_space.n), self.driver.action_count)
        space = model.observation_space
        parts = [space] if self._flat else space.values()
        unbounded = any(isinstance(part, spaces.Box) and not part.is_bounded() for part in parts)
        if unbounded and (self._flat or getattr(env, "observation_space", None) != space):
            raise ScenarioError(
                f"{self._name} was trained behind a wrapper that changes the observation's values, such as "
                "NormalizeObservation. Evaluate a function that does the same, or train behind VecNormalize."
            )
        self._space = self._space_before_flattening() if self._flat else self._checked_dict_space()

    def _size_error(self, what: str, size: Any, offered: Any) -> ScenarioError:
        """Return the error for a model whose `what` has this `size`, where the environment has `offered`."""
        return ScenarioError(
            f"{self._name} was trained with {what} of size {size}, but {self.driver.name!r} has {offered}. A model "
            "fits only the sizes that it was trained on; an agent from `ev-gym train` fits any scenario. If a wrapper "
            "changed its observation, pass those keys as observation=[...], or evaluate a function that does the same."
        )

    def _space_before_flattening(self) -> spaces.Dict:
        """Return the environment's Dict space that flattens to the size of the model's, or raise ScenarioError."""
        shape = self.model.observation_space.shape
        names = ["stops", *OBSERVATIONS] if self.driver.action == "stops" else OBSERVATIONS
        for space in (self.driver.observation_space, *map(self.driver.space_of, names)):
            if shape == (spaces.flatdim(space),):
                return space
        raise self._size_error("a flat observation", shape, (spaces.flatdim(self.driver.observation_space),))

    def _checked_dict_space(self) -> spaces.Dict:
        """Return the model's Dict space, or raise ScenarioError if the environment lacks a key of it at that size."""
        for key, part in self.model.observation_space.items():
            source = "full" if isinstance(part, spaces.Discrete) else [key]
            offered = self.driver.space_of(source).spaces.get(key) if key in KEYS else None
            if offered is None or _size(offered) != _size(part):
                raise self._size_error(key, _size(part), "no such key" if offered is None else _size(offered))
        return self.model.observation_space

    def reset(self) -> None:
        """Forget what a recurrent model remembers. It also does so by itself when a trip begins."""
        self._memory.clear()

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return the model's action for each trip, and keep a recurrent model's new state for each EV."""
        keys = [*self._space, "action_mask"] if self._masked else list(self._space)
        obs = self.with_keys(obs, indices, *keys)
        shown: Any = {key: obs[key].reshape(len(indices), *part.shape or ()) for key, part in self._space.items()}
        if self._flat and list(shown) == ["stops"]:
            shown = shown["stops"]
        elif self._flat:
            rows = [{key: shown[key][row] for key in shown} for row in range(len(indices))]
            shown = np.array([spaces.flatten(self._space, row) for row in rows])
        if self._normaliser is not None:
            shown = self._normaliser.normalize_obs(shown)
        masks = {"action_masks": obs["action_mask"].astype(bool)} if self._masked else {}
        actions, memory = self.model.predict(shown, deterministic=True, **self._state_keywords(obs, indices), **masks)
        if memory is not None:
            for row, ev in enumerate(self._ev_keys(indices)):
                self._memory[ev] = [part[:, row] for part in memory]
        return actions

    def _ev_keys(self, indices: Array) -> list[tuple[int, int]]:
        """Return each EV's key in `_memory`: the index of its environment, and its number in any fleet."""
        return list(zip(indices.tolist(), self.driver.whose_turns(indices).tolist(), strict=True))

    def _state_keywords(self, obs: Batch, indices: Array) -> dict[str, Any]:
        """Return the keywords of `predict` that give a recurrent model its memory of these trips, if it has any."""
        if not self._memory:
            return {}
        blank = [np.zeros_like(part) for part in next(iter(self._memory.values()))]
        parts = zip(*(self._memory.get(ev, blank) for ev in self._ev_keys(indices)), strict=True)
        starting = self.with_keys(obs, indices, "vehicle")["vehicle"][:, _STEPS_USED] == 0
        return {"state": tuple(np.stack(part, axis=1) for part in parts), "episode_start": starting}

"""A Stable-Baselines3 model as a policy. It needs only the model's own methods, so this imports no torch."""

import inspect
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.policy import Batch, Policy
from ev_gym import CHOICE_FEATURES, VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import EXTRAS, KEYS, MARKS, OBSERVATIONS, Array, ObservationName

_STEPS_USED = VEHICLE_FEATURES.index("steps_used")


def is_model(policy: Any) -> bool:
    return hasattr(policy, "predict") and hasattr(policy, "observation_space") and hasattr(policy, "action_space")


def likely_observation(model: Any) -> ObservationName:
    """The observation that a model's space suggests."""
    space = model.observation_space
    if not isinstance(space, spaces.Dict):
        compact_size = int(model.action_space.n) * (len(CHOICE_FEATURES) + 1) + len(VEHICLE_FEATURES)
        return "compact" if space.shape == (compact_size,) else "full"
    named = (
        name
        for name in ("compact", "full", "raw")
        if set(space) - {*(MARKS + EXTRAS) * (name != "compact"), "announced"} <= set(OBSERVATIONS[name])
    )
    return next(named, None) or [key for key in space if key in KEYS] or "full"


def warn_if_unnormalised(model: Any, name: str) -> None:
    if getattr(model, "_last_original_obs", None) is not None and model.get_vec_normalize_env() is None:
        warnings.warn(
            f"{name or 'The model'} was trained behind VecNormalize, whose statistics are not in a .zip. If that "
            "normalised its observations, it will drive badly: load it with env=VecNormalize.load(...), and pass it to "
            "baselines.evaluate.",
            stacklevel=4,
        )


def _size(space: spaces.Space) -> Any:
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape


class ModelPolicy(Policy):
    """Drives as the model's own deterministic `predict` does, with its masks, its memory and its `VecNormalize`."""

    drives_fleet = True

    def __init__(self, env: Any, model: Any, name: str = "") -> None:
        super().__init__(env)
        self.model, self._name = model, name or f"The {type(model).__name__} model"
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        self.reads_units = self._normaliser is not None and self._normaliser.norm_obs  # or it would be done twice
        self._flat = not isinstance(model.observation_space, spaces.Dict)  # trained behind FlattenObservation
        self._memory: dict[tuple[int, int], list[Array]] = {}
        if (actions := int(model.action_space.n)) != self.driver.action_count:
            raise self._misfit("actions", actions, self.driver.action_count)
        own = model.observation_space
        unbounded = any(
            not part.is_bounded() for part in ([own] if self._flat else own.values()) if isinstance(part, spaces.Box)
        )
        if unbounded and (self._flat or getattr(env, "observation_space", None) != own):
            raise ScenarioError(
                f"{self._name} was trained behind a wrapper that changes the observation's values, such as "
                "NormalizeObservation. Evaluate a function that does the same, or train behind VecNormalize."
            )
        self._space = self._flattened_space() if self._flat else self._checked_keys()

    def _misfit(self, what: str, size: Any, offered: Any) -> ScenarioError:
        return ScenarioError(
            f"{self._name} was trained with {what} of size {size}, but {self.driver.name!r} has {offered}. A model "
            "fits only the sizes that it was trained on; an agent from `ev-gym train` fits any scenario. If a wrapper "
            "changed its observation, pass those keys as observation=[...], or evaluate a function that does the same."
        )

    def _flattened_space(self) -> spaces.Dict:
        shape = self.model.observation_space.shape
        for space in (self.driver.observation_space, *map(self.driver.space_of, OBSERVATIONS)):
            if shape == (spaces.flatdim(space),):
                return space
        raise self._misfit("a flat observation", shape, (spaces.flatdim(self.driver.observation_space),))

    def _checked_keys(self) -> spaces.Dict:
        for key, part in self.model.observation_space.items():
            source = "full" if isinstance(part, spaces.Discrete) else [key]
            offered = self.driver.space_of(source).spaces.get(key) if key in KEYS else None
            if offered is None or _size(offered) != _size(part):
                raise self._misfit(key, _size(part), "no such key" if offered is None else _size(offered))
        return self.model.observation_space

    def reset(self) -> None:
        """Forget what a recurrent model remembers. It also does so by itself when a trip begins."""
        self._memory.clear()

    def act(self, obs: Batch, indices: Array) -> Array:
        obs = self.with_keys(obs, indices, *self._space, *["action_mask"] * self._masked)
        seen: Any = {key: obs[key].reshape(len(indices), *part.shape or ()) for key, part in self._space.items()}
        if self._flat:
            rows = ({key: seen[key][row] for key in seen} for row in range(len(indices)))
            seen = np.array([spaces.flatten(self._space, row) for row in rows])
        if self._normaliser is not None:
            seen = self._normaliser.normalize_obs(seen)
        masks = {"action_masks": obs["action_mask"].astype(bool)} if self._masked else {}
        actions, memory = self.model.predict(seen, deterministic=True, **self._recall(obs, indices), **masks)
        if memory is not None:
            self._memory |= {ev: [part[:, row] for part in memory] for row, ev in enumerate(self._evs(indices))}
        return actions

    def _evs(self, indices: Array) -> list[tuple[int, int]]:
        """Each EV's environment, and its number in any fleet."""
        return list(zip(indices.tolist(), self.driver.whose_turns(indices).tolist(), strict=True))

    def _recall(self, obs: Batch, indices: Array) -> dict[str, Any]:
        """The keywords that give a recurrent model its memory of these trips."""
        if not self._memory:
            return {}
        blank = [np.zeros_like(part) for part in next(iter(self._memory.values()))]
        parts = zip(*(self._memory.get(ev, blank) for ev in self._evs(indices)), strict=True)
        starting = self.with_keys(obs, indices, "vehicle")["vehicle"][:, _STEPS_USED] == 0
        return {"state": tuple(np.stack(part, axis=1) for part in parts), "episode_start": starting}

"""Reading an observation that may have passed through wrappers."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ev_gym import STOP_FEATURES, VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import LARGEST, LINK_FEATURES, Array

Batch = Mapping[str, Array]
"""An observation with a leading axis of trips."""

_CLOCK = [VEHICLE_FEATURES.index("clock_sin"), VEHICLE_FEATURES.index("clock_cos")]
_STOP_CLOCK = [STOP_FEATURES.index("ev.clock_sin"), STOP_FEATURES.index("ev.clock_cos")]
_ENERGY = LINK_FEATURES.index("energy")  # the last, and negative on a descent
_AMOUNTS = ("choices", "matrix", "newest", "nodes", "prices", "on_site", "announced", "announced_choices")


def normalised_error(key: str) -> ScenarioError:
    """Return the error for an observation whose `key` has been normalised or holds NaN."""
    return ScenarioError(
        f"The observation's {key} has values that the environment never gives: it is normalised, or holds NaN. This "
        "policy reads physical units. Take off NormalizeObservation, or give VecNormalize norm_obs=False."
    )


def stacked_error() -> ScenarioError:
    """Return the error for an observation that has been through frame stacking."""
    return ScenarioError(
        "This policy reads one observation of its own scenario at a time. Take off any frame stacking."
    )


def check_mask(obs: Batch, actions: int) -> None:
    """Raise ScenarioError if the batch has an action mask whose shape is not (trips, `actions`), as after stacking."""
    if "action_mask" in obs and np.shape(obs["action_mask"])[1:] != (actions,):
        raise stacked_error()


def is_stacked(env: Any) -> bool:
    """Return whether a single environment is wrapped in `FrameStackObservation`, whose output looks like a batch."""
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.FrameStackObservation):
            return True
        env = env.env
    return False


def check_units(obs: Batch) -> None:
    """Raise ScenarioError if the batch holds values that the environment never gives, as after normalisation."""
    for key in _AMOUNTS:
        if key in obs and obs[key].size and not obs[key].min() >= 0:  # infinity may close a road
            raise normalised_error(key)
    if "links" in obs and not (obs["links"][..., :_ENERGY].min() >= 0 and obs["links"].min() >= -LARGEST):
        raise normalised_error("links")
    if "action_mask" in obs and not ((obs["action_mask"] == 0) | (obs["action_mask"] == 1)).all():
        raise normalised_error("action_mask")
    if "stops" in obs:
        on_unit_circle = np.abs(np.square(obs["stops"][:, _STOP_CLOCK]).sum(axis=1) - 1) < 0.01
        if not (on_unit_circle.all() and np.isfinite(obs["stops"]).all()):
            raise normalised_error("stops")
    if "vehicle" in obs:
        on_unit_circle = np.abs(np.square(obs["vehicle"][:, _CLOCK]).sum(axis=1) - 1) < 0.01
        rest = np.delete(obs["vehicle"], _CLOCK, axis=1)
        if not (on_unit_circle.all() and np.isfinite(rest).all() and (rest >= 0).all()):
            raise normalised_error("vehicle")


def _unflattened(rows: Array, space: spaces.Dict) -> dict[str, Array]:
    """Split flattened observations, (trips, values), back into the keys of `space`.

    A one-hot `Discrete` key is decoded, and raises ScenarioError if it is no longer one-hot. Any other key gets its
    space's dtype only if that changes no value. So unlike Gymnasium's `unflatten`, this hides no normalisation.
    """
    bounds = np.cumsum([spaces.flatdim(part) for part in space.values()])
    obs = {}
    for (key, part), columns in zip(space.items(), np.split(rows, bounds[:-1], axis=1), strict=True):
        if isinstance(part, spaces.Discrete):
            if not (((columns == 0) | (columns == 1)).all() and (columns.sum(axis=1) == 1).all()):
                raise normalised_error(key)
            obs[key] = columns.argmax(axis=1)
        else:
            with np.errstate(invalid="ignore"):
                typed = columns.astype(part.dtype)
            exact = typed.dtype.kind == "f" or (typed == columns).all()
            obs[key] = (typed if exact else columns).reshape(len(rows), *part.shape or ())
    return obs


def as_batch(obs: Any, space: spaces.Dict) -> tuple[Batch, bool]:
    """Turn an observation into a batch: a dict of arrays with a leading axis of trips.

    Args:
        obs: A single or a vector environment's observation, flattened or not.
        space: The single environment's own observation space.

    Returns:
        The batch, and whether `obs` was a single observation.

    Raises:
        ScenarioError: If `obs` is not of that space.
    """
    if not isinstance(obs, Mapping):
        rows = np.asarray(obs)
        if rows.ndim not in (1, 2) or rows.shape[-1] != spaces.flatdim(space):
            raise ScenarioError("A policy takes the environment's own observation, as it is or flattened.")
        return _unflattened(np.atleast_2d(rows), space), rows.ndim == 1
    key = "action_mask" if "action_mask" in obs else next((key for key in obs if key in space.spaces), None)
    if key is None:
        raise ScenarioError(f"A policy takes the environment's own observation, with keys among {list(space)}.")
    single_ndim = 1 if key == "action_mask" else len(space[key].shape or ())
    if np.ndim(obs[key]) == single_ndim:
        return {key: np.asarray(value)[None] for key, value in obs.items()}, True
    return obs, False

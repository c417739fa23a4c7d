"""Released attributes and keywords, as base classes of the classes that had them."""

import functools
import inspect
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ev_gym.jit import Array
from ev_gym.observation.observer import ObservationBuffer


def takes_lanes(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method so that its argument `indices` may also be passed by its released name, `lanes`.

    Args:
        method: The method.

    Returns:
        The wrapped method.
    """

    @functools.wraps(method)
    def call(*args: Any, **keywords: Any) -> Any:
        if "lanes" in keywords:
            keywords["indices"] = keywords.pop("lanes")
        return method(*args, **keywords)

    return call


def loading_a_saved_model() -> bool:
    """Return whether a `load` method of Stable-Baselines3 is on the call stack.

    Our policies refuse `net_arch` and `activation_fn`, which would have no effect. But the first release accepted
    them, so its saved models may hold them, as `tests/released/files/dqn_policy.zip` does. `DQN.load` rebuilds such a
    policy with exactly the arguments that `DQN(...)` would pass. Only the caller tells a model that must load from a
    mistake that must be refused.
    """
    return any(frame.name == "load" and "stable_baselines3" in frame.filename for frame in traceback.extract_stack())


class OldPolicyNames:
    """A base class of `Policy`, which keeps `fleet` and the keyword `lanes`, and opens the first release's pickles."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name, method in list(vars(cls).items()):
            if inspect.isfunction(method) and "indices" in inspect.signature(method).parameters:
                setattr(cls, name, takes_lanes(method))

    @functools.cached_property
    def fleet(self: Any) -> Any:
        """The policy's `TripBatch`, under its released name."""
        return self.driver._batch

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "fleet" in state and "driver" not in state:
            state["fleet"].hand_to(self)


class OldEnvNames:
    """A base class of the environments, which keeps `fleet`, and opens the first release's pickles."""

    @property
    def fleet(self: Any) -> Any:
        """The released name of `batch`."""
        return self.batch

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "fleet" in state:
            self.__dict__.pop("fleet").move_into(self)


class OldBatchNames:
    """A base class of `TripBatch`, with the attributes that the first release's `Fleet` had."""

    @property
    def world(self: Any) -> Any:
        """The arrays of the first trip's map."""
        return self.map_of().world

    @property
    def caches(self: Any) -> Any:
        """The caches of the first trip's map."""
        return self.map_of().caches

    @property
    def actions(self: Any) -> int:
        """The released name of `action_count`."""
        return self.action_count

    @property
    def full(self: Any) -> bool:
        """Whether the observation is "full"."""
        return self.observation == "full"

    @property
    def network(self: Any) -> dict[str, Array]:
        """The keys `links` and `nodes` of a "full" observation, and else nothing."""
        return ObservationBuffer(self.map_of().observer_of(("links", "nodes"))).take() if self.full else {}


class OldStepNames:
    """A base class of `Step`, with the attributes that the first release passed to `EVVecEnv.rewards`."""

    @property
    def totals(self: Any) -> Array:
        """The rewards and the elapsed, driving, waiting and charging minutes, (5, envs)."""
        return np.stack([self.reward, *(self.info[f"{key}_min"] for key in ("elapsed", "drive", "wait", "charge"))])

    @property
    def flags(self: Any) -> Array:
        """`terminated`, `truncated` and `is_success`, (3, envs)."""
        return np.stack([self.terminated, self.truncated, self.info["is_success"]])

    def __getattr__(self, name: str) -> Array:
        key = {"mask": "action_mask", "vehicle": "vehicle", "choices": "choices"}.get(name)
        if key is None:
            raise AttributeError(name)
        return vars(self)["obs"][key]

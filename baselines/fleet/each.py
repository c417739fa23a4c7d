"""A single EV's policy, used by each EV of a fleet for itself."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policy import Batch, Policy
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array


def _own_copy(policy: Any, env: Any) -> Any:
    """Deep-copy a policy and reset the copy. The copy still refers to the same environment and its wrappers."""
    layers = [env, env.unwrapped, getattr(env.unwrapped, "batch", None)]
    while (env := vars(env).get("env")) is not None:
        layers.append(env)
    try:
        own = copy.deepcopy(policy, {id(layer): layer for layer in layers})
    except TypeError as error:
        raise ScenarioError(
            f"In a fleet each EV gets its own copy of a policy that has reset(), and this one cannot be copied: "
            f"{error}. Give it the attribute drives_fleet = True to have it decide for all."
        ) from error
    own.reset()
    return own


class PolicyPerVehicle(Policy):
    """A fleet's policy that gives each EV a single-EV policy of its own, so that none has another's memory.

    Args:
        env: The fleet environment.
        make: `make(env, seed)` returns one EV's policy.
        seed: The seed from which each EV's own is derived.
        first: The policy of EV 0, which is made already.
    """

    drives_fleet = True

    def __init__(self, env: Any, make: Callable[[Any, Any], Any], seed: int | None, first: Any) -> None:
        super().__init__(env)
        self.observation = getattr(first, "observation", self.observation)
        self._env, self._make, self._seed = env, make, seed
        self._policies = {0: first}

    def _policy_of(self, vehicle: int) -> Any:
        """Return one EV's policy, which is made at that EV's first turn.

        It gets a seed of its own. If `make` returns EV 0's very object and that has `reset`, the EV gets a deep copy.
        """
        if vehicle not in self._policies:
            seed = None
            if self._seed is not None:
                seed = int(np.random.SeedSequence([self._seed, vehicle]).generate_state(1)[0])
            policy = self._make(self._env, seed)
            if policy is self._policies[0] and hasattr(policy, "reset"):  # one object was given, and it remembers
                policy = _own_copy(policy, self._env)
            self._policies[vehicle] = policy
        return self._policies[vehicle]

    def reset(self) -> None:
        """Reset each EV's policy that has a `reset` method."""
        for policy in self._policies.values():
            if hasattr(policy, "reset"):
                policy.reset()

    def act(self, obs: Batch, indices: Array) -> Array:
        """Let the policy of the EV whose turn it is choose, in each fleet.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.
        """
        vehicles = self.driver.whose_turns(indices)
        actions = np.zeros(len(indices), np.int64)
        for vehicle in np.unique(vehicles).tolist():
            rows = np.flatnonzero(vehicles == vehicle)
            actions[rows] = self._policy_of(vehicle).act(
                {key: value[rows] for key, value in obs.items()}, indices[rows]
            )
        return actions

    def __call__(self, obs: Any) -> Any:
        if len(self.driver.trips) > 1:
            return super().__call__(obs)
        return self._policy_of(self.driver.whose_turns(np.zeros(1, np.int64)).item())(obs)

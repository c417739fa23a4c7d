"""Making a policy for an environment from a name, a class, a model or a function."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from baselines.fleet.each import PolicyPerVehicle
from baselines.models import ModelPolicy, is_model, likely_observation, warn_if_unnormalised
from baselines.policy import Policy, PolicyPerEnv, PolicyPerMap
from baselines.registry import named_policies
from ev_gym import ScenarioError
from ev_gym.interface.driver import ObservationName, has_many_maps, is_fleet, parts_of
from ev_gym.interface.inputs import one_of


def _as_it_is(policy: Any, env: Any, seed: Any) -> Any:
    """Return `policy` itself: the `make` of a function that is the same for every environment. Pickles name this."""
    return policy


@dataclass(frozen=True)
class PolicyFactory:
    """A recipe that makes a policy for any environment. `Entrant` is another name for it.

    Attributes:
        make: Called as `make(env, seed)`. Returns a `Policy` if `batched`, and else any `policy(obs)`.
        observation: The observation that the policy reads.
        batched: Whether the policy is a `Policy`, whose `act` decides for many trips at once.
    """

    make: Callable[[Any, Any], Any]
    observation: ObservationName = "full"
    batched: bool = False

    @property
    def least_observation(self) -> ObservationName:
        """The observation that evaluation computes: `observation`, or just the keys that a built-in planner reads."""
        for planner in named_policies().values():
            if self.make is planner and self.observation == planner.observation:
                return planner._least_observation or self.observation
        return self.observation

    @classmethod
    def of(cls, policy: "PolicyLike", observation: ObservationName | None = None) -> "PolicyFactory":
        """Make a factory from anything that stands for a policy.

        Args:
            policy: A planner's name, a `Policy` subclass, a Stable-Baselines3 model, a function of the observation,
                or a factory, which is returned as it is.
            observation: What a function, a model or a `Policy` subclass is shown. Built-in planners keep their own.

        Returns:
            The factory.

        Raises:
            ScenarioError: If the name is unknown, or `policy` is none of those. An instance of `Policy` is refused,
                as it is bound to its own environment.
        """
        if isinstance(policy, PolicyFactory):
            return policy
        if isinstance(policy, str):
            policy = named_policies()[one_of("policy", policy, named_policies())]
        if isinstance(policy, type) and issubclass(policy, Policy):
            if not observation or policy in named_policies().values():
                observation = policy.observation
            return cls(policy, observation, batched=True)
        if isinstance(policy, Policy | PolicyPerEnv):
            raise ScenarioError("A Policy is bound to its own environment. Pass its name or its class instead.")
        if is_model(policy):
            return cls.of_model(policy, observation)
        if not callable(policy):
            raise ScenarioError(
                f"A policy is a planner's name, a function of the observation or a model, not {policy!r}."
            )
        return cls(functools.partial(_as_it_is, policy), observation or "full")

    @classmethod
    def of_model(cls, model: Any, observation: ObservationName | None = None, name: str = "") -> "PolicyFactory":
        """Make a factory for a Stable-Baselines3 model.

        Args:
            model: The trained model.
            observation: What it is shown. By default, that is guessed from its observation space.
            name: What errors and warnings call it.

        Returns:
            The factory.
        """
        warn_if_unnormalised(model, name)
        shown = observation or likely_observation(model)
        return cls(lambda env, seed: ModelPolicy(env, model, name), shown, batched=True)

    def bound_to(self, env: Any, seed: int | None = None) -> Any:
        """Make the policy for an environment.

        Args:
            env: A single or a vector environment, which may also be a `SyncVectorEnv` or a `DummyVecEnv`.
            seed: The seed of the policy's own random numbers.

        Returns:
            A `policy(obs)`. It holds a policy for each inner environment, map or EV, where one cannot serve them all.
        """
        parts = parts_of(env) if self.batched else None
        if parts is not None:
            seeds = [None if seed is None else seed + at for at in range(len(parts))]
            return PolicyPerEnv(list(map(self.bound_to, parts, seeds)))
        if isinstance(self.make, type) and issubclass(self.make, Policy) and self.make.per_map and has_many_maps(env):
            return PolicyPerMap(self.make, env, seed)
        policy = self.make(env, seed)
        serves_all_evs = getattr(policy, "drives_fleet", False) or type(policy) in named_policies().values()
        can_be_split = self.batched or not hasattr(env, "num_envs")  # a function takes a vector observation whole
        if is_fleet(env) and can_be_split and not serves_all_evs:
            return PolicyPerVehicle(env, self.make, seed, policy)
        return policy


PolicyLike = str | PolicyFactory | type[Policy] | Callable[[Any], Any] | Any


def make_policy(name: PolicyLike, env: Any, seed: int | None = None) -> Any:
    """Make a policy for an environment, to be called as `action = policy(obs)`.

    `training.make_policy` does the same, and also loads agents from files.

    Args:
        name: A name in `POLICIES` or `FLEET_POLICIES`, a `Policy` subclass, a Stable-Baselines3 model, a function of
            the observation, or a `PolicyFactory`.
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        seed: The seed of the policy's own random numbers.

    Returns:
        A callable from the environment's observation to an action, or to an array of them for a vector environment.

    Raises:
        ScenarioError: If the name is unknown, or a model does not fit the environment.
        TypeError: If `env` is not an ev-gym environment in this process.
    """
    return PolicyFactory.of(name).bound_to(env, seed)

"""From whatever names a policy to a policy for an environment."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from baselines.fleet.each import PolicyPerVehicle
from baselines.models import ModelPolicy, is_model, likely_observation, warn_if_unnormalised
from baselines.policy import Policy, PolicyPerEnv
from baselines.registry import planners
from ev_gym import ScenarioError
from ev_gym.interface.driver import ObservationName, is_fleet, parts_of
from ev_gym.interface.inputs import one_of


def _as_it_is(policy: Any, env: Any, seed: Any) -> Any:
    return policy


@dataclass(frozen=True)
class PolicyFactory:
    """`make(env, seed)` returns a `Policy`, if `batched`, or else any `policy(obs)`, which reads `observation`."""

    make: Callable[[Any, Any], Any]
    observation: ObservationName = "full"
    batched: bool = False

    @property
    def least_observation(self) -> ObservationName:
        """All that it reads of `observation`, which for our own planners is less. Evaluation computes no more."""
        for planner in planners().values():
            if self.make is planner and self.observation == planner.observation:
                return planner._least_observation or self.observation
        return self.observation

    @classmethod
    def of(cls, policy: "PolicyLike", observation: ObservationName | None = None) -> "PolicyFactory":
        """`observation` is what a function, a model or a `Policy` subclass is shown. Our planners keep their own."""
        if isinstance(policy, PolicyFactory):
            return policy
        if isinstance(policy, str):
            policy = planners()[one_of("policy", policy, planners())]
        if isinstance(policy, type) and issubclass(policy, Policy):
            shown = observation if observation and policy not in planners().values() else policy.observation
            return cls(policy, shown, batched=True)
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
        """For a Stable-Baselines3 model. `name` is what errors call it."""
        warn_if_unnormalised(model, name)
        shown = observation or likely_observation(model)
        return cls(lambda env, seed: ModelPolicy(env, model, name), shown, batched=True)

    def bound_to(self, env: Any, seed: int | None = None) -> Any:
        """The policy for `env`, which may also be a `SyncVectorEnv` or a `DummyVecEnv`."""
        parts = parts_of(env) if self.batched else None
        if parts is not None:
            seeds = [None if seed is None else seed + at for at in range(len(parts))]
            return PolicyPerEnv(list(map(self.bound_to, parts, seeds)))
        policy = self.make(env, seed)
        is_shared = getattr(policy, "drives_fleet", False) or type(policy) in planners().values()
        if is_fleet(env) and not is_shared and (self.batched or not hasattr(env, "num_envs")):
            return PolicyPerVehicle(env, self.make, seed, policy)
        return policy


PolicyLike = str | PolicyFactory | type[Policy] | Callable[[Any], Any] | Any


def make_policy(name: PolicyLike, env: Any, seed: int | None = None) -> Any:
    """A planner by name, a `Policy` subclass or a Stable-Baselines3 model, as `policy(obs)` for any kind of `env`.

    `training.make_policy` also loads agents.
    """
    return PolicyFactory.of(name).bound_to(env, seed)

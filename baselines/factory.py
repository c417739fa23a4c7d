"""Making a policy for an environment from a name, a class, a model or a function."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from baselines.adapters import Translated
from baselines.fleet.each import PolicyPerVehicle
from baselines.models import ModelPolicy, is_model, likely_observation, shows_stops, warn_if_unnormalised
from baselines.policy import Policy, PolicyPerEnv, PolicyPerMap
from baselines.registry import named_policies
from baselines.simple import Random
from ev_gym import ScenarioError
from ev_gym.interface.driver import ACTIONS, Driver, ObservationName, has_many_maps, is_fleet, parts_of
from ev_gym.interface.inputs import one_of


def _as_it_is(policy: Any, env: Any, seed: Any) -> Any:
    """Return `policy` itself: the `make` of a function that is the same for every environment. Pickles name this."""
    return policy


def _model_policy(model: Any, name: str, env: Any, seed: Any) -> ModelPolicy:
    """Make the policy of a Stable-Baselines3 model for an environment. `seed` is not used."""
    return ModelPolicy(env, model, name)


@dataclass(frozen=True)
class PolicyFactory:
    """A recipe that makes a policy for any environment. `Entrant` is another name for it.

    Attributes:
        make: Called as `make(env, seed)`. Returns a `Policy` if `batched`, and else any `policy(obs)`.
        observation: The observation that the policy reads.
        batched: Whether the policy is a `Policy`, whose `act` decides for many trips at once.
        chooses: "roads" or "stops", if the policy knows only that kind of action.
        action_count: The number of actions of a model whose spaces leave its kind of action open.
    """

    make: Callable[[Any, Any], Any]
    observation: ObservationName = "full"
    batched: bool = False
    chooses: str | None = None
    action_count: int | None = None

    @property
    def least_observation(self) -> ObservationName:
        """The observation that evaluation computes: `observation`, or just the keys that a built-in planner reads."""
        for planner in named_policies().values():
            if self.make is planner and self.observation == planner.observation:
                return planner._least_observation or self.observation
        return self.observation

    @classmethod
    def of(
        cls, policy: "PolicyLike", observation: ObservationName | None = None, action: str | None = None
    ) -> "PolicyFactory":
        """Make a factory from anything that stands for a policy.

        Args:
            policy: A planner's name, a `Policy` subclass, a Stable-Baselines3 model, a function of the observation,
                or a factory, which keeps all that it states.
            observation: What a function, a model or a `Policy` subclass is shown. Built-in planners keep their own.
            action: "roads" or "stops", for a policy that has no attribute `chooses` to say which.

        Returns:
            The factory.

        Raises:
            ScenarioError: If the name is unknown, or `policy` is none of those. An instance of `Policy` is refused,
                as it is bound to its own environment.
        """
        if isinstance(policy, PolicyFactory):
            return dataclasses.replace(policy, chooses=action) if action and not policy.chooses else policy
        if isinstance(policy, str):
            policy = named_policies()[one_of("policy", policy, named_policies())]
        if isinstance(policy, type) and issubclass(policy, Policy):
            if not observation or policy in named_policies().values():
                observation = policy.observation
            return cls(policy, observation, batched=True, chooses=policy.chooses or action)
        if isinstance(policy, Policy | PolicyPerEnv):
            raise ScenarioError("A Policy is bound to its own environment. Pass its name or its class instead.")
        if is_model(policy):
            return cls.of_model(policy, observation, action=action)
        if not callable(policy):
            raise ScenarioError(
                f"A policy is a planner's name, a function of the observation or a model, not {policy!r}."
            )
        stated = getattr(policy, "chooses", None)
        if stated in ACTIONS:
            action = stated
        shown = observation or ("stops" if action == "stops" else "full")
        return cls(functools.partial(_as_it_is, policy), shown, chooses=action)

    @classmethod
    def of_model(
        cls, model: Any, observation: ObservationName | None = None, name: str = "", action: str | None = None
    ) -> "PolicyFactory":
        """Make a factory for a Stable-Baselines3 model.

        Args:
            model: The trained model.
            observation: What it is shown. By default, that is guessed from its observation space.
            name: What errors and warnings call it.
            action: Its kind of action, if its spaces fit both kinds.

        Returns:
            The factory.
        """
        warn_if_unnormalised(model, name)
        shown = observation or likely_observation(model)
        make = functools.partial(_model_policy, model, name)
        if shows_stops(model):
            return cls(make, shown, batched=True, chooses="stops")
        return cls(make, shown, batched=True, chooses=action, action_count=int(model.action_space.n))

    def action_on(self, env: Any) -> str:
        """Say which kind of action the policy takes on an environment's scenario.

        Args:
            env: A single or a vector environment.

        Returns:
            The only kind that has as many actions as its model; or else what it `chooses`; or else the environment's.
        """
        driver = Driver(env)
        fitting = [action for action, count in driver.action_counts.items() if count == self.action_count]
        return fitting[0] if len(fitting) == 1 else self.chooses or driver.action

    def through(self, action: str) -> "PolicyFactory":
        """Make a factory for the same policy that `evaluate` runs with the other kind of action, by translating it.

        A policy that does not say which kind it chooses is taken to choose the other.

        Args:
            action: "roads" or "stops".

        Returns:
            The factory.

        Raises:
            ScenarioError: If `action` is unknown, or this is the factory of a plain function.
        """
        if not self.batched:
            raise ScenarioError("Only a Policy or a model can be translated. Write the function as a Policy's `act`.")
        shown: ObservationName = "stops" if one_of("action", action, ACTIONS) == "stops" else ("vehicle",)
        inner = self
        if self.chooses is None and self.make is not Random:  # which takes either kind as it is
            inner = dataclasses.replace(self, chooses="roads" if action == "stops" else "stops")
        return PolicyFactory(inner.bound_to, shown, batched=True, chooses=action)

    def bound_to(self, env: Any, seed: int | None = None) -> Any:
        """Make the policy for an environment.

        Args:
            env: A single or a vector environment, which may also be a `SyncVectorEnv` or a `DummyVecEnv`.
            seed: The seed of the policy's own random numbers.

        Returns:
            A `policy(obs)`. It holds a policy for each inner environment, map or EV, where one cannot serve them all.

        Raises:
            ScenarioError: If the policy is a plain function that chooses the other kind of action.
        """
        if self.chooses and not self.batched and self.chooses != Driver((parts_of(env) or [env])[0]).action:
            raise ScenarioError(f'This function chooses {self.chooses}. Make its env with action="{self.chooses}".')
        parts = parts_of(env) if self.batched else None
        if parts is not None:
            seeds = [None if seed is None else seed + at for at in range(len(parts))]
            return PolicyPerEnv(list(map(self.bound_to, parts, seeds)))
        if self.batched and self.action_on(env) != Driver(env).action:
            return Translated(env, functools.partial(self.bound_to, seed=seed), self.least_observation)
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

    A planner, a rule or a model that chooses the other kind of action than the environment takes is translated.
    `training.make_policy` does the same, and also loads agents from files.

    Args:
        name: A name in `POLICIES`, `STOP_POLICIES` or `FLEET_POLICIES`, a `Policy` subclass, a Stable-Baselines3 model,
            a function of the observation, or a `PolicyFactory`.
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        seed: The seed of the policy's own random numbers.

    Returns:
        A callable from the environment's observation to an action, or to an array of them for a vector environment.

    Raises:
        ScenarioError: If the name is unknown, or a model does not fit the environment.
        TypeError: If `env` is not an ev-gym environment in this process.
    """
    return PolicyFactory.of(name).bound_to(env, seed)

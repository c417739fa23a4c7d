"""What a policy is: any callable from an observation to an action. Ours also take a batch of them."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines.observations import Batch, as_batch, check_mask, check_units, is_stacked, stacked
from ev_gym import VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import DAY_MIN, Array, Driver, ObservationName, OldPolicyNames, has_many_maps

BATTERY, TIME_OF_DAY = VEHICLE_FEATURES.index("battery"), VEHICLE_FEATURES.index("time_of_day")


class Policy(OldPolicyNames):
    """A policy for one environment, single or vector. Subclasses write `act`, and know what `self.driver` does."""

    observation: ObservationName = "compact"
    """The observation that evaluation should give it."""

    _least_observation: ObservationName | None = None
    """All that one of our own planners reads. A subclass may read more, and so is given `observation`."""

    reads_units = False
    """Whether it needs the environment's own values, and so refuses normalised or stacked ones."""

    per_map = False
    """Whether it reads its driver's map. Where there are many, one is then made for each, and sees no padding."""

    drives_fleet = False
    """Whether one of it may decide for all the EVs of a fleet. If not, `make_policy` gives each EV its own."""

    _stacked = False

    def __new__(cls, *args: Any, **keywords: Any) -> Any:
        if cls.per_map and any(map(has_many_maps, (*args, *keywords.values()))):
            return PolicyPerMap(cls, inspect.signature(cls.__init__).bind(None, *args, **keywords))
        return super().__new__(cls)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self.driver, self._stacked = Driver(env), is_stacked(env)

    def act(self, obs: Batch, indices: Array) -> Array:
        """An action for each row of `obs`. The rows come from the trips at `indices` in the environment."""
        raise NotImplementedError

    def with_keys(self, obs: Batch, indices: Array, *keys: str) -> Batch:
        """`obs` with all of `keys`. The environment is asked for those that it lacks."""
        missing = [key for key in keys if key not in obs]
        if not missing:
            return obs
        self.own_trips(obs, indices)
        return {**obs, **self.driver.observe(missing, indices)}

    def own_trips(self, obs: Batch, indices: Array) -> Array:
        """The trips behind `obs`, for a policy that reads its environment and so must not be given another's."""
        trips = self.driver.trips
        if indices.max(initial=0) < len(trips) and self._shows(obs, trips := trips.take(indices), indices):
            return trips
        raise ScenarioError(
            "This is not the latest observation of the environment that the policy was made for. "
            "Make a policy for each environment, or copy the two together: copy.deepcopy((env, policy))."
        )

    def _shows(self, obs: Batch, trips: Array, indices: Array) -> bool:
        if "vehicle" not in obs:
            exact = [key for key in ("position", "destination", "action_mask") if key in obs]
            own = self.driver.observe(exact, indices) if exact else {}
            return all(np.array_equal(obs[key].ravel(), own[key].ravel()) for key in exact)
        battery = obs["vehicle"][:, BATTERY] - trips["battery_kwh"] / self.driver.capacities_kwh(trips)
        days = obs["vehicle"][:, TIME_OF_DAY] - trips["clock_min"] / DAY_MIN
        return (np.abs(battery) + np.abs(days - days.round())).max(initial=0) < 1e-6

    def __call__(self, obs: Any) -> Any:
        """An int for one observation, or an array for a vector environment's."""
        batch, single = as_batch(obs, self.driver.observation_space)
        if self.reads_units:
            if self._stacked and not single:
                raise stacked()
            check_mask(batch, self.driver.action_count)
            check_units(batch)
        actions = self.act(batch, np.arange(len(next(iter(batch.values())))))
        return int(actions[0]) if single else actions


class PolicyPerMap(Policy):
    """Drives many maps, with a policy of `kind` for each map in use. `given` are the arguments of its `__init__`."""

    def __init__(self, kind: type[Policy], given: inspect.BoundArguments) -> None:
        if kind.__call__ is not Policy.__call__:
            raise ScenarioError(
                f"On many maps, only the `act` of {kind.__name__} is called. Move its `__call__` there."
            )
        super().__init__(next(filter(has_many_maps, (*given.args, *given.kwargs.values()))))
        self.observation, self.reads_units = kind.observation, kind.reads_units
        self._policies: dict[int, Policy] = {}
        self._made, self._trips = 0, self.driver.changed_trips
        self._kind, self._given = kind, given

    def __setattr__(self, name: str, value: Any) -> None:
        if "_given" in vars(self) and name not in vars(self):
            raise AttributeError(f"Each map has a {self._kind.__name__} of its own. Pass {name} when you make it.")
        super().__setattr__(name, value)

    def _make(self, number: int) -> Policy:
        """Each gets a seed of its own, or all would draw the same numbers."""
        given, self._made = copy.copy(self._given), self._made + 1
        given.arguments = dict(given.arguments)
        if (seed := given.arguments.get("seed")) is not None:
            given.arguments["seed"] = int(np.random.SeedSequence([seed, self._made]).generate_state(1)[0])

        def own(value: Any) -> Any:
            return self.driver.on_map(number) if has_many_maps(value) else value

        return self._kind(*map(own, given.args[1:]), **{name: own(value) for name, value in given.kwargs.items()})

    def act(self, obs: Batch, indices: Array) -> Array:
        driver, actions = self.driver, np.zeros(len(indices), np.int64)
        current, self._trips = self._trips == driver.changed_trips, driver.changed_trips
        policies = self._policies = {n: each for n, each in self._policies.items() if current and driver.is_loaded(n)}
        for number, rows in driver.by_map(self.own_trips(obs, indices)):
            if number not in policies:
                policies[number] = self._make(number)
            actions[rows] = policies[number].act(policies[number].driver.cut(obs, rows), indices[rows])
        return actions


class PolicyPerEnv:
    """Drives a `SyncVectorEnv` or a `DummyVecEnv`, with a policy of its own for each environment in it."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        self.policies = policies

    def __call__(self, obs: Any) -> Array:
        def row(index: int) -> Any:
            return {key: value[index] for key, value in obs.items()} if isinstance(obs, Mapping) else obs[index]

        return np.array([policy(row(index)) for index, policy in enumerate(self.policies)])

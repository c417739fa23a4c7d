"""The base class of the built-in policies, and the adapters that run one for each map or environment.

A policy is any callable from an observation to an action. A `Policy` also takes a batch of observations.
"""

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines.observations import Batch, as_batch, check_mask, check_units, is_stacked, stacked_error
from ev_gym import STOP_FEATURES, VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import ACTIONS, DAY_MIN, Array, Driver, ObservationName, OldPolicyNames, has_many_maps

BATTERY, TIME_OF_DAY = VEHICLE_FEATURES.index("battery"), VEHICLE_FEATURES.index("time_of_day")
_STOP_BATTERY = STOP_FEATURES.index("ev.battery")


class Policy(OldPolicyNames):
    """The base class of a policy that is bound to one environment, single or vector. A subclass writes `act`.

    Args:
        env: The environment to drive, however it is wrapped.
        seed: The seed of a subclass's own random numbers.

    Raises:
        ScenarioError: If the policy `chooses` another kind of action than the environment takes.

    Attributes:
        driver: What a driver may know of the environment. Nothing in it leads to the day's true traffic.
        observation: The observation that evaluation should give the policy.
        chooses: "roads" or "stops", if it knows only that kind of action. `make_policy` then translates its actions
            for an environment of the other kind. With None, it takes whichever its environment has.
        reads_units: Whether it reads the environment's own values, and so refuses normalised or stacked ones.
        per_map: Whether it reads its driver's map. Where there are many maps, an instance is then made for each, and
            sees no padding.
        drives_fleet: Whether one instance may decide for all the EVs of a fleet. If not, `make_policy` gives each EV
            its own.
    """

    observation: ObservationName = "compact"
    chooses: str | None = None
    reads_units = False
    per_map = False
    drives_fleet = False

    _least_observation: ObservationName | None = None
    """The only keys that a built-in planner reads. A subclass may read more, and so is given `observation`."""

    _stacked = False

    def __new__(cls, *args: Any, **keywords: Any) -> Any:
        """Return a `PolicyPerMap` in place of a `per_map` policy that is made for an environment of many maps.

        This is here only because released programs call `MyPlanner(env)` on such environments. `make_policy` and
        `evaluate` make the `PolicyPerMap` themselves.
        """
        if cls.per_map and any(map(has_many_maps, (*args, *keywords.values()))):
            return PolicyPerMap(cls, *args, **keywords)
        return super().__new__(cls)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self.driver = Driver(env)
        self._stacked = is_stacked(env)
        if self.chooses in ACTIONS and self.chooses != self.driver.action:
            raise ScenarioError(
                f"{type(self).__name__} chooses {self.chooses}, and this environment takes {self.driver.action}. "
                "Make it with baselines.make_policy, which translates."
            )

    def act(self, obs: Batch, indices: Array) -> Array:
        """Choose an action for each row of a batch of observations.

        Args:
            obs: A dict of arrays, with a leading axis of trips.
            indices: For each row, the index of its trip in the environment.

        Returns:
            An integer array with an action for each row.

        Raises:
            NotImplementedError: Unless a subclass has written this method.
        """
        raise NotImplementedError

    def with_keys(self, obs: Batch, indices: Array, *keys: str) -> Batch:
        """Add to an observation any of `keys` that it lacks, by asking the environment for them.

        Args:
            obs: The batch that `act` was given.
            indices: For each row, the index of its trip in the environment.
            *keys: The keys that the caller will read.

        Returns:
            `obs` itself if it has them all, and else a new dict.

        Raises:
            ScenarioError: If a key is lacking, and `obs` is not the environment's latest observation.
        """
        missing = [key for key in keys if key not in obs]
        if not missing:
            return obs
        self.own_trips(obs, indices)
        return {**obs, **self.driver.observe(missing, indices)}

    def own_trips(self, obs: Batch, indices: Array) -> Array:
        """Return the environment's records of the trips in an observation, after checking that they match it.

        A policy that reads its environment must not be given another environment's observation.

        Args:
            obs: The batch that `act` was given.
            indices: For each row, the index of its trip in the environment.

        Returns:
            A copy of the TRIP record of each row, with fields such as `node`, `battery_kwh` and `clock_min`.

        Raises:
            ScenarioError: If `obs` is not the latest observation of the policy's own environment.
        """
        all_trips = self.driver.trips
        if indices.max(initial=0) < len(all_trips):
            trips = all_trips.take(indices)
            if self._matches_trips(obs, trips, indices):
                return trips
        raise ScenarioError(
            "This is not the latest observation of the environment that the policy was made for. "
            "Make a policy for each environment, or copy the two together: copy.deepcopy((env, policy))."
        )

    def _matches_trips(self, obs: Batch, trips: Array, indices: Array) -> bool:
        """Return whether `obs` shows the battery and clock of `trips` or, if it lacks those, their nodes and masks."""
        if "vehicle" not in obs and "stops" in obs:
            battery = trips["battery_kwh"] / self.driver.capacities_kwh(trips)
            return np.abs(obs["stops"][:, _STOP_BATTERY] - battery).max(initial=0) < 1e-6
        if "vehicle" not in obs:
            keys = [key for key in ("position", "destination", "action_mask") if key in obs]
            expected = self.driver.observe(keys, indices) if keys else {}
            return all(np.array_equal(obs[key].ravel(), expected[key].ravel()) for key in keys)
        battery_error = obs["vehicle"][:, BATTERY] - trips["battery_kwh"] / self.driver.capacities_kwh(trips)
        days_apart = obs["vehicle"][:, TIME_OF_DAY] - trips["clock_min"] / DAY_MIN  # a whole number, if they match
        return (np.abs(battery_error) + np.abs(days_apart - days_apart.round())).max(initial=0) < 1e-6

    def __call__(self, obs: Any) -> Any:
        """Choose the action for an observation, as the environment returned it.

        Args:
            obs: A single or a vector environment's observation, flattened or not.

        Returns:
            An int for a single observation, or an array for a vector environment's.

        Raises:
            ScenarioError: If `obs` is not the environment's own, or if it is normalised or stacked and the policy
                `reads_units`.
        """
        batch, single = as_batch(obs, self.driver.observation_space)
        if self.reads_units:
            if self._stacked and not single:
                raise stacked_error()
            check_mask(batch, self.driver.action_count)
            check_units(batch)
        rows = len(next(iter(batch.values())))
        actions = self.act(batch, np.arange(rows))
        return int(actions[0]) if single else actions


class PolicyPerMap(Policy):
    """A policy for an environment of many maps, which keeps an instance of a `per_map` policy for each map in use.

    Args:
        kind: The class of those instances.
        *args: The arguments of its `__init__`. The environment is among these, or among `keywords`.
        **keywords: The keywords of its `__init__`.

    Raises:
        ScenarioError: If `kind` has its own `__call__`, which would never be called.
    """

    def __init__(self, kind: type[Policy], /, *args: Any, **keywords: Any) -> None:
        given = inspect.signature(kind.__init__).bind(None, *args, **keywords)  # None stands for `self`
        if kind.__call__ is not Policy.__call__:
            raise ScenarioError(
                f"On many maps, only the `act` of {kind.__name__} is called. Move its `__call__` there."
            )
        super().__init__(next(filter(has_many_maps, (*args, *keywords.values()))))
        self.observation, self.reads_units = kind.observation, kind.reads_units
        self._policies: dict[int, Policy] = {}
        self._made = 0
        self._trips = self.driver.changed_trips
        self._kind, self._given = kind, given

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse a new attribute once `__init__` is over, as it would not reach the policies of the maps."""
        if "_given" in vars(self) and name not in vars(self):
            raise AttributeError(f"Each map has a {self._kind.__name__} of its own. Pass {name} when you make it.")
        super().__setattr__(name, value)

    def _make_for_map(self, number: int) -> Policy:
        """Make the policy for one map. Each gets a seed of its own, or all would draw the same random numbers."""
        self._made += 1
        given = copy.copy(self._given)
        given.arguments = dict(given.arguments)
        if (seed := given.arguments.get("seed")) is not None:
            given.arguments["seed"] = int(np.random.SeedSequence([seed, self._made]).generate_state(1)[0])

        def on_map(value: Any) -> Any:
            return self.driver.on_map(number) if has_many_maps(value) else value

        keywords = {name: on_map(value) for name, value in given.kwargs.items()}
        return self._kind(*map(on_map, given.args[1:]), **keywords)

    def act(self, obs: Batch, indices: Array) -> Array:
        """Let each map's policy choose for the trips on that map, from an observation without padding."""
        driver = self.driver
        if self._trips != driver.changed_trips:  # `set_trips` has changed every map
            self._trips = driver.changed_trips
            self._policies = {}
        self._policies = {number: policy for number, policy in self._policies.items() if driver.is_loaded(number)}
        actions = np.zeros(len(indices), np.int64)
        for number, rows in driver.by_map(self.own_trips(obs, indices)):
            if number not in self._policies:
                self._policies[number] = self._make_for_map(number)
            policy = self._policies[number]
            actions[rows] = policy.act(policy.driver.cut(obs, rows), indices[rows])
        return actions


class PolicyPerEnv:
    """A policy for a `SyncVectorEnv` or a `DummyVecEnv`, made of one of `policies` for each environment in it."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        self.policies = policies

    def __call__(self, obs: Any) -> Array:
        """Return each environment's action, chosen by its own policy from its own row of `obs`."""

        def row(index: int) -> Any:
            return {key: value[index] for key, value in obs.items()} if isinstance(obs, Mapping) else obs[index]

        return np.array([policy(row(index)) for index, policy in enumerate(self.policies)])

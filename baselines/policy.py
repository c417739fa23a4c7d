"""What a policy is: any callable from an observation to an action. Ours also take a batch of them."""

import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.search.solver import Solver
from ev_gym.envs.cache import DayCache
from ev_gym.envs.fleet import Fleet, fleet_of
from ev_gym.envs.observe import BATTERY, DAY_MIN, TIME_OF_DAY
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array

Batch = Mapping[str, Array]

_solvers: "weakref.WeakKeyDictionary[DayCache, Solver]" = weakref.WeakKeyDictionary()


def solver_of(fleet: Fleet) -> Solver:
    """The solver that goes with a fleet's cache, and is guarded by the same lock."""
    solver = _solvers.get(fleet.cache)
    if solver is None:
        solver = _solvers[fleet.cache] = Solver(fleet.world)
    return solver


class Policy:
    """A policy for one environment, single or vector. Subclasses write `act`."""

    observation = "compact"
    """The observation that evaluation should give it."""

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self.fleet = fleet_of(env)

    def act(self, obs: Batch, lanes: Array) -> Array:
        """An action for each row of `obs`, which comes from those `lanes` of the environment."""
        raise NotImplementedError

    def own_trips(self, obs: Batch, lanes: Array) -> Array:
        """The trips behind `obs`, for a policy that reads its environment and so must not be given another's."""
        trips, world = self.fleet.trips[lanes[lanes < len(self.fleet.trips)]], self.fleet.world
        state = np.c_[trips["battery_kwh"] / world.capacity_kwh, trips["clock_min"] / DAY_MIN]
        if len(trips) == len(lanes) and self.fleet.ready:
            apart = obs["vehicle"][:, [BATTERY, TIME_OF_DAY]] - state
            apart[:, 1] -= apart[:, 1].round()
            if np.abs(apart).max(initial=0) < 1e-6:
                return trips
        raise ScenarioError(
            "This is not the latest observation of the environment that the policy was made for. "
            "Make a policy for each environment, or copy the two together: copy.deepcopy((env, policy))."
        )

    def __call__(self, obs: Any) -> Any:
        """An int for one observation, or an array for a vector environment's."""
        if not isinstance(obs, Mapping):
            space = self.fleet.observation_space
            if np.shape(obs) != (spaces.flatdim(space),):
                raise ScenarioError("A policy takes the environment's own observation, as it is or flattened.")
            obs = spaces.unflatten(space, obs)
        if np.ndim(obs["action_mask"]) == 2:
            return self.act(obs, np.arange(len(obs["action_mask"])))
        return int(self.act({key: np.asarray(value)[None] for key, value in obs.items()}, np.zeros(1, np.int64))[0])

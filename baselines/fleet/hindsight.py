"""The best known plans for a whole fleet, found by local search on the true day."""

from typing import Any

import numpy as np

from baselines.fleet.tolls import true_tolls
from baselines.fleet.yardsticks import solve_among
from baselines.policy import Batch, Policy
from baselines.search.core import Sharing
from baselines.search.solver import last_route
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import whole
from ev_gym.interface.kernels import UNDER_WAY
from ev_gym.interface.truth import FleetTruth

TRIES = 2400
"""The most changes of one EV's plan that are tried for a day."""
_TRIES_PER_EV = 40
_FIRST_ROUNDS = 3  # in which every change is taken
_SLACK = 0.08  # of a mean trip: the usual loss to the whole fleet that a change may bring, at first
_TOLL_WEIGHT = 0.5


class _Search:
    """Plans for the rest of a day, and the day that they make."""

    def __init__(self, now: FleetTruth) -> None:
        self.now, self.driver = now, now.truth.driver
        driving = np.flatnonzero(now.trips["ending"] == UNDER_WAY).tolist()
        self.order = sorted(driving, key=now.trips["clock_min"].item)
        self.plans, alone = [np.zeros(0, np.int64)] * len(now.trips), Sharing(now.queues(None))
        for vehicle in driving:
            self.plans[vehicle] = self._reply(vehicle, alone)
        self.day = now.played(self.plans)
        self.cost_min = self._cost_min(self.day)

    def _cost_min(self, day: FleetTruth) -> float:
        return float(day.truth.costs_min(day.trips).sum())

    def _reply(self, vehicle: int, sharing: Sharing) -> Array:
        with self.driver.lock:
            problems = solve_among(self.now, self.now.trips[vehicle : vehicle + 1], sharing)
            return np.array(last_route(self.driver, problems["steps"].item()), np.int64)

    def _change(self, vehicle: int, weights: Array, slack_min: float) -> None:
        """Give one EV its best reply, with so much weight on each station's tolls, unless the fleet loses more than
        `slack_min` by it."""
        queues = self.day.queues(vehicle)
        plan = self._reply(vehicle, Sharing(queues, true_tolls(self.driver.world, queues) * weights[:, None]))
        if not np.array_equal(plan, self.plans[vehicle]):
            plans = [*self.plans[:vehicle], plan, *self.plans[vehicle + 1 :]]
            cost_min = self._cost_min(day := self.now.played(plans))
            if cost_min < self.cost_min + slack_min:
                self.plans, self.day, self.cost_min = plans, day, cost_min

    def best_plans(self, tries: int) -> list[Array]:
        """Simulated annealing, in which each EV in turn proposes its best reply."""
        best, random, stations = (self.cost_min, self.plans), np.random.default_rng(0), len(self.driver.world.stations)
        first, then = _FIRST_ROUNDS * len(self.order), min(tries, _TRIES_PER_EV * len(self.order))
        for turn in range(-first, then):
            weights = _TOLL_WEIGHT * (np.ones(stations) if turn < 0 else random.exponential(size=stations))
            heat_min = _SLACK * self.cost_min / len(self.plans) * (1 - turn / max(then, 1))
            slack_min = np.inf if turn < 0 else heat_min * random.exponential()
            self._change(self.order[turn % len(self.order)], weights, slack_min)
            if self.cost_min < best[0]:
                best = self.cost_min, self.plans
        return best[1]


class _Followed:
    """The plans for the TRIPs `starts`, and how far each EV is known to have followed its own."""

    def __init__(self, starts: Array, plans: list[Array]) -> None:
        self._starts, self._plans, self._taken = starts, plans, [0] * len(plans)

    def holds(self, vehicle: int, trip: Any) -> bool:
        start, plan, known = self._starts[vehicle], self._plans[vehicle], self._taken[vehicle]
        taken = trip["steps"] - start["steps"]
        went_on = taken == known + 1 and trip["last_action"] == plan[known]
        return trip["number"] == start["number"] and taken < len(plan) and (taken == known or went_on)

    def next_action(self, vehicle: int, trip: Any) -> int:
        self._taken[vehicle] = trip["steps"] - self._starts[vehicle]["steps"]
        return self._plans[vehicle][self._taken[vehicle]]


class Hindsight(Policy):
    """Knows the day, and improves all the plans together. It gives the best known total, which need not be the least.

    It reads its environment, not the observation, and plans again if any EV has left its plan.
    """

    reads_units = drives_fleet = True
    observation = ("vehicle",)

    def __init__(self, env: Any, seed: int | None = None, tries: int = TRIES) -> None:
        super().__init__(env)
        if self.driver.vehicles is None:
            raise ScenarioError(
                "hindsight drives a fleet, as in compare --vehicles or EVGym/Fleet-v0. For one EV, use oracle."
            )
        self._env, self._tries = env, whole("tries", tries)
        self._followed: dict[int, _Followed] = {}

    def act(self, obs: Batch, indices: Array) -> Array:
        trips, actions = self.own_trips(obs, indices), np.zeros(len(indices), np.int64)
        vehicles = self.driver.whose_turns(indices)
        for row in np.flatnonzero(trips["ending"] == UNDER_WAY).tolist():
            index, vehicle = indices.item(row), vehicles.item(row)
            if index not in self._followed or not self._followed[index].holds(vehicle, trips[row]):
                now = FleetTruth(self._env, index)
                self._followed[index] = _Followed(now.trips, _Search(now).best_plans(self._tries))
            actions[row] = self._followed[index].next_action(vehicle, trips[row])
        return actions

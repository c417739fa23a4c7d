"""The best known plans for a whole fleet, found by local search on the true day."""

from typing import Any

import numpy as np

from baselines.fleet.blame import true_tolls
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
    """A local search over a fleet's plans for the rest of a day. It starts from each EV's best plan alone."""

    def __init__(self, now: FleetTruth) -> None:
        self.now, self.driver = now, now.truth.driver
        driving = np.flatnonzero(now.trips["ending"] == UNDER_WAY).tolist()
        self.order = sorted(driving, key=now.trips["clock_min"].item)
        self.plans = [np.zeros(0, np.int64)] * len(now.trips)
        alone = Sharing(now.queues(None))
        for vehicle in driving:
            self.plans[vehicle] = self._reply(vehicle, alone)
        self.day = now.played(self.plans)
        self.cost_min = self._cost_min(self.day)

    def _cost_min(self, day: FleetTruth) -> float:
        """Return the total cost of all the EVs on a finished day."""
        return float(day.truth.costs_min(day.trips).sum())

    def _reply(self, vehicle: int, sharing: Sharing) -> Array:
        """Return the actions of one EV's best plan, among these queues and tolls."""
        with self.driver.lock:
            problems = solve_among(self.now, self.now.trips[vehicle : vehicle + 1], sharing)
            return np.array(last_route(self.driver, problems["steps"].item()), np.int64)

    def _try_reply(self, vehicle: int, weights: Array, slack_min: float) -> None:
        """Give one EV its best reply to the others, unless the fleet's total then rises by more than `slack_min`.

        `weights` say how much each station's tolls count in that reply.
        """
        queues = self.day.queues(vehicle)
        plan = self._reply(vehicle, Sharing(queues, true_tolls(self.driver.world, queues) * weights[:, None]))
        if not np.array_equal(plan, self.plans[vehicle]):
            plans = [*self.plans[:vehicle], plan, *self.plans[vehicle + 1 :]]
            day = self.now.played(plans)
            cost_min = self._cost_min(day)
            if cost_min < self.cost_min + slack_min:
                self.plans, self.day, self.cost_min = plans, day, cost_min

    def best_plans(self, tries: int) -> list[Array]:
        """Run simulated annealing, in which each EV in turn proposes its best reply, and return the best plans seen.

        After three rounds in which every reply is taken, it makes `tries` proposals, but at most 40 for each EV under
        way. The result has an array of actions for each EV.
        """
        best_min, best_plans = self.cost_min, self.plans
        random = np.random.default_rng(0)
        stations = len(self.driver.world.stations)
        tries = min(tries, _TRIES_PER_EV * len(self.order))
        for turn in range(-_FIRST_ROUNDS * len(self.order), tries):
            vehicle = self.order[turn % len(self.order)]
            if turn < 0:
                self._try_reply(vehicle, np.full(stations, _TOLL_WEIGHT), slack_min=np.inf)
            else:
                weights = _TOLL_WEIGHT * random.exponential(size=stations)
                temperature_min = _SLACK * self.cost_min / len(self.plans) * (1 - turn / tries)
                self._try_reply(vehicle, weights, slack_min=temperature_min * random.exponential())
            if self.cost_min < best_min:
                best_min, best_plans = self.cost_min, self.plans
        return best_plans


class _Followed:
    """A fleet's plans from the TRIP records `starts`, and how many actions of its own each EV has been seen to take."""

    def __init__(self, starts: Array, plans: list[Array]) -> None:
        self._starts, self._plans = starts, plans
        self._taken = [0] * len(plans)

    def holds(self, vehicle: int, trip: Any) -> bool:
        """Return whether an EV is still on its plan, and that plan has an action left."""
        start, plan, known = self._starts[vehicle], self._plans[vehicle], self._taken[vehicle]
        taken = trip["steps"] - start["steps"]
        went_on = taken == known + 1 and trip["last_action"] == plan[known]
        return trip["number"] == start["number"] and taken < len(plan) and (taken == known or went_on)

    def next_action(self, vehicle: int, trip: Any) -> int:
        """Note how far an EV has got, and return its plan's next action."""
        self._taken[vehicle] = trip["steps"] - self._starts[vehicle]["steps"]
        return self._plans[vehicle][self._taken[vehicle]]


class Hindsight(Policy):
    """A fleet's policy that knows the whole day, and improves all the EVs' plans together by local search.

    Its total is the best known, and need not be the least. It reads its environment, not the observation, and plans
    again if any EV has left its plan.

    Args:
        env: A fleet environment.
        seed: Unused, as its search always draws the same numbers.
        tries: The most changes of one EV's plan to try for a day.

    Raises:
        ScenarioError: If the environment is not a fleet's.
    """

    reads_units = drives_fleet = True
    observation = ("vehicle",)

    def __init__(self, env: Any, seed: int | None = None, tries: int = TRIES) -> None:
        super().__init__(env)
        if self.driver.vehicles is None:
            raise ScenarioError(
                "hindsight drives a fleet, as in compare --vehicles or EVGym/Fleet-v0. For one EV, use oracle."
            )
        self._env = env
        self._tries = whole("tries", tries)
        self._followed: dict[int, _Followed] = {}

    def act(self, obs: Batch, indices: Array) -> Array:
        """Take the next action of the current EV's plan, in each fleet.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.
        """
        trips = self.own_trips(obs, indices)
        actions = np.zeros(len(indices), np.int64)
        vehicles = self.driver.whose_turns(indices)
        for row in np.flatnonzero(trips["ending"] == UNDER_WAY).tolist():
            index, vehicle = indices.item(row), vehicles.item(row)
            if index not in self._followed or not self._followed[index].holds(vehicle, trips[row]):
                now = FleetTruth(self._env, index)
                self._followed[index] = _Followed(now.trips, _Search(now).best_plans(self._tries))
            actions[row] = self._followed[index].next_action(vehicle, trips[row])
        return actions

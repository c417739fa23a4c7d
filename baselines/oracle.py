"""Plans on the true traffic. This is the only place where a policy may see it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.policy import Batch, Policy, solver_of
from baselines.search.core import OUT_OF_BUDGET, PROBLEM, SOLVED
from baselines.search.solver import BUDGET, DEPTH_FIRST, GREEDY_TRIP, LABEL_SETTING, SearchBudgetError
from ev_gym.envs.fleet import Fleet, fleet_of, reset_needed
from ev_gym.envs.state import ARRIVED, STRANDED
from ev_gym.errors import NoRouteError, one_of
from ev_gym.jit import Array, lean, pinned
from ev_gym.world.layout import World

_METHODS = {"oracle": LABEL_SETTING, "backtracking": DEPTH_FIRST, "greedy": GREEDY_TRIP}


@dataclass(frozen=True)
class Plan:
    """The rest of a trip."""

    actions: list[int]
    nodes: list[str]  # those passed, from the current one to the destination; a stop does not repeat its node
    total_min: float
    expanded: int  # the nodes that the search expanded


@pinned
@lean
def _pose(world: World, days: Array, trips: Array, lanes: Array, offset: int, problems: Array) -> int:
    """State each lane's problem. One whose day is not in its home gets `times` -1; returns how many those are."""
    homeless = 0
    for index in range(len(lanes)):
        if not 0 <= lanes[index] < len(trips):
            raise IndexError("The environment has no such lane.")
        trip, problem = trips[lanes[index]], problems[index]
        problem.start_min, problem.clock_min, problem.battery_kwh = world.start_min, trip.clock_min, trip.battery_kwh
        problem.node, problem.destination, problem.last_stop = trip.node, trip.destination, trip.last_stop
        problem.lane, problem.times = offset + lanes[index], trip.home
        if trip.ending == ARRIVED or trip.ending == STRANDED:
            problem.status, problem.total_min = SOLVED, 0.0 if trip.ending == ARRIVED else np.inf
        elif trip.day < 0 or days[trip.home] != trip.day:
            problem.times = -1
            homeless += 1
    return homeless


def solve_truth(fleet: Fleet, lanes: Array, method: int = LABEL_SETTING, budget: int = BUDGET) -> Array:
    """The solved PROBLEM of each of `lanes`, from its current state."""
    cache, solver, lanes = fleet.cache, solver_of(fleet), np.ascontiguousarray(lanes, np.int64)
    problems, allowed = np.zeros(len(lanes), PROBLEM), np.ones((len(lanes), fleet.actions), np.int8)
    with cache.lock:
        if not _pose(fleet.world, cache.days.day, fleet.trips, lanes, fleet.offset, problems):
            solver.solve(method, cache.goals, cache.days.times, allowed, problems, fleet.threads, budget)
        elif not fleet.ready:
            raise reset_needed()
        else:
            days = fleet.trips["day"][lanes]
            for day in np.unique(days).tolist():
                part = problems[days == day]
                part["times"] = cache.load([day])[day]
                solver.solve(method, cache.goals, cache.days.times, allowed[: len(part)], part, fleet.threads, budget)
                problems[days == day] = part
    if fleet.scenario.trips.max_steps and problems["steps"].max(initial=0) > fleet.world.max_steps:
        warnings.warn(
            "The plan takes more steps than the scenario's max_steps allows, so driving it fails. Raise max_steps.",
            stacklevel=3,
        )
    return problems


def optimal_minutes(env: Any) -> Array:
    """The least time to go for every trip of a vector environment: 0 once arrived, infinite once stranded."""
    fleet = fleet_of(env)
    return solve_truth(fleet, np.arange(len(fleet.trips)))["total_min"].copy()


def optimal_plan(env: Any, method: str = "oracle", *, budget: int = BUDGET, index: int = 0) -> Plan:
    """The quickest way on from the current state, on the true traffic, without stepping `env`.

    `"backtracking"` finds the same time, or raises `SearchBudgetError` after expanding `budget` nodes.
    `"greedy"` gives an upper bound. `index` picks one trip of a vector environment.
    """
    fleet, search = fleet_of(env), _METHODS.get(method)
    if search is None:
        search = _METHODS[one_of("method", method, _METHODS)]
    with fleet.cache.lock:
        *_, node, _, _, _, total_min, _, steps, expanded, status = solve_truth(
            fleet, np.array([index]), search, budget
        ).item()
        actions = solver_of(fleet).route(steps) if steps else []
    if status == OUT_OF_BUDGET:
        raise SearchBudgetError(f"Backtracking hit its budget of {budget:,} nodes. Raise budget=, or use the oracle.")
    if total_min == np.inf:
        raise NoRouteError("The EV is stranded: no route is left.")
    names, first, heads = fleet.scenario.network.node_ids, fleet.world.nodes["first"], fleet.scenario.network.head
    nodes = [names[node]]
    for action in actions:
        if action < fleet.world.degree:
            node = heads.item(first.item(node) + action)
            nodes.append(names[node])
    return Plan(actions, nodes, total_min, expanded)


class Oracle(Policy):
    """Knows the future, and so drives the optimum. It reads its environment, not the observation."""

    def act(self, obs: Batch, lanes: Array) -> Array:
        self.own_trips(obs, lanes)
        return solve_truth(self.fleet, lanes)["opening"][:, 0].astype(np.int64)

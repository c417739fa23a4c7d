"""Plans on the true traffic. Only this and a fleet's `hindsight` may see it."""

import warnings
from typing import Any

import numpy as np

from baselines.front import front_on
from baselines.plans import Plan, plan_of, pose
from baselines.policy import Batch, Policy
from baselines.search.core import OUT_OF_BUDGET, PROBLEM
from baselines.search.kept import NONE_KEPT, KeptBounds, new_kept_bounds
from baselines.search.solver import BUDGET, DEPTH_FIRST, GREEDY_TRIP, LABEL_SETTING, SearchBudgetError, solve
from ev_gym.interface.driver import Array, trip_at
from ev_gym.interface.inputs import one_of
from ev_gym.interface.kernels import fixed_types, no_alloc_kernel
from ev_gym.interface.truth import DayIndex, Truth, batches_of, entry_of

_METHODS = {"oracle": LABEL_SETTING, "backtracking": DEPTH_FIRST, "greedy": GREEDY_TRIP}


@fixed_types
@no_alloc_kernel
def _pose_on_their_days(entries: DayIndex, trips: Array, start_min: float, problems: Array, allowed: Array) -> bool:
    """False if a trip's day is not loaded."""
    pose(trips, start_min, problems)
    for at, trip in enumerate(trips):
        problems[at].times = entry_of(entries, trip.day)
        if problems[at].times < 0:
            return False
        for action in range(allowed.shape[1]):
            allowed[at, action] = 1  # the search applies the mask by itself
    return True


def solve_truth(
    truth: Truth,
    trips: Array,
    method: int = LABEL_SETTING,
    budget: int = BUDGET,
    kept: KeptBounds = NONE_KEPT,
    indices: Array | None = None,
) -> Array:
    """The solved PROBLEM of each TRIP record, from where it stands. `indices` are their places among the `kept`."""
    driver, problems = truth.driver, np.zeros(len(trips), PROBLEM)
    if driver.has_many_maps:
        for own, rows in truth.by_map(trips):
            problems[rows] = solve_truth(own, trips[rows], method, budget)
        return problems
    if indices is not None:
        problems["trip"] = indices
        kept.use_for(indices, trips["day"], trips["destination"])
    days = truth.days
    start_min, allowed = driver.world.start_min, np.empty((len(trips), driver.action_count), np.int8)
    with driver.lock:
        if _pose_on_their_days(days.entries, trips, start_min, problems, allowed):
            solve(driver, method, days.minutes, allowed, problems, budget, kept=kept)
        else:
            for own_trips, own_problems, own_allowed in truth.loaded(trips, problems, allowed):
                _pose_on_their_days(days.entries, own_trips, start_min, own_problems, own_allowed)
                solve(driver, method, days.minutes, own_allowed, own_problems, budget, kept=kept)
    if truth.limits_steps and (problems["steps"] > trips["max_steps"]).any():
        warnings.warn(
            "The plan takes more steps than the scenario's max_steps allows, so driving it fails. Raise max_steps.",
            stacklevel=3,
        )
    return problems


def optimal_minutes(env: Any) -> Array:
    """The least cost to go for every trip of a vector env, in minutes: 0 once arrived, infinite once stranded."""
    truths = map(Truth, batches_of(env))
    return np.concatenate([solve_truth(truth, truth.driver.trips)["cost_min"] for truth in truths])


def optimal_plan(env: Any, method: str = "oracle", *, budget: int = BUDGET, index: int = 0) -> Plan:
    """The best way on from the current state, on the true traffic, without stepping `env`.

    `"backtracking"` finds the same cost, or raises `SearchBudgetError` after expanding `budget` nodes.
    `"greedy"` gives an upper bound. `index` picks one trip of a vector environment.
    """
    search = _METHODS[method if method in _METHODS else one_of("method", method, _METHODS)]
    batch, trips = trip_at(env, index)
    truth = Truth(batch)
    with truth.driver.lock:
        problems = solve_truth(truth, trips, search, budget)
        if search == DEPTH_FIRST and problems["status"].item() == OUT_OF_BUDGET:
            raise SearchBudgetError(
                f"Backtracking hit its budget of {budget:,} nodes. Raise budget=, or use the oracle."
            )
        return plan_of(truth.driver, problems)


def optimal_front(env: Any, *, index: int = 0) -> list[Plan]:
    """Every way on that no other beats in both time and money, quickest first, on the true traffic."""
    batch, trips = trip_at(env, index)
    truth = Truth(batch)
    return front_on(truth.driver, truth.minutes(trips["day"].item()), trips)


class Oracle(Policy):
    """Knows the future, and so drives the optimum. It reads its environment, not the observation."""

    reads_units = True
    _least_observation = ("vehicle",)
    _kept = NONE_KEPT

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self._truth = Truth(env)
        self._kept = new_kept_bounds(self.driver, self._truth.count)

    def act(self, obs: Batch, indices: Array) -> Array:
        problems = solve_truth(self._truth, self.own_trips(obs, indices), kept=self._kept, indices=indices)
        return problems["opening"][:, 0].astype(np.int64)

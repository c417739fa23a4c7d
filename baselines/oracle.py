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
def _pose_on_their_days(entries: DayIndex, trips: Array, start_min: float, problems: Array, allowed: Array) -> None:
    """Write each trip as a PROBLEM on its own cached day's true minutes, and allow every first action."""
    pose(trips, start_min, problems)
    for at, trip in enumerate(trips):
        problems[at].times = entry_of(entries, trip.day)
        for action in range(allowed.shape[1]):
            allowed[at, action] = 1  # the search applies the mask by itself


def solve_truth(
    truth: Truth,
    trips: Array,
    method: int = LABEL_SETTING,
    budget: int = BUDGET,
    kept: KeptBounds = NONE_KEPT,
    indices: Array | None = None,
) -> Array:
    """Plan the rest of some trips on the true traffic.

    Args:
        truth: The view of their environment.
        trips: TRIP records.
        method: The search, as for `solve`.
        budget: The most labels that backtracking expands for one plan.
        kept: The bounds from these trips' last searches.
        indices: The trips' rows in `kept`.

    Returns:
        A solved PROBLEM record for each trip.
    """
    driver = truth.driver
    problems = np.zeros(len(trips), PROBLEM)
    if driver.has_many_maps:
        for own, rows in truth.by_map(trips):
            problems[rows] = solve_truth(own, trips[rows], method, budget)
        return problems
    if indices is not None:
        problems["trip"] = indices
        kept.use_for(indices, trips["day"], trips["destination"])
    days = truth.days
    with driver.lock:
        for cached_trips, (their_problems,) in truth.loaded(trips, problems):
            allowed = np.empty((len(cached_trips), driver.world.actions), np.int8)
            _pose_on_their_days(days.entries, cached_trips, driver.world.start_min, their_problems, allowed)
            solve(driver, method, days.minutes, allowed, their_problems, budget, kept=kept)
    if truth.limits_steps and (problems["steps"] > trips["max_steps"]).any():
        warnings.warn(
            "The plan takes more steps than the scenario's max_steps allows, so driving it fails. Raise max_steps.",
            stacklevel=3,
        )
    return problems


def optimal_minutes(env: Any) -> Array:
    """Find the least cost to go of every trip in an environment, on the true traffic.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.

    Returns:
        The minutes for each trip, which are 0 once it has arrived and infinite once it is stranded.
    """
    truths = map(Truth, batches_of(env))
    return np.concatenate([solve_truth(truth, truth.driver.trips)["cost_min"] for truth in truths])


def optimal_plan(env: Any, method: str = "oracle", *, budget: int = BUDGET, index: int = 0) -> Plan:
    """Find the best plan from the current state, on the true traffic, without stepping the environment.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        method: "oracle"; "backtracking", which finds the same cost; or "greedy", which gives an upper bound.
        budget: The most labels that backtracking expands.
        index: Which of a vector environment's trips.

    Returns:
        The plan.

    Raises:
        NoRouteError: If the EV is stranded.
        SearchBudgetError: If backtracking runs out of its budget.
        ScenarioError: If the method is unknown.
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
    """Find every plan from the current state that no other beats in both time and money, on the true traffic.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        index: Which of a vector environment's trips.

    Returns:
        The plans, from the quickest to the cheapest.

    Raises:
        ScenarioError: If prices vary, and the scenario has no `money_per_hour` and so no wait action.
        NoRouteError: If no plan arrives before the trip's deadline.
    """
    batch, trips = trip_at(env, index)
    truth = Truth(batch)
    return front_on(truth.driver, truth.minutes(trips["day"].item()), trips)


class Oracle(Policy):
    """The policy that drives the optimum. It reads the true future from its environment, and not the observation.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        seed: Unused, as it draws nothing.
    """

    chooses = "roads"
    reads_units = True
    _least_observation = ("vehicle",)
    _kept = NONE_KEPT

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        self._truth = Truth(env)
        self._kept = new_kept_bounds(self.driver, self._truth.count)

    def act(self, obs: Batch, indices: Array) -> Array:
        """Take the first action of each trip's optimal plan.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.
        """
        problems = solve_truth(self._truth, self.own_trips(obs, indices), kept=self._kept, indices=indices)
        return problems["opening"][:, 0].astype(np.int64)

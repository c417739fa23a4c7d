"""The minutes that a trip, or one step of it, lost to the optimum."""

from concurrent.futures import Future
from typing import Any

import numpy as np

from baselines.oracle import solve_truth
from baselines.search.core import OPENING
from baselines.search.kept import NONE_KEPT, new_kept_bounds
from ev_gym.interface.driver import Array
from ev_gym.interface.kernels import fixed_types, has_failed, in_background, inlined, kernel, no_alloc_kernel, record
from ev_gym.interface.truth import Truth, at_start

_SECOND_MIN = 1 / 60
_PER_OPTIMUM = 10.0  # so a step that loses a tenth of the optimum earns -1


def gap_percent(time_min: Array, optimal_min: Array) -> Array:
    """Return 100 x (time / optimum - 1). On zero-time roads an optimum can be 0, so it divides by at least a second."""
    return 100 * (time_min - optimal_min) / np.maximum(optimal_min, _SECOND_MIN)


def regret_info(truth: Truth, ended: Array) -> dict[str, Array]:
    """Return `optimal_min`, `regret_min` and `gap_percent` for each trip that just `ended`, and else zeros."""
    trips = truth.stepped(ended).take(np.flatnonzero(ended))
    time_min, optimal_min = np.zeros((2, len(ended)))
    time_min[ended] = truth.costs_min(trips)
    optimal_min[ended] = solve_truth(truth, at_start(trips))["cost_min"]
    lost = {"regret_min": time_min - optimal_min, "gap_percent": gap_percent(time_min, optimal_min)}
    return {"optimal_min": optimal_min, **lost}


_HINDSIGHT = record(
    [
        ("number", "i8"),  # the `number` of the trip that was last seen
        ("steps", "i8"),  # its `steps` then
        ("optimal_min", "f8"),
        ("best_end_min", "f8"),  # the least that the whole trip can still cost
        ("plan", "i8", OPENING),  # the oracle's next actions
        ("planned_at", "i8"),  # the step at which that plan begins
    ]
)
"""What `StepRegret` remembers of one environment's trip."""


@inlined
def _keep_plan(seen: Any, problem: Any, steps: int) -> None:
    """Copy a solved problem's opening into a _HINDSIGHT record, as the plan from this step on."""
    seen.planned_at = steps
    for at in range(OPENING):
        seen.plan[at] = problem.opening[at]


@fixed_types
@kernel
def _new_trips(hindsight: Array, trips: Array) -> tuple[Array, Array]:
    """Find the trips that `hindsight` has not seen yet. Return their indices, and a copy of each as it began."""
    is_new = np.zeros(len(trips), np.bool_)
    for at, trip in enumerate(trips):
        is_new[at] = trip.number != hindsight[at].number
    indices = np.flatnonzero(is_new)
    return indices, at_start(trips[indices])


@fixed_types
@no_alloc_kernel
def _record_optima(hindsight: Array, indices: Array, starts: Array, solved: Array) -> None:
    """Start the _HINDSIGHT record of each new trip, from the problem that was solved at its start."""
    for at, problem in enumerate(solved):
        seen = hindsight[indices[at]]
        seen.number = starts[at].number
        seen.steps = 0
        seen.best_end_min = problem.cost_min
        seen.optimal_min = max(problem.cost_min, _SECOND_MIN)
        _keep_plan(seen, problem, 0)


@fixed_types
@kernel
def _trips_off_plan(hindsight: Array, trips: Array) -> tuple[Array, Array]:
    """Return the indices and records of the trips whose last step was not the oracle's, and so may have lost time.

    A trip that has taken no step since the last call is left out. One that has just failed, or has gone past the stored
    part of its plan, is included. It also updates each trip's `steps` in `hindsight`.
    """
    off = np.zeros(len(trips), np.bool_)
    for at, trip in enumerate(trips):
        seen = hindsight[at]
        taken = trip.steps - seen.steps
        ahead = seen.steps - seen.planned_at
        on_plan = taken == 1 and ahead < OPENING and trip.last_action == seen.plan[ahead] and not has_failed(trip)
        off[at] = taken > 0 and not on_plan
        seen.steps = trip.steps
    indices = np.flatnonzero(off)
    return indices, trips[indices]


@fixed_types
@no_alloc_kernel
def _record_losses(
    hindsight: Array, indices: Array, trips: Array, costs_min: Array, solved: Array, rewards: Array
) -> None:
    """Write the reward of each trip that left the oracle's plan, and keep its new plan and best total in `hindsight`.

    The best total is `costs_min`, the cost so far or a failure's penalty, plus the `solved` cost to go unless the trip
    has failed. The reward is -10 times its rise, divided by the trip's optimum. `indices` are the
    trips' rows in `hindsight` and `rewards`.
    """
    for at, trip in enumerate(trips):
        seen = hindsight[indices[at]]
        end_min = costs_min[at] + (0.0 if has_failed(trip) else solved[at].cost_min)
        rewards[indices[at]] = _PER_OPTIMUM * ((seen.best_end_min - end_min) / seen.optimal_min)
        seen.best_end_min = end_min
        _keep_plan(seen, solved[at], trip.steps)


class StepRegret:
    """The regret reward: a step earns minus the time that it lost in hindsight, as a share of the trip's optimum.

    The optimal time to go serves as a potential. An episode's rewards then add up to a multiple of its gap, so the
    best policy is the one with the least mean gap. But most of the luck of the day is gone from them, which leaves
    less noise to learn through. The oracle shapes only the reward, and only on the days of this environment.

    No reward is clipped. A failure pays its whole penalty, so on any trip it returns less than every arrival.
    """

    _kept = NONE_KEPT
    _ahead: Future[None] | None = None

    def __init__(self, env: Any) -> None:
        self._truth = Truth(env)
        self._hindsight = np.zeros(self._truth.count, _HINDSIGHT)
        self._kept = new_kept_bounds(self._truth.driver, self._truth.count)

    def __getstate__(self) -> dict[str, Any]:
        self._wait_for_background()
        return vars(self)

    def look_ahead(self) -> None:
        """After a reset on a large network, solve the new trips on another thread while their actions are chosen."""
        driver = self._truth.driver
        if len(self._kept.scopes) and driver.threads > 1:
            self._wait_for_background()
            indices, starts = _new_trips(self._hindsight, driver.trips)
            self._ahead = in_background(lambda: self._solve_new_trips(indices, starts), driver.threads)

    def _wait_for_background(self) -> None:
        """Wait until the thread that `look_ahead` started has finished, if there is one."""
        if self._ahead:
            try:
                self._ahead.result()
            finally:
                self._ahead = None if self._ahead.done() else self._ahead  # an interrupt leaves it running

    def _solve_new_trips(self, indices: Array, starts: Array) -> None:
        """Find the optimum of each new trip from its start, and record it."""
        if len(indices):
            _record_optima(
                self._hindsight, indices, starts, solve_truth(self._truth, starts, kept=self._kept, indices=indices)
            )

    def rewards(self, ended: Array) -> Array:
        """Return each environment's reward for the step just taken. `ended` says whose episodes that step ended.

        The reward is `-10 * minutes lost in hindsight / the trip's optimum`. Call it once after every step,
        as it remembers each trip's best plan from the call before.
        """
        truth, hindsight = self._truth, self._hindsight
        trips = truth.stepped(ended)
        rewards = np.zeros(len(ended))
        self._wait_for_background()
        self._solve_new_trips(*_new_trips(hindsight, trips))
        indices, strayed = _trips_off_plan(hindsight, trips)
        if len(indices):
            solved = solve_truth(truth, strayed, kept=self._kept, indices=indices)
            _record_losses(hindsight, indices, strayed, truth.costs_min(strayed, False), solved, rewards)
        return rewards

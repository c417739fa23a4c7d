"""What each EV of a fleet could have done: alone, and in reply to the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.plans import pose
from baselines.search.core import PROBLEM, Sharing
from baselines.search.solver import LABEL_SETTING, solve
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array
from ev_gym.interface.truth import FleetTruth, at_start


@dataclass(frozen=True)
class Yardsticks:
    """What each EV of a fleet paid on a finished day, and what it could have paid. Costs are in minutes.

    Attributes:
        cost_min: Each EV's cost, or its penalty if it failed.
        alone_min: Each EV's optimum if it were the fleet's only EV. The mean is a lower bound for the fleet.
        reply_min: Each EV's optimum with every other car's arrivals and stays held as they were.
        others_added_wait_min: How much longer the drivers who are not of the fleet waited, in all, because of it.
    """

    cost_min: Array
    alone_min: Array
    reply_min: Array
    others_added_wait_min: float


def solve_among(truth: FleetTruth, trips: Array, sharing: Sharing, allowed: Array | None = None) -> Array:
    """Plan some TRIP records on a fleet's true day, among the cars in `sharing`. Return the solved PROBLEM records.

    `allowed` is (trips, actions), and says which actions each plan may begin with. By default it may begin with any.
    """
    driver = truth.truth.driver
    problems = np.zeros(len(trips), PROBLEM)
    pose(trips, driver.world.start_min, problems)
    allowed = np.ones((len(trips), driver.action_count), np.int8) if allowed is None else allowed
    solve(driver, LABEL_SETTING, truth.minutes[None], allowed, problems, sharing=sharing)
    return problems


def alone_minutes(env: Any, *, index: int = 0) -> Array:
    """Find each EV's optimum from its start, if it were the fleet's only EV.

    Args:
        env: A fleet environment, single or vector.
        index: Which of a vector environment's fleets.

    Returns:
        The least cost of each EV, in minutes.

    Raises:
        ScenarioError: If the environment is not a fleet's.
    """
    return _alone_min(FleetTruth(env, index))


def _alone_min(truth: FleetTruth) -> Array:
    """Return each EV's optimum from its start, among the other drivers but none of the fleet."""
    return solve_among(truth, at_start(truth.trips), Sharing(truth.queues(None)))["cost_min"].copy()


def finished_day(env: Any, index: int) -> FleetTruth:
    """Return the truth of one of an environment's fleets, or raise ScenarioError if its day is not over."""
    truth = FleetTruth(env, index)
    if not truth.is_over:
        raise ScenarioError("A best reply needs the whole day. Ask for it once the episode has ended.")
    return truth


def yardsticks(env: Any, *, index: int = 0) -> Yardsticks:
    """Measure a fleet's finished day against what each EV could have done. Call it before the next reset.

    Args:
        env: A fleet environment, single or vector.
        index: Which of a vector environment's fleets.

    Returns:
        The yardsticks.

    Raises:
        ScenarioError: If the environment is not a fleet's, or its day is not over.
    """
    truth = finished_day(env, index)
    starts = at_start(truth.trips)
    replies = [
        solve_among(truth, starts[at : at + 1], Sharing(truth.queues(at)))["cost_min"] for at in range(len(starts))
    ]
    costs_min = truth.truth.costs_min(truth.trips)
    return Yardsticks(costs_min, _alone_min(truth), np.concatenate(replies), truth.others_added_wait_min())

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
    """Of a fleet's finished day. Each array has a cost for each EV, in minutes."""

    cost_min: Array  # what it paid, or its penalty
    alone_min: Array  # its optimum, were it the fleet's only EV; the mean is a lower bound for the fleet
    reply_min: Array  # its optimum, with every other car's arrivals and stays held as they were
    others_added_wait_min: float  # over all the drivers who are not of the fleet


def solve_among(truth: FleetTruth, trips: Array, sharing: Sharing, allowed: Array | None = None) -> Array:
    """The solved PROBLEM of each TRIP record on the true minutes, by default with any first action."""
    driver, problems = truth.truth.driver, np.zeros(len(trips), PROBLEM)
    pose(trips, driver.world.start_min, problems)
    allowed = np.ones((len(trips), driver.action_count), np.int8) if allowed is None else allowed
    solve(driver, LABEL_SETTING, truth.minutes[None], allowed, problems, sharing=sharing)
    return problems


def alone_minutes(env: Any, *, index: int = 0) -> Array:
    """Each EV's least cost from its start, were it the fleet's only EV. `index` picks a vector environment's fleet."""
    return _alone_min(FleetTruth(env, index))


def _alone_min(truth: FleetTruth) -> Array:
    return solve_among(truth, at_start(truth.trips), Sharing(truth.queues(None)))["cost_min"].copy()


def finished_day(env: Any, index: int) -> FleetTruth:
    truth = FleetTruth(env, index)
    if not truth.is_over:
        raise ScenarioError("A best reply needs the whole day. Ask for it once the episode has ended.")
    return truth


def yardsticks(env: Any, *, index: int = 0) -> Yardsticks:
    """Call once a fleet's episode has ended, and before it is reset."""
    truth = finished_day(env, index)
    starts = at_start(truth.trips)
    replies = [
        solve_among(truth, starts[at : at + 1], Sharing(truth.queues(at)))["cost_min"] for at in range(len(starts))
    ]
    costs_min = truth.truth.costs_min(truth.trips)
    return Yardsticks(costs_min, _alone_min(truth), np.concatenate(replies), truth.others_added_wait_min())

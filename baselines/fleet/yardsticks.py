"""What each EV of a fleet could have done: alone, and in reply to the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.plans import pose
from baselines.search.core import PROBLEM
from baselines.search.solver import LABEL_SETTING, solve
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array
from ev_gym.interface.kernels import Queues
from ev_gym.interface.truth import FleetTruth, at_start


@dataclass(frozen=True)
class Yardsticks:
    """Of a fleet's finished day. Each array has a cost for each EV, in minutes."""

    cost_min: Array  # what it paid, or its penalty
    alone_min: Array  # its optimum, were it the fleet's only EV; the mean is a lower bound for the fleet
    reply_min: Array  # its optimum, with every other car's arrivals and stays held as they were
    others_added_wait_min: float  # over all the drivers who are not of the fleet


def solve_among(
    truth: FleetTruth, trips: Array, queues: Queues, minutes: Array | None = None, allowed: Array | None = None
) -> Array:
    """The solved PROBLEM of each TRIP record among the `queues`, by default on the true minutes and with any action."""
    driver, problems = truth.truth.driver, np.zeros(len(trips), PROBLEM)
    pose(trips, driver.world.start_min, problems)
    allowed = np.ones((len(trips), driver.action_count), np.int8) if allowed is None else allowed
    solve(
        driver, LABEL_SETTING, (truth.minutes if minutes is None else minutes)[None], allowed, problems, queues=queues
    )
    return problems


def alone_minutes(env: Any, *, index: int = 0) -> Array:
    """Each EV's least cost from its start, were it the fleet's only EV. `index` picks a vector environment's fleet."""
    return _alone_min(FleetTruth(env, index))


def _alone_min(truth: FleetTruth) -> Array:
    return solve_among(truth, at_start(truth.trips), truth.queues(None))["cost_min"].copy()


def yardsticks(env: Any, *, index: int = 0) -> Yardsticks:
    """Call once a fleet's episode has ended, and before it is reset."""
    truth = FleetTruth(env, index)
    if not truth.is_over:
        raise ScenarioError("A best reply needs the whole day. Ask for it once the episode has ended.")
    starts = at_start(truth.trips)
    replies = [solve_among(truth, starts[at : at + 1], truth.queues(at))["cost_min"] for at in range(len(starts))]
    costs_min = truth.truth.costs_min(truth.trips)
    return Yardsticks(costs_min, _alone_min(truth), np.concatenate(replies), truth.others_added_wait_min())


def action_regrets(truth: FleetTruth, vehicles: Array, trips: Array, allowed: Array) -> Array:
    """What each `allowed` action would have lost against the best reply, (turns, actions), in minutes; else 0.

    `trips` are the TRIPs of the `vehicles` at some turns of a day that is now over.
    """
    costs_min, each_action = np.full(allowed.shape, np.inf), np.eye(allowed.shape[1], dtype=np.int8)
    for vehicle in np.unique(vehicles).tolist():
        turns, actions = np.nonzero(allowed * (vehicles == vehicle)[:, None])
        solved = solve_among(truth, trips[turns], truth.queues(vehicle), allowed=each_action[actions])
        costs_min[turns, actions] = solved["cost_min"]
    return np.where(np.isfinite(costs_min), costs_min - costs_min.min(axis=1, keepdims=True).clip(max=1e18), 0.0)

"""Each turn's own credit or blame, which a fleet's shared reward cannot give."""

from typing import Any

import numpy as np

from baselines.fleet.tolls import true_tolls
from baselines.fleet.yardsticks import finished_day, solve_among
from baselines.search.core import Sharing
from ev_gym.interface.driver import Array


def action_regrets(
    env: Any, vehicles: Array, trips: Array, allowed: Array, *, index: int = 0, tolls: float = 1.0
) -> Array:
    """What each `allowed` action would have lost against the best one, (turns, actions), in minutes. The others get 0.

    `trips` are the TRIPs of the `vehicles` at some turns of a day that is now over. After the action the EV makes its
    best reply, with every other car's arrivals held as they were. The wait that its stops add for the fleet's other
    EVs counts too, with the weight `tolls`.
    """
    truth, costs_min = finished_day(env, index), np.full(allowed.shape, np.inf)
    world, each_action = truth.truth.driver.world, np.eye(allowed.shape[1], dtype=np.int8)
    for vehicle in np.unique(vehicles).tolist():
        queues, own = truth.queues(vehicle), np.flatnonzero(vehicles == vehicle)
        turns, actions = np.nonzero(allowed[own])
        sharing = Sharing(queues, tolls * true_tolls(world, queues))
        solved = solve_among(truth, trips[own[turns]], sharing, each_action[actions])
        costs_min[own[turns], actions] = solved["cost_min"]
    is_known = np.isfinite(costs_min)
    least_min = costs_min.min(axis=1, keepdims=True)
    return np.subtract(costs_min, least_min, out=np.zeros(allowed.shape), where=is_known)

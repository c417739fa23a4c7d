"""Credit assignment in a fleet: what each choice cost the EV itself, and what its stops cost the others."""

import math
from typing import Any

import numpy as np

from baselines.fleet.yardsticks import finished_day, solve_among
from baselines.search.core import Sharing
from ev_gym.interface.driver import Array
from ev_gym.interface.kernels import SLOT_MIN, Queues, World, kernel

_MOST_SLOTS = 2048  # after these, the last toll holds
_CARRY = 0.5  # the share of a delay that carries on past a car that found a plug free


def action_regrets(
    env: Any, vehicles: Array, trips: Array, allowed: Array, *, index: int = 0, tolls: float = 1.0
) -> Array:
    """Work out what each allowed action would have lost against the best one, at some turns of a finished day.

    After the action the EV makes its best reply, with every other car's arrivals held as they were.

    Args:
        env: A fleet environment whose day is over.
        vehicles: The EV that acted at each turn.
        trips: Its TRIP record at that turn.
        allowed: The masks, (turns, actions).
        index: Which of a vector environment's fleets.
        tolls: The weight of the wait that the EV's stops add for the fleet's other EVs.

    Returns:
        The regrets in minutes, (turns, actions), with 0 for an action that is not allowed.
    """
    truth = finished_day(env, index)
    costs_min = np.full(allowed.shape, np.inf)
    only_action = np.eye(allowed.shape[1], dtype=np.int8)
    for vehicle in np.unique(vehicles).tolist():
        queues = truth.queues(vehicle)
        own = np.flatnonzero(vehicles == vehicle)
        turns, actions = np.nonzero(allowed[own])
        sharing = Sharing(queues, tolls * true_tolls(truth.truth.driver.world, queues))
        solved = solve_among(truth, trips[own[turns]], sharing, only_action[actions])
        costs_min[own[turns], actions] = solved["cost_min"]
    least_min = costs_min.min(axis=1, keepdims=True)
    return np.subtract(costs_min, least_min, out=np.zeros(allowed.shape), where=np.isfinite(costs_min))


@kernel
def true_tolls(world: World, queues: Queues) -> Array:
    """Estimate, from a finished day's visits, how many minutes one minute at a plug costs the fleet's other EVs.

    A minute at a plug holds up each later EV, until the queue has cleared. So a slot's toll is the number of the
    fleet's EVs that arrive later and wait for a plug, divided by the station's plugs. Each car that finds a plug free
    halves the weight of the EVs after it. The result is a `Sharing.tolls`, (1, stations, slots).
    """
    end_min = world.start_min
    for visit in queues.visits[queues.first[0] :]:
        if visit.vehicle >= 0:
            end_min = max(end_min, visit.arrive_min)
    slots = min(math.ceil((end_min - world.start_min) / SLOT_MIN) + 1, _MOST_SLOTS)
    tolls = np.zeros((1, len(world.stations), slots))
    for station in range(len(world.stations)):
        at = queues.first[station + 1] - 1
        held_up = 0.0
        for slot in range(slots - 1, -1, -1):
            middle_min = world.start_min + (slot + 0.5) * SLOT_MIN
            while at >= queues.first[station] and queues.visits[at].arrive_min > middle_min:
                visit = queues.visits[at]
                if visit.plug_min <= visit.arrive_min:
                    held_up *= _CARRY
                elif visit.vehicle >= 0:
                    held_up += 1.0
                at -= 1
            tolls[0, station, slot] = held_up * world.stations[station].per_plug
    return tolls

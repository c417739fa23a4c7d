"""What a minute at a plug costs the fleet: it holds up each EV that comes later, until the queue has cleared."""

import math

import numpy as np

from ev_gym import ANNOUNCED_FEATURES
from ev_gym.interface.kernels import SLOT_MIN, SLOTS_PER_SPAN, Array, Queues, World, kernel

_MOST_SLOTS = 2048  # after these, the last toll holds
_CARRY = 0.5  # of the delay, past a car that found a plug free

_CARS, _HEADING, _DUE = map(ANNOUNCED_FEATURES.index, ("cars", "heading", "due_0_h"))
_STAY_H = 0.35  # a usual one, by which the hours that are due become cars
# Chosen on Holiday's validation days. The second stands for the EVs that have announced nothing yet.
_HELD_UP_WEIGHT, _BUSY_WEIGHT = 1.5, 0.25


@kernel
def true_tolls(world: World, queues: Queues) -> Array:
    """`Sharing.tolls` for one day's visits: the EVs of the unbroken run of cars that then wait, per plug."""
    end_min = world.start_min
    for visit in queues.visits[queues.first[0] :]:
        end_min = max(end_min, visit.arrive_min if visit.vehicle >= 0 else 0.0)
    tolls = np.zeros((1, len(world.stations), min(math.ceil((end_min - world.start_min) / SLOT_MIN) + 1, _MOST_SLOTS)))
    for station in range(len(world.stations)):
        at, held_up = queues.first[station + 1] - 1, 0.0
        for slot in range(tolls.shape[2] - 1, -1, -1):
            while (
                at >= queues.first[station] and queues.visits[at].arrive_min > world.start_min + (slot + 0.5) * SLOT_MIN
            ):
                visit, at = queues.visits[at], at - 1
                held_up = held_up + (visit.vehicle >= 0) if visit.plug_min > visit.arrive_min else _CARRY * held_up
            tolls[0, station, slot] = held_up * world.stations[station].per_plug
    return tolls


@kernel
def expected_tolls(world: World, announced: Array, waits_min: Array) -> Array:
    """`Sharing.tolls` from each trip's `announced`, and the waits that it expects, (trips, stations, slots)."""
    tolls, shares = np.empty(waits_min.shape), 1 / world.stations["per_plug"]
    shares /= shares.sum()
    for trip, table in enumerate(announced):
        busy = 0.0  # the fleet's cars per plug, over all stations
        for station in range(len(shares)):
            busy += (table[station, _CARS] + table[station, _HEADING]) * shares[station]
        for station in range(len(shares)):
            held_up = 0.0
            for slot in range(tolls.shape[2] - 1, -1, -1):
                span, wait_min = _DUE + slot // SLOTS_PER_SPAN, waits_min[trip, station, slot]
                coming = table[station, span] / SLOTS_PER_SPAN / _STAY_H if span < table.shape[1] else 0.0
                held_up = (held_up + coming) * (1 - SLOT_MIN / (3 * wait_min + 2 * SLOT_MIN))
                tolls[trip, station, slot] = _HELD_UP_WEIGHT * held_up + _BUSY_WEIGHT * busy
    return tolls

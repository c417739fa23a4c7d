"""What a minute at a plug costs the fleet: it holds up each EV that comes later, until the queue has cleared."""

import math

import numpy as np

from ev_gym.interface.kernels import SLOT_MIN, Array, Queues, World, kernel

_MOST_SLOTS = 2048  # after these, the last toll holds
_CARRY = 0.5  # of the delay, past a car that found a plug free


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
            middle_min = world.start_min + (slot + 0.5) * SLOT_MIN
            while at >= queues.first[station] and queues.visits[at].arrive_min > middle_min:
                visit, at = queues.visits[at], at - 1
                held_up = held_up + (visit.vehicle >= 0) if visit.plug_min > visit.arrive_min else _CARRY * held_up
            tolls[0, station, slot] = held_up * world.stations[station].per_plug
    return tolls

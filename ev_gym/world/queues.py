"""A station's first-come-first-served queue, simulated driver by driver."""

import heapq
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, kernel, record
from ev_gym.world.chance import Stream, exponential, gamma
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN

LONGEST_STAY = 10.0
"""In mean stays. It bounds the wait, and is reached by one driver in 22,000 at the widest spread."""

COUNT = record(
    [
        ("working", "i4"),  # plugs, throughout the slot
        ("free", "i4"),  # of those, at its start
        ("joined", "i4"),  # drivers, during it
        ("turned_away", "i4"),  # those who found no working plug
        ("waiting", "i4"),  # at its end
    ]
)
"""A station in one slot."""


class QueueDay(NamedTuple):
    wait_min: Array  # the mean wait of an arrival in each slot
    arrive_min: Array  # of each driver who joined
    stay_min: Array


@inlined
def _wait_area(free_min: float, from_min: float, to_min: float) -> float:
    """The integral, over a span with no arrivals, of the wait for a plug that comes free at `free_min`."""
    return (max(free_min - from_min, 0.0) ** 2 - max(free_min - to_min, 0.0) ** 2) / 2.0


@kernel
def simulate_queue(
    stream: Stream, per_min: Array, counts: Array, service_min: float, service_cv: float, patience_min: float
) -> QueueDay:
    """Poisson arrivals at `per_min[slot]`, and gamma stays.

    `counts` comes with the `working` plugs, and gets the rest. A plug that fails still serves those whom it had taken.
    """
    wait_min, arrivals_min, stays_min = np.zeros(len(per_min)), [0.0] * 0, [0.0] * 0
    for count in counts:
        count.free = count.joined = count.turned_away = count.waiting = 0
    free_min = [0.0] * counts[0].working  # a heap of when each working plug comes free
    stream = np.uint64(stream)
    stream, due = exponential(stream)  # expected arrivals until the next one comes
    for slot, count in enumerate(counts):
        now_min, end_min = slot * SLOT_MIN, (slot + 1) * SLOT_MIN
        while len(free_min) > count.working:
            heapq.heappop(free_min)
        while len(free_min) < count.working:
            heapq.heappush(free_min, now_min)
        for plug_min in free_min:
            count.free += plug_min <= now_min
        while due < per_min[slot] * (end_min - now_min):
            arrival_min = now_min + due / per_min[slot]
            first_min = free_min[0] if count.working else 0.0
            wait_min[slot] += _wait_area(first_min, now_min, arrival_min) / SLOT_MIN
            now_min = arrival_min
            stream, due = exponential(stream)
            start_min = max(now_min, first_min)
            if not count.working:
                count.turned_away += 1
            elif start_min - now_min <= patience_min:
                stream, stay = gamma(stream, service_cv**-2)
                arrivals_min.append(now_min)
                stays_min.append(service_min * min(stay, LONGEST_STAY))
                heapq.heapreplace(free_min, start_min + stays_min[-1])
                count.joined += 1
                for later in counts[slot : int(start_min / SLOT_MIN)]:
                    later.waiting += 1
        due -= per_min[slot] * (end_min - now_min)
        wait_min[slot] += _wait_area(free_min[0], now_min, end_min) / SLOT_MIN if count.working else OUT_OF_ORDER_MIN
    return QueueDay(wait_min, np.array(arrivals_min), np.array(stays_min))

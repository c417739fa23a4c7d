"""A station's day: the outages of its plugs, and its first-come-first-served queue, simulated driver by driver."""

import heapq
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, kernel, no_alloc_kernel, record, signed
from ev_gym.world.chance import Stream, exponential, fork, gamma, uniform
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN

LONGEST_STAY = 10.0
"""The longest stay at a plug, in mean stays. It bounds the wait. At the widest spread, 1 driver in 22,000 hits it."""

COUNT = record([("working", "i4"), ("free", "i4"), ("joined", "i4"), ("turned_away", "i4"), ("waiting", "i4")])
"""The counts of one station in one slot.

working      plugs that work throughout the slot
free         working plugs that are free at its start
joined       drivers who joined the queue, or plugged in, during it
turned_away  drivers who found no working plug during it
waiting      drivers in the queue at its end
"""


class Outages(NamedTuple):
    """How often and how long plugs and stations fail: the fields of `SimulatedTraffic` that have these names."""

    plug_outage: float
    station_outage: float
    repair_min: float


class QueueDay(NamedTuple):
    """One simulated day of a station's queue."""

    wait_min: Array  # the mean wait of an arrival in each slot
    arrive_min: Array  # when each driver who joined arrived
    stay_min: Array  # how long each of them held a plug


@inlined
def _subtract_outages(stream: Stream, share: float, repair_min: float, plugs: int, counts: Array) -> None:
    """Simulate the outages of a group of `plugs` that fail together, and subtract them from `counts[slot].working`.

    The group is out for a `share` of the time, in spells of `repair_min` on average. It is a Markov chain, so the past
    says nothing of when the next change will come. Nothing is out in the day's last slot, as that slot holds for ever.
    """
    repair_chance = min(SLOT_MIN / repair_min, (1.0 - share) / share)
    failure_chance = repair_chance * share / (1.0 - share)
    stream, draw = uniform(stream)
    is_out = draw < share
    for slot in range(len(counts) - 1):
        if is_out:
            counts[slot].working = max(counts[slot].working - plugs, 0)
        stream, draw = uniform(stream)
        is_out = draw >= repair_chance if is_out else draw < failure_chance


@no_alloc_kernel
def fill_working(stream: Stream, outages: Outages, plugs: int, counts: Array) -> None:
    """Simulate a day's outages at a station with so many `plugs`, and set `working` in each slot's COUNT."""
    for count in counts:
        count.working = plugs
    if outages.plug_outage:
        for plug in range(plugs):
            _subtract_outages(fork(stream, plug), outages.plug_outage, outages.repair_min, signed(1), counts)
    if outages.station_outage:
        _subtract_outages(fork(stream, -1), outages.station_outage, outages.repair_min, plugs, counts)


@inlined
def _wait_area(vacant_min: float, from_min: float, to_min: float) -> float:
    """Integrate the wait for a plug that comes free at `vacant_min` over the arrival times `from_min` to `to_min`."""
    return (max(vacant_min - from_min, 0.0) ** 2 - max(vacant_min - to_min, 0.0) ** 2) / 2.0


@kernel
def simulate_queue(
    stream: Stream, per_min: Array, counts: Array, service_min: float, service_cv: float, patience_min: float
) -> QueueDay:
    """Simulate a day of a station's queue, with Poisson arrivals and gamma-distributed stays.

    A plug that fails still serves the drivers whom it had taken. In a slot with no working plug, drivers are turned
    away and the wait is OUT_OF_ORDER_MIN.

    Args:
        stream: The random stream.
        per_min: The arrival rate in each slot.
        counts: A COUNT for each slot. `working` is read, and the other fields are written.
        service_min: The mean stay at a plug.
        service_cv: The stay's standard deviation / mean.
        patience_min: A driver leaves rather than wait longer than this.

    Returns:
        The mean wait in each slot, and the arrival and the stay of each driver who joined.
    """
    wait_min = np.zeros(len(per_min))
    arrivals_min, stays_min = [0.0] * 0, [0.0] * 0  # empty lists, which Numba can tell are of floats
    for count in counts:
        count.free = count.joined = count.turned_away = count.waiting = 0
    vacant_min = [0.0] * counts[0].working  # a heap of when each working plug comes free
    stream = np.uint64(stream)
    stream, due = exponential(stream)  # expected arrivals until the next one comes
    for slot, count in enumerate(counts):
        now_min, end_min = slot * SLOT_MIN, (slot + 1) * SLOT_MIN
        while len(vacant_min) > count.working:
            heapq.heappop(vacant_min)
        while len(vacant_min) < count.working:
            heapq.heappush(vacant_min, now_min)
        for plug_min in vacant_min:
            if plug_min <= now_min:
                count.free += 1
        while due < per_min[slot] * (end_min - now_min):
            arrival_min = now_min + due / per_min[slot]
            first_min = vacant_min[0] if count.working else 0.0  # when the first plug comes free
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
                heapq.heapreplace(vacant_min, start_min + stays_min[-1])
                count.joined += 1
                for later in counts[slot : int(start_min / SLOT_MIN)]:
                    later.waiting += 1
        due -= per_min[slot] * (end_min - now_min)
        wait_min[slot] += _wait_area(vacant_min[0], now_min, end_min) / SLOT_MIN if count.working else OUT_OF_ORDER_MIN
    return QueueDay(wait_min, np.array(arrivals_min), np.array(stays_min))

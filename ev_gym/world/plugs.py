"""A station's plugs, shared car by car. Only a fleet needs this: a lone EV crosses the day's wait and no more.

Cars get a plug in order of arrival, as soon as fewer hold one than work. A plug that fails lets its car finish. An EV
also crosses the day's wait, as it would alone, and charges once it has done both. So its stop is never the shorter for
any other car, and arriving later never means leaving earlier.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, record, signed
from ev_gym.world.rules import queue_minutes, slot_at
from ev_gym.world.traffic import SLOT_MIN

OTHER = -1
"""The `vehicle` of a driver who is not of the fleet."""

VISIT = record(
    [
        ("vehicle", "i4"),
        ("station", "i4"),
        ("arrive_min", "f8"),
        ("cross_min", "f8"),  # the day's wait; 0 for another driver, who is part of it
        ("stay_min", "f8"),
        # What follows from the cars ahead.
        ("plug_min", "f8"),  # when it gets a plug,
        ("charge_min", "f8"),  # begins to charge,
        ("leave_min", "f8"),  # and leaves
        ("clear_min", "f8"),  # when it and all ahead of it have left
        ("ahead", "i8"),  # the visit before it at this station, or -1
    ]
)


class Queues(NamedTuple):
    """The visits that one EV would meet. With no stations in it, the EV is not of a fleet."""

    visits: Array  # VISIT, by station and then in order of arrival
    first: Array  # station s has visits[first[s]:first[s + 1]]
    working: Array  # (stations, slots) plugs
    vehicle: int  # the EV's own number, which breaks a tie


NO_QUEUES = Queues(np.zeros(0, VISIT), np.zeros(1, np.int64), np.zeros((0, 1), np.int32), 0)


@inlined
def plug_given_min(visits: Array, ahead: int, working: Array, clock_min: float) -> float:
    """When a car that arrives at `clock_min`, behind the visit `ahead`, gets a plug. All work in the last slot."""
    given_min = max(clock_min, visits[ahead].plug_min) if ahead >= 0 else clock_min
    while True:
        holding, next_min, at = 0, np.inf, ahead
        while at >= 0 and visits[at].clear_min > given_min:
            if visits[at].leave_min > given_min:
                holding, next_min = holding + 1, min(next_min, visits[at].leave_min)
            at = visits[at].ahead
        slot = slot_at(0.0, given_min, len(working) - 1)
        if holding < working[slot]:
            return given_min
        given_min = min(next_min, (slot + 1) * SLOT_MIN) if working[slot] < working[-1] else next_min


@inlined
def serve(visits: Array, at: int, ahead: int, working: Array) -> None:
    """Work out the rest of a visit that has arrived."""
    visit = visits[at]
    visit.ahead, visit.plug_min = ahead, plug_given_min(visits, ahead, working, visit.arrive_min)
    queue_min = queue_minutes(visit.cross_min, visit.arrive_min, visit.plug_min)
    visit.charge_min, visit.leave_min = visit.arrive_min + queue_min, visit.arrive_min + (queue_min + visit.stay_min)
    visit.clear_min = max(visit.leave_min, visits[ahead].clear_min) if ahead >= 0 else visit.leave_min


@inlined
def plug_among_min(queues: Queues, station: int, clock_min: float) -> float:
    """When the EV would get a plug, if it joined the `queues` at `clock_min`."""
    if not len(queues.working):
        return clock_min
    first = low = queues.first[station]
    high = queues.first[station + 1]
    while low < high:
        middle = (low + high) // 2
        visit = queues.visits[middle]
        if visit.arrive_min < clock_min or (visit.arrive_min == clock_min and visit.vehicle < queues.vehicle):
            low = middle + 1
        else:
            high = middle
    return plug_given_min(queues.visits, signed(low - 1 if low > first else -1), queues.working[station], clock_min)


class Cars(NamedTuple):
    """The cars at a station at one moment. Nothing in it depends on what happens later."""

    present: int
    holding: int  # a plug
    waiting: int  # to begin to charge
    work_min: float  # the charging that they have yet to do
    waited_min: float  # the longest that one of them has been waiting


@inlined
def cars_at(visits: Array, last: int, clock_min: float, least_vehicle: Any) -> Cars:
    """Of the visits up to `last`. `least_vehicle` is OTHER for every car, and 0 for the fleet's."""
    present, holding, waiting, work_min, waited_min, at = 0, 0, 0, 0.0, 0.0, last
    while at >= 0 and visits[at].clear_min > clock_min:
        visit = visits[at]
        if visit.arrive_min <= clock_min < visit.leave_min and visit.vehicle >= least_vehicle:
            present, holding = present + 1, holding + (visit.plug_min <= clock_min)
            if visit.charge_min > clock_min:
                waiting, waited_min = waiting + 1, clock_min - visit.arrive_min
            work_min += visit.stay_min - max(clock_min - visit.charge_min, 0.0)
        at = visit.ahead
    return Cars(present, holding, waiting, work_min, waited_min)


@inlined
def backlog_min(cars: Cars, plugs: int) -> float:
    """About how long those cars keep a newcomer from a plug: exact with one plug, or with one free."""
    return max(cars.work_min, 0.0) / plugs * max(cars.present - plugs + 1, 0) / max(cars.present, 1)

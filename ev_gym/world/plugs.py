"""A station's plugs, shared car by car. Only a fleet needs this: a lone EV just waits the day's own wait.

Cars get a plug in order of arrival, as soon as fewer cars hold a plug than there are working plugs. A plug that fails
lets its car finish. An EV's wait is the larger of the day's own wait and the time until it gets a plug. So no other
car ever makes its stop shorter, and arriving later never means leaving earlier.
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
        ("cross_min", "f8"),  # the day's own wait; 0 for another driver, who is part of that wait
        ("stay_min", "f8"),  # how long the car charges
        # `serve` fills in the rest.
        ("plug_min", "f8"),  # when the car gets a plug
        ("charge_min", "f8"),  # when it begins to charge
        ("leave_min", "f8"),  # when it leaves
        ("clear_min", "f8"),  # when it and all the cars ahead of it have left
        ("ahead", "i8"),  # the index of the visit before it at this station, or -1
    ]
)
"""One car's stop at a station."""


class Queues(NamedTuple):
    """The other cars' visits that one EV of a fleet would meet. With no stations in it, the EV is alone.

    Attributes:
        visits: VISIT records, by station and then in order of arrival.
        first: Station s has `visits[first[s]:first[s + 1]]`.
        working: The number of working plugs, (stations, slots).
        vehicle: The EV's own number. Of two cars that arrive together, the lower number goes first.
    """

    visits: Array
    first: Array
    working: Array
    vehicle: int


NO_QUEUES = Queues(np.zeros(0, VISIT), np.zeros(1, np.int64), np.zeros((0, 1), np.int32), 0)


@inlined
def plug_given_min(visits: Array, ahead: int, working: Array, clock_min: float) -> float:
    """Return the time at which an arriving car gets a plug.

    Args:
        visits: VISIT records.
        ahead: The index of the last visit that arrived before the car, or -1.
        working: The station's working plugs in each slot. All of them work in the last slot.
        clock_min: When the car arrives.
    """
    given_min = max(clock_min, visits[ahead].plug_min) if ahead >= 0 else clock_min
    while True:
        plugs_held = 0
        next_leave_min = np.inf
        at = ahead
        while at >= 0 and visits[at].clear_min > given_min:
            if visits[at].leave_min > given_min:
                plugs_held += 1
                next_leave_min = min(next_leave_min, visits[at].leave_min)
            at = visits[at].ahead
        slot = slot_at(0.0, given_min, len(working) - 1)
        if plugs_held < working[slot]:
            return given_min
        given_min = next_leave_min
        if working[slot] < working[-1]:  # a plug may be repaired before a car leaves
            given_min = min(given_min, (slot + 1) * SLOT_MIN)


@inlined
def serve(visits: Array, at: int, ahead: int, working: Array) -> None:
    """Fill in when the visit `at`, which queues behind the visit `ahead`, gets a plug, charges and leaves.

    `at` and `ahead` are indices into `visits`, and `ahead` is -1 if no car came before. The visit also records `ahead`,
    and when it and all earlier cars have left. `working` is the station's number of working plugs in each slot.
    """
    visit = visits[at]
    visit.ahead = ahead
    visit.plug_min = plug_given_min(visits, ahead, working, visit.arrive_min)
    queue_min = queue_minutes(visit.cross_min, visit.arrive_min, visit.plug_min)
    visit.charge_min = visit.arrive_min + queue_min
    visit.leave_min = visit.arrive_min + (queue_min + visit.stay_min)
    visit.clear_min = max(visit.leave_min, visits[ahead].clear_min) if ahead >= 0 else visit.leave_min


@inlined
def plug_among_min(queues: Queues, station: int, clock_min: float) -> float:
    """Return when an EV would get a plug, if it joined a station's queue.

    Args:
        queues: The other cars' visits.
        station: An index into `world.stations`.
        clock_min: When the EV would join.

    Returns:
        The time on the clock, which is `clock_min` itself for a lone EV.
    """
    if not len(queues.working):
        return clock_min
    first = low = queues.first[station]
    high = queues.first[station + 1]
    while low < high:  # binary search for the first visit that comes after the EV
        middle = (low + high) // 2
        visit = queues.visits[middle]
        if visit.arrive_min < clock_min or (visit.arrive_min == clock_min and visit.vehicle < queues.vehicle):
            low = middle + 1
        else:
            high = middle
    ahead = low - 1 if low > first else -1
    return plug_given_min(queues.visits, signed(ahead), queues.working[station], clock_min)


class Cars(NamedTuple):
    """A count of the cars at a station at one moment. Nothing in it depends on what happens later."""

    present: int
    holding: int  # those that hold a plug
    waiting: int  # those that have not begun to charge
    work_min: float  # the charging that all of them have yet to do
    waited_min: float  # the longest that any has been waiting


@inlined
def cars_at(visits: Array, last: int, clock_min: float, least_vehicle: Any) -> Cars:
    """Count the cars at a station at `clock_min`: those present, those that hold a plug, and those that wait.

    The result also has the charging that they have left to do, and the longest wait so far.

    Args:
        visits: VISIT records.
        last: The index of the station's latest visit, or -1.
        clock_min: The time.
        least_vehicle: OTHER to count every car, or 0 to count only the fleet's.
    """
    present = holding = waiting = 0
    work_min = waited_min = 0.0
    at = last
    while at >= 0 and visits[at].clear_min > clock_min:
        visit = visits[at]
        if visit.arrive_min <= clock_min < visit.leave_min and visit.vehicle >= least_vehicle:
            present += 1
            if visit.plug_min <= clock_min:
                holding += 1
            if visit.charge_min > clock_min:
                waiting += 1
                waited_min = clock_min - visit.arrive_min
            work_min += visit.stay_min - max(clock_min - visit.charge_min, 0.0)
        at = visit.ahead
    return Cars(present, holding, waiting, work_min, waited_min)


@inlined
def backlog_min(cars: Cars, plugs: int) -> float:
    """Estimate how long these cars keep a newcomer waiting. It is exact with one plug, or with a plug free."""
    return max(cars.work_min, 0.0) / plugs * max(cars.present - plugs + 1, 0) / max(cars.present, 1)

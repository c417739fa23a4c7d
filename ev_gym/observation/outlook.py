"""What a row of `announced` suggests of a station: the wait there, and what a stop would cost those who come later.

These are rules of thumb. Their constants were fitted on Holiday's training days, or chosen on its validation days.
"""

import math

import numpy as np

from ev_gym.jit import Array, inlined
from ev_gym.world.layout import World
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN

SLOTS_PER_SPAN, SPANS = 3, 16
SPAN_MIN = SLOTS_PER_SPAN * SLOT_MIN
_NOW = ("cars", "work_h", "waited_h", "heading", "others")
ANNOUNCED_FEATURES = (*_NOW, *(f"due_{span * SPAN_MIN:.0f}_h" for span in range(SPANS)))
CARS, WORK, WAITED, HEADING, OTHERS, DUE = range(len(_NOW) + 1)

OUTAGE_MIN = OUT_OF_ORDER_MIN / 3
"""More than this from the crowd is no queue, but a report of an outage, which completion blends with earlier ones."""

_STAY_MIN = 20.0  # a fleet EV's usual stay, and about what is left of another driver's
_CROWD_WEIGHT = 0.75
_CHANCE_MIN, _GROWTH = 6.0, np.sqrt(np.arange(SPANS) + 10.0)  # of the queue that other drivers make by chance
_HELD_UP_WEIGHT, _BUSY_WEIGHT = 1.5, 0.25  # the second stands for the EVs that have announced nothing yet


@inlined
def expect_waits(row: Array, per_plug: float, crowd_min: float, waits_min: Array) -> None:
    """The wait at the start of each of the SPANS, given the crowd's newest.

    Charging to be done flows in, from the announced stops and the other drivers, and the plugs drain it. Up to about
    one stay on each plug but the last, it keeps nobody waiting.
    """
    others, due_min, crowd_min = float(row[OTHERS]), 0.0, _CROWD_WEIGHT * crowd_min
    for span in range(SPANS):
        due_min += 60.0 * row[DUE + span]
    cars = row[CARS] + row[HEADING] + others
    stay_min = (60.0 * row[WORK] + due_min + others * _STAY_MIN) / cars if cars > 0.0 else _STAY_MIN
    room_min, chance_min = (1.0 - per_plug) * stay_min + 1e-6, others * _CHANCE_MIN * math.sqrt(per_plug)
    drained = min(SPAN_MIN / room_min, 1.0)  # in a span, of the work that keeps nobody waiting
    work_min = 60.0 * row[WORK] + others * (_STAY_MIN + 60.0 * row[WAITED])
    work_min = max(work_min, crowd_min + room_min * min(crowd_min / SLOT_MIN, 1.0))
    for span in range(SPANS):
        waits_min[span] = max(work_min - room_min, 0.0) + chance_min * _GROWTH[span]
        work_min += others * SPAN_MIN + 60.0 * row[DUE + span]
        work_min -= min(SPAN_MIN, work_min * drained)


@inlined
def busy_share(world: World, table: Array) -> float:
    """The fleet's cars that are at a station or heading for one, per plug."""
    cars, plugs = 0.0, 1e-9
    for station in range(len(world.stations)):
        own = 1.0 / world.stations[station].per_plug
        cars, plugs = cars + own * (table[station, CARS] + table[station, HEADING]), plugs + own
    return cars / plugs


@inlined
def expect_tolls(row: Array, busy: float, waits_min: Array, tolls: Array) -> None:
    """For each of the SPANS: the minutes that one at a plug adds for the EVs that come before the queue has cleared."""
    held_up = 0.0
    for span in range(SPANS - 1, -1, -1):
        held_up = (held_up + row[DUE + span] * (60.0 / _STAY_MIN)) * (waits_min[span] / (waits_min[span] + SLOT_MIN))
        tolls[span] = _HELD_UP_WEIGHT * held_up + _BUSY_WEIGHT * busy


@inlined
def value_in(values: Array, minutes: float) -> float:
    """A wait or a toll so many minutes from now, on a straight line between the starts of the spans."""
    spans = min(minutes * (1.0 / SPAN_MIN), SPANS - 1.0)
    span = min(int(spans), SPANS - 2)
    return values[span] + (spans - span) * (values[span + 1] - values[span])

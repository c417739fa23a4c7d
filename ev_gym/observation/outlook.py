"""Forecasts from a row of `announced`: the wait at a station, and the toll that a stop there puts on later EVs.

The next four hours are cut into SPANS of 15 minutes. A *toll* is the delay that one minute at a plug causes the fleet's
other EVs. These are rules of thumb, whose constants were fitted on Holiday's training days or chosen on its validation
days.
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
"""The names of the columns of the key `announced`. docs/fleets.md says what each holds."""
CARS, WORK, WAITED, HEADING, OTHERS, DUE = range(len(_NOW) + 1)

OUTAGE_MIN = OUT_OF_ORDER_MIN / 3
"""A longer wait from the crowd is no queue. It is a report of an outage, which completion blends with earlier ones."""

_STAY_MIN = 20.0  # a fleet EV's usual stay, and about what is left of another driver's
_CROWD_WEIGHT = 0.75
_CHANCE_MIN = 6.0  # the scale of the queue that other drivers make by chance
_CHANCE_GROWTH = np.sqrt(np.arange(SPANS) + 10.0)
_HELD_UP_WEIGHT = 1.5
_BUSY_WEIGHT = 0.25  # stands for the EVs that have announced nothing yet


@inlined
def expect_waits(row: Array, per_plug: float, crowd_min: float, waits_min: Array) -> None:
    """Forecast a station's wait with a fluid model of its queue.

    Charging to be done flows in, from the announced stops and the other drivers, and the plugs drain it. A backlog of
    up to about one stay on each plug but the last keeps nobody waiting.

    Args:
        row: The station's row of `announced`.
        per_plug: 1 / its number of plugs.
        crowd_min: Its newest wait according to the crowd.
        waits_min: Gets the wait at the start of each of the SPANS.
    """
    others = float(row[OTHERS])
    crowd_min = _CROWD_WEIGHT * crowd_min
    due_min = 0.0
    for span in range(SPANS):
        due_min += 60.0 * row[DUE + span]
    cars = row[CARS] + row[HEADING] + others
    stay_min = (60.0 * row[WORK] + due_min + others * _STAY_MIN) / cars if cars > 0.0 else _STAY_MIN
    harmless_min = (1.0 - per_plug) * stay_min + 1e-6
    share_drained = min(SPAN_MIN / harmless_min, 1.0)  # of a harmless backlog, in one span
    chance_min = others * _CHANCE_MIN * math.sqrt(per_plug)
    backlog_min = 60.0 * row[WORK] + others * (_STAY_MIN + 60.0 * row[WAITED])
    backlog_min = max(backlog_min, crowd_min + harmless_min * min(crowd_min / SLOT_MIN, 1.0))
    for span in range(SPANS):
        waits_min[span] = max(backlog_min - harmless_min, 0.0) + chance_min * _CHANCE_GROWTH[span]
        backlog_min += others * SPAN_MIN + 60.0 * row[DUE + span]
        backlog_min -= min(SPAN_MIN, backlog_min * share_drained)


@inlined
def busy_share(world: World, table: Array) -> float:
    """Measure how busy the fleet keeps all the stations together.

    Args:
        world: The map.
        table: The key `announced`.

    Returns:
        The fleet's cars that are at a station or heading for one, per plug.
    """
    cars, plugs = 0.0, 1e-9
    for station in range(len(world.stations)):
        own_plugs = 1.0 / world.stations[station].per_plug
        cars += own_plugs * (table[station, CARS] + table[station, HEADING])
        plugs += own_plugs
    return cars / plugs


@inlined
def expect_tolls(row: Array, busy: float, waits_min: Array, tolls: Array) -> None:
    """Forecast a station's toll, which grows with the EVs that will come before its queue has cleared.

    Args:
        row: The station's row of `announced`.
        busy: The `busy_share` of all the stations.
        waits_min: The result of `expect_waits`.
        tolls: Gets the toll in each of the SPANS.
    """
    held_up = 0.0
    for span in range(SPANS - 1, -1, -1):
        arriving = row[DUE + span] * (60.0 / _STAY_MIN)
        chance_of_a_queue = waits_min[span] / (waits_min[span] + SLOT_MIN)
        held_up = (held_up + arriving) * chance_of_a_queue
        tolls[span] = _HELD_UP_WEIGHT * held_up + _BUSY_WEIGHT * busy


@inlined
def value_in(values: Array, minutes: float) -> float:
    """Interpolate a forecast between the starts of its spans.

    Args:
        values: A wait or a toll for each of the SPANS.
        minutes: How far ahead to look.

    Returns:
        The value at that time. Past the last span, its value holds.
    """
    spans = min(minutes * (1.0 / SPAN_MIN), SPANS - 1.0)
    span = min(int(spans), SPANS - 2)
    return values[span] + (spans - span) * (values[span + 1] - values[span])

"""Charging curves: the power into the battery, as straight segments over which the time is integrated exactly."""

import math
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ev_gym.jit import Array, inlined, record
from ev_gym.world.vehicle import Curve, Station, Vehicle, parse_curve

SEGMENT = record([("start_kwh", "f8"), ("end_kwh", "f8"), ("start_min", "f8"), ("min_per_kwh", "f8"), ("growth", "f8")])
"""A range of the battery's charge over which the power is linear in that charge.

start_kwh, end_kwh  the range, whose end is infinite in a station's last segment
start_min           the time to charge from empty to start_kwh
min_per_kwh         60 / the power at start_kwh
growth              the power's change per kWh, relative to the power at start_kwh
"""


@inlined
def minutes_from_empty(segment: Any, battery_kwh: float) -> float:
    """Return the minutes to charge from empty to `battery_kwh`, which must lie within the SEGMENT `segment`.

    This is the paper's eq. 8 for a power that is linear in the charge. The time for the first `kwh` of the segment is
    `min_per_kwh * log(1 + growth * kwh) / growth`.
    """
    kwh = battery_kwh - segment.start_kwh
    if segment.growth != 0.0:
        kwh = math.log1p(segment.growth * kwh) / segment.growth
    return segment.start_min + kwh * segment.min_per_kwh


def _power_at_ends(curve: Curve, low: float, high: float) -> tuple[float, float]:
    """Return a curve's kW at the percents `low` and `high`, between which it must have no point."""
    (x0, y0), (x1, y1) = next((left, right) for left, right in pairwise(curve) if left[0] <= low and high <= right[0])
    return y0 + (y1 - y0) * (low - x0) / (x1 - x0), y0 + (y1 - y0) * (high - x0) / (x1 - x0)


def power_segments(station: Station, vehicle: Vehicle) -> Array:
    """Return the power into the vehicle's battery at a station, as SEGMENT records from empty to full.

    That power is `efficiency` times the least of the station's power, the station's curve and the vehicle's curve.
    """
    curves = [parse_curve(curve) for curve in ([(0, station.power_kw)], station.curve, vehicle.curve) if curve]
    knots = {percent for curve in curves for percent, _ in curve}
    for low, high in pairwise(sorted(knots)):
        for one, other in combinations([_power_at_ends(curve, low, high) for curve in curves], 2):
            low_diff, high_diff = one[0] - other[0], one[1] - other[1]
            if low_diff * high_diff < 0:  # the least curve may change where two cross
                knots.add(min(high, low + (high - low) * low_diff / (low_diff - high_diff)))
    spans = list(pairwise(sorted(knots)))
    segments = np.zeros(len(spans), SEGMENT)
    start_min = 0.0
    for index, (low, high) in enumerate(spans):
        first_kw, last_kw = vehicle.efficiency * np.min([_power_at_ends(curve, low, high) for curve in curves], axis=0)
        start_kwh, end_kwh = vehicle.capacity_kwh * (low / 100), vehicle.capacity_kwh * (high / 100)
        growth = (last_kw / first_kw - 1) / (end_kwh - start_kwh) if end_kwh > start_kwh else 0.0
        segments[index] = (start_kwh, end_kwh, start_min, 60 / first_kw, growth)
        start_min = minutes_from_empty(segments[index], end_kwh)
    segments["end_kwh"][-1] = np.inf
    return segments

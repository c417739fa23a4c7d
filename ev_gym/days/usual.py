"""What is usual at each station at each time of day, as a driver may have learnt it from other days than today."""

import weakref

import numpy as np

from ev_gym.days.source import LAST_DAY, TRAFFIC, DaySource
from ev_gym.jit import Array, kernel, record
from ev_gym.world.simulate import City, simulate_station
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, RecordedTraffic

USUAL = record([("wait_min", "f4"), ("out", "f4")])
"""A station in a slot: its mean wait while it works, and the share of the days on which it is out of order."""

_SIMULATED_DAYS = 100
_SMOOTHED_SLOTS = 7  # each slot is averaged with the quarter of an hour before and after it
_simulated: "weakref.WeakKeyDictionary[DaySource, Array]" = weakref.WeakKeyDictionary()


def usual_tables(source: DaySource, split: str) -> Array:
    """Return USUAL records, (2, stations, slots). A trip on day d reads table `d % 2`.

    No table rests on the day that reads it, or on any test day. A simulation has days of history that no trip is ever
    on. A recording has its training days. Where those are the split's own, the even days read the mean of the odd ones,
    and the odd days that of the even. A single recording, or free flow, has only zeros.
    """
    traffic, world = source.traffic, source.world
    if source.city:
        if source not in _simulated:
            _simulated[source] = np.stack([_mean_of(_simulated_history(source, source.city))] * 2)
        return _simulated[source]
    tables = np.zeros((2, len(world.stations), source.slots), USUAL)
    if isinstance(traffic, RecordedTraffic):
        for parity in range(2):
            readers = traffic.days_of(split)[parity::2] if source.recorded_days > 1 else (0,)
            days = [day for day in traffic.days_of("train") if day not in readers]
            if days:
                tables[parity] = _mean_of(traffic.minutes[days, :, world.roads :].transpose(0, 2, 1))
    return tables


def _simulated_history(source: DaySource, city: City) -> Array:
    """Simulate the waits, (days, stations, slots), of days whose numbers are past the last that a trip can have."""
    days = range(LAST_DAY + 1, LAST_DAY + 1 + _SIMULATED_DAYS)
    streams = np.array([source.stream("train", day, TRAFFIC) for day in days])
    return _simulate_waits(streams, city, source.new_counts())


@kernel
def _simulate_waits(streams: Array, city: City, counts: Array) -> Array:
    """Return the waits, (days, stations, slots), of a day for each random stream. `counts` is working space."""
    stations, slots = counts.shape
    waits_min = np.empty((len(streams), stations, slots), np.float32)
    for day, stream in enumerate(streams):
        for station in range(stations):
            queue = simulate_station(stream, city, station, counts[station])
            for slot in range(slots):
                waits_min[day, station, slot] = queue.wait_min[slot]
    return waits_min


def _mean_of(waits_min: Array) -> Array:
    """Return the USUAL records, (stations, slots), of some days' waits, (days, stations, slots)."""
    is_out = waits_min >= OUT_OF_ORDER_MIN
    working_days = _smoothed((~is_out).sum(axis=0))
    table = np.zeros(waits_min.shape[1:], USUAL)
    table["wait_min"] = _smoothed(np.where(is_out, 0.0, waits_min).sum(axis=0)) / np.maximum(working_days, 1e-9)
    table["out"] = _smoothed(is_out.mean(axis=0))
    return table


def _smoothed(values: Array) -> Array:
    """Return the moving average over the slots of (stations, slots) values. The first and last slots are repeated."""
    padded = np.pad(values.astype(float), ((0, 0), (_SMOOTHED_SLOTS // 2,) * 2), mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHED_SLOTS, axis=1).mean(axis=2)

"""The lengths and times in a table of roads, in whatever units its header, its source or the user states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import quote
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.osm_tags import RoadTags
from ev_gym.readers.road_columns import LENGTH, SPEED, TIME
from ev_gym.readers.units import KM_PER, KPH_PER, MIN_PER

MAX_GAIN_KWH = 1e5
GAINS_BOTH_WAYS = (
    "a two-way road cannot have a negative energy_kwh, as it would gain energy in both directions. "
    "Make each direction a one-way road."
)


class RoadUnits(NamedTuple):
    """For columns whose names state none."""

    length: str | None = None
    time: str | None = None
    speed: str | None = None


class Amounts(NamedTuple):
    length_km: Array
    time_min: Array


def read_amounts(
    columns: Columns, given: RoadUnits, usual: RoadUnits, tags: RoadTags, tagged: Sequence[Mapping[str, str]]
) -> Amounts:
    """A road's time is its own, or that of its speed, or else that of its tags in `tagged`, if roads have any.

    `given` is what the user states, and `usual` what the table's source does.
    """
    table, (length_at,) = columns.table, columns.need(LENGTH)
    if not tagged:
        columns.need_one_of(TIME, SPEED)
    is_overruled = columns.is_given(SPEED) and not columns.is_given(TIME)
    time_at, speed_at = None if is_overruled else columns.find(TIME), columns.find(SPEED)
    length = table.numbers(length_at, required=True)
    time = table.numbers(time_at, required=speed_at is None and not tagged)
    speed = table.numbers(speed_at)
    by_speed = (speed > 0) & ~(time > 0)
    by_time = ~by_speed & ~np.isnan(time)

    length_unit = _unit(columns, LENGTH, length_at, given.length) or usual.length
    time_unit = _unit(columns, TIME, time_at, given.time) or usual.time
    speed_unit = _unit(columns, SPEED, speed_at, given.speed) or usual.speed
    unstated = {}
    if length_unit is None:
        length_unit, other = _likely_length_units(length, speed, speed_unit)
        unstated[table.header[length_at]] = f'length_unit = "{length_unit}" (or else "{other}")'
    length_km = length * KM_PER[length_unit]
    if time_at is not None and time_unit is None and by_time.any():
        per_km = time[by_time].sum() / max(length_km[by_time].sum(), 1e-9)
        unstated[table.header[time_at]] = f'time_unit = "{"s" if per_km > 12 else "min" if per_km > 0.2 else "h"}"'
    if unstated:
        raise table.fault(
            None,
            f"no unit is stated for {' or '.join(map(quote, unstated))}. Lengths may be in {', '.join(KM_PER)}, and "
            f"times in {', '.join(MIN_PER)}. Find out which, and write it under [network]; by their size, the "
            f"numbers suggest {' and '.join(unstated.values())}.",
        )
    if speed_at is not None and speed_unit is None and by_speed.any():
        speed_unit = "mph" if length_unit in ("mi", "ft") else "km/h"
        assumed = f"Assumed that {quote(table.header[speed_at])} is in {speed_unit}, as lengths are in {length_unit}."
        table.reading.notes.append(f"{assumed} If it is not, set speed_unit.")

    time_min = time * MIN_PER[time_unit or "min"]
    time_min[by_speed] = 60 * length_km[by_speed] / np.maximum(speed[by_speed] * KPH_PER[speed_unit or "km/h"], 1e-9)
    for at, used in ((time_at, by_time), (speed_at, by_speed)):
        if at is not None and used.any():
            tags.sources[table.header[at]] += int(used.sum())
    for row in np.flatnonzero(~by_time & ~by_speed).tolist():
        if not tagged:
            raise table.fault(row, "this road has no time, and no speed above 0. Give it one, or delete the row.")
        time_min[row] = 60 * length_km[row] / tags.kph(tagged[row])
    return Amounts(length_km, time_min)


def _unit(columns: Columns, meaning: Meaning, column: int | None, given: str | None) -> str | None:
    stated = columns.unit_of(meaning, column)
    if column is not None and stated and given and stated != given:
        name = quote(columns.table.header[column])
        raise columns.table.fault(None, f"{name} is in {stated}, and {meaning.name}_unit says {given}. Remove that.")
    return stated or given


def _likely_length_units(length: Array, speed: Array, speed_unit: str | None) -> list[str]:
    """The two that fit the numbers, likelier first. Limits that end in 5 are mostly in mph."""
    units = ["m", "ft"] if np.median(length) > 20 else ["km", "mi"]
    return units[::-1] if speed_unit == "mph" or (not speed_unit and np.mean(speed % 10 == 5) > 0.3) else units

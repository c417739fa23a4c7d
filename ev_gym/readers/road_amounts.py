"""Reading the lengths and times in a table of roads, in the units that its header, its format or the user states."""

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
    """The units of a road table's length, time and speed columns, for headers that state none. None means unstated."""

    length: str | None = None
    time: str | None = None
    speed: str | None = None


def read_lengths_and_times(
    columns: Columns, given: RoadUnits, usual: RoadUnits, tags: RoadTags, tagged: Sequence[Mapping[str, str]]
) -> tuple[Array, Array]:
    """Read each road's length and free-flow time.

    A road's time comes from the time column, or else from the speed column, or else from its OpenStreetMap tags. A
    speed wins over a time of 0, and the time column is not read if the user named only the speed column. Speeds with no
    unit are taken as mph if lengths are in miles or feet, and otherwise as km/h, with a note.

    Args:
        columns: The table of roads.
        given: The units that the user stated.
        usual: The default units of the table's format.
        tags: The reader of tags, in which the source of each time is counted.
        tagged: Each road's tags. It is empty if the table has no tags that give a speed.

    Returns:
        The lengths in km, and the times in minutes.

    Raises:
        ScenarioError: A column or a value is missing, or a unit is unstated or contradicts the user's.
    """
    table = columns.table
    (length_at,) = columns.require(LENGTH)
    if not tagged:
        columns.require_one_of(TIME, SPEED)
    user_chose_speed = columns.is_given(SPEED) and not columns.is_given(TIME)
    time_at = None if user_chose_speed else columns.find(TIME)
    speed_at = columns.find(SPEED)
    length = table.numbers(length_at, required=True)
    time = table.numbers(time_at, required=speed_at is None and not tagged)
    speed = table.numbers(speed_at)
    by_speed = (speed > 0) & ~(time > 0)
    by_time = ~by_speed & ~np.isnan(time)

    length_unit = _column_unit(columns, LENGTH, length_at, given.length) or usual.length
    time_unit = _column_unit(columns, TIME, time_at, given.time) or usual.time
    speed_unit = _column_unit(columns, SPEED, speed_at, given.speed) or usual.speed
    unstated = {}
    if length_unit is None:
        length_unit, other = _likely_length_units(length, speed, speed_unit)
        unstated[table.header[length_at]] = f'length_unit = "{length_unit}" (or else "{other}")'
    length_km = length * KM_PER[length_unit]
    if time_at is not None and time_unit is None and by_time.any():
        unstated[table.header[time_at]] = f'time_unit = "{_likely_time_unit(time[by_time], length_km[by_time])}"'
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
    return length_km, time_min


def _column_unit(columns: Columns, meaning: Meaning, column: int | None, given: str | None) -> str | None:
    """Return the unit in a column's header, else the user's unit `given`, else None. Raise if the two differ."""
    stated = columns.unit_of(meaning, column)
    if column is not None and stated and given and stated != given:
        name = quote(columns.table.header[column])
        raise columns.table.fault(None, f"{name} is in {stated}, and {meaning.name}_unit says {given}. Remove that.")
    return stated or given


def _likely_length_units(length: Array, speed: Array, speed_unit: str | None) -> list[str]:
    """Guess the unit of lengths from their size, and return a metric and an imperial unit, the likelier first.

    The imperial unit is likelier if speeds are in mph, or if many of them end in 5, as limits in mph do.
    """
    metric, imperial = ("m", "ft") if np.median(length) > 20 else ("km", "mi")
    in_mph = speed_unit == "mph" if speed_unit else np.mean(speed % 10 == 5) > 0.3
    return [imperial, metric] if in_mph else [metric, imperial]


def _likely_time_unit(time: Array, length_km: Array) -> str:
    """Guess whether roads' times are in "s", "min" or "h", from the time that a kilometre takes."""
    per_km = time.sum() / max(length_km.sum(), 1e-9)
    if per_km > 12:
        return "s"
    return "min" if per_km > 0.2 else "h"

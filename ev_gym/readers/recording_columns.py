"""The column meanings of a traffic recording, and the helpers that its wide and long forms both use."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import ESSENTIAL, Columns
from ev_gym.readers.files import respell
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.road_columns import FROM, TO
from ev_gym.readers.slots import Clock
from ev_gym.readers.units import SPEEDS, TIMES
from ev_gym.world.network import Network

MINUTE = Meaning("minute", "minutes?", essential=True)
HOUR = Meaning("hour", "hour(ofday)? Stunde")
STAMP = Meaning(
    "timestamp",
    "timestamp datetime measurement_t(ime)?stamp local_(timestamp|datetime) (timestamp|datetime|ts)_local ts tstamp "
    "utc_(timestamp|datetime|time) (timestamp|datetime|time|ts)_utc "
    "data_as_of (start|measurement|observation)_time last_updated Zeitstempel Zeitpunkt horodat(e|age) date_heure "
    "fecha_hora data_h?ora 日時",
    essential=True,
)
DATE = Meaning("date", "date Datum fecha 日期 日付", essential=True)
TIME_OF_DAY = Meaning("time", "time Uhrzeit Zeit heure hora 时间 時刻", essential=True)

ROAD = Meaning(
    "road",
    "road_id tmc_code tmc xd_id (link|segment|edge|route)(id)? road (sensor|detector)(id)? id "
    "Strecke Abschnitt tronçon tramo",
)
TRAVEL_TIME = Meaning(
    "travel_time",
    "(travel_time|duration)(in)?_traffic travel_time "
    "(avg|average|mean|median|current)_travel_time (journey|link)_time tt duration time Reisezeit "
    "Fahrt?zeit temps_de_parcours tiempo",
    TIMES,
)
SPEED = Meaning(
    "speed",
    "speed (current|measured|observed)_speed (avg|average|mean|median)_speed Geschwindigkeit vitesse velocidad "
    "velocità snelheid 速度 속도",
    SPEEDS,
)
MEAN_SPEED = Meaning("mean_speed", "speed(mph|kph)mean")  # Uber Movement puts the unit in the middle
VALUE = Meaning("value", "value Wert valeur valor")
STATION = Meaning("station", "station(node|id)? node")
WAIT = Meaning("wait_min", "wait(ing)?(time)?(min|mins|minutes)? Wartezeit")

TRAFFIC_MEANINGS = (STAMP, DATE, TIME_OF_DAY, HOUR, MINUTE, ROAD, FROM, TO, TRAVEL_TIME, SPEED, VALUE, STATION, WAIT)

_PREFIX = re.compile(r"(road|station)\s*:\s*(.*)", re.IGNORECASE | re.DOTALL)


class Recorded(NamedTuple):
    """A recording's values as the file gives them, before they are converted to minutes and laid on slots.

    Attributes:
        clock: The time of each row of `values`.
        values: The readings, with shape (times, roads + stations), and NaN where there is none.
        given: For each road and station, whether the file mentions it at all.
        unit: The unit of the roads' values.
    """

    clock: Clock
    values: Array
    given: Array
    unit: str


class RowNames:
    """A lookup from the names in a recording (`road:A-B`, `a-b` or `station:C`) to the scenario's roads and stations.

    A "row" here is an index into the scenario's travel times, which list every road and then every station.

    Args:
        network: The scenario's network.
        names: The full name of each row.
    """

    def __init__(self, network: Network, names: Sequence[str]) -> None:
        self.network = network
        self.names = names
        self._rows = {name: row for row, name in enumerate(names)}
        self._by_lower_case: dict[str, list[str]] = {}
        for name in names:
            self._by_lower_case.setdefault(name.casefold(), []).append(name)

    def weight_as_header(self, text: str) -> int:
        """Score a cell as a header: `ESSENTIAL` if it starts `road:` or `station:`, 1 for a road's id, or else 0."""
        return ESSENTIAL if _PREFIX.match(text) else int(f"road:{text}" in self._rows)

    def in_full(self, texts: Sequence[str]) -> list[str]:
        """Return each text as a full name, which starts with `road:` (the default) or `station:`.

        A name that differs from just one of the scenario's only in case, or in how it was saved, takes that spelling.
        """
        prefixed = []
        for text in texts:
            match = _PREFIX.fullmatch(text)
            prefixed.append(f"{match[1].lower()}:{match[2]}" if match else f"road:{text}")
        full_names = []
        for name in respell(prefixed, self._rows):
            alike = self._by_lower_case.get(name.casefold(), [])
            full_names.append(alike[0] if len(alike) == 1 else name)
        return full_names

    def row_of(self, full_name: str) -> int:
        """Return the row of the road or station with this full name, or -1 if the scenario has none."""
        return self._rows.get(full_name, -1)


def uses_minute_column(columns: Columns) -> bool:
    """Return whether a recording gives its times as minutes after midnight, rather than as dates and times.

    It does if it has a minute column and no date column. A timestamp column wins, unless the user named only the minute
    column.
    """
    return columns.has(MINUTE) and not columns.has(DATE) and columns.first_of(STAMP, MINUTE) is MINUTE


def timestamp_cells(columns: Columns) -> list[str]:
    """Return each row's date and time as one text, ready for `parse_timestamps`.

    They come from a timestamp column, from a date column with a time column or with hour and minute columns, or from
    the unnamed index that pandas writes. Under a header that says UTC, a time with no offset gets a "Z". A missing
    column or an empty cell raises `ScenarioError`.
    """
    table = columns.table
    if columns.has(DATE) and columns.has(TIME_OF_DAY) and not columns.is_given(STAMP):
        days, times = (table.text(at, required=True) for at in columns.require(DATE, TIME_OF_DAY))
        return [f"{day.removesuffix(' 00:00:00')} {time}" for day, time in zip(days, times, strict=True)]
    meaning = columns.first_of(STAMP, DATE, TIME_OF_DAY)
    if meaning is None and not table.header[0] and ":" in table.rows[-1][0]:
        return table.text(0, required=True)
    (at,) = columns.require(meaning or STAMP, otherwise=" or 'minute'")
    cells = table.text(at, required=True)
    if "utc" in table.keys[at]:
        marked = {cell: _marked_as_utc(cell) for cell in set(cells)}
        return [marked[cell] for cell in cells]
    days = [cell.removesuffix(" 00:00:00") for cell in cells]
    if meaning is not DATE or not columns.has(HOUR, MINUTE) or any(":" in day for day in days):
        return cells
    hours = np.nan_to_num(table.numbers(columns.find(HOUR), high=1440, required=True))
    minutes = np.nan_to_num(table.numbers(columns.find(MINUTE), high=1440, required=True))
    clocks = (60 * hours + minutes).round()
    return [f"{day} {clock // 60:.0f}:{clock % 60:02.0f}" for day, clock in zip(days, clocks, strict=True)]


def _marked_as_utc(cell: str) -> str:
    """Append "Z" to a timestamp that ends in a time of day and states no offset from UTC."""
    is_unmarked = re.search(r":\d\d(\.\d+)?$", cell) and not re.search(r":.*[+-]", cell)
    return cell + "Z" if is_unmarked else cell

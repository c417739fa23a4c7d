"""The columns of a recording, and what its two forms share."""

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
    """A recording as it was written."""

    clock: Clock
    values: Array  # (times, roads + stations), NaN in a gap
    given: Array  # (roads + stations,) whether it has the road or station at all
    unit: str  # of the roads' values


class RowNames:
    """The rows of the time matrix, by the names that people write: `road:A-B`, `a-b` or `station:C`."""

    def __init__(self, network: Network, names: Sequence[str]) -> None:
        self.network, self.names = network, names
        self._rows = {name: row for row, name in enumerate(names)}
        self._folded: dict[str, list[str]] = {}
        for name in names:
            self._folded.setdefault(name.casefold(), []).append(name)

    def weight_as_header(self, text: str) -> int:
        return ESSENTIAL if _PREFIX.match(text) else f"road:{text}" in self._rows

    def in_full(self, texts: Sequence[str]) -> list[str]:
        """With `road:` or `station:` in front, and spelled as the scenario has them, if it does."""
        parts = ((_PREFIX.fullmatch(text), text) for text in texts)
        names = [f"{match[1].lower()}:{match[2]}" if match else f"road:{text}" for match, text in parts]
        alike = ((name, self._folded.get(name.casefold(), ())) for name in respell(names, self._rows))
        return [others[0] if name not in self._rows and len(others) == 1 else name for name, others in alike]

    def row_of(self, full_name: str) -> int:
        """-1 if there is none."""
        return self._rows.get(full_name, -1)


def counts_minutes(columns: Columns) -> bool:
    """Whether time is given in minutes after midnight, and not by dates."""
    return columns.has(MINUTE) and not columns.has(DATE) and columns.first_of(STAMP, MINUTE) is MINUTE


def stamps(columns: Columns) -> list[str]:
    """Each row's date and time, from one column or two, or from the unnamed index that pandas writes."""
    table = columns.table
    if columns.has(DATE) and columns.has(TIME_OF_DAY) and not columns.is_given(STAMP):
        days, times = (table.text(at, required=True) for at in columns.need(DATE, TIME_OF_DAY))
        return [f"{day.removesuffix(' 00:00:00')} {time}" for day, time in zip(days, times, strict=True)]
    meaning = columns.first_of(STAMP, DATE, TIME_OF_DAY)
    if meaning is None and not table.header[0] and ":" in table.rows[-1][0]:
        return table.text(0, required=True)
    (at,) = columns.need(meaning or STAMP, otherwise=" or 'minute'")
    cells = table.text(at, required=True)
    if "utc" in table.keys[at]:
        marked = {
            cell: cell + "Z" * bool(re.search(r":\d\d(\.\d+)?$", cell) and not re.search(r":.*[+-]", cell))
            for cell in set(cells)
        }
        return [marked[cell] for cell in cells]
    days = [cell.removesuffix(" 00:00:00") for cell in cells]
    if meaning is not DATE or not columns.has(HOUR, MINUTE) or any(":" in day for day in days):
        return cells
    hours, minutes = (
        np.nan_to_num(table.numbers(columns.find(part), high=1440, required=True)) for part in (HOUR, MINUTE)
    )
    return [
        f"{day} {clock // 60:.0f}:{clock % 60:02.0f}"
        for day, clock in zip(days, (60 * hours + minutes).round(), strict=True)
    ]

"""Reading recorded traffic from a table.

A table in the wide form has a row per time and a column per road or station, and is read here. A table in the long form
has a row per road and time, and is read by `long_recording`. Either is then laid on five-minute slots by `slots`.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ev_gym import limits
from ev_gym.errors import suggest
from ev_gym.jit import Array
from ev_gym.readers import recording_columns as named
from ev_gym.readers.columns import Columns, open_columns
from ev_gym.readers.dates import parse_timestamps
from ev_gym.readers.files import Reading, check_limit, counted, quote
from ev_gym.readers.long_recording import read_long
from ev_gym.readers.recording_columns import TRAFFIC_MEANINGS, Recorded, RowNames
from ev_gym.readers.slots import Calendar, Clock, on_slots
from ev_gym.readers.units import KPH_PER, MIN_PER
from ev_gym.world.network import Network
from ev_gym.world.traffic import RecordedTraffic

UNITS = (*MIN_PER, *KPH_PER)
SLOWEST_KPH = 1.0


def read_recording(
    path: Path, network: Network, row_names: Sequence[str], unit: str | None, calendar: Calendar, reading: Reading
) -> RecordedTraffic:
    """Read a table of road times or speeds, and of station waits, into minutes for every five-minute slot.

    Args:
        path: The file, in the wide or the long form.
        network: The network whose roads were recorded.
        row_names: The scenario's name for each road and then each station, such as `road:A-B` and `station:C`.
        unit: The unit of the roads' values, one of `UNITS`, if the user stated it. Waits are always in minutes.
        calendar: The user's options for dates.
        reading: The user's options for the file, and the list that notes are appended to.

    Returns:
        The traffic, with every missing value filled in.

    Raises:
        ScenarioError: The file cannot be read, is too large, or does not match the scenario.
    """
    names = RowNames(network, row_names)
    columns = open_columns(path, TRAFFIC_MEANINGS, reading, also=names.weight_as_header, max_rows=limits.MAX_READINGS)
    if not columns.table.rows:
        raise columns.table.fault(None, "no row follows the header. Add a row for each slot.")
    read = _read_wide if _is_wide(columns, names) else read_long
    clock, values, given, unit = read(columns, names, unit, calendar)

    roads = len(network.road_ids)
    stations = len(given) - roads
    reading.notes.append(
        f"Read {counted(len(columns.table.rows), 'row')} from {path.name}: {given[:roads].sum():,} of "
        f"{counted(roads, 'road')} in {unit}, and {given[roads:].sum():,} of {counted(stations, 'station')}."
        + ("" if given.all() else " The rest flow freely, with no wait.")
    )
    values[:, :roads] = _to_minutes(values[:, :roads], network, unit, reading.notes)
    if empty_cells := int(np.isnan(values)[:, given].sum()):
        reading.notes.append(f"Filled {counted(empty_cells, 'empty cell')} with the value before, or with free flow.")
    free_flow = np.concatenate([network.time_min, np.zeros(stations)])
    traffic = on_slots(clock, values, free_flow, calendar)
    reading.notes.extend(columns.unread_note())
    return traffic


def _is_wide(columns: Columns, names: RowNames) -> bool:
    """Return whether a recording is in the wide form, with a column per road or station.

    It is if a header names a road or a station, unless the user named a column of the long form. With no such header,
    it is wide if a header starts with `road:` or `station:`, or if the first row holds none of the scenario's ids and
    there is no road, from, station or speed column.
    """
    table = columns.table

    def any_in_scenario(cells: list[str]) -> bool:
        return any(names.row_of(name) >= 0 for name in names.in_full(cells))

    if any_in_scenario(table.header):
        return not columns.is_given(named.ROAD, named.FROM, named.STATION)
    if any(map(names.weight_as_header, table.header)):
        return True
    first_row = [table.rows[0][at] for at in range(len(table.header))]
    return not (any_in_scenario(first_row) or columns.has(named.ROAD, named.FROM, named.STATION, named.SPEED))


def _read_wide(columns: Columns, names: RowNames, unit: str | None, calendar: Calendar) -> Recorded:
    """Read a wide recording into a matrix of times by roads and stations. `unit` is the user's, and "min" by default.

    Raises:
        ScenarioError: A column is no road or station of the scenario, two columns hold the same one, or none holds any.
    """
    table = columns.table
    check_limit(table.path, "rows", len(table.rows), limits.MAX_SLOTS)
    check_limit(table.path, "recorded values", len(table.rows) * len(names.names), limits.MAX_CELLS)
    if named.uses_minute_column(columns):
        clock = Clock(table, minutes=table.numbers(columns.find(named.MINUTE), required=True))
    else:
        cells = named.timestamp_cells(columns)
        clock = Clock(table, moments=parse_timestamps(table, cells, calendar.date_order, table.reading.notes))
    values = np.full((len(table.rows), len(names.names)), np.nan)
    given = np.zeros(len(names.names), bool)
    loops = {f"road:{node}-{node}" for node in names.network.node_ids}
    unread = set(columns.unread())
    for column, (header, name) in enumerate(zip(table.header, names.in_full(table.header), strict=True)):
        if column not in unread or table.is_set_aside(column):
            continue
        row = names.row_of(name)
        if row < 0:
            is_time = any(time.fit(header) for time in (named.MINUTE, named.STAMP, named.DATE, named.TIME_OF_DAY))
            if is_time or name in loops or table.ignores(column):
                continue
            raise table.fault(
                None,
                f"the column {quote(header)} is no road or station of the scenario. {suggest(name, names.names)} "
                f"To leave it unread, write {columns.ignore_line(column)}.",
            )
        if given[row]:
            raise table.fault(None, f"two columns hold {name!r}. Keep one.")
        values[:, row] = table.numbers(columns.take(column))
        given[row] = True
    if not given.any():
        raise table.fault(None, f"no column names a road or a station. Add some, such as {names.names[0]!r}.")
    return Recorded(clock, values, given, unit or "min")


def _to_minutes(values: Array, network: Network, unit: str, notes: list[str]) -> Array:
    """Convert recorded times or speeds in `unit`, with shape (times, roads), to travel times in minutes.

    A speed of 0 becomes NaN, and a slower one than `SLOWEST_KPH` is raised to that. A note is added for each, and for
    times so far from free flow that the unit is in doubt.
    """
    if unit in MIN_PER:
        minutes = values / (1 / MIN_PER[unit])  # a product would round otherwise, and change scenarios' hashes
    else:
        kph = values * KPH_PER[unit]
        if zeros := int((kph == 0).sum()):
            notes.append(f"Read {counted(zeros, 'speed')} of 0 as no reading, which is what detectors mean by it.")
        if crawls := int(((kph > 0) & (kph < SLOWEST_KPH)).sum()):
            notes.append(f"Raised {counted(crawls, 'speed')} to {SLOWEST_KPH:g} km/h.")
        minutes = 60 * network.length_km / np.where(kph == 0, np.nan, np.maximum(kph, SLOWEST_KPH))
    ratios = minutes[:, network.time_min > 1e-6] / network.time_min[network.time_min > 1e-6]
    ratios = ratios[np.isfinite(ratios)]
    typical = float(np.median(ratios)) if ratios.size else 1.0
    if not 0.7 < typical < 4:
        notes.append(f"A typical recorded time is {typical:.2g} times free flow. Check that the unit is {unit}.")
    return minutes

"""Recorded traffic from a table: a row per slot, and a column per road or station."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ev_gym import limits
from ev_gym.errors import suggest
from ev_gym.jit import Array
from ev_gym.scenarios.readers.files import Reading, blame, counted, quote, respell
from ev_gym.scenarios.readers.slots import Calendar, by_minute, by_timestamp
from ev_gym.scenarios.readers.table import Table, key, read_table
from ev_gym.world.network import Network
from ev_gym.world.traffic import RecordedTraffic

UNITS = ("min", "s", "km/h", "mph")
SLOWEST_KPH = 1.0

_MINUTE = ("minute", "minutes")
_STAMP = ("timestamp", "datetime", "date", "time")
_PREFIX = re.compile(r"(road|station)\s*:\s*(.*)", re.IGNORECASE | re.DOTALL)


def read_times(
    path: Path, network: Network, row_names: Sequence[str], unit: str, calendar: Calendar, reading: Reading
) -> RecordedTraffic:
    """Read road times or speeds in `unit`, and station waits in minutes, onto five-minute slots with no gaps."""
    rows = {name: row for row, name in enumerate(row_names)}
    table = read_table(
        path,
        _MINUTE + _STAMP,
        reading,
        also=lambda name: bool(_PREFIX.match(name)) or f"road:{name}" in rows,
        max_rows=limits.MAX_SLOTS,
    )
    if not table.rows:
        raise table.fault(None, "no row follows the header. Add a row for each slot.")
    columns = _columns(table, rows, network)
    with blame(path):
        limits.within("recorded values", len(table.rows) * len(rows), limits.MAX_CELLS)
    roads = len(network.road_ids)
    free_flow = np.concatenate([network.time_min, np.zeros(len(rows) - roads)])
    values = np.full((len(table.rows), len(rows)), np.nan)
    for row, column in columns.items():
        values[:, row] = table.numbers(column)
    given = sum(row < roads for row in columns)
    reading.notes.append(
        f"Read {counted(len(table.rows), 'row')} from {path.name}: {given:,} of {counted(roads, 'road')} in {unit}, "
        f"and {len(columns) - given:,} of {counted(len(rows) - roads, 'station')}."
        + (" The rest flow freely, with no wait." if len(columns) < len(rows) else "")
    )
    values[:, :roads] = _minutes(values[:, :roads], network, unit, reading.notes)
    if gaps := int(np.isnan(values).sum()) - len(values) * (len(rows) - len(columns)):
        reading.notes.append(f"Filled {counted(gaps, 'empty cell')} with the value before, or with free flow.")

    if (minute := table.find(*_MINUTE)) is not None and table.find(*_STAMP[:3]) is None:
        return by_minute(table, table.numbers(minute, required=True), values, free_flow, calendar)
    return by_timestamp(table, _stamps(table), values, free_flow, calendar)


def _stamps(table: Table) -> list[str]:
    """Each row's date and time, from one column or two, or from the unnamed index that pandas writes."""
    day, clock = table.find("date"), table.find("time")
    if day is not None and clock is not None:
        return [
            f"{a} {b}" for a, b in zip(table.text(day, required=True), table.text(clock, required=True), strict=True)
        ]
    column = table.find(*_STAMP)
    if column is None and (table.header[0] or ":" not in table.rows[-1][0]):
        raise table.fault(None, "there is no column 'minute' or 'timestamp'. Add one with the start of each slot.")
    return table.text(column or 0, required=True)


def _columns(table: Table, rows: dict[str, int], network: Network) -> dict[int, int]:
    """The table's column for each row of the time matrix that it has."""
    folded: dict[str, list[str]] = {}
    for name in rows:
        folded.setdefault(name.casefold(), []).append(name)
    loops = {f"road:{node}-{node}" for node in network.node_ids}
    columns: dict[int, int] = {}
    for column, header in enumerate(respell(table.header, rows)):
        prefixed = _PREFIX.fullmatch(header)
        name = f"{prefixed[1].lower()}:{prefixed[2]}" if prefixed else f"road:{header}"
        if name not in rows and len(folded.get(name.casefold(), ())) == 1:
            name = folded[name.casefold()][0]
        if key(header) in _MINUTE + _STAMP or (name not in rows and (name in loops or table.ignores(column))):
            continue
        if name not in rows:
            advice = suggest(header if prefixed else name, ["minute", "timestamp", *rows])
            raise table.fault(
                None,
                f"the column {quote(header)} is no road or station of the scenario. {advice} "
                "To leave it unread, list it in ignore_columns.",
            )
        if columns.setdefault(rows[name], column) != column:
            raise table.fault(None, f"two columns hold {name!r}. Keep one.")
    if not columns:
        raise table.fault(None, f"no column names a road or a station. Add some, such as {next(iter(rows))!r}.")
    return columns


def _minutes(values: Array, network: Network, unit: str, notes: list[str]) -> Array:
    """The roads' recorded values as minutes."""
    if unit in ("min", "s"):
        minutes = values / (60 if unit == "s" else 1)
    else:
        kph = values * (1.609344 if unit == "mph" else 1)
        if zeros := int((kph == 0).sum()):
            notes.append(f"Read {counted(zeros, 'speed')} of 0 as no reading, which is what detectors mean by it.")
        if crawls := int(((kph > 0) & (kph < SLOWEST_KPH)).sum()):
            notes.append(f"Raised {counted(crawls, 'speed')} to {SLOWEST_KPH:g} km/h.")
        minutes = 60 * network.length_km / np.where(kph == 0, np.nan, np.maximum(kph, SLOWEST_KPH))
    ratios = minutes[:, network.time_min > 1e-6] / network.time_min[network.time_min > 1e-6]
    ratios = ratios[np.isfinite(ratios)]
    if ratios.size and not 0.7 < (typical := float(np.median(ratios))) < 4:
        notes.append(f"A typical recorded time is {typical:.2g} times free flow. Check that the unit is {unit}.")
    return minutes

"""Reading a recording in the long form, with a row per road and time, as NPMRDS gives it."""

from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers import recording_columns as named
from ev_gym.readers.columns import Columns
from ev_gym.readers.dates import parse_timestamps
from ev_gym.readers.files import counted, quote
from ev_gym.readers.recording_columns import Recorded, RowNames
from ev_gym.readers.slots import Calendar, Clock, check_size
from ev_gym.readers.units import KPH_PER, MIN_PER
from ev_gym.world.traffic import SLOT_MIN

_MPH_ID_COLUMNS = {"tmccode", "xdid"}  # these mark files from NPMRDS and INRIX, whose speeds are in mph


def read_long(columns: Columns, names: RowNames, unit: str | None, calendar: Calendar) -> Recorded:
    """Read a long recording into a matrix of times by roads and stations. `unit` is the user's, if any.

    Readings of one road or station in one five-minute slot are averaged. Rows for roads that the scenario lacks are
    removed from `columns.table`. A negative value, or a road's value of 0, counts as no reading, except that a negative
    value in a column of waits is refused.
    """
    notes = columns.table.reading.notes
    rows = _scenario_rows(columns, names)
    if (rows < 0).any():  # so that other roads' dates do not become days of free flow
        columns.table = columns.table.only(np.flatnonzero(rows >= 0).tolist())
        rows = rows[rows >= 0]
    table = columns.table
    clock, times = _read_clock(columns, calendar)
    is_wait = rows >= len(names.network.road_ids)
    readings, unit = _read_values(columns, unit, is_wait)
    shape = len(clock.table.rows), len(names.names)
    check_size(table, *shape)
    if negative := int((readings < 0).sum()):
        notes.append(f"Read {counted(negative, 'value')} below 0 as no reading.")
    used = (readings > 0) | ((readings == 0) & is_wait)
    if zeros := int(((readings == 0) & ~used).sum()):
        notes.append(f"Read {counted(zeros, 'value')} of 0 as no reading, which is what detectors mean by it.")
    cells, cell_of, counts = np.unique(times[used] * shape[1] + rows[used], return_inverse=True, return_counts=True)
    values = np.full(shape, np.nan)
    values.flat[cells] = np.bincount(cell_of, weights=readings[used], minlength=len(cells)) / counts
    if averaged := int(counts[counts > 1].sum()):
        if clock.moments and not any(moment.hour or moment.minute for moment in clock.moments):
            advice = f"Name its column, as in {columns.columns_setting({'time': '...'})}."
            raise table.fault(None, f"a road has several rows a day, with no time of day. {advice}")
        notes.append(f"Averaged {counted(averaged, 'reading')} that share a road or station and a five-minute slot.")
    return Recorded(clock, values, given=np.isin(np.arange(shape[1]), rows), unit=unit)


def _factorize(values: Sequence[Hashable]) -> tuple[list[int], Array]:
    """Number the distinct values in order of first appearance.

    Returns:
        The position at which each distinct value first appears, and the number of each of `values`.
    """
    numbers: dict[Hashable, int] = {}
    which = np.fromiter((numbers.setdefault(value, len(numbers)) for value in values), np.int64, len(values))
    return np.unique(which, return_index=True)[1].tolist(), which


def _read_clock(columns: Columns, calendar: Calendar) -> tuple[Clock, Array]:
    """Return a clock of the distinct five-minute slots in the table, and each table row's index into that clock.

    Each time is rounded down to the start of its slot. The slots are in order of first appearance.
    """
    table = columns.table
    if named.uses_minute_column(columns):
        minutes = table.numbers(columns.find(named.MINUTE), required=True) // SLOT_MIN * SLOT_MIN
        firsts, which = _factorize(minutes.tolist())
        return Clock(table.only(firsts), minutes=minutes[firsts]), which
    cells = named.timestamp_cells(columns)
    firsts, which = _factorize(cells)
    distinct_cells = [cells[row] for row in firsts]
    moments = parse_timestamps(table.only(firsts), distinct_cells, calendar.date_order, table.reading.notes)
    moments = [_slot_start(moment) for moment in moments]
    slots, slot_of = _factorize(moments)
    return Clock(table.only([firsts[at] for at in slots]), moments=[moments[at] for at in slots]), slot_of[which]


def _slot_start(moment: datetime) -> datetime:
    """Round a time down to the start of its five-minute slot."""
    moment += timedelta(seconds=0.5)  # a spreadsheet's 08:15 may be a hair early
    return moment.replace(minute=moment.minute - moment.minute % int(SLOT_MIN), second=0, microsecond=0)


def _scenario_rows(columns: Columns, names: RowNames) -> Array:
    """Return the scenario's row (a road or a station) for each table row, or -1 where the scenario has no such id.

    Raises:
        ScenarioError: No id in the table is in the scenario.
    """
    table = columns.table
    ids = _read_ids(columns, names)
    rows = _look_up(ids, names)
    unmatched = list(dict.fromkeys(name for name, row in zip(ids, rows.tolist(), strict=True) if row < 0))
    examples = ", ".join(map(quote, unmatched[:5])) + (", ..." if len(unmatched) > 5 else "")
    if (rows < 0).all():
        raise table.fault(
            None,
            f"its ids, {examples}, are no roads of the scenario, which has such as {quote(names.network.road_ids[0])}. "
            "Give the table of roads an id column with the recording's ids.",
        )
    if unmatched:
        dropped = f"{counted(int((rows < 0).sum()), 'row')} for {counted(len(unmatched), 'id')}"
        table.reading.notes.append(f"Dropped {dropped} not in the scenario: {examples}.")
    return rows


def _look_up(ids: list[str], names: RowNames) -> Array:
    """Return the scenario's row for each id, or -1. Each distinct id is looked up only once."""
    firsts, which = _factorize(ids)
    return np.array([names.row_of(name) for name in names.in_full([ids[row] for row in firsts])])[which]


def _read_ids(columns: Columns, names: RowNames) -> list[str]:
    """Return the id of the road or station that each table row is about.

    Roads are read from the best id column that holds any of the scenario's ids, or else from `from` and `to` columns.
    If the table has a column of waits, or the user named the station column, a row with no road gets `station:NODE`.
    """
    table = columns.table
    has_ends = columns.has(named.FROM) and columns.has(named.TO)

    def holds_road_ids(at: int) -> bool:
        """Return whether a column has any of the scenario's ids.

        In a table with `from` and `to` columns it is False for a column named `id`, which may only number the rows, and
        for every column if the user named `from`.
        """
        may_count_rows = has_ends and (table.keys[at] == "id" or columns.is_given(named.FROM))
        return not may_count_rows and bool((_look_up(table.text(at), names) >= 0).any())

    at = columns.find(named.ROAD, holds_road_ids)
    if at is not None:
        ids = table.text(at)
    elif has_ends:
        ids = _ids_from_ends(columns, names)
    elif columns.has(named.STATION) and columns.has(named.WAIT):
        ids = [""] * len(table.rows)
    else:
        ids = table.text(columns.require(named.ROAD)[0])
    if columns.has(named.WAIT) or columns.is_given(named.STATION):
        ids = [road or f"station:{node}" for road, node in zip(ids, columns.text(named.STATION), strict=True)]
    return ids


def _ids_from_ends(columns: Columns, names: RowNames) -> list[str]:
    """Return the name of the first road from each row's `from` node to its `to` node, or "FROM-TO" if there is none."""
    tails, heads = (columns.table.text(at) for at in columns.require(named.FROM, named.TO))
    network = names.network
    roads: dict[tuple[str, str], str] = {}
    for tail, head, road in zip(network.tail.tolist(), network.head.tolist(), network.road.tolist(), strict=True):
        roads.setdefault((network.node_ids[tail], network.node_ids[head]), names.names[road])
    return [roads.get(pair) or "-".join(pair) for pair in zip(tails, heads, strict=True)]


def _read_values(columns: Columns, unit: str | None, is_wait: Array) -> tuple[Array, str]:
    """Read each table row's travel time, speed or wait.

    A column of times is preferred to a column of speeds, unless `unit` is a unit of speed. The roads' unit is the
    header's, else `unit`, else mph for the speeds of NPMRDS and INRIX. A table of only waits needs no unit.

    Args:
        columns: The recording's columns.
        unit: The unit that the user stated, if any.
        is_wait: For each table row, whether it is about a station.

    Returns:
        Each row's number, and the unit of the roads' numbers.

    Raises:
        ScenarioError: There is no column of values, or its unit is not stated or contradicts `unit`.
    """
    table = columns.table
    waits = table.numbers(columns.find(named.WAIT))
    if columns.has(named.WAIT) and is_wait.all():
        return waits, unit or "min"
    kinds = [named.SPEED, named.TRAVEL_TIME] if unit in KPH_PER else [named.TRAVEL_TIME, named.SPEED]
    meaning = columns.first_of(*kinds, named.MEAN_SPEED, named.VALUE) or columns.require_one_of(*kinds)
    (at,) = columns.require(meaning)
    name = quote(table.header[at])
    stated = columns.unit_of(meaning, at)
    if meaning is named.MEAN_SPEED:
        stated = "mph" if "mph" in table.keys[at] else "km/h"
    units = list(MIN_PER if meaning is named.TRAVEL_TIME else KPH_PER)
    if meaning is named.VALUE:
        units = [*MIN_PER, *KPH_PER]
    if unit and (unit not in units or stated not in (None, unit)):
        raise table.fault(None, f"{name} is not in {unit}, which is what unit says. Correct or remove that key.")
    unit = stated or unit or ("mph" if meaning is named.SPEED and _MPH_ID_COLUMNS & columns.keys else None)
    if unit is None:
        raise table.fault(
            None,
            f"no unit is stated for {name}. It may be {', '.join(units)}. Find out which, and write it under "
            f'[traffic], as in unit = "{"s" if meaning is named.TRAVEL_TIME else units[0]}".',
        )
    table.reading.notes.append(f"The roads' values are those of {name}.")
    return np.where(is_wait & ~np.isnan(waits), waits, table.numbers(at, low=-1e9)), unit

"""A recording with a row per slot, and a column per road or station."""

import numpy as np

from ev_gym import limits
from ev_gym.errors import suggest
from ev_gym.readers.columns import Columns
from ev_gym.readers.dates import parse_timestamps
from ev_gym.readers.files import blame, quote
from ev_gym.readers.recording_columns import (
    DATE,
    FROM,
    MINUTE,
    ROAD,
    SPEED,
    STAMP,
    STATION,
    TIME_OF_DAY,
    Recorded,
    RowNames,
    counts_minutes,
    stamps,
)
from ev_gym.readers.slots import Calendar, Clock


def is_wide(columns: Columns, names: RowNames) -> bool:
    """Whether a column is a road or a station. Failing that, whether nothing points to the long form."""
    table = columns.table
    if any(names.row_of(name) >= 0 for name in names.in_full(table.header)):
        return not columns.is_given(ROAD, FROM, STATION)
    has_prefix = any(map(names.weight_as_header, table.header))
    lists_roads = any(
        names.row_of(name) >= 0 for name in names.in_full([table.rows[0][at] for at in range(len(table.header))])
    )
    return has_prefix or not (lists_roads or columns.has(ROAD, FROM, STATION, SPEED))


def read(columns: Columns, names: RowNames, unit: str | None, calendar: Calendar) -> Recorded:
    table = columns.table
    with blame(table.path):
        limits.within("rows", len(table.rows), limits.MAX_SLOTS)
        limits.within("recorded values", len(table.rows) * len(names.names), limits.MAX_CELLS)
    if counts_minutes(columns):
        clock = Clock(table, minutes=table.numbers(columns.find(MINUTE), required=True))
    else:
        cells = stamps(columns)
        clock = Clock(table, moments=parse_timestamps(table, cells, calendar.date_order, table.reading.notes))
    values, given = np.full((len(table.rows), len(names.names)), np.nan), np.zeros(len(names.names), bool)
    loops = {f"road:{node}-{node}" for node in names.network.node_ids}
    unread = set(columns.unread())
    for column, (header, name) in enumerate(zip(table.header, names.in_full(table.header), strict=True)):
        if column not in unread or table.is_set_aside(column):
            continue
        if (row := names.row_of(name)) < 0:
            is_time = any(time.fit(header) for time in (MINUTE, STAMP, DATE, TIME_OF_DAY))
            if is_time or name in loops or table.ignores(column):
                continue
            raise table.fault(
                None,
                f"the column {quote(header)} is no road or station of the scenario. {suggest(name, names.names)} "
                f"To leave it unread, write {columns.ignore_line(column)}.",
            )
        if given[row]:
            raise table.fault(None, f"two columns hold {name!r}. Keep one.")
        values[:, row], given[row] = table.numbers(columns.take(column)), True
    if not given.any():
        raise table.fault(None, f"no column names a road or a station. Add some, such as {names.names[0]!r}.")
    return Recorded(clock, values, given, unit or "min")

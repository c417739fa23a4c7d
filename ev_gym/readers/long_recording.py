"""A recording with a row per road and time, as NPMRDS gives it. Readings that share a slot are averaged."""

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

_IN_MPH = {"tmccode", "xdid"}  # NPMRDS's and INRIX's speeds


def read(columns: Columns, names: RowNames, unit: str | None, calendar: Calendar) -> Recorded:
    rows, notes = _rows(columns, names), columns.table.reading.notes
    if (rows < 0).any():  # so that other roads' dates do not become days of free flow
        columns.table, rows = columns.table.only(np.flatnonzero(rows >= 0).tolist()), rows[rows >= 0]
    table, (clock, times) = columns.table, _clock(columns, calendar)
    is_wait = rows >= len(names.network.road_ids)
    readings, unit = _readings(columns, unit, is_wait)
    shape = len(clock.table.rows), len(names.names)
    check_size(table, *shape)
    if negative := int((readings < 0).sum()):
        notes.append(f"Read {counted(negative, 'value')} below 0 as no reading.")
    used = (readings > 0) | ((readings == 0) & is_wait)
    if zeros := int(((readings == 0) & ~used).sum()):
        notes.append(f"Read {counted(zeros, 'value')} of 0 as no reading, which is what detectors mean by it.")
    cells, which, counts = np.unique(times[used] * shape[1] + rows[used], return_inverse=True, return_counts=True)
    values = np.full(shape, np.nan)
    values.flat[cells] = np.bincount(which, readings[used], len(cells)) / counts
    if shared := int(counts[counts > 1].sum()):
        if clock.moments and not any(moment.hour or moment.minute for moment in clock.moments):
            line = columns.line({"time": "..."})
            raise table.fault(
                None, f"a road has several rows a day, with no time of day. Name its column, as in {line}."
            )
        notes.append(f"Averaged {counted(shared, 'reading')} that share a road or station and a five-minute slot.")
    return Recorded(clock, values, np.isin(np.arange(shape[1]), rows), unit)


def _distinct(values: Sequence[Hashable]) -> tuple[list[int], Array]:
    """Where each distinct value first stands, and which of those each value is."""
    numbers: dict[Hashable, int] = {}
    which = np.fromiter((numbers.setdefault(value, len(numbers)) for value in values), np.int64, len(values))
    return np.unique(which, return_index=True)[1].tolist(), which


def _clock(columns: Columns, calendar: Calendar) -> tuple[Clock, Array]:
    """The distinct slots, and the one that each row falls in."""
    table = columns.table
    if named.counts_minutes(columns):
        minutes = table.numbers(columns.find(named.MINUTE), required=True) // SLOT_MIN * SLOT_MIN
        firsts, which = _distinct(minutes.tolist())
        return Clock(table.only(firsts), minutes=minutes[firsts]), which
    cells = named.stamps(columns)
    firsts, which = _distinct(cells)
    moments = parse_timestamps(
        table.only(firsts), [cells[row] for row in firsts], calendar.date_order, table.reading.notes
    )
    moments = [_slot_start(moment) for moment in moments]
    slots, slot_of = _distinct(moments)
    return Clock(table.only([firsts[at] for at in slots]), moments=[moments[at] for at in slots]), slot_of[which]


def _slot_start(moment: datetime) -> datetime:
    moment += timedelta(seconds=0.5)  # a spreadsheet's 08:15 may be a hair early
    return moment.replace(minute=moment.minute - moment.minute % int(SLOT_MIN), second=0, microsecond=0)


def _rows(columns: Columns, names: RowNames) -> Array:
    """The row of the time matrix that each reading is for, or -1. Of several id columns, one that fits is read."""
    table = columns.table

    def rows_of(cells: list[str]) -> Array:
        firsts, which = _distinct(cells)
        return np.array([names.row_of(name) for name in names.in_full([cells[row] for row in firsts])])[which]

    def by_ends() -> list[str]:
        tails, heads = (table.text(at) for at in columns.need(named.FROM, named.TO))
        network = names.network
        ends = zip(network.tail.tolist(), network.head.tolist(), network.road.tolist(), strict=True)
        roads = {(network.node_ids[a], network.node_ids[b]): names.names[road] for a, b, road in reversed(list(ends))}
        return [roads.get(pair) or "-".join(pair) for pair in zip(tails, heads, strict=True)]

    has_ends = columns.has(named.FROM) and columns.has(named.TO)

    def names_roads(at: int) -> bool:
        may_count_rows = has_ends and (table.keys[at] == "id" or columns.is_given(named.FROM))
        return not may_count_rows and bool((rows_of(table.text(at)) >= 0).any())

    at = columns.find(named.ROAD, names_roads)
    if at is None and has_ends:
        cells = by_ends()
    elif at is None and columns.has(named.STATION) and columns.has(named.WAIT):
        cells = [""] * len(table.rows)
    else:
        cells = table.text(columns.need(named.ROAD)[0] if at is None else at)
    if columns.has(named.WAIT) or columns.is_given(named.STATION):
        cells = [cell or f"station:{node}" for cell, node in zip(cells, columns.text(named.STATION), strict=True)]
    rows = rows_of(cells)
    strangers = list(dict.fromkeys(cell for cell, row in zip(cells, rows.tolist(), strict=True) if row < 0))
    some = ", ".join(map(quote, strangers[:5])) + ", ..." * (len(strangers) > 5)
    if (rows < 0).all():
        raise table.fault(
            None,
            f"its ids, {some}, are no roads of the scenario, which has such as {quote(names.network.road_ids[0])}. "
            "Give the table of roads an id column with the recording's ids.",
        )
    if strangers:
        ids = counted(len(strangers), "id")
        table.reading.notes.append(
            f"Dropped {counted(int((rows < 0).sum()), 'row')} for {ids} not in the scenario: {some}."
        )
    return rows


def _readings(columns: Columns, unit: str | None, is_wait: Array) -> tuple[Array, str]:
    """Each row's number, and the unit of those for roads. A time goes before a speed, unless `unit` is a speed's."""
    table = columns.table
    waits = table.numbers(columns.find(named.WAIT))
    if columns.has(named.WAIT) and is_wait.all():
        return waits, unit or "min"
    kinds = [named.TRAVEL_TIME, named.SPEED] if unit not in KPH_PER else [named.SPEED, named.TRAVEL_TIME]
    meaning = columns.first_of(*kinds, named.MEAN_SPEED, named.VALUE) or columns.need_one_of(*kinds)
    (at,) = columns.need(meaning)
    name, stated = quote(table.header[at]), columns.unit_of(meaning, at)
    if meaning is named.MEAN_SPEED:
        stated = "mph" if "mph" in table.keys[at] else "km/h"
    units = (
        [*MIN_PER, *KPH_PER] if meaning is named.VALUE else [*(MIN_PER if meaning is named.TRAVEL_TIME else KPH_PER)]
    )
    if unit and (unit not in units or stated not in (None, unit)):
        raise table.fault(None, f"{name} is not in {unit}, which is what unit says. Correct or remove that key.")
    unit = stated or unit or ("mph" if meaning is named.SPEED and _IN_MPH & columns.keys else None)
    if unit is None:
        raise table.fault(
            None,
            f"no unit is stated for {name}. It may be {', '.join(units)}. Find out which, and write it under "
            f'[traffic], as in unit = "{"s" if meaning is named.TRAVEL_TIME else units[0]}".',
        )
    table.reading.notes.append(f"The roads' values are those of {name}.")
    return np.where(is_wait & ~np.isnan(waits), waits, table.numbers(at, low=-1e9)), unit

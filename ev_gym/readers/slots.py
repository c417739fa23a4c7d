"""Laying a recording's rows on five-minute slots and days, and splitting the days by date."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.cells import Table
from ev_gym.readers.files import blame, counted
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY, RecordedTraffic

TEST_SHARE = 0.2
DAYS_PER_VALIDATION_DAY = 5
_MAX_STEP = 12  # slots: rows further apart than an hour are gaps, and not longer slots


@dataclass(frozen=True)
class Calendar:
    """What the user says about a recording's dates."""

    date_order: str | None = None
    timezone: tzinfo | None = None
    test_dates: tuple[date, ...] = ()


class Clock(NamedTuple):
    """When each row of a table was recorded: in minutes after midnight, or else as a date and time."""

    table: Table
    minutes: Array | None = None
    moments: Sequence[datetime] = ()


def on_slots(clock: Clock, values: Array, free_flow: Array, calendar: Calendar) -> RecordedTraffic:
    """`values` has a row for each of the clock's, and NaN in its gaps."""
    if clock.minutes is not None:
        return _by_minute(clock.table, clock.minutes, values, free_flow, calendar)
    return _by_timestamp(clock.table, clock.moments, values, free_flow, calendar)


def _by_minute(table: Table, minutes: Array, values: Array, free_flow: Array, calendar: Calendar) -> RecordedTraffic:
    """One recording, which starts at its earliest minute."""
    table.distinct(minutes.tolist(), "the minute", "Keep one row. For several days, use a timestamp column.")
    slots = _slots(table, minutes - minutes.min())
    return _single(table, slots, values, free_flow, float(minutes.min()), calendar)


def _by_timestamp(
    table: Table, moments: Sequence[datetime], values: Array, free_flow: Array, calendar: Calendar
) -> RecordedTraffic:
    """A day for each date, on the local clock. Every day spans the hours that any of them covers."""
    notes = table.reading.notes
    if calendar.timezone:
        moments = [moment.astimezone(calendar.timezone) if moment.tzinfo else moment for moment in moments]
        if not any(moment.tzinfo for moment in moments):
            notes.append("The timestamps have no Z and no offset, so timezone changes nothing.")
    elif all(moment.tzinfo and not moment.utcoffset() for moment in moments):
        notes.append("The timestamps are in UTC, and so are the days. For local ones, set timezone.")
    minutes = np.array([m.toordinal() * 1440 + round(m.hour * 60 + m.minute + m.second / 60) for m in moments])
    shift = int(minutes.min() % SLOT_MIN)  # slots need not start on the hour
    slots = _slots(table, minutes - minutes.min()) + int(minutes.min() // SLOT_MIN)
    keep = _without_repeated_hour(table, moments, slots)
    slots, values = slots[keep], values[keep]
    days, clock = np.divmod(slots, SLOTS_PER_DAY)
    if np.ptp(slots) < SLOTS_PER_DAY:  # one day, or one night
        start_min = float(slots.min() % SLOTS_PER_DAY * SLOT_MIN + shift)
        label = date.fromordinal(days.min()).isoformat()
        return _single(table, slots - slots.min(), values, free_flow, start_min, calendar, (label,))

    step = _step(slots, notes)
    kept = _whole_days(days, clock, step, calendar, notes)
    used = np.isin(days, kept)
    first, end = int(clock[used].min()), min(SLOTS_PER_DAY, int(clock[used].max()) + step)
    check_size(table, len(kept) * (end - first), len(free_flow))
    grid = np.full((len(kept), end - first, len(free_flow)), np.nan)
    grid[np.searchsorted(kept, days[used]), clock[used] - first] = values[used]
    for at, day in enumerate(grid):
        follows = at > 0 and kept[at] == kept[at - 1] + 1 and end - first == SLOTS_PER_DAY
        _hold(day, grid[at - 1, -1] if follows else free_flow)
    _note_missing_rows(len(kept) * math.ceil((end - first) / step) - int(used.sum()), notes)
    dates = [date.fromordinal(day) for day in kept.tolist()]
    with blame(table.path):
        train, validation, test = _split(dates, calendar.test_dates, notes)
        return RecordedTraffic(grid, first * SLOT_MIN + shift, train, validation, test, tuple(map(str, dates)))


def _single(
    table: Table,
    slots: Array,
    values: Array,
    free_flow: Array,
    start_min: float,
    calendar: Calendar,
    dates: tuple[str, ...] = (),
) -> RecordedTraffic:
    notes = table.reading.notes
    step = _step(slots, notes)
    check_size(table, int(slots.max()) + step, len(free_flow))
    grid = np.full((slots.max() + step, len(free_flow)), np.nan)
    grid[slots] = values
    _hold(grid, free_flow)
    _note_missing_rows(math.ceil(len(grid) / step) - len(slots), notes)
    with blame(table.path):
        _split([date.min], calendar.test_dates, notes)
        return RecordedTraffic(grid[None], start_min, dates=dates)


def _slots(table: Table, since_first_min: Array) -> Array:
    slots = np.rint(since_first_min / SLOT_MIN).astype(np.int64)
    off = np.abs(since_first_min - slots * SLOT_MIN) > 1e-6
    if off.any():
        row = int(off.argmax())
        raise table.fault(
            row,
            f"this slot starts {since_first_min[row]:g} minutes after the first, which is not a multiple of 5. "
            "Correct it, or average the recording over 5, 10 or 15 minutes.",
        )
    return slots


def _step(slots: Array, notes: list[str]) -> int:
    """How many five-minute slots a row stands for."""
    step = int(np.gcd.reduce(slots - slots.min()))
    if not 1 < step <= _MAX_STEP:
        return 1
    notes.append(f"Each row holds for {step * SLOT_MIN:g} minutes, as {step} slots of five.")
    return step


def check_size(table: Table, slots: int, rows: int) -> None:
    """Refuse a recording past the limits, before its array is made."""
    with blame(table.path):
        limits.within("recorded slots", slots, limits.MAX_SLOTS)
        limits.within("recorded values", slots * rows, limits.MAX_CELLS)


def _hold(day: Array, before: Array) -> None:
    """Fill each gap with the value before it. Interpolating would tell the present about the future."""
    for slot in day:
        np.copyto(slot, before, where=np.isnan(slot))
        before = slot


def _note_missing_rows(count: int, notes: list[str]) -> None:
    if count > 0:
        notes.append(f"Filled {counted(count, 'missing row')} with the values before, or with free flow.")


def _without_repeated_hour(table: Table, moments: Sequence[datetime], slots: Array) -> Array:
    """The rows to keep. When the clocks go back an hour comes twice, and its first pass is kept."""
    first: dict[int, int] = {}
    repeats = [row for row, slot in enumerate(slots.tolist()) if first.setdefault(slot, row) != row]
    for row in repeats:
        moment, earlier = moments[row], first[int(slots[row])]
        # Unmarked, it is told by its place: early on a Sunday, in a month when clocks go back somewhere.
        likely = moment.weekday() == 6 and moment.month in (3, 4, 10, 11) and 1 <= moment.hour <= 3
        if not (moment.utcoffset() != moments[earlier].utcoffset() if moment.tzinfo else likely):
            raise table.fault(
                row, f"{moment:%Y-%m-%d %H:%M} is also on {table.place} {table.lines[earlier]}. Keep one row."
            )
    if repeats:
        table.reading.notes.append(f"Dropped {counted(len(repeats), 'row')} repeated when the clocks went back.")
    return np.array(list(first.values()))


def _whole_days(days: Array, clock: Array, step: int, calendar: Calendar, notes: list[str]) -> Array:
    """The dates to use: all but a first or last one that spans under half the hours of the recording's days."""
    kept = np.unique(days)
    spans = {int(day): int(np.ptp(clock[days == day])) + step for day in kept[[0, 1, -2, -1]]}
    for day in kept[[0, -1]].tolist():
        if 2 * spans[day] < max(spans.values()) and date.fromordinal(day) not in calendar.test_dates:
            notes.append(f"Dropped {date.fromordinal(day)}, of which only {spans[day] * SLOT_MIN:g} minutes are there.")
            kept = kept[kept != day]
    return kept


def _split(dates: list[date], test_dates: tuple[date, ...], notes: list[str]) -> list[tuple[int, ...]]:
    """The days for training, validation and testing, each later than the one before unless the user chose."""
    if len(dates) == 1:
        if test_dates:
            raise ScenarioError("test_dates needs a timestamp column that spans two days or more. Remove it.")
        notes.append("There is one recording, so training and testing see the same traffic.")
        return [(), (), ()]
    for day in test_dates:
        if day not in dates:
            raise ScenarioError(f"test_dates has {day}, which is not recorded. Choose from {dates[0]} to {dates[-1]}.")
    chosen = set(test_dates or dates[-math.ceil(TEST_SHARE * len(dates)) :])
    rest = [at for at, day in enumerate(dates) if day not in chosen]
    if not rest:
        raise ScenarioError("test_dates leaves no day to train on. List fewer.")
    cut = len(rest) - len(rest) // DAYS_PER_VALIDATION_DAY
    parts = [tuple(rest[:cut]), tuple(rest[cut:]), tuple(at for at, day in enumerate(dates) if day in chosen)]
    for use, part in zip(("Training", "Validation", "Testing"), parts, strict=True):
        if part:
            span = " to ".join(dict.fromkeys((str(dates[part[0]]), str(dates[part[-1]]))))
            notes.append(f"{use} uses {counted(len(part), 'day')}: {span}.")
    return parts

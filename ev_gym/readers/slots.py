"""Arranging a recording's rows into days of five-minute slots, and splitting the days for training and testing."""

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
from ev_gym.readers.files import blame, check_limit, counted
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY, RecordedTraffic

TEST_SHARE = 0.2
DAYS_PER_VALIDATION_DAY = 5
_MAX_SLOTS_PER_ROW = 12  # if rows are more than an hour apart, the rows between them count as missing


@dataclass(frozen=True)
class Calendar:
    """The user's options for a recording's dates.

    Attributes:
        date_order: "dmy", "mdy" or "ymd", or None to tell the order from the dates.
        timezone: The local time zone, to which timestamps that state an offset from UTC are converted.
        test_dates: The days to hold out for testing. If it is empty, the last `TEST_SHARE` of the days are held out.
    """

    date_order: str | None = None
    timezone: tzinfo | None = None
    test_dates: tuple[date, ...] = ()


class Clock(NamedTuple):
    """The time at which each row of a table was recorded. Either `minutes` or `moments` is set.

    Attributes:
        table: The table, which errors name.
        minutes: Each row's minutes after midnight.
        moments: Each row's date and time.
    """

    table: Table
    minutes: Array | None = None
    moments: Sequence[datetime] = ()


def on_slots(clock: Clock, values: Array, free_flow: Array, calendar: Calendar) -> RecordedTraffic:
    """Arrange recorded values into days of five-minute slots, fill in missing values, and split the days.

    Rows that are timed in minutes after midnight make a single recording, which starts at the earliest of them.

    Args:
        clock: The time of each row of `values`.
        values: Minutes, with shape (times, roads + stations), and NaN where there is no reading.
        free_flow: The value of each road and station before its first reading.
        calendar: The user's options for dates.

    Raises:
        ScenarioError: A time is repeated or is off the five-minute grid, the recording is too large, or `test_dates`
            does not fit it.
    """
    table, minutes, moments = clock
    if minutes is None:
        return _traffic_by_timestamp(table, moments, values, free_flow, calendar)
    table.distinct(minutes.tolist(), "the minute", "Keep one row. For several days, use a timestamp column.")
    slots = _slot_numbers(table, minutes - minutes.min())
    return _single_recording(table, slots, values, free_flow, float(minutes.min()), calendar)


def _traffic_by_timestamp(
    table: Table, moments: Sequence[datetime], values: Array, free_flow: Array, calendar: Calendar
) -> RecordedTraffic:
    """Build recorded traffic from timestamped rows, with a day for each local date.

    Every day spans the hours that any of the days covers. Rows that span under 24 hours make a single recording, even
    if they cross midnight. Otherwise a first or last day that is only partly recorded is dropped, and the days are
    split for training, validation and testing. A missing value takes the one before it, or else `free_flow`.
    """
    notes = table.reading.notes
    if calendar.timezone:
        moments = [moment.astimezone(calendar.timezone) if moment.tzinfo else moment for moment in moments]
        if not any(moment.tzinfo for moment in moments):
            notes.append("The timestamps have no Z and no offset, so timezone changes nothing.")
    elif all(moment.tzinfo and not moment.utcoffset() for moment in moments):
        notes.append("The timestamps are in UTC, and so are the days. For local ones, set timezone.")
    minutes = np.array([m.toordinal() * 1440 + round(m.hour * 60 + m.minute + m.second / 60) for m in moments])
    shift = int(minutes.min() % SLOT_MIN)  # slots need not start on the hour
    slots = _slot_numbers(table, minutes - minutes.min()) + int(minutes.min() // SLOT_MIN)
    keep = _rows_without_repeated_hour(table, moments, slots)
    slots, values = slots[keep], values[keep]
    days, slot_of_day = np.divmod(slots, SLOTS_PER_DAY)
    if np.ptp(slots) < SLOTS_PER_DAY:  # one day, or one night
        start_min = float(slots.min() % SLOTS_PER_DAY * SLOT_MIN + shift)
        label = date.fromordinal(days.min()).isoformat()
        return _single_recording(table, slots - slots.min(), values, free_flow, start_min, calendar, label)

    step = _slots_per_row(slots, notes)
    kept = _days_to_keep(days, slot_of_day, step, calendar, notes)
    used = np.isin(days, kept)
    first = int(slot_of_day[used].min())
    end = min(SLOTS_PER_DAY, int(slot_of_day[used].max()) + step)
    check_size(table, len(kept) * (end - first), len(free_flow))
    grid = np.full((len(kept), end - first, len(free_flow)), np.nan)
    grid[np.searchsorted(kept, days[used]), slot_of_day[used] - first] = values[used]
    for at, day in enumerate(grid):
        continues_day_before = at > 0 and kept[at] == kept[at - 1] + 1 and end - first == SLOTS_PER_DAY
        _fill_forward(day, grid[at - 1, -1] if continues_day_before else free_flow)
    _note_missing_rows(len(kept) * math.ceil((end - first) / step) - int(used.sum()), notes)
    dates = [date.fromordinal(day) for day in kept.tolist()]
    with blame(table.path):
        train, validation, test = _split_days(dates, calendar.test_dates, notes)
        return RecordedTraffic(grid, first * SLOT_MIN + shift, train, validation, test, tuple(map(str, dates)))


def _single_recording(
    table: Table, slots: Array, values: Array, free_flow: Array, start_min: float, calendar: Calendar, label: str = ""
) -> RecordedTraffic:
    """Build traffic from one recording, which serves for training and testing alike.

    Args:
        table: The table, which errors name.
        slots: The slot of each row of `values`, counted from the recording's start.
        values: Minutes, with shape (times, roads + stations), and NaN where there is no reading.
        free_flow: The value of each road and station before its first reading.
        start_min: When slot 0 starts, in minutes after midnight.
        calendar: The user's options for dates. `test_dates` is refused, as there is no day to hold out.
        label: The recording's date, if it has one.
    """
    notes = table.reading.notes
    step = _slots_per_row(slots, notes)
    check_size(table, int(slots.max()) + step, len(free_flow))
    grid = np.full((slots.max() + step, len(free_flow)), np.nan)
    grid[slots] = values
    _fill_forward(grid, free_flow)
    _note_missing_rows(math.ceil(len(grid) / step) - len(slots), notes)
    with blame(table.path):
        _split_days([date.min], calendar.test_dates, notes)  # for its check of test_dates, and its note
        return RecordedTraffic(grid[None], start_min, dates=(label,) if label else ())


def _slot_numbers(table: Table, since_first_min: Array) -> Array:
    """Convert each row's minutes since the first row to a slot number. Raise if any is not a multiple of five."""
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


def _slots_per_row(slots: Array, notes: list[str]) -> int:
    """Return how many five-minute slots each row covers, such as 3 for rows 15 minutes apart. Above 1, add a note.

    It is the greatest common divisor of the gaps between `slots`, but 1 if that is over an hour or there is one row.
    """
    step = int(np.gcd.reduce(slots - slots.min()))
    if not 1 < step <= _MAX_SLOTS_PER_ROW:
        return 1
    notes.append(f"Each row holds for {step * SLOT_MIN:g} minutes, as {step} slots of five.")
    return step


def check_size(table: Table, slots: int, rows: int) -> None:
    """Raise `ScenarioError` if `slots` slots of `rows` roads and stations exceed the limits for a recording.

    Call it before the array is allocated.
    """
    check_limit(table.path, "recorded slots", slots, limits.MAX_SLOTS)
    check_limit(table.path, "recorded values", slots * rows, limits.MAX_CELLS)


def _fill_forward(day: Array, before: Array) -> None:
    """Replace, in place, each NaN in `day` with the value in the slot before. `before` precedes the first slot.

    Interpolating would leak later readings into the present.
    """
    for slot in day:
        np.copyto(slot, before, where=np.isnan(slot))
        before = slot


def _note_missing_rows(count: int, notes: list[str]) -> None:
    """Append a note that `count` missing rows were filled in, if there were any."""
    if count > 0:
        notes.append(f"Filled {counted(count, 'missing row')} with the values before, or with free flow.")


def _rows_without_repeated_hour(table: Table, moments: Sequence[datetime], slots: Array) -> Array:
    """Return the indices of the rows to keep, leaving out the second pass of the hour when the clocks go back.

    Raises:
        ScenarioError: A time is repeated for any other reason.
    """
    first_row: dict[int, int] = {}
    for row, slot in enumerate(slots.tolist()):
        earlier = first_row.setdefault(slot, row)
        if earlier != row and not _clocks_went_back(moments[earlier], moments[row]):
            repeated = f"{moments[row]:%Y-%m-%d %H:%M}"
            raise table.fault(row, f"{repeated} is also on {table.place} {table.lines[earlier]}. Keep one row.")
    if repeats := len(slots) - len(first_row):
        table.reading.notes.append(f"Dropped {counted(repeats, 'row')} repeated when the clocks went back.")
    return np.array(list(first_row.values()))


def _clocks_went_back(first: datetime, repeat: datetime) -> bool:
    """Return whether the end of summer time explains why two timestamps show the same local time.

    With a time zone, their offsets from UTC must differ. Without one, the time must be early on a Sunday, in a month
    when the clocks go back somewhere.
    """
    if repeat.tzinfo:
        return repeat.utcoffset() != first.utcoffset()
    return repeat.weekday() == 6 and repeat.month in (3, 4, 10, 11) and 1 <= repeat.hour <= 3


def _days_to_keep(days: Array, slot_of_day: Array, step: int, calendar: Calendar, notes: list[str]) -> Array:
    """Return the recorded days in order, without a first or last day that is only partly recorded.

    Such a day spans under half the hours of the longest of the first two and last two days. A test date is kept.

    Args:
        days: Each row's date, as an ordinal.
        slot_of_day: Each row's slot within its day.
        step: How many slots each row covers.
        calendar: The user's options for dates.
        notes: The list that notes are appended to.
    """
    kept = np.unique(days)
    spans = {int(day): int(np.ptp(slot_of_day[days == day])) + step for day in kept[[0, 1, -2, -1]]}
    for day in kept[[0, -1]].tolist():
        if 2 * spans[day] < max(spans.values()) and date.fromordinal(day) not in calendar.test_dates:
            notes.append(f"Dropped {date.fromordinal(day)}, of which only {spans[day] * SLOT_MIN:g} minutes are there.")
            kept = kept[kept != day]
    return kept


def _split_days(dates: list[date], test_dates: tuple[date, ...], notes: list[str]) -> list[tuple[int, ...]]:
    """Return the indices into `dates` of the training days, the validation days and the test days.

    The test days are `test_dates`, or else the last fifth of the days. The last fifth of the others, rounded down, are
    for validation. A single day gives three empty tuples, which means that it serves for all three, and
    adds that to `notes`.

    Raises:
        ScenarioError: A test date is not recorded, one day has `test_dates`, or no day would be left to train on.
    """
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
            span = f"{dates[part[0]]} to {dates[part[-1]]}" if len(part) > 1 else str(dates[part[0]])
            notes.append(f"{use} uses {counted(len(part), 'day')}: {span}.")
    return parts

"""Parsing dates and times of day, in the many ways that people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from ev_gym.readers.cells import Table
from ev_gym.readers.files import quote

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "jan|jän feb|fév mar|mär|mrz apr|avr may|mai jun|juin jul|juil aug|aoû sep oct|okt nov dec|dez|déc"
_CLOCK = re.compile(
    r"(?:^|[\s,t_]+)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<am_pm>[ap])?(?:\.?m\.?)?\s*(?:uhr)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<offset_hours>[+-]\d\d):?(?P<offset_minutes>\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?(z)?)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s")
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)


def parse_timestamps(table: Table, cells: Sequence[str], order: str | None, notes: list[str]) -> list[datetime]:
    """Parse a column of timestamps, with one order of day, month and year for all of them.

    If all the cells are on one date, and that date is ambiguous, the day is taken to come first, with a note.

    Args:
        table: The table, which errors name.
        cells: A timestamp for each of the table's rows.
        order: One of `DATE_ORDERS`, or None to use the order in which all the dates are valid.
        notes: The list that notes are appended to.

    Returns:
        A datetime for each cell. It has a time zone only if the cell states one, or is a Unix time.

    Raises:
        ScenarioError: A cell is not a timestamp, or there are several dates and their order is ambiguous.
    """
    split = [_split_timestamp(cell) for cell in cells]
    first_row: dict[str, int] = {}
    for row, (day, _, _) in enumerate(split):
        first_row.setdefault(day, row)
    candidates = {day: _date_by_order(day, order) for day in first_row}
    orders = set(DATE_ORDERS)
    for day, row in first_row.items():
        orders &= set(candidates[day])
        if not orders:
            cure = "Write it as 2024-03-31 08:00" + (", or correct date_order." if order else ".")
            raise table.fault(row, f"{quote(cells[row])} is not a date and time, or is spelled unlike the rest. {cure}")
    for day, row in first_row.items():
        dates = sorted({candidates[day][option] for option in orders})
        if len(dates) > 1:
            doubt = f"{quote(cells[row])} could be on {dates[0]} or {dates[1]}"
            if len(first_row) > 1:
                raise table.fault(row, f'{doubt}. Set date_order = "dmy" or "mdy" under [traffic].')
            notes.append(f"{doubt}. With one date, that changes only its label; date_order settles it.")
    chosen = min(orders)
    return [datetime.combine(candidates[day][chosen], time.min, zone) + clock for day, clock, zone in split]


def _expand_numeric(text: str) -> str:
    """Rewrite 20240331T0800, a Unix time or a spreadsheet's day number as `2024-03-31 08:00`. Other text is kept.

    A Unix time is written in UTC, with a final `z`. A day number is rounded to the minute.
    """
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds, zulu = compact.groups("")
        return f"{year}-{month}-{day} {hours or 0}:{minutes or '00'}:{seconds or '00'}{zulu}"
    if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}", text):  # seconds or milliseconds since 1970
        unix_seconds = float(text) / (1000 if len(text.partition(".")[0]) == 13 else 1)
        return f"{datetime.fromtimestamp(unix_seconds, UTC):%Y-%m-%d %H:%M:%S}z"
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        days = float(text.replace(",", "."))
        return f"{_EXCEL_DAY_ZERO + timedelta(minutes=round(days * 1440)):%Y-%m-%d %H:%M}"
    return text


def _split_timestamp(cell: str) -> tuple[str, timedelta, timezone | None]:
    """Split a timestamp into its date (still as text), its time since midnight, and its time zone or None.

    If the time of day is impossible, the date's text is empty, so that the cell is refused as no date.
    """
    text = _expand_numeric(" ".join(cell[:100].casefold().split()))
    clock = _CLOCK.search(text)
    if not clock:
        return text, timedelta(), None
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    offset = timedelta(hours=abs(int(clock["offset_hours"] or 0)), minutes=int(clock["offset_minutes"] or 0))
    if hour * 60 + minute > 1440 or minute > 59 or second >= 61 or offset.days or (clock["am_pm"] and hour > 12):
        return "", timedelta(), None
    if clock["am_pm"]:
        hour = hour % 12 + (12 if clock["am_pm"] == "p" else 0)
    if (clock["offset_hours"] or "").startswith("-"):
        offset = -offset
    zone = timezone(offset) if clock["utc"] or clock["offset_hours"] else None
    return text[: clock.start()], timedelta(hours=hour, minutes=minute, seconds=second), zone


def _date_by_order(text: str, order: str | None) -> dict[str, date]:
    """Parse a date in each order of day, month and year that is possible for it.

    A date that starts with a four-digit year or names its month is unambiguous, and is returned under every order. Any
    other is tried in `order` if that is given, or else as dmy and, unless it has dots, as mdy.

    Args:
        text: The date, in lower case.
        order: The order that the user stated, if any.

    Returns:
        The date for each order (such as "dmy") that gives a valid one. It is empty if the text is no date.
    """
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[a-zà-ÿ]+", text)
    if len(parts) != 3:
        return {}
    if words := [part for part in parts if not part.isdecimal()]:
        months = [number for number, names in enumerate(_MONTHS.split(), 1) if re.match(names, words[0])]
        if len(words) > 1 or not months:
            return {}
        day, year = sorted((part for part in parts if part.isdecimal()), key=lambda part: len(part) == 4)
        parts = [year.zfill(4), str(months[0]), day]
    if len(parts[0]) == 4:  # a leading year is unambiguous, so this date is valid beside dates in any order
        layouts = dict.fromkeys(DATE_ORDERS, "ymd")
    elif order:
        layouts = {order: order}
    else:
        layouts = {"dmy": "dmy"} if "." in text else {"dmy": "dmy", "mdy": "mdy"}
    dates = {}
    for option, layout in layouts.items():
        value = dict(zip(layout, map(int, parts), strict=True))
        if value["y"] < 100:
            value["y"] += 2000 if value["y"] < 70 else 1900
        if 1900 <= value["y"] <= 2200:
            with suppress(ValueError, OverflowError):
                dates[option] = date(value["y"], value["m"], value["d"])
    return dates

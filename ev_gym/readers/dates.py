"""Dates and times of day, as people and spreadsheets spell them."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone

from ev_gym.readers.cells import Table
from ev_gym.readers.files import quote

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "jan|jän feb|fév mar|mär|mrz apr|avr may|mai jun|juin jul|juil aug|aoû sep oct|okt nov dec|dez|déc"
_CLOCK = re.compile(
    r"(?:^|[\s,t_]+)(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?(?:\.?m\.?)?\s*(?:uhr)?"
    r"\s*(z|utc|gmt)?(?:([+-]\d\d):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?(z)?)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s")
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)


def parse_timestamps(table: Table, cells: Sequence[str], order: str | None, notes: list[str]) -> list[datetime]:
    """A moment for each row's cell. Whether day or month comes first is taken from `order`, or proved by the dates."""
    split = [_split(cell) for cell in cells]
    first_row: dict[str, int] = {}
    for row, (day, _, _) in enumerate(split):
        first_row.setdefault(day, row)
    readings = {day: _readings(day, order) for day in first_row}
    possible = set(DATE_ORDERS)
    for day, row in first_row.items():
        possible &= set(readings[day])
        if not possible:
            cure = "Write it as 2024-03-31 08:00" + (", or correct date_order." if order else ".")
            raise table.fault(row, f"{quote(cells[row])} is not a date and time, or is spelled unlike the rest. {cure}")
    chosen = min(possible)
    for day, row in first_row.items():
        if len(dates := sorted({readings[day][option] for option in possible})) > 1:
            doubt = f"{quote(cells[row])} could be on {dates[0]} or {dates[1]}"
            if len(first_row) > 1:
                raise table.fault(row, f'{doubt}. Set date_order = "dmy" or "mdy" under [traffic].')
            notes.append(f"{doubt}. With one date, that changes only its label; date_order settles it.")
    return [datetime.combine(readings[day][chosen], datetime.min.time(), zone) + clock for day, clock, zone in split]


def _split(cell: str) -> tuple[str, timedelta, timezone | None]:
    """The text of the date, the time of day, and the offset from UTC. The text is no date if the rest is wrong."""
    text = " ".join(cell[:100].casefold().split())
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds, zulu = compact.groups("")
        text = f"{year}-{month}-{day} {hours or 0}:{minutes or '00'}:{seconds or '00'}{zulu}"
    elif re.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}", text):  # seconds or milliseconds since 1970
        seconds_since = float(text) / (1000 if float(text) > 1e11 or len(text.partition(".")[0]) == 13 else 1)
        text = f"{datetime.fromtimestamp(seconds_since, UTC):%Y-%m-%d %H:%M:%S}z"
    elif re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        text = f"{_EXCEL_DAY_ZERO + timedelta(minutes=round(float(text.replace(',', '.')) * 1440)):%Y-%m-%d %H:%M}"
    clock = _CLOCK.search(text)
    if not clock:
        return text, timedelta(), None
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    offset = timedelta(hours=abs(int(clock[6] or 0)), minutes=int(clock[7] or 0))
    if hour * 60 + minute > 1440 or minute > 59 or second >= 61 or offset.days or (clock[4] and hour > 12):
        return "", timedelta(), None
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "p" else 0)
    zone = timezone(-offset if (clock[6] or "")[:1] == "-" else offset) if clock[5] or clock[6] else None
    return text[: clock.start()], timedelta(hours=hour, minutes=minute, seconds=second), zone


def _readings(text: str, order: str | None) -> dict[str, date]:
    """The date that `text` is under each order of day, month and year that makes it one."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[a-zà-ÿ]+", text)
    if len(parts) != 3:
        return {}
    if named := [part for part in parts if not part.isdecimal()]:
        months = [n for n, names in enumerate(_MONTHS.split(), 1) if re.match(names, named[0])]
        if len(named) > 1 or not months:
            return {}
        day, year = sorted((part for part in parts if part.isdecimal()), key=lambda part: len(part) == 4)
        parts = [year.zfill(4), str(months[0]), day]
    if len(parts[0]) == 4:  # the spelling settles it, so it stands beside dates in any order
        layouts = dict.fromkeys(DATE_ORDERS, "ymd")
    else:
        layouts = {option: option for option in ([order] if order else ["dmy"] if "." in text else ["dmy", "mdy"])}
    result = {}
    for option, layout in layouts.items():
        value = dict(zip(layout, map(int, parts), strict=True))
        year_number = value["y"] + (2000 if value["y"] < 70 else 1900 if value["y"] < 100 else 0)
        try:
            if 1900 <= year_number <= 2200:
                result[option] = date(year_number, value["m"], value["d"])
        except (ValueError, OverflowError):
            continue
    return result

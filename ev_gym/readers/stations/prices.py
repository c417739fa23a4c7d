"""The prices and fees in a table of stations. A cell is read only if all of it is understood."""

import re
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

from ev_gym.errors import ScenarioError
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import counted, quote
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.numerals import parse_flag
from ev_gym.readers.stations.listing import UNKNOWN
from ev_gym.readers.stations.meanings import CENTS, CURRENCIES, FEE, PRICE
from ev_gym.world.prices import MAX_MONEY, parse_prices

_FREE = re.compile(
    r"free( of charge| to use)?|no (charge|cost|fee)|gratis|gratuit[eo]?|kosten(los|frei)|무료|免费|無料"
)
_MONEY = rf"(?:[a-z]{{0,2}}\$|[€£¥₩₹₽₺¢]|{CURRENCIES}|{CENTS})\.?"
_PER = {PRICE: "kwh", FEE: "session|stop|charge|use|start|(?:lade)?vorgang|ladung"}
_AMOUNT = {
    meaning: re.compile(
        rf"({_MONEY})? ?([\d.,](?:[\d.,' ]*\d)?(?:e-?\d+)?) ?({_MONEY})? ?((?:/|per|pro|par|por|je) ?(?:{per}))?"
    )
    for meaning, per in _PER.items()
}
_TIME = re.compile(r"(?:^|[\s;|]+|,\s*)(\d{1,2}:\d\d)\s*=\s*")
_WANTED = {
    PRICE: 'a number of at least 0, or times and prices such as "00:00=0.28 16:00=0.43"',
    FEE: "a number of at least 0",
}


def read_prices(columns: Columns, rows: Sequence[int], notes: list[str], *, strict: bool) -> dict[int, dict[str, Any]]:
    """The `price_per_kwh` and the `fee` of each of `rows`, as far as it states them.

    A cell that cannot be read is an error if `strict`, and else it states nothing.
    """
    stated: dict[int, dict[str, Any]] = {row: {} for row in rows}
    for meaning in (PRICE, FEE):
        may_be_flags = not strict and not any(stated.values())
        at = columns.find(meaning, lambda at: _holds(columns, meaning, at, strict, may_be_flags))  # noqa: B023
        if at is not None:
            for row, value in _read_column(columns, meaning, at, rows, notes, strict).items():
                stated[row][meaning.name] = value
    return stated


def unread_prices_note(columns: Columns) -> list[str]:
    """For a list whose prices were not asked for, if it has any."""
    found = [at for meaning in (PRICE, FEE) for at in columns.options(meaning) if _holds(columns, meaning, at)]
    names = " and ".join(quote(columns.table.header[at]) for at in found)
    cure = "add a [cost] table to the scenario file, or pass prices=True to read_stations"
    return [f"To use the prices in {names}, {cure}."] if found else []


def _parts(meaning: Meaning, cell: str) -> list[tuple[str, str, str]] | None:
    """The time, if any, the numeral and the currency of each amount in a cell. None if it holds anything else."""
    text = " ".join(normalize("NFKC", cell).casefold().removeprefix("'").split())
    before, *timed = _TIME.split(text.rstrip(";")) if meaning is PRICE else [text]
    parts = []
    for time, amount in zip(timed[::2], timed[1::2], strict=True) if timed and not before else [("", text)]:
        if _FREE.fullmatch(amount):
            parts.append((time, "0", ""))
        elif match := _AMOUNT[meaning].fullmatch(amount):
            parts.append((time, match[2], (match[3] or match[1] or "").rstrip(".")))
        else:
            return None
    return parts


def _holds(columns: Columns, meaning: Meaning, at: int, strict: bool = False, may_be_flags: bool = True) -> bool:
    """A `price` may as well be free text, and a `fee` may say whether there is one, as OpenStreetMap's does."""
    table = columns.table
    cells = [cell for cell in table.text(at) if cell.casefold() not in UNKNOWN]
    unread = {cell for cell in set(cells) if _parts(meaning, cell) is None}
    if meaning is PRICE and "kwh" not in table.keys[at]:
        return bool(cells) and not unread
    if meaning is FEE and any(map(parse_flag, unread)):
        return False
    if table.keys[at] == "fee" and may_be_flags and set(cells) <= {"0", "1"}:
        return False
    return strict or 2 * sum(cell in unread for cell in cells) < len(cells)


def _read_column(
    columns: Columns, meaning: Meaning, at: int, rows: Sequence[int], notes: list[str], strict: bool
) -> dict[int, Any]:
    table, header = columns.table, columns.table.header[at]
    cells = table.text(at)
    parts = {cell: _parts(meaning, cell) or [] for cell in {cells[row] for row in rows}}
    numbers = _numbers(columns, at, [[part[1] for part in parts.get(cell, [])] for cell in cells])
    in_cents = "¢" in header or columns.unit_of(meaning, at) == "cents"
    values: dict[int, Any] = {}
    faults = {}
    for row in rows:
        cell = cells[row]
        if cell.casefold() in UNKNOWN:
            continue
        amounts = [(time, _in_whole_units(numbers[numeral], sign, in_cents)) for time, numeral, sign in parts[cell]]
        try:
            if meaning is FEE and parse_flag(cell) is False:
                values[row] = 0.0
            elif not amounts or not all(amount <= MAX_MONEY for _, amount in amounts):
                raise ScenarioError(f"{header} must be {_WANTED[meaning]}, not {quote(cell)}.")
            elif amounts[0][0]:
                values[row] = parse_prices(" ".join(f"{time}={amount!r}" for time, amount in amounts))
            else:
                values[row] = amounts[0][1]
        except ScenarioError as error:
            if strict:
                raise table.fault(row, str(error)) from None
            faults[row] = error

    if meaning is PRICE and "kwh" not in table.keys[at] and not columns.is_given(PRICE):
        notes.append(f"Assumed that {quote(header)} is the price of a kWh. If it is not, list it in ignore_columns.")
    signs = {sign for each in parts.values() for *_, sign in each if sign and not _is_cents(sign)}
    if len(signs) > 1:
        notes.append(f"{quote(header)} is in {' and '.join(sorted(signs))}. All are taken as one currency.")
    for row, fault in list(faults.items())[:1]:
        notes.append(
            f"Passed over {counted(len(faults), 'bad cell')}, first on {table.place} {table.lines[row]}: {fault}"
        )
    if meaning is PRICE and (blank := len(rows) - len(values)):
        notes.append(
            f"There is no price for {counted(blank, 'entry', 'entries')}. Those are free, unless [stations] sets "
            "a price_per_kwh."
        )
    return values


def _numbers(columns: Columns, at: int, by_row: list[list[str]]) -> dict[str, float]:
    """Each numeral's number. The column as a whole settles its decimal mark."""
    rows = [row for row, numerals in enumerate(by_row) for _ in numerals]
    flat = [numeral for numerals in by_row for numeral in numerals]
    return dict(zip(flat, columns.table.only(rows).loose_numbers(at, flat).tolist(), strict=True))


def _is_cents(sign: str) -> bool:
    return re.fullmatch(f"¢|{CENTS}", sign) is not None


def _in_whole_units(amount: float, sign: str, in_cents: bool) -> float:
    return round(amount / 100, 12) if _is_cents(sign) or (in_cents and not sign) else amount

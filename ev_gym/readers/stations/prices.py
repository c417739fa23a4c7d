"""Reading the prices and fees in a table of stations. A cell is read only if all of it is understood."""

import re
from collections.abc import Sequence
from functools import partial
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
    """Return a dict for each of `rows` with its `price_per_kwh` and its `fee`, as far as the row states them.

    If `strict`, a cell that cannot be read raises `ScenarioError`. Otherwise it is passed over, with a note.
    """
    stated: dict[int, dict[str, Any]] = {row: {} for row in rows}
    for meaning in (PRICE, FEE):
        may_be_flags = not strict and not any(stated.values())
        holds_money = partial(_holds_money, columns, meaning, strict=strict, may_be_flags=may_be_flags)
        column = columns.find(meaning, holds_money)
        if column is not None:
            for row, value in _read_column(columns, meaning, column, rows, notes, strict).items():
                stated[row][meaning.name] = value
    return stated


def unread_prices_note(columns: Columns) -> list[str]:
    """Return a note on how to use a list's columns of prices, which were not asked for, or [] if it has none."""
    found: list[int] = []
    for meaning in (PRICE, FEE):
        found += [column for column in columns.options(meaning) if _holds_money(columns, meaning, column)]
    names = " and ".join(quote(columns.table.header[column]) for column in found)
    cure = "add a [cost] table to the scenario file, or pass prices=True to read_stations"
    return [f"To use the prices in {names}, {cure}."] if found else []


def _split_amounts(meaning: Meaning, cell: str) -> list[tuple[str, str, str]] | None:
    """Split a price or fee cell into a (time, numeral, currency) for each amount, or None if it holds anything else.

    The time and the currency are "" where not given. Only a price may have times, as in `00:00=0.28 16:00=0.43`.
    """
    text = " ".join(normalize("NFKC", cell).casefold().removeprefix("'").split())
    before, *timed = _TIME.split(text.rstrip(";")) if meaning is PRICE else [text]
    amounts = zip(timed[::2], timed[1::2], strict=True) if timed and not before else [("", text)]
    parts = []
    for time, amount in amounts:
        if _FREE.fullmatch(amount):
            parts.append((time, "0", ""))
        elif match := _AMOUNT[meaning].fullmatch(amount):
            parts.append((time, match[2], (match[3] or match[1] or "").rstrip(".")))
        else:
            return None
    return parts


def _holds_money(
    columns: Columns, meaning: Meaning, column: int, strict: bool = False, may_be_flags: bool = True
) -> bool:
    """Return whether the cells of a column named like a price or a fee really hold amounts of money.

    A `price` may as well be free text, and a `fee` may say whether there is one, as OpenStreetMap's does. So a price
    whose header lacks kWh must have filled cells that can all be read, and a fee must have no word for yes. A fee, or a
    price per kWh, must have more than half of its filled cells readable.

    Args:
        columns: The table.
        meaning: `PRICE` or `FEE`.
        column: The column's index.
        strict: Whether to accept a fee, or a price per kWh, even if half its cells or more cannot be read.
        may_be_flags: Whether a `fee` of only 0 and 1 means no and yes.
    """
    table = columns.table
    cells = [cell for cell in table.text(column) if cell.casefold() not in UNKNOWN]
    unread = {cell for cell in set(cells) if _split_amounts(meaning, cell) is None}
    if meaning is PRICE and "kwh" not in table.keys[column]:
        return bool(cells) and not unread
    if meaning is FEE and any(map(parse_flag, unread)):
        return False
    if table.keys[column] == "fee" and may_be_flags and set(cells) <= {"0", "1"}:
        return False
    return strict or 2 * sum(cell in unread for cell in cells) < len(cells)


def _read_column(
    columns: Columns, meaning: Meaning, column: int, rows: Sequence[int], notes: list[str], strict: bool
) -> dict[int, Any]:
    """Parse a column of prices or fees into a value for each of `rows` that states one, and note what is in doubt.

    A value is an amount in whole currency units, or prices by the time of day. A bad cell raises if `strict`.
    """
    table, header = columns.table, columns.table.header[column]
    cells = table.text(column)
    parts = {cell: _split_amounts(meaning, cell) or [] for cell in {cells[row] for row in rows}}
    numerals_by_row = [[numeral for _, numeral, _ in parts.get(cell, [])] for cell in cells]
    numbers = _parse_numerals(columns, column, numerals_by_row)
    in_cents = "¢" in header or columns.unit_of(meaning, column) == "cents"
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
            elif amounts[0][0]:  # it has a time of day
                values[row] = parse_prices(" ".join(f"{time}={amount!r}" for time, amount in amounts))
            else:
                values[row] = amounts[0][1]
        except ScenarioError as error:
            if strict:
                raise table.fault(row, str(error)) from None
            faults[row] = error

    if meaning is PRICE and "kwh" not in table.keys[column] and not columns.is_given(PRICE):
        notes.append(f"Assumed that {quote(header)} is the price of a kWh. If it is not, list it in ignore_columns.")
    signs = {sign for each in parts.values() for *_, sign in each if sign and not _is_cents(sign)}
    if len(signs) > 1:
        notes.append(f"{quote(header)} is in {' and '.join(sorted(signs))}. All are taken as one currency.")
    if faults:
        row, fault = next(iter(faults.items()))
        bad_cells = counted(len(faults), "bad cell")
        notes.append(f"Passed over {bad_cells}, first on {table.place} {table.lines[row]}: {fault}")
    if meaning is PRICE and len(values) < len(rows):
        unpriced = counted(len(rows) - len(values), "entry", "entries")
        notes.append(f"There is no price for {unpriced}. Those are free, unless [stations] sets a price_per_kwh.")
    return values


def _parse_numerals(columns: Columns, column: int, by_row: list[list[str]]) -> dict[str, float]:
    """Map each numeral in a column's rows to its value. The column as a whole settles the decimal mark."""
    rows = [row for row, numerals in enumerate(by_row) for _ in numerals]
    flat = [numeral for numerals in by_row for numeral in numerals]
    return dict(zip(flat, columns.table.only(rows).loose_numbers(column, flat).tolist(), strict=True))


def _is_cents(sign: str) -> bool:
    """Return whether a currency sign or word, such as `ct` or `p`, stands for hundredths."""
    return re.fullmatch(f"¢|{CENTS}", sign) is not None


def _in_whole_units(amount: float, sign: str, in_cents: bool) -> float:
    """Convert an amount from cents if its `sign` says cents, or it has no sign and its column is `in_cents`."""
    return round(amount / 100, 12) if _is_cents(sign) or (in_cents and not sign) else amount

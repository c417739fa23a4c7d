"""Reading powers and counts from a station list's cells, for every kind of list.

A `Source` is handed a `Listing`, which parses the cells as people type them, and gives an `Offer` for each site.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import quote
from ev_gym.readers.numerals import MISSING, parse_number
from ev_gym.readers.sites import MAX_PLUGS

MOST_KW = 2000.0
"""No plug for a car gives more, and none gives less in watts. A larger figure is read as watts."""

UNKNOWN = MISSING | {"unknown", "(unknown)", "unbekannt", "inconnu", "desconocido", "?", "tbd"}

_NUMBER = r"\d+(?:[.,]\d+)?"
_STATED = re.compile(
    rf"(?<![\w.,-])(?:(\d{{1,3}})\s*[x\xd7]\s*)?((?:{_NUMBER}\s*[+/;|-]\s*){{0,8}}{_NUMBER})\s*(kw|kva|mw|w)(h?)(?![a-z])"
)
_BARE_LIST = re.compile(rf"(?:{_NUMBER}\s*(?:[+/;|-]|,\s)\s*)*{_NUMBER}[\s;]*")
_KW_PER = {"kw": 1.0, "kva": 1.0, "mw": 1000.0, "w": 0.001}


class Group(NamedTuple):
    """A number of plugs that have the same power."""

    power_kw: float
    plugs: float


def groups_in(cell: str) -> list[Group]:
    """Parse each power that a cell states with its unit, as in `3,7kW`, `22/50 kW` or `1x43 kW, 2x11 kW (32 A)`.

    A group's `plugs` is NaN unless the cell states it. Of a list such as `22/50 kW`, the highest power is taken.
    """
    text = re.sub(r"(over|under|[<>])\s*[\d.,]+", "", cell[:200].casefold())  # the bound of a class is no power
    text = re.sub(r"(?<=[1-9])(0{0,2})[., ](?=\d{3}\s*k?w)", r"\1", text)  # drop thousands separators
    found = _STATED.findall(text)  # each is (count, numbers, unit, "h" or "")
    powers = [part for part in found if part[3] != "h"] or found  # `22 kWh` alone is a slip for kW
    return [Group(_highest(numbers) * _KW_PER[unit], float(count or "nan")) for count, numbers, unit, _ in powers]


def power_in(cell: str) -> float:
    """Return the highest kW in a cell, which may be a bare list such as `50; 50`. `Level 2` or `400 V` gives NaN."""
    if groups := groups_in(cell):
        return max(group.power_kw for group in groups)
    return _highest(cell) if len(cell) < 200 and _BARE_LIST.fullmatch(cell) else math.nan


def count_in(cell: str) -> float:
    """Parse a cell that holds a number, or a sum such as `4+2`. Anything else gives NaN."""
    if not re.fullmatch(r"\d{1,9}([.,]\d+)?(\s*\+\s*\d{1,4}){0,20}", cell):
        return math.nan
    return sum(float(part.replace(",", ".")) for part in cell.split("+"))


def _highest(numbers: str) -> float:
    """Return the largest number in a text such as `22/50`. A comma counts as a decimal mark."""
    return max(float(number.replace(",", ".")) for number in re.findall(_NUMBER, numbers))


class Offer(NamedTuple):
    """The charging power and plugs that one site offers a car, or the reason that it offers none.

    Attributes:
        rows: The rows of the table that the site was read from.
        power_kw: What one plug gives.
        plugs: How many cars can charge at once.
        assumed: Phrases for the notes, each saying what was assumed about the site.
        dropped: Why the site is left out, or "" to keep it.
    """

    rows: Sequence[int]
    power_kw: float
    plugs: float
    assumed: Sequence[str] = ()
    dropped: str = ""


@dataclass
class Listing:
    """A table of stations while it is being read, with the faults and assumptions found so far.

    A cell that cannot be read is recorded in `faults`, so one slip among thousands costs its row, and not the file.

    Attributes:
        columns: The table, with its columns by meaning.
        power_kw: The power that the user would assume where nothing else tells it.
        plugs: The number of plugs that the user would assume, likewise.
        rows: The rows that a car can use and that have a position.
        positions: The (longitude, latitude) of every row.
        faults: An error message for each row with a cell that cannot be read.
        assumed: For some rows, what was assumed in reading a cell.
        notes: What was assumed about whole columns.
    """

    columns: Columns
    power_kw: float | None = None
    plugs: int | None = None
    rows: list[int] = field(default_factory=list)
    positions: Sequence[tuple[float, float]] = ()
    faults: dict[int, str] = field(default_factory=dict)
    assumed: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def rows_by_site(self, ids: Sequence[object]) -> list[list[int]]:
        """Group the usable rows that have the same id and position. A row whose id is empty is a group of its own."""
        sites: dict[object, list[int]] = {}
        for row in self.rows:
            site = (ids[row], self.positions[row]) if ids[row] else row
            sites.setdefault(site, []).append(row)
        return list(sites.values())

    def is_numeric(self, column: int, parse: Callable[[str], float] = count_in) -> bool:
        """Return whether at least half of a column's filled cells are plain numbers or can be read by `parse`.

        A header alone does not tell: a column named `connectors` may as well hold their kinds. Words such as `unknown`
        count as empty, and a column with no filled cell gives True.
        """
        cells = Counter(cell for cell in self.columns.table.text(column) if cell.casefold() not in UNKNOWN)
        read = (count for cell, count in cells.items() if parse(cell) >= 0 or parse_number(cell, ".") >= 0)
        return 2 * sum(read) >= cells.total()

    def powers(self, column: int | None, unit: str | None = None, *, strict: bool = True, plug: bool = True) -> Array:
        """Read a column of powers in kW, with NaN where unknown.

        A cell may state its unit, or list several powers, of which the highest is taken.

        Args:
            column: The column's index, or None for all NaN.
            unit: "W" if the cells that state no unit are in watts.
            strict: Whether a cell that cannot be read is a fault of its row, as well as NaN.
            plug: Whether these are powers of single plugs, so that a figure too high for kW is read as watts.
        """
        kw = self._numbers(column, power_in, strict, "a power in kW", lambda values: (values >= 0) & (values < 1e9))
        if column is not None and unit == "W":
            kw = np.where(["w" in cell.casefold() for cell in self.columns.table.text(column)], kw, kw / 1000)
        if not plug or unit == "W":
            return kw
        stated = kw[kw > 0]
        mostly_watts = len(stated) > 0 and np.median(stated) > MOST_KW
        in_watts = kw > (MOST_KW / 2 if mostly_watts else MOST_KW)
        self.assumed |= dict.fromkeys(np.flatnonzero(in_watts).tolist(), "watts where a power is too high for kW")
        return np.where(in_watts, kw / 1000, kw)

    def counts(self, column: int | None, *, strict: bool = True) -> Array:
        """Read a column of whole numbers, or of sums such as `4+2`, with NaN where unknown.

        If `strict`, a cell that cannot be read is also a fault of its row. A `column` of None gives all NaN.
        """

        def is_whole(values: Array) -> Array:
            return (values >= 0) & (values <= MAX_PLUGS) & (np.floor(values) == values)

        return self._numbers(column, count_in, strict, f"a whole number up to {MAX_PLUGS:,}", is_whole)

    def _numbers(
        self,
        column: int | None,
        parse: Callable[[str], float],
        strict: bool,
        wanted: str,
        is_valid: Callable[[Array], Array],
    ) -> Array:
        """Read a column as numbers, with NaN for each cell that is empty or not valid, and mark the column as read.

        Args:
            column: The column's index, or None for all NaN.
            parse: Reads a cell that is not a plain number.
            strict: Whether to record a fault for each filled cell that is not valid, except a word such as "unknown".
            wanted: What a cell must be, in the words of the fault's message.
            is_valid: Says which of an array of values are allowed.
        """
        table = self.columns.table
        if column is None:
            return table.numbers(None)
        cells = table.text(self.columns.take(column))
        values = table.loose_numbers(column, cells)
        parsed = {"": math.nan}
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if cells[row] not in parsed:
                parsed[cells[row]] = parse(cells[row])
            values[row] = parsed[cells[row]]
        for row in np.flatnonzero(~(is_valid(values) & np.isfinite(values))).tolist():
            values[row] = math.nan
            if strict and cells[row] and cells[row].casefold() not in UNKNOWN:
                self.faults.setdefault(row, f"{table.header[column]} must be {wanted}, not {quote(cells[row])}.")
        return values


class Source(NamedTuple):
    """A kind of station list, and how to read its plugs. Position, name, status and access are read alike in all.

    Attributes:
        title: What the notes call this kind of list.
        recognises: Says whether a table is of this kind.
        offers: Gives an `Offer` for each site among the usable rows.
    """

    title: str
    recognises: Callable[[Columns], bool]
    offers: Callable[[Listing], Iterable[Offer]]


def first_stated(columns: Iterable[Array], row: int) -> float:
    """Return the first value above 0 that any of `columns` has in a row, or 0 if none has one."""
    return next((values[row] for values in columns if values[row] > 0), 0.0)

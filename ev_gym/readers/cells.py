"""A table's cells, read as people type them. Every CSV, sheet and JSON list becomes one of these."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import Reading, quote
from ev_gym.readers.numerals import MISSING, AmbiguousNumber, decimal_mark, parse_flag, parse_number

_REMARKS = re.compile(r"(name|street|label|notes?|comments?|remarks?|description|geometry|index|unnamed\d*)?")


def key(name: str) -> str:
    """A column's name without case, accents, spaces or punctuation: `Length (km)` and `length_km` are the same."""
    return re.sub(r"[\W_]+", "", normalize("NFKD", name).casefold())


@dataclass(frozen=True)
class Table:
    """A table's cells as text, with the line that each row came from. Columns are asked for by name or position."""

    path: Path
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    separator: str
    reading: Reading
    place: str = "line"  # what `lines` count
    entries: Sequence[Any] = ()  # of JSON: each row as it was parsed
    crs: str | None = None  # the projection that the file states

    def where(self, row: int | None = None) -> str:
        """The file and line of a row, or of the header."""
        line = self.header_line if row is None else self.lines[row]
        return f"{self.path}, {self.place} {line}" if line else str(self.path)

    def fault(self, row: int | None, message: str) -> ScenarioError:
        """An error at a row, or at the header."""
        return ScenarioError(f"{self.where(row)}: {message}")

    def only(self, rows: Sequence[int]) -> "Table":
        """The table with just these rows."""
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that the table has."""
        for name in map(key, names):
            if found := [at for at, own in enumerate(self.keys) if own == name and not self.is_set_aside(at)]:
                return self.one_of(found)
        return None

    def one_of(self, columns: Sequence[int]) -> int:
        """The first of some columns with one name, if they agree."""
        first, *others = columns
        if any(self.text(other) != self.text(first) for other in others):
            raise self.fault(None, f"two columns are named {self.header[first]!r}. Keep one.")
        return first

    def need(self, *names: str) -> int:
        """As `find`, for a column that must be there."""
        column = self.find(*names)
        if column is None:
            raise self.fault(None, f"there is no column {names[0]!r} among {quote(self.header)}. Add or rename it.")
        return column

    def is_set_aside(self, column: int) -> bool:
        """Whether the user listed a column in `ignore_columns`."""
        return self.keys[column] in self._set_aside

    def ignores(self, column: int) -> bool:
        """Whether a column is a remark, a saved index, or set aside."""
        return bool(_REMARKS.fullmatch(self.keys[column])) or self.is_set_aside(column)

    def text(self, column: int | None, *, required: bool = False) -> list[str]:
        """A column as typed. An absent one is all empty."""
        cells = [""] * len(self.rows) if column is None else [row[column] for row in self.rows]
        if required and column is not None and "" in cells:
            raise self.fault(cells.index(""), f"{self.header[column]} is empty. Fill it in, or delete the row.")
        return cells

    def numbers(self, column: int | None, low: float = 0.0, high: float = 1e9, *, required: bool = False) -> Array:
        """A column of numbers from `low` to `high`, with NaN for a cell or column that is left out."""
        if column is None:
            return np.full(len(self.rows), np.nan)
        cells = self.text(column, required=required)
        values = self.loose_numbers(column, cells)
        for row in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
            if required or cells[row].casefold() not in MISSING:
                wanted = f"a number from {low:g} to {high:g}"
                raise self.fault(row, f"{self.header[column]} must be {wanted}, not {quote(cells[row])}.")
        return values

    def loose_numbers(self, column: int, cells: Sequence[str]) -> Array:
        """The numbers in `cells`, which are a column's or parts of them; NaN for anything else."""
        joined = "\n".join(cells)
        mark = self.reading.decimal or decimal_mark(joined) or self._decimal_mark
        if mark == "." and not re.search(r"[^0-9.\n]", joined):
            try:
                return np.array([float(cell or "nan") for cell in cells])
            except ValueError:
                pass
        parsed = {}
        for cell in dict.fromkeys(cells):
            try:
                parsed[cell] = parse_number(cell, mark, self.separator)
            except AmbiguousNumber as error:
                raise self.fault(cells.index(cell), f"in {self.header[column]}, {error}") from None
        return np.array([parsed[cell] for cell in cells], np.float64)

    def flags(self, column: int | None) -> Array:
        """A column of true and false. An empty cell is false."""
        cells = self.text(column)
        flags = [parse_flag(cell) for cell in cells]
        if column is not None and None in flags:
            row = flags.index(None)
            raise self.fault(row, f"{self.header[column]} must be true or false, not {quote(cells[row])}.")
        return np.array(flags, bool)

    def distinct(self, values: Sequence[object], what: str, cure: str) -> None:
        """Refuse a value that two rows share."""
        first: dict[object, int] = {}
        for row, value in enumerate(values):
            if value != "" and first.setdefault(value, row) != row:
                raise self.fault(
                    row, f"{what} {quote(value)} is also on {self.place} {self.lines[first[value]]}. {cure}"
                )

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.header]

    @cached_property
    def _set_aside(self) -> set[str]:
        return set(map(key, self.reading.ignore_columns))

    @cached_property
    def _decimal_mark(self) -> str | None:
        return "." if self.entries else decimal_mark("\n".join(chain.from_iterable(self.rows[:2000])))

"""`Table`: the text cells of a CSV, a sheet or a JSON list, with methods that parse a column."""

import re
from collections.abc import Sequence
from contextlib import suppress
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

_FREE_TEXT_HEADERS = re.compile(r"(name|street|label|notes?|comments?|remarks?|description|geometry|index|unnamed\d*)?")


def key(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation, so that `Length (km)` equals `length_km`."""
    return re.sub(r"[\W_]+", "", normalize("NFKD", name).casefold())


@dataclass(frozen=True)
class Table:
    """A table of text cells that remembers where in its file each row came from.

    Rows and columns are given by position, counted from 0. `find` and `need` turn a column's name into its position.

    Attributes:
        path: The file that was read.
        header: The column names, as the file spells them.
        header_line: The header's line number, counted from 1. It is 0 for JSON, which has no header.
        rows: The cells of each row below the header.
        lines: Each row's number in the file, for error messages.
        separator: The character between cells. It is "," for a sheet or JSON.
        reading: The user's options for this file, and the list that notes are appended to.
        place: The word for what `lines` counts: "line" in a CSV, "row" in a sheet, or "entry" in JSON.
        entries: For JSON, each row as it was parsed. Otherwise empty.
        crs: The coordinate reference system that the file states, if any.
    """

    path: Path
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    separator: str
    reading: Reading
    place: str = "line"
    entries: Sequence[Any] = ()
    crs: str | None = None

    def where(self, row: int | None = None) -> str:
        """Return a row's location for a message, such as "roads.csv, line 7".

        Args:
            row: The row's position, or None for the header.
        """
        line = self.header_line if row is None else self.lines[row]
        return f"{self.path}, {self.place} {line}" if line else str(self.path)

    def fault(self, row: int | None, message: str) -> ScenarioError:
        """Return, without raising it, a `ScenarioError` whose message starts with a row's location.

        Args:
            row: The position of the row at fault, or None for the header.
            message: What is wrong, and how to correct it.
        """
        return ScenarioError(f"{self.where(row)}: {message}")

    def only(self, rows: Sequence[int]) -> "Table":
        """Return a copy of the table that has only the given rows. `entries` is not filtered.

        Args:
            rows: The positions of the rows to keep, in their new order.
        """
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def find(self, *names: str) -> int | None:
        """Return the position of the first of the named columns that the table has, or None if it has none.

        Args:
            *names: Column names, best first. They are compared by `key`. Columns in `ignore_columns` never match.

        Raises:
            ScenarioError: Two columns have that name, and their cells differ.
        """
        for name in map(key, names):
            found = [at for at, own in enumerate(self.keys) if own == name and not self.is_set_aside(at)]
            if found:
                return self.one_of(found)
        return None

    def one_of(self, columns: Sequence[int]) -> int:
        """Return the first of several columns that have the same name, after checking that their cells are equal.

        Args:
            columns: The columns' positions.

        Raises:
            ScenarioError: The columns' cells differ.
        """
        first, *others = columns
        if any(self.text(other) != self.text(first) for other in others):
            raise self.fault(None, f"two columns are named {self.header[first]!r}. Keep one.")
        return first

    def need(self, *names: str) -> int:
        """Return the position of a required column.

        Args:
            *names: Names for the column, best first, as for `find`.

        Raises:
            ScenarioError: The table has no such column, or has two whose cells differ.
        """
        column = self.find(*names)
        if column is None:
            raise self.fault(None, f"there is no column {names[0]!r} among {quote(self.header)}. Add or rename it.")
        return column

    def is_set_aside(self, column: int) -> bool:
        """Return whether the user listed a column in `ignore_columns`.

        Args:
            column: The column's position.
        """
        return self.keys[column] in self._ignored_keys

    def ignores(self, column: int) -> bool:
        """Return whether a column may safely go unread: it is free text, a geometry, an index or in `ignore_columns`.

        Args:
            column: The column's position.
        """
        return bool(_FREE_TEXT_HEADERS.fullmatch(self.keys[column])) or self.is_set_aside(column)

    def text(self, column: int | None, *, required: bool = False) -> list[str]:
        """Return a column's cells as text, one for each row.

        Args:
            column: The column's position. None stands for an absent column, whose cells are all empty.
            required: Whether to refuse an empty cell. An absent column is not refused.

        Raises:
            ScenarioError: A required cell is empty.
        """
        cells = [""] * len(self.rows) if column is None else [row[column] for row in self.rows]
        if required and column is not None and "" in cells:
            raise self.fault(cells.index(""), f"{self.header[column]} is empty. Fill it in, or delete the row.")
        return cells

    def numbers(self, column: int | None, low: float = 0.0, high: float = 1e9, *, required: bool = False) -> Array:
        """Parse a column as numbers, and check their range.

        Args:
            column: The column's position. None stands for an absent column, which is all NaN.
            low: The lowest value allowed.
            high: The highest value allowed.
            required: Whether to refuse a cell with no value. An absent column is not refused.

        Returns:
            A float for each row, with NaN where the cell is empty or holds a word such as "n/a".

        Raises:
            ScenarioError: A cell is not a number in the range, or its decimal mark is ambiguous.
        """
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
        """Parse cells as numbers, with no range check and with NaN for any cell that is not a number.

        The decimal mark is the user's, or else the one that these cells prove, or else the one that the table proves.

        Args:
            column: The position of the column, which is named in an error.
            cells: A text for each row: the column's cell, or a part of it.

        Returns:
            A float for each cell.

        Raises:
            ScenarioError: A cell such as 1,234 could be read in two ways.
        """
        joined = "\n".join(cells)
        mark = self.reading.decimal or decimal_mark(joined) or self._decimal_mark
        if mark == "." and not re.search(r"[^0-9.\n]", joined):  # the fast path, for plain numbers
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells])
        parsed = {}
        for cell in dict.fromkeys(cells):
            try:
                parsed[cell] = parse_number(cell, mark, self.separator)
            except AmbiguousNumber as error:
                raise self.fault(cells.index(cell), f"in {self.header[column]}, {error}") from None
        return np.array([parsed[cell] for cell in cells], np.float64)

    def flags(self, column: int | None) -> Array:
        """Parse a column of words for true and false.

        Args:
            column: The column's position. None stands for an absent column, which is all false.

        Returns:
            A boolean for each row. An empty cell is false.

        Raises:
            ScenarioError: A cell is neither true nor false.
        """
        cells = self.text(column)
        flags = [parse_flag(cell) for cell in cells]
        if column is not None and None in flags:
            row = flags.index(None)
            raise self.fault(row, f"{self.header[column]} must be true or false, not {quote(cells[row])}.")
        return np.array(flags, bool)

    def distinct(self, values: Sequence[object], what: str, cure: str) -> None:
        """Check that no two rows have the same value. Empty strings may repeat.

        Args:
            values: A value for each row.
            what: What the error calls a value, such as "the id".
            cure: The sentence that ends the error, and says how to correct the file.

        Raises:
            ScenarioError: A value is repeated.
        """
        first_row: dict[object, int] = {}
        for row, value in enumerate(values):
            if value != "" and first_row.setdefault(value, row) != row:
                earlier_line = self.lines[first_row[value]]
                raise self.fault(row, f"{what} {quote(value)} is also on {self.place} {earlier_line}. {cure}")

    @cached_property
    def keys(self) -> list[str]:
        """The column names, each normalised by `key`."""
        return [key(name) for name in self.header]

    @cached_property
    def _ignored_keys(self) -> set[str]:
        """The names in the user's `ignore_columns`, each normalised by `key`."""
        return set(map(key, self.reading.ignore_columns))

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The decimal mark that the first 2,000 rows prove, or None if they prove none. In JSON it is always "."."""
        return "." if self.entries else decimal_mark("\n".join(chain.from_iterable(self.rows[:2000])))

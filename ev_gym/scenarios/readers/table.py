"""The one table reader behind every CSV: it finds the separator and the header, and reads cells as people type them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError, suggest
from ev_gym.jit import Array
from ev_gym.scenarios.readers.files import Reading, blame, counted, quote, read_text
from ev_gym.scenarios.readers.numerals import MISSING, AmbiguousNumber, decimal_mark, parse_flag, parse_number

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 100
_PADDING = " \t\n\xa0\u202f\u3000\u200b\ufeff"
_END = "\0"  # never in a file's text, so a row of it goes missing only inside an unclosed quote
_REMARKS = re.compile(r"(name|street|label|notes?|comments?|remarks?|description|geometry|index|unnamed\d*)?")


def key(name: str) -> str:
    """A column's name without case, spaces or punctuation: `Length (km)` and `length_km` are the same."""
    return re.sub(r"[\W_]+", "", normalize("NFKC", name).casefold())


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

    def where(self, row: int | None = None) -> str:
        """The file and line of a row, or of the header."""
        return f"{self.path}, line {self.header_line if row is None else self.lines[row]}"

    def fault(self, row: int | None, message: str) -> ScenarioError:
        """An error at a row, or at the header."""
        return ScenarioError(f"{self.where(row)}: {message}")

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that the table has."""
        for name in map(key, names):
            if name in map(key, self.reading.ignore_columns):
                continue
            if self._keys.count(name) > 1:
                raise self.fault(None, f"two columns are named {self.header[self._keys.index(name)]!r}. Keep one.")
            if name in self._keys:
                return self._keys.index(name)
        return None

    def need(self, *names: str) -> int:
        """As `find`, for a column that must be there."""
        column = self.find(*names)
        if column is None:
            raise self.fault(None, f"there is no column {names[0]!r} among {quote(self.header)}. Add or rename it.")
        return column

    def ignores(self, column: int) -> bool:
        """Whether a column is a remark, a saved index, or one that the user set aside."""
        name = self._keys[column]
        return bool(_REMARKS.fullmatch(name)) or name in map(key, self.reading.ignore_columns)

    def allow_only(self, names: Collection[str]) -> None:
        """Refuse other columns: a misspelt optional one would otherwise pass unread."""
        known = set(map(key, names))
        for column, name in enumerate(self.header):
            if key(name) not in known and not self.ignores(column):
                advice = f"{suggest(name.lower(), names)} To leave it unread, list it in ignore_columns."
                raise self.fault(None, f"unknown column {quote(name)}. {advice}")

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
                raise self.fault(row, f"{what} {quote(value)} is also on line {self.lines[first[value]]}. {cure}")

    @cached_property
    def _keys(self) -> list[str]:
        return [key(name) for name in self.header]

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark("\n".join(chain.from_iterable(self.rows[:2000])))


def read_table(
    path: Path,
    columns: Collection[str],
    reading: Reading | None = None,
    *,
    text: str | None = None,
    also: Callable[[str], bool] = lambda name: False,
    max_rows: int | None = None,
) -> Table:
    """Read a table. Its header is the row that names most of `columns`, or of what `also` accepts."""
    reading = reading or Reading()
    text = read_text(path, reading) if text is None else text
    known = set(map(key, columns))
    separator, skipped = _find_header(text, lambda cell: key(cell) in known or also(cell.strip(_PADDING)))
    if not separator:
        names = ", ".join(islice(columns, 6))
        first = quote(text.lstrip().partition("\n")[0])
        raise ScenarioError(f"{path}: no row names columns such as {names}; the file starts {first}. Add a header row.")
    with blame(path):  # counted before parsing, so that an oversized file is refused at once
        if text.count("\n") > (most := max_rows or limits.MAX_ROADS):
            limits.within("rows", sum(1 for _ in re.finditer(r"(?m)^[,;\t| ]*[^,;\t| \n]", text)) - 1, most)
    records = _records(path, text, separator, skipped)
    header_line, header = next(records)
    while not header[-1]:
        header.pop()
    table = Table(path, header, header_line, [], [], separator, reading)
    width, last_width = len(header), 0
    for line, cells in records:
        if cells[:width] == header or _is_comment(cells, width):
            continue
        if any(cells[width:]):
            raise ScenarioError(
                f"{path}, line {line}: {len(cells)} cells stand under {counted(width, 'column')}. "
                f"Name every column, and put quotes around a value that holds {separator!r}."
            )
        last_width = len(cells)
        table.rows.append(cells[:width] + [""] * (width - len(cells)))
        table.lines.append(line)
    while width > 1 and table.rows and _is_footnote(table.rows[-1]):
        reading.notes.append(f"{path.name}: line {table.lines.pop()}, {quote(table.rows.pop()[0])}, is not data.")
        last_width = width
    if 0 < last_width < width and not text.endswith("\n"):
        raise table.fault(-1, f"the file ends after {last_width} of {width} cells. It is cut short: save it again.")
    return table


def _find_header(text: str, is_known: Callable[[str], bool]) -> tuple[str, int]:
    """The separator, and the number of lines above the header."""
    best = (0, "", 0)
    for at, line in enumerate(text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]):
        for separator in (mark for mark in _SEPARATORS if mark in line or mark == ","):
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            if (score := sum(map(is_known, set(cells)))) > best[0]:
                best = (score, separator, at)
    return best[1:]


def _records(path: Path, text: str, separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its first line."""
    lines = chain(islice(io.StringIO(text), skipped, None), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skipped + 1
    try:
        for raw in reader:
            if raw == [_END]:
                return
            if raw and raw[-1].endswith(_END):
                break
            cells = [cell.strip(_PADDING) for cell in raw]
            if any(cells):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error:
        pass
    raise ScenarioError(
        f"{path}, line {line}: a quote is never closed. Close it or, if cut short, save the file again."
    )


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("#") and (not any(cells[1:]) or (cells[0].startswith("# ") and len(cells) < width))


def _is_footnote(cells: list[str]) -> bool:
    return not any(cells[1:]) and cells[0][0].isalpha() and (": " in cells[0] or len(cells[0].split()) > 3)

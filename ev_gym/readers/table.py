"""Opening a CSV, a workbook's sheet or a JSON list as a `Table`, and finding its header below any title rows."""

import functools
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ev_gym import limits
from ev_gym.errors import ScenarioError, one_of
from ev_gym.readers import delimited
from ev_gym.readers.cells import Table, key
from ev_gym.readers.entries import is_json, parse_json, table_of_entries
from ev_gym.readers.files import Reading, blame, check_limit, counted, quote, read_text
from ev_gym.readers.foreign import is_xml
from ev_gym.readers.workbook import is_workbook, open_sheets, sheet_records

_TITLE_ROWS = 100
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")


class _Candidate(NamedTuple):
    """A row that may be the header.

    Attributes:
        skipped: How many lines are above it.
        separator_or_sheet: In a CSV, the separator that it was split by. In a workbook, the name of its sheet.
        cells: Its cells.
    """

    skipped: int
    separator_or_sheet: str
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of distinct cells that are not empty."""
        return len(set(self.cells) - {""})


def read_table(
    path: Path,
    columns: Collection[str],
    reading: Reading | None = None,
    *,
    text: str | None = None,
    also: Callable[[str], int] = lambda name: 0,
    max_rows: int | None = None,
    exact: bool = True,
) -> Table:
    """Read a CSV, a sheet of an .xlsx workbook, or a JSON list into a table of text cells.

    The encoding, the separator and the header are detected. The header is the row, among the first 100, that holds
    the most expected column names. Blank rows, comments, repeated headers and footnotes are left out.

    Args:
        path: The file.
        columns: The column names to expect. They serve to find the header; none is required, and others are kept.
        reading: The user's options, and the list that notes are appended to.
        text: The file's text, if it has been read already.
        also: Gives a cell's weight as a column name, for names besides `columns`, which each weigh 1.
        max_rows: The most rows allowed in a CSV or a sheet. None stands for `limits.MAX_ROADS`.
        exact: Whether to refuse a file whose code page cannot be told, as for `read_text`.

    Returns:
        The table, whose `text`, `numbers` and `flags` methods read a column.

    Raises:
        ScenarioError: The file cannot be read, is too large, is not a table, has no header, or is cut short.
    """
    reading = reading or Reading()
    max_rows = max_rows or limits.MAX_ROADS
    expected = set(map(key, columns))

    @functools.cache
    def weight(cell: str) -> int:
        return max(int(key(cell) in expected), also(cell))

    if text is None:
        if is_workbook(path):
            return _read_sheet(path, reading, weight, max_rows)
        text = read_text(path, reading, exact=exact, is_known=weight)
    if is_json(path, text):
        return table_of_entries(path, parse_json(path, text), reading)
    if is_xml(text):
        raise ScenarioError(f"{path} is XML, and not a table. Download the data as CSV, .xlsx or JSON.")
    with delimited.long_cells():
        candidates = (_Candidate(*split) for split in delimited.ways_to_split(text, _TITLE_ROWS))
        skipped, separator, _ = _choose_header(path, candidates, weight)
        if text.count("\n") > max_rows:  # counted before parsing, so that an oversized file is refused at once
            check_limit(path, "rows", delimited.count_filled_lines(text) - 1, max_rows)
        records = delimited.records(path, text, separator, skipped)
        return _build_table(path, records, separator, reading, "line", may_be_cut=not text.endswith("\n"))


def _read_sheet(path: Path, reading: Reading, weight: Callable[[str], int], max_rows: int) -> Table:
    """Read the workbook's sheet that the user named, or else the sheet whose header scores best under `weight`."""
    with open_sheets(path) as sheets:
        with blame(path):
            names = list(sheets) if reading.sheet is None else [one_of("sheet", reading.sheet, sheets)]
        candidates = []
        for name in names:
            for line, cells in sheet_records(sheets[name], last=_TITLE_ROWS):
                candidates.append(_Candidate(line - 1, name, cells))
        skipped, sheet, _ = _choose_header(path, candidates, weight)
        if len(names) > 1:
            others = ", ".join(quote(name) for name in names if name != sheet)
            reading.notes.append(f"Read the sheet {quote(sheet)} of {path.name}, not {others}. `sheet` chooses.")
        table = _build_table(path, sheet_records(sheets[sheet], skipped), ",", reading, "row", may_be_cut=False)
    check_limit(path, "rows", len(table.rows), max_rows)
    return table


def _choose_header(path: Path, candidates: Iterable[_Candidate], weight: Callable[[str], int]) -> _Candidate:
    """Return the header: the first row whose cells have the highest total `weight` as column names.

    If too few names are recognised to go by, the widest row that holds no number is chosen.

    Raises:
        ScenarioError: No row looks like a header.
    """

    def has_numbers(row: _Candidate) -> bool:
        """Return whether the row holds a number that is not itself a column name."""
        return any(_NUMBER.fullmatch(cell) and not weight(cell) for cell in row.cells)

    def score(row: _Candidate) -> int:
        """Return the total weight of the row's distinct cells as column names.

        In a row that holds a number, cells of one character do not count.
        """
        shortest = 2 if has_numbers(row) else 1  # among numbers, a single letter names a node rather than a column
        return sum(weight(cell) for cell in set(row.cells) if len(cell) >= shortest)

    filled = [row for row in candidates if row.width]
    if not filled:
        raise ScenarioError(f"{path} has nothing in its first {_TITLE_ROWS} rows. Put the header at the top.")
    best = max(filled, key=score)
    if score(best) > 1 or (score(best) and not has_numbers(best)):
        return best
    widest = max((row for row in filled if not has_numbers(row)), key=lambda row: row.width, default=None)
    if widest and widest.width >= (best.width if score(best) else 2):
        return widest
    if not score(best):
        raise ScenarioError(f"{path}: no row names its columns; it starts {quote(filled[0].cells)}. Add a header row.")
    return best


def _build_table(
    path: Path, records: Iterator[tuple[int, list[str]]], separator: str, reading: Reading, place: str, may_be_cut: bool
) -> Table:
    """Build a table from a header and its rows, padding short rows and dropping comments and footnotes.

    A repeat of the header among the rows is dropped too.

    Args:
        path: The file.
        records: The line number and cells of the header, and then of each row.
        separator: The character between cells.
        reading: The user's options, and the list that notes are appended to.
        place: The word for a row's location in messages: "line" in a CSV, or "row" in a sheet.
        may_be_cut: Whether the file lacks a final newline, so that a short last row means that it is cut short.

    Raises:
        ScenarioError: A row has more cells than the header, the table is too large, or the file is cut short.
    """
    header_line, header = next(records)
    while not header[-1]:
        header.pop()
    table = Table(path, header, header_line, [], [], separator, reading, place)
    width = len(header)
    last_width = 0
    for line, cells in records:
        if cells[:width] == header or _is_comment(cells, width):
            continue
        if any(cell.strip(";") for cell in cells[width:]):  # TNTP's closing mark survives in some conversions
            quotes = f", and put quotes around a value that holds {separator!r}" if place == "line" else ""
            raise ScenarioError(
                f"{path}, {place} {line}: {len(cells)} cells stand under {counted(width, 'column')}. "
                f"Name every column{quotes}."
            )
        if width * len(table.rows) > limits.MAX_CELLS:  # tested here first, to spare a call for every row
            check_limit(path, "cells", width * len(table.rows), limits.MAX_CELLS)
        last_width = len(cells)
        padding = [""] * (width - len(cells))
        table.rows.append([*map(sys.intern, cells[:width]), *padding])  # most cells repeat, so interning saves memory
        table.lines.append(line)
    while width > 1 and table.rows and _is_footnote(table.rows[-1]):
        line, footnote = table.lines.pop(), table.rows.pop()
        reading.notes.append(f"{path.name}: {place} {line}, {quote(footnote[0])}, is not data.")
        last_width = width
    if may_be_cut and 0 < last_width < width:
        raise table.fault(-1, f"the file ends after {last_width} of {width} cells. It is cut short: save it again.")
    return table


def _is_comment(cells: list[str], width: int) -> bool:
    """Return whether a row is a comment: `#...` alone in its row, or `# ...` in a row of fewer than `width` cells."""
    return cells[0].startswith("#") and (not any(cells[1:]) or (cells[0].startswith("# ") and len(cells) < width))


def _is_footnote(cells: list[str]) -> bool:
    """Return whether a row is prose, such as "Source: ...", in its first cell, with every other cell empty."""
    return not any(cells[1:]) and cells[0][:1].isalpha() and (": " in cells[0] or len(cells[0].split()) > 3)

"""Opening a table: a CSV, a sheet of a workbook, or a JSON list. Its header is found among the title rows."""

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
from ev_gym.readers.entries import table_of_entries
from ev_gym.readers.files import Reading, blame, counted, is_json, parse_json, quote, read_text
from ev_gym.readers.foreign import is_xml
from ev_gym.readers.workbook import is_workbook, open_sheets, sheet_records

_TITLE_ROWS = 100
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")


class _Start(NamedTuple):
    """A row that may be the header."""

    skipped: int  # the lines above it
    way: str  # its separator, or its sheet
    cells: list[str]

    @property
    def width(self) -> int:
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
    """Read a table. Its header is the row that names most of `columns`, or of what `also` accepts.

    `also` may give a name a weight above 1. `exact` is that of `read_text`.
    """
    reading, most = reading or Reading(), max_rows or limits.MAX_ROADS
    known = set(map(key, columns))

    @functools.cache
    def is_known(cell: str) -> int:
        return max(key(cell) in known, also(cell))

    if text is None and is_workbook(path):
        return _read_sheet(path, reading, is_known, most)
    text = read_text(path, reading, exact=exact, is_known=is_known) if text is None else text
    if is_json(path, text):
        return table_of_entries(path, parse_json(path, text), reading)
    if is_xml(text):
        raise ScenarioError(f"{path} is XML, and not a table. Download the data as CSV, .xlsx or JSON.")
    with delimited.long_cells():
        start = _header(path, map(_Start._make, delimited.ways_to_split(text, _TITLE_ROWS)), is_known)
        if text.count("\n") > most:  # counted before parsing, so that an oversized file is refused at once
            with blame(path):
                limits.within("rows", delimited.filled_lines(text) - 1, most)
        records = delimited.records(path, text, start.way, start.skipped)
        return _table(path, records, start.way, reading, "line", may_be_cut=not text.endswith("\n"))


def _read_sheet(path: Path, reading: Reading, is_known: Callable[[str], int], most: int) -> Table:
    with open_sheets(path) as sheets:
        with blame(path):
            names = list(sheets) if reading.sheet is None else [one_of("sheet", reading.sheet, sheets)]
        tops = ((name, sheet_records(sheets[name], last=_TITLE_ROWS)) for name in names)
        start = _header(path, (_Start(line - 1, name, cells) for name, top in tops for line, cells in top), is_known)
        if len(names) > 1:
            others = ", ".join(quote(name) for name in names if name != start.way)
            reading.notes.append(f"Read the sheet {quote(start.way)} of {path.name}, not {others}. `sheet` chooses.")
        table = _table(path, sheet_records(sheets[start.way], start.skipped), ",", reading, "row", may_be_cut=False)
    with blame(path):
        limits.within("rows", len(table.rows), most)
    return table


def _header(path: Path, starts: Iterable[_Start], is_known: Callable[[str], int]) -> _Start:
    """The first row with the most known names. If they are too few to go by, the widest that holds no number."""

    def has_numbers(start: _Start) -> bool:
        return any(_NUMBER.fullmatch(cell) and not is_known(cell) for cell in start.cells)

    def score(start: _Start) -> int:
        shortest = 2 if has_numbers(start) else 1  # among numbers, a letter is a node's name, and no column's
        return sum(is_known(cell) for cell in set(start.cells) if len(cell) >= shortest)

    filled = [start for start in starts if start.width]
    if not filled:
        raise ScenarioError(f"{path} has nothing in its first {_TITLE_ROWS} rows. Put the header at the top.")
    best = max(filled, key=score)
    if score(best) > 1 or (score(best) and not has_numbers(best)):
        return best
    widest = max((start for start in filled if not has_numbers(start)), key=lambda start: start.width, default=None)
    if widest and widest.width >= (best.width if score(best) else 2):
        return widest
    if not score(best):
        raise ScenarioError(f"{path}: no row names its columns; it starts {quote(filled[0].cells)}. Add a header row.")
    return best


def _table(
    path: Path, records: Iterator[tuple[int, list[str]]], separator: str, reading: Reading, place: str, may_be_cut: bool
) -> Table:
    header_line, header = next(records)
    while not header[-1]:
        header.pop()
    table = Table(path, header, header_line, [], [], separator, reading, place)
    width, last_width = len(header), 0
    for line, cells in records:
        if cells[:width] == header or _is_comment(cells, width):
            continue
        if any(cell.strip(";") for cell in cells[width:]):  # TNTP's closing mark survives in some conversions
            quotes = f", and put quotes around a value that holds {separator!r}" if place == "line" else ""
            raise ScenarioError(
                f"{path}, {place} {line}: {len(cells)} cells stand under {counted(width, 'column')}. "
                f"Name every column{quotes}."
            )
        if width * len(table.rows) > limits.MAX_CELLS:
            with blame(path):
                limits.within("cells", width * len(table.rows), limits.MAX_CELLS)
        last_width = len(cells)
        table.rows.append([*map(sys.intern, cells[:width]), *[""] * (width - len(cells))])  # most cells repeat
        table.lines.append(line)
    while width > 1 and table.rows and _is_footnote(table.rows[-1]):
        reading.notes.append(f"{path.name}: {place} {table.lines.pop()}, {quote(table.rows.pop()[0])}, is not data.")
        last_width = width
    if may_be_cut and 0 < last_width < width:
        raise table.fault(-1, f"the file ends after {last_width} of {width} cells. It is cut short: save it again.")
    return table


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("#") and (not any(cells[1:]) or (cells[0].startswith("# ") and len(cells) < width))


def _is_footnote(cells: list[str]) -> bool:
    return not any(cells[1:]) and cells[0][0].isalpha() and (": " in cells[0] or len(cells[0].split()) > 3)

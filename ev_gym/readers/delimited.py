"""Splitting the text of a CSV into rows of cells, with commas, semicolons, tabs or bars between them."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from ev_gym.errors import ScenarioError

PADDING = " \t\n\xa0\u202f\u3000\u200b\ufeff"
_SEPARATORS = ",;\t|"
_END = "\0"  # a sentinel last line. It fails to come out as a row of its own only if a quote is left open.


def _lines(text: str) -> Iterator[str]:
    """Iterate lazily over the lines of a text, each with its newline."""
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


@contextmanager
def long_cells() -> Iterator[None]:
    """Within the block, lift the `csv` module's limit of 128 kB a cell, which a road's geometry can exceed."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def ways_to_split(text: str, lines: int) -> Iterator[tuple[int, str, list[str]]]:
    """Split each of a text's first `lines` lines by every separator that it holds, to find candidates for the header.

    Yields:
        The line's index from 0, the separator, and the cells. A comma is tried on every line.
    """
    for at, line in enumerate(islice(_lines(text), lines)):
        for separator in (mark for mark in _SEPARATORS if mark in line or mark == ","):
            try:
                cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            yield at, separator, [cell.strip(PADDING) for cell in cells]


def count_filled_lines(text: str) -> int:
    """Count the lines that hold something besides separators and spaces."""
    return sum(1 for _ in re.finditer(r"(?m)^[,;\t| ]*[^,;\t| \n]", text))


def records(path: Path, text: str, separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Parse a CSV's rows, leaving out blank ones.

    Args:
        path: The file, which an error names.
        text: The file's text.
        separator: The character between cells.
        skipped: How many lines to pass over at the top.

    Yields:
        The number of the line on which the row starts, and its cells without padding.

    Raises:
        ScenarioError: A quote is never closed.
    """
    lines = chain(islice(_lines(text), skipped, None), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skipped + 1
    try:
        for raw in reader:
            if raw == [_END]:
                return
            if raw and raw[-1].endswith(_END):
                break
            cells = [cell.strip(PADDING) for cell in raw]
            if any(cells):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error:
        pass
    raise ScenarioError(
        f"{path}, line {line}: a quote is never closed. Close it or, if cut short, save the file again."
    )

"""The rows of a CSV, whatever separates its cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from ev_gym.errors import ScenarioError

PADDING = " \t\n\xa0\u202f\u3000\u200b\ufeff"
_SEPARATORS = ",;\t|"
_END = "\0"  # never in a file's text, so a row of it goes missing only inside an unclosed quote


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


@contextmanager
def long_cells() -> Iterator[None]:
    """Lift the `csv` module's limit of 128 kB a cell, which a road's geometry can pass."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def ways_to_split(text: str, lines: int) -> Iterator[tuple[int, str, list[str]]]:
    """Each of the first `lines` by each separator that it has: the lines above it, the separator, and its cells."""
    for at, line in enumerate(islice(_lines(text), lines)):
        for separator in (mark for mark in _SEPARATORS if mark in line or mark == ","):
            try:
                cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            yield at, separator, [cell.strip(PADDING) for cell in cells]


def filled_lines(text: str) -> int:
    return sum(1 for _ in re.finditer(r"(?m)^[,;\t| ]*[^,;\t| \n]", text))


def records(path: Path, text: str, separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its first line."""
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

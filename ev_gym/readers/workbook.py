"""Reading the rows of an .xlsx workbook, with each cell as the text that a CSV would hold."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.readers.delimited import PADDING
from ev_gym.readers.files import check_limit, quote
from ev_gym.readers.numerals import cell_of

_SHEET_ROWS = 2**20  # the most that the format allows


def is_workbook(path: Path) -> bool:
    """Return whether a file is an Excel workbook, judging by its content, or by its suffix if it is a damaged archive.

    A text file that is named .xlsx is not a workbook, and so is read as text.
    """
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            if file.read(4) != b"PK\x03\x04":
                return False
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return path.suffix.lower() in (".xlsx", ".xlsm")


@contextmanager
def _report_damage(path: Path) -> Iterator[None]:
    """Turn any unexpected exception inside the block into a `ScenarioError` that calls the workbook damaged."""
    try:
        yield
    except (ScenarioError, MemoryError):
        raise
    except Exception as error:  # the zip and XML layers each raise their own, of many kinds
        raise ScenarioError(
            f"{path} is a damaged workbook ({quote(str(error))}). Download it again, or save the sheet as CSV."
        ) from None


@contextmanager
def open_sheets(path: Path) -> Iterator[dict[str, Any]]:
    """Open a workbook for the length of a `with` block, and give its sheets by name, with hidden ones last.

    A formula gives the value that was saved with it, and is never evaluated.

    Raises:
        ScenarioError: The workbook is damaged, or is too large when unpacked.
    """
    import openpyxl

    with _report_damage(path), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which are not read
        unpacked = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
        check_limit(path, "bytes, unpacked,", unpacked, limits.MAX_FILE_BYTES)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        yield {sheet.title: sheet for sheet in sorted(book.worksheets, key=lambda s: s.sheet_state != "visible")}


def sheet_records(sheet: Any, skipped: int = 0, last: int | None = None) -> Iterator[tuple[int, list[str]]]:
    """Yield the row number and the cells of each row that is not blank. Call it inside `open_sheets`.

    Args:
        sheet: One of the sheets from `open_sheets`.
        skipped: How many rows to pass over at the top.
        last: The number of the last row to read, or None to read them all.
    """
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    for line, values in enumerate(sheet.iter_rows(skipped + 1, last, values_only=True), skipped + 1):
        if line > _SHEET_ROWS:
            raise ValueError(f"a row past {_SHEET_ROWS}")
        cells = ["" if value is None else _cell_text(value) for value in values]
        if any(cells):
            yield line, cells


def _cell_text(value: object) -> str:
    """Convert a cell's value to text. A date and time is rounded to the second."""
    if isinstance(value, datetime):  # it is stored as a fraction of a day, so 08:15 may come as 08:14:59.999
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return cell_of(value).strip(PADDING)

"""The rows of an .xlsx workbook, with each cell as a CSV would hold it."""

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
from ev_gym.readers.files import blame, quote
from ev_gym.readers.numerals import cell_of

_SHEET_ROWS = 2**20  # the most that the format allows


def is_workbook(path: Path) -> bool:
    """By its content, or by its name if it is damaged. An .xlsx that holds text is read as text."""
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
def _unless_damaged(path: Path) -> Iterator[None]:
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
    """The sheets by name, hidden ones last. A formula gives the value that was saved with it, and is never run."""
    import openpyxl

    with _unless_damaged(path), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which are not read
        with blame(path):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            limits.within("bytes, unpacked,", unpacked, limits.MAX_FILE_BYTES)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        yield {sheet.title: sheet for sheet in sorted(book.worksheets, key=lambda s: s.sheet_state != "visible")}


def sheet_records(sheet: Any, skipped: int = 0, last: int | None = None) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its number. Call it inside `open_sheets`."""
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    for line, values in enumerate(sheet.iter_rows(skipped + 1, last, values_only=True), skipped + 1):
        if line > _SHEET_ROWS:
            raise ValueError(f"a row past {_SHEET_ROWS}")
        if any(cells := ["" if value is None else _text(value) for value in values]):
            yield line, cells


def _text(value: object) -> str:
    if isinstance(value, datetime):  # it is stored as a fraction of a day, so 08:15 may come as 08:14:59.999
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return cell_of(value).strip(PADDING)

"""Parsing numbers and truth values, as spreadsheets in any language write them."""

import math
import re
from unicodedata import normalize

MISSING = frozenset({"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "\\n"})
"""What people put in a numeric cell that has no value."""

_TRUE = "true t yes y 1 1.0 on x \u2713 wahr ja j vrai oui verdadero si sí sì vero verdadeiro sim waar sant prawda"
_FALSE = "false f no n 0 0.0 off falsch nein faux non falso não onwaar nee falskt fałsz"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(["", *_FALSE.split()], False)

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_PROVES_DECIMAL_MARK = {
    mark: re.compile(rf"(?m)^[+-]?(?:\d+[{mark}](?:\d\d?|\d{{4,}})|(?:0|\d{{4,}}|\d+[{other}]\d{{3}})[{mark}]\d+)$")
    for mark, other in ((".", ","), (",", "."))
}


class AmbiguousNumber(Exception):
    """Raised for a number such as 1,234, whose mark could be a decimal mark or a thousands separator."""


def cell_of(value: object) -> str:
    """Convert a value from JSON or a workbook to a cell's text, which parses the same under either decimal mark.

    A float such as 1.234 becomes "1.2340", so that its point cannot pass for a thousands separator.
    """
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    return text + "0" if _AMBIGUOUS.fullmatch(text) else text


def parse_flag(cell: str) -> bool | None:
    """Parse a word for true or false, in one of several languages. An empty cell is False, and any other word None."""
    return _FLAGS.get(cell.casefold())


def decimal_mark(lines: str) -> str | None:
    """Return the decimal mark, "." or ",", that the numbers in `lines` prove, or None if they prove neither or both.

    `lines` holds one cell on each line. The cell 1,5 proves a comma, and 1,500 proves nothing.
    """
    marks = [mark for mark, proof in _PROVES_DECIMAL_MARK.items() if mark in lines and proof.search(lines)]
    return marks[0] if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None, separator: str = ",") -> float:
    """Parse a number with either decimal mark and any thousands separator. Return NaN if the cell is no number.

    Args:
        cell: The text.
        mark: The decimal mark, or None if it is not established. It matters only for cells such as 1.234 and 1,234.
        separator: The character between the file's cells. The usual mark is "," with ";", and "." with any other.

    Raises:
        AmbiguousNumber: `mark` is None, and the cell is such as 1.234 or 1,234 and does not have the usual mark.
    """
    cell = normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
    if ambiguous := _AMBIGUOUS.fullmatch(cell):
        in_cell = ambiguous[1]
        usual = "," if separator == ";" else "."
        if mark is None and in_cell != usual:
            raise AmbiguousNumber(
                f"{cell!r} could be {cell.replace(',', '.')} or {cell.replace(in_cell, '')}. "
                'State the decimal mark beside the file\'s name, as decimal = "." or decimal = ",".'
            )
        return float(cell.replace(in_cell, "." if in_cell == (mark or usual) else ""))
    if grouped := _GROUPED.fullmatch(cell):
        whole, thousands_separator, fraction = grouped.groups("0")
        return float(f"{whole.replace(thousands_separator, '')}.{fraction}")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan

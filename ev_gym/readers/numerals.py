"""Numbers and truth values, as spreadsheets in any language write them."""

import math
import re
from unicodedata import normalize

MISSING = frozenset({"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "\\n"})
"""What people put in a numeric cell that has no value."""

_TRUE = "true t yes y 1 1.0 on x \u2713 wahr ja j vrai oui verdadero si sí sì vero verdadeiro sim waar sant prawda"
_FALSE = "false f no n 0 0.0 off falsch nein faux non falso não onwaar nee falskt fałsz"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(["", *_FALSE.split()], False)

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_SURE = {
    mark: re.compile(rf"(?m)^[+-]?(?:\d+[{mark}](?:\d\d?|\d{{4,}})|(?:0|\d{{4,}}|\d+[{other}]\d{{3}})[{mark}]\d+)$")
    for mark, other in (".,", ",.")
}


class AmbiguousNumber(Exception):
    """A number such as 1.234 that could be read two ways."""


def cell_of(value: object) -> str:
    """A typed value, of JSON or a workbook, as text that reads the same whatever the decimal mark."""
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    return text + "0" if _EITHER.fullmatch(text) else text


def parse_flag(cell: str) -> bool | None:
    """True, false, or None for a word that is neither."""
    return _FLAGS.get(cell.casefold())


def decimal_mark(lines: str) -> str | None:
    """The decimal mark that cells, one to a line, prove to be in use; None if they prove neither or both."""
    marks = [mark for mark, sure in _SURE.items() if mark in lines and sure.search(lines)]
    return marks[0] if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None, separator: str = ",") -> float:
    """A cell's number, or NaN. `mark` is the decimal mark, if known; it settles cells such as 1.234 and 1,234."""
    cell = normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
    if either := _EITHER.fullmatch(cell):
        usual = "," if separator == ";" else "."
        if mark is None and either[1] != usual:
            raise AmbiguousNumber(
                f"{cell!r} could be {cell.replace(',', '.')} or {cell.replace(either[1], '')}. "
                'State the decimal mark beside the file\'s name, as decimal = "." or decimal = ",".'
            )
        return float(cell.replace(either[1], "." if either[1] == (mark or usual) else ""))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan

"""Powers and counts, as they are typed into lists of stations."""

import math
import re
from typing import NamedTuple

_NUMBER = r"\d+(?:[.,]\d+)?"
_STATED = re.compile(
    rf"(?<![\w.,-])(?:(\d{{1,3}})\s*[x\xd7]\s*)?((?:{_NUMBER}\s*[+/;|-]\s*){{0,8}}{_NUMBER})\s*(kw|kva|mw|w)(h?)(?![a-z])"
)
_BARE_LIST = re.compile(rf"(?:{_NUMBER}\s*(?:[+/;|-]|,\s)\s*)*{_NUMBER}[\s;]*")
_KW_PER = {"kw": 1.0, "kva": 1.0, "mw": 1000.0, "w": 0.001}


class Group(NamedTuple):
    """Plugs of one power."""

    power_kw: float
    plugs: float


def groups_in(cell: str) -> list[Group]:
    """Each power that a cell states with its unit, as in `3,7kW`, `22/50 kW` or `1x43 kW, 2x11 kW (32 A)`.

    Its plugs are NaN unless the cell states them.
    """
    text = re.sub(r"(over|under|[<>])\s*[\d.,]+", "", cell[:200].casefold())  # the bound of a class is no power
    found = _STATED.findall(re.sub(r"(?<=[1-9])(0{0,2})[., ](?=\d{3}\s*k?w)", r"\1", text))
    powers = [part for part in found if not part[3]] or found  # `22 kWh` alone is a slip for kW
    return [Group(_highest(numbers) * _KW_PER[unit], float(count or "nan")) for count, numbers, unit, _ in powers]


def power_in(cell: str) -> float:
    """The highest kW in a cell, which may also be a bare list such as `50; 50`. NaN for `Level 2` or `400 V`."""
    if groups := groups_in(cell):
        return max(group.power_kw for group in groups)
    return _highest(cell) if len(cell) < 200 and _BARE_LIST.fullmatch(cell) else math.nan


def count_in(cell: str) -> float:
    """A number, or a sum such as `4+2`."""
    if not re.fullmatch(r"\d{1,9}([.,]\d+)?(\s*\+\s*\d{1,4}){0,20}", cell):
        return math.nan
    return sum(float(part.replace(",", ".")) for part in cell.split("+"))


def _highest(numbers: str) -> float:
    return max(float(number.replace(",", ".")) for number in re.findall(_NUMBER, numbers))

"""The heights of nodes, from a table's column or from the attributes of a graph's nodes or of GeoJSON points."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from ev_gym.errors import ScenarioError
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import blame, quote
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.numerals import MISSING, parse_number
from ev_gym.readers.units import HEIGHTS, M_PER
from ev_gym.world.network import MAX_HEIGHT_M

HEIGHT = Meaning(
    "elevation",
    "elevation (node|ground)_elev(ation)? elev ele altitude alt height (See|Gelände|Meeres)?Höhe Hoehe altitud "
    "elevación altura cota quota altitudine elevação hoogte höjd wysokość высота 海拔 高程 標高 고도 "
    "z z_coord(inate)? (coord|point|pos|geometry)_z",
    HEIGHTS,
)

_NO_VALUE = MISSING | {"nodata", "no data", "unknown", "void", "?", "<na>"}
_NO_DATA_MARKS = {999, 9999, 32767, 32768, 65535, 99999, 999999, 2**31 - 1, 2**31}  # of rasters, with either sign
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d][\D]*)")


class Heights(NamedTuple):
    """Heights that a file has. They are read only if they are used, so that a bad one refuses nothing otherwise."""

    source: str  # where they stand, for a note
    read: Callable[[str | None], dict[str, float]]  # from the user's unit, if any, to each node's metres or NaN


def heights_in_column(columns: Columns, nodes: Sequence[str]) -> Heights | None:
    """The heights of a table that has a row for each of `nodes`."""
    table = columns.table
    best = next((at for at in columns.options(HEIGHT) if _says_something(table.text(at))), None)
    if best is None:
        return None

    def read(given: str | None) -> dict[str, float]:
        at = columns.find(HEIGHT, lambda at: at == best) or best
        cells = table.text(at)
        numerals, units = zip(*map(_split, cells), strict=True)
        with blame(table.where()):
            usual = _unit(table.header[at], columns.unit_of(HEIGHT, at), given, any(units), table.reading.notes)
        heights = {}
        for row, value in enumerate(table.loose_numbers(at, numerals).tolist()):
            try:
                heights[nodes[row]] = _metres(table.header[at], cells[row], value, units[row] or usual)
            except ScenarioError as error:
                raise table.fault(row, str(error)) from None
        return heights

    return Heights(f"{quote(table.header[columns.take(best)])} of {table.path.name}", read)


def heights_in_attributes(
    nodes: Mapping[str, Mapping[str, Any]], where: str, notes: list[str], even_zeros: bool = False
) -> Heights | None:
    """The heights under the name that most nodes have. OpenStreetMap gives a few nodes an `ele` of their own."""
    counts = Counter(name for data in nodes.values() for name in data if isinstance(name, str))
    fits = {name: fit for name in counts if (fit := HEIGHT.fit(name))}
    filled = [name for name in fits if even_zeros or _says_something([data.get(name) for data in nodes.values()])]
    if not filled:
        return None
    name = min(filled, key=lambda name: (-counts[name], fits[name].rank))

    def read(given: str | None) -> dict[str, float]:
        usual = _unit(name, fits[name].unit, given, name in ("elevation", "ele"), notes)  # OSM's are in metres
        heights = {}
        for node, data in nodes.items():
            cell = data.get(name)
            numeral, unit = _split(str(cell).strip())
            is_number = isinstance(cell, Real) and not isinstance(cell, int)
            with blame(f"{where}, node {quote(node)}"):
                value = float(cell) if is_number and cell is not None else parse_number(numeral, ".")
                heights[node] = _metres(name, str(cell).strip(), value, unit or usual)
        return heights

    return Heights(f"{quote(name)} of {where}", read)


def _says_something(cells: Sequence[object]) -> bool:
    """Programs that draw in two dimensions leave a `z` that is empty, or 0 throughout."""
    texts = (str(cell).strip().casefold() for cell in cells)
    return any(text not in _NO_VALUE and not re.fullmatch(r"-?0([.,]0*)?", text) for text in texts)


def _split(cell: str) -> tuple[str, str | None]:
    """A cell's number and its own unit, as in `5430 ft`."""
    match = _WITH_UNIT.fullmatch(cell[:100])
    unit = HEIGHTS.named(match[2]) if match else None
    return (match[1], unit) if match and unit else (cell, None)


def _unit(name: str, stated: str | None, given: str | None, is_known: bool, notes: list[str]) -> str:
    if stated and given and stated != given:
        raise ScenarioError(f"{quote(name)} is in {stated}, and height_unit says {given}. Remove that.")
    if not (stated or given or is_known):
        notes.append(f'Assumed that {quote(name)} is in metres. If it is in feet, set height_unit = "ft".')
    return stated or given or "m"


def _metres(name: str, cell: str, value: float, unit: str) -> float:
    """NaN for no value, and for a mark of no data."""
    is_high = abs(value * M_PER[unit]) > MAX_HEIGHT_M
    is_mark = abs(value) > 1e30 or ((is_high or value < 0) and math.floor(abs(value)) in _NO_DATA_MARKS)
    if is_mark or cell.casefold() in _NO_VALUE:
        return math.nan
    if math.isnan(value):
        raise ScenarioError(f"{name} must be a height, not {quote(cell)}. Correct it, or leave it empty.")
    if is_high:
        cure = 'If heights are in feet, set height_unit = "ft".' if unit == "m" else "Correct it, or leave it empty."
        raise ScenarioError(f"{name} is {value:g} {unit}, and no road is that far from sea level. {cure}")
    return value * M_PER[unit]

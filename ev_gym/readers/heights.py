"""Reading the heights of nodes, from a table's column or from the attributes of graph nodes or GeoJSON points."""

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
    """The node heights in a file, found but not yet parsed.

    They are parsed only if the scenario uses them, so that a bad height cannot stop a scenario that ignores heights.

    Attributes:
        source: The column or attribute and its file, for a note.
        read: Parses the heights. It takes the user's `height_unit` or None, and returns metres (or NaN) by node id.
    """

    source: str
    read: Callable[[str | None], dict[str, float]]


def heights_in_column(columns: Columns, nodes: Sequence[str]) -> Heights | None:
    """Find a table's column of heights, or return None if it has none. `nodes` is the node id of each row.

    A column whose cells are all 0 or missing does not count. The column is marked as read, but is not yet parsed.
    """
    table = columns.table
    best = next((at for at in columns.options(HEIGHT) if _has_heights(table.text(at))), None)
    if best is None:
        return None

    def read(given: str | None) -> dict[str, float]:
        """Parse the column as metres by node id. `given` is the user's unit, if any."""
        at = columns.find(HEIGHT, lambda at: at == best) or best
        cells = table.text(at)
        numerals, units = zip(*map(_split_unit, cells), strict=True)
        stated = columns.unit_of(HEIGHT, at)
        with blame(table.where()):
            usual = _column_unit(table.header[at], stated, given, table.reading.notes, quiet=any(units))
        heights = {}
        for row, value in enumerate(table.loose_numbers(at, numerals).tolist()):
            try:
                heights[nodes[row]] = _to_metres(table.header[at], cells[row], value, units[row] or usual)
            except ScenarioError as error:
                raise table.fault(row, str(error)) from None
        return heights

    return Heights(f"{quote(table.header[columns.take(best)])} of {table.path.name}", read)


def heights_in_attributes(
    nodes: Mapping[str, Mapping[str, Any]], where: str, notes: list[str], even_zeros: bool = False
) -> Heights | None:
    """Find the attribute that holds the nodes' heights, and return a reader of it to call later, or None.

    Of several, the attribute that most nodes have is chosen, since OpenStreetMap gives a few nodes their own `ele`.
    Nothing is parsed yet: notes and errors come when the reader is called, with the user's unit.

    Args:
        nodes: Each node's attributes, by its id.
        where: The name of the file or graph, for notes and errors.
        notes: The list that notes are appended to.
        even_zeros: Whether to accept an attribute that is 0 or empty on every node.
    """
    counts = Counter(name for data in nodes.values() for name in data if isinstance(name, str))
    fits = {name: fit for name in counts if (fit := HEIGHT.fit(name))}
    filled = [name for name in fits if even_zeros or _has_heights([data.get(name) for data in nodes.values()])]
    if not filled:
        return None
    name = min(filled, key=lambda name: (-counts[name], fits[name].rank))

    def read(given: str | None) -> dict[str, float]:
        """Parse the attribute as metres by node id. `given` is the user's unit, if any."""
        usual = _column_unit(name, fits[name].unit, given, notes, quiet=name in ("elevation", "ele"))  # OSM uses metres
        heights = {}
        for node, data in nodes.items():
            cell = data.get(name)
            numeral, unit = _split_unit(str(cell).strip())
            is_float = isinstance(cell, Real) and not isinstance(cell, int)
            with blame(f"{where}, node {quote(node)}"):
                value = float(cell) if is_float and cell is not None else parse_number(numeral, ".")
                heights[node] = _to_metres(name, str(cell).strip(), value, unit or usual)
        return heights

    return Heights(f"{quote(name)} of {where}", read)


def _has_heights(cells: Sequence[object]) -> bool:
    """Return whether any cell is neither missing nor 0. Programs that draw in 2D leave a `z` of only such cells."""
    texts = (str(cell).strip().casefold() for cell in cells)
    return any(text not in _NO_VALUE and not re.fullmatch(r"-?0([.,]0*)?", text) for text in texts)


def _split_unit(cell: str) -> tuple[str, str | None]:
    """Split a cell such as `5430 ft` into its number's text and its unit. With no unit, return (cell, None)."""
    match = _WITH_UNIT.fullmatch(cell[:100])
    unit = HEIGHTS.named(match[2]) if match else None
    return (match[1], unit) if match and unit else (cell, None)


def _column_unit(name: str, stated: str | None, given: str | None, notes: list[str], *, quiet: bool) -> str:
    """Return the unit of a column or attribute of heights: the one in its name, else the user's, else metres.

    Args:
        name: The name of the column or attribute.
        stated: The unit in that name, if any.
        given: The user's `height_unit`, if any.
        notes: The list that gets a note when metres are assumed.
        quiet: Whether to leave that note out, because the unit is not in doubt.

    Raises:
        ScenarioError: The two units differ.
    """
    if stated and given and stated != given:
        raise ScenarioError(f"{quote(name)} is in {stated}, and height_unit says {given}. Remove that.")
    if not (stated or given or quiet):
        notes.append(f'Assumed that {quote(name)} is in metres. If it is in feet, set height_unit = "ft".')
    return stated or given or "m"


def _to_metres(name: str, cell: str, value: float, unit: str) -> float:
    """Convert one height to metres. Return NaN for a missing value, or for a no-data mark such as -9999.

    Args:
        name: The name of the column or attribute, for an error.
        cell: The height as it was written.
        value: The number in the cell, or NaN.
        unit: The number's unit.

    Raises:
        ScenarioError: The cell is not a number, or is too far from sea level for a road.
    """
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

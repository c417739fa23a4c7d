"""Which way each row of a table of roads may be driven."""

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import counted, quote
from ev_gym.readers.numerals import MISSING, parse_flag
from ev_gym.readers.road_columns import DIR_FLAG, DIRECTED, ONEWAY, TWO_WAY

FORWARD, BOTH, BACKWARD = 1, 0, -1
Ends = list[tuple[str, str]]

_WAYS = {"-1": BACKWARD, "reverse": BACKWARD, "tf": BACKWARD, "ft": FORWARD, "b": BOTH, "both": BOTH, "nan": BOTH}
_GEOFABRIK = {"f": FORWARD, "t": BACKWARD}  # in a column that also has B, these are not false and true


def directions(columns: Columns, ends: Ends, row_per_direction: bool) -> Array:
    """FORWARD, BOTH or BACKWARD for each row. With no column to say, `row_per_direction` does.

    Where it holds, a street that is marked as two-way has two rows already, unless its way back is missing.
    """
    table, meaning = columns.table, columns.first_of(DIRECTED, ONEWAY, TWO_WAY, DIR_FLAG)
    if meaning is None:
        return np.full(len(ends), FORWARD if row_per_direction else BOTH)
    (column,) = columns.need(meaning)
    if meaning is DIRECTED:
        ways = np.full(len(ends), FORWARD)
        said = [row for row, cell in enumerate(table.text(column)) if cell.casefold() not in MISSING]
        ways[said] = np.where(table.only(said).flags(column), FORWARD, BOTH)
        return ways
    if meaning is ONEWAY:
        ways = _oneway(columns, column)
    elif meaning is TWO_WAY:
        ways = np.where(table.flags(column), BOTH, FORWARD)
    else:  # in GMNS, -1 reverses only the points of the geometry
        ways = np.where(np.isin(table.numbers(column, -1, 2), (0, 2)), BOTH, FORWARD)
    if row_per_direction:
        two_way = {ends[row] for row in np.flatnonzero(ways == BOTH).tolist()}
        ways[(ways == BOTH) & np.array([(head, tail) in two_way for tail, head in ends], bool)] = FORWARD
        if lone := int((ways == BOTH).sum()):
            table.reading.notes.append(f"Made {counted(lone, 'road')} two-way: each is marked so, and has no row back.")
    return ways


def _oneway(columns: Columns, column: int) -> Array:
    cells = [cell.casefold() for cell in columns.table.text(column)]
    ways = _WAYS | _GEOFABRIK if "b" in cells else dict(_WAYS)
    for cell in dict.fromkeys(cells):
        flags = [parse_flag(part.strip(" []'")) for part in cell.split(",")]  # OSMnx may hold a list
        if cell not in ways and None in flags:
            row, name = cells.index(cell), columns.table.header[column]
            raise columns.table.fault(
                row, f"{name} must be true or false, not {quote(columns.table.rows[row][column])}."
            )
        ways.setdefault(cell, FORWARD if any(flags) else BOTH)
    return np.array([ways[cell] for cell in cells], np.int64)

"""Reading the longitude and latitude of each row of a list of stations."""

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.entries import POINT_X
from ev_gym.readers.files import blame, quote
from ev_gym.readers.geography import to_lonlat
from ev_gym.readers.numerals import MISSING
from ev_gym.readers.points import LATITUDE, LONGITUDE, POINT, X, Y, degrees, pair_in, stated_order
from ev_gym.readers.stations.listing import Listing

_MAX_DEGREES = np.array([180, 90])


def has_positions(columns: Columns) -> bool:
    """Return whether a table has a column of coordinates: a latitude, an x, or a point."""
    return columns.has(LATITUDE, X, POINT)


def _coordinate_columns(columns: Columns) -> tuple[list[tuple[int, int]], int]:
    """Find the columns that hold coordinates. Raise `ScenarioError` if there are none.

    Returns:
        The (x, y) pairs of columns, best first, and how many of the first pairs are named longitude and latitude.
        A column of whole points is paired with itself.
    """
    table = columns.table
    pairs = []
    given = columns.first_of(LATITUDE, X, POINT) if columns.is_given(LATITUDE, X, POINT) else None
    if given in (None, LATITUDE):
        pairs = list(zip(columns.every(LONGITUDE), columns.every(LATITUDE), strict=False))
    in_degrees = len(pairs)
    if given is not POINT and (not pairs or POINT_X in table.header) and columns.has(X) and columns.has(Y):
        pairs += zip(columns.every(X), columns.every(Y), strict=False)
    if pairs:
        return pairs, in_degrees
    point = columns.find(POINT, lambda column: any(np.isfinite(pair_in(cell)[0]) for cell in table.text(column)[:99]))
    if point is None:
        x, y = columns.require(*((X, Y) if given is X else (LONGITUDE, LATITUDE)), otherwise=", or else 'node'")
        return [(x, y)], 1
    return [(point, point)], 0


def read_positions(listing: Listing, crs: str | None) -> Array:
    """Return a (rows, 2) array of each row's longitude and latitude, or NaN, from its first filled coordinates.

    `crs` is the projection of x and y columns. A row whose coordinates are unreadable or not on the globe is NaN, and
    is recorded in `listing.faults`. The position (0, 0) is NaN too, with no fault.
    """
    table = listing.columns.table
    pairs, in_degrees = _coordinate_columns(listing.columns)
    positions = np.full((len(table.rows), 2), np.nan)
    unread = np.ones(len(table.rows), bool)
    for index, pair in enumerate(pairs):
        cells = [table.text(column) for column in pair]
        filled = [x.casefold() not in MISSING and y.casefold() not in MISSING for x, y in zip(*cells, strict=True)]
        rows = np.flatnonzero(unread & np.array(filled, bool))
        if not rows.size:
            continue
        unread[rows] = False
        projection = None if index < in_degrees else crs or table.crs
        found = _parse_coordinates(listing, pair, projection)
        if projection:
            with blame(table.path):
                found = to_lonlat(found, projection)
        in_range: Array = np.abs(found) <= _MAX_DEGREES
        on_globe = in_range[rows, 0] & in_range[rows, 1]
        positions[rows[on_globe]] = found[rows[on_globe]]
        for row in rows[~on_globe].tolist():
            axis = int(in_range[row].argmin())
            limit = _MAX_DEGREES[axis]
            wanted = "a point in degrees" if pair[0] == pair[1] else f"a number from -{limit} to {limit}"
            cure = 'If x and y are in a projection, name it, as in crs = "EPSG:3857".'
            cure = "Check that latitude and longitude are not swapped." if index < in_degrees else cure
            listing.faults[row] = f"{table.header[pair[axis]]} must be {wanted}, not {quote(cells[axis][row])}. {cure}"
    positions[(positions == 0).all(axis=1)] = np.nan  # what geocoders give for no answer
    return positions


def _parse_coordinates(listing: Listing, pair: tuple[int, int], crs: str | None) -> Array:
    """Parse a pair of columns into a (rows, 2) array of x and y: plain numbers with a `crs`, and else degrees.

    If both are one column of points that does not state its order, a note says which is assumed: x first with a `crs`,
    in JSON or in square brackets, and otherwise latitude first. A cell that cannot be read gives NaN.
    """
    table = listing.columns.table
    if pair[0] == pair[1]:
        name, cells = table.header[pair[0]], table.text(pair[0])
        first = next(filter(None, cells))
        x_first = stated_order(name, first)
        if x_first is None:
            x_first = bool(crs or table.entries or first.startswith("["))  # as in GeoJSON
            order = "longitude, then latitude" if x_first else "latitude, then longitude"
            listing.notes.append(f"Assumed that {quote(name)} holds {order}.")
        points = np.array(list(map(pair_in, cells)))
        return points if x_first else points[:, ::-1]
    if crs:
        return np.column_stack([table.loose_numbers(column, table.text(column)) for column in pair])
    return np.array([list(map(degrees, table.text(column))) for column in pair]).T

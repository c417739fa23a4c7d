"""Where each row of a list of stations is."""

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.entries import POINT_X
from ev_gym.readers.files import blame, quote
from ev_gym.readers.geography import to_lonlat
from ev_gym.readers.numerals import MISSING
from ev_gym.readers.points import LATITUDE, LONGITUDE, POINT, X, Y, degrees, pair_in, stated_order
from ev_gym.readers.stations.listing import Listing

_MOST = np.array([180, 90])


def has_places(columns: Columns) -> bool:
    return columns.has(LATITUDE, X, POINT)


def _pairs(columns: Columns) -> tuple[list[tuple[int, int]], int]:
    """The columns of x and y, best first, and how many of the pairs are named as degrees. A point's stands twice."""
    table, pairs = columns.table, []
    given = columns.first_of(LATITUDE, X, POINT) if columns.is_given(LATITUDE, X, POINT) else None
    if given in (None, LATITUDE):
        pairs = list(zip(columns.every(LONGITUDE), columns.every(LATITUDE), strict=False))
    in_degrees = len(pairs)
    if given is not POINT and (not pairs or POINT_X in table.header) and columns.has(X) and columns.has(Y):
        pairs += zip(columns.every(X), columns.every(Y), strict=False)
    if pairs:
        return pairs, in_degrees
    point = columns.find(POINT, lambda at: any(np.isfinite(pair_in(cell)[0]) for cell in table.text(at)[:99]))
    if point is None:
        x, y = columns.need(*((X, Y) if given is X else (LONGITUDE, LATITUDE)), otherwise=", or else 'node'")
        return [(x, y)], 1
    return [(point, point)], 0


def read_places(listing: Listing, crs: str | None) -> Array:
    """Each row's longitude and latitude, or NaN. They come from the first of its cells that are filled.

    `crs` is the projection of an x and a y. A row whose cells are not a place on the globe gets a fault.
    """
    columns, table = listing.columns, listing.columns.table
    pairs, in_degrees = _pairs(columns)
    places, todo = np.full((len(table.rows), 2), np.nan), np.ones(len(table.rows), bool)
    for index, pair in enumerate(pairs):
        cells = [table.text(at) for at in pair]
        system = None if index < in_degrees else crs or table.crs
        filled = np.array(
            [x.casefold() not in MISSING and y.casefold() not in MISSING for x, y in zip(*cells, strict=True)], bool
        )
        if not (rows := np.flatnonzero(todo & filled)).size:
            continue
        found = _numbers(listing, pair, system)
        if system:
            with blame(table.path):
                found = to_lonlat(found, system)
        on_globe: Array = np.abs(found) <= _MOST
        is_place = on_globe[rows, 0] & on_globe[rows, 1]
        places[rows[is_place]], todo[rows] = found[rows[is_place]], False
        for row in rows[~is_place].tolist():
            axis = int(on_globe[row].argmin())
            wanted = "a point in degrees" if pair[0] == pair[1] else f"a number from -{_MOST[axis]} to {_MOST[axis]}"
            cure = 'If x and y are in a projection, name it, as in crs = "EPSG:3857".'
            cure = "Check that latitude and longitude are not swapped." if index < in_degrees else cure
            listing.faults[row] = f"{table.header[pair[axis]]} must be {wanted}, not {quote(cells[axis][row])}. {cure}"
    places[(places == 0).all(axis=1)] = np.nan  # what geocoders give for no answer
    return places


def _numbers(listing: Listing, pair: tuple[int, int], crs: str | None) -> Array:
    table = listing.columns.table
    if pair[0] == pair[1]:
        name, cells = table.header[pair[0]], table.text(pair[0])
        x_first = stated_order(name, first := next(filter(None, cells)))
        if x_first is None:
            x_first = bool(crs or table.entries or first.startswith("["))  # as in GeoJSON
            order = "longitude, then latitude" if x_first else "latitude, then longitude"
            listing.notes.append(f"Assumed that {quote(name)} holds {order}.")
        return np.array(list(map(pair_in, cells)))[:, :: 1 if x_first else -1]
    if crs:
        return np.column_stack([table.loose_numbers(at, table.text(at)) for at in pair])
    return np.array([list(map(degrees, table.text(at))) for at in pair]).T

"""Reading a network from a table of roads: a plain table, GMNS or MATSim links, or OSMnx edges."""

import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers import gmns
from ev_gym.readers import road_columns as named
from ev_gym.readers.cells import Table
from ev_gym.readers.columns import Columns, open_columns
from ev_gym.readers.files import Reading, blame, counted, quote
from ev_gym.readers.geography import with_coordinates
from ev_gym.readers.numerals import MISSING, parse_flag
from ev_gym.readers.osm_tags import RoadTags
from ev_gym.readers.points import line_ends
from ev_gym.readers.road_amounts import GAINS_BOTH_WAYS, MAX_GAIN_KWH, RoadUnits, read_lengths_and_times
from ev_gym.world.network import Network

FORWARD, BOTH, BACKWARD = 1, 0, -1
Ends = list[tuple[str, str]]

_ONEWAY = {"-1": BACKWARD, "reverse": BACKWARD, "tf": BACKWARD, "ft": FORWARD, "b": BOTH, "both": BOTH, "nan": BOTH}
_GEOFABRIK = {"f": FORWARD, "t": BACKWARD}  # in a column that also has B, these are not false and true


class _Source(NamedTuple):
    """A format of road table, with the conventions that its files leave unstated.

    Attributes:
        recognises: Tells from a table's normalised column names whether the table is in this format.
        units: Returns the format's default units, given the table and the units that the user stated.
        row_per_direction: Whether each direction of a street has its own row.
    """

    recognises: Callable[[set[str]], bool]
    units: Callable[[Columns, RoadUnits], RoadUnits]
    row_per_direction: bool


_SOURCES = (
    _Source(gmns.is_link_table, gmns.units_of, row_per_direction=True),
    _Source(  # OSMnx
        lambda keys: {"u", "v"} <= keys and bool(keys & {"key", "osmid", "highway"}),
        lambda *_: RoadUnits(length="m", time="s"),
        row_per_direction=True,
    ),
    _Source(  # MATSim's links
        lambda keys: {"freespeed", "permlanes"} <= keys,
        lambda *_: RoadUnits(length="m", speed="m/s"),
        row_per_direction=True,
    ),
    _Source(lambda keys: True, lambda *_: RoadUnits(), row_per_direction=False),  # a plain table
)


def read_roads(
    path: Path, reading: Reading, units: RoadUnits, crs: str | None = None, use_geometry: bool = False
) -> Network:
    """Read a network from a table with a row for each road.

    Args:
        path: A CSV, a workbook or a JSON list. `road_columns` lists the columns that it may have.
        reading: The user's options, and the list that notes are appended to.
        units: The units that the user stated.
        crs: The coordinate reference system of the roads' geometry, if the user stated one.
        use_geometry: Whether to place the nodes by the roads' geometry. That is done only in a format with a
            row per direction.

    Raises:
        ScenarioError: The table cannot be read, lacks a column or a unit, or has a bad value.
    """
    columns = open_columns(path, named.ROAD_MEANINGS, reading)
    tags = RoadTags()
    source = next(source for source in _SOURCES if source.recognises(columns.keys))
    from_at, to_at, _ = columns.require(named.FROM, named.TO, named.LENGTH)
    tagged = _keep_roads_for_cars(columns, tags, units)
    table = columns.table
    ends = list(zip(table.text(from_at, required=True), table.text(to_at, required=True), strict=True))
    length_km, time_min = read_lengths_and_times(columns, units, source.units(columns, units), tags, tagged)
    ways = _read_directions(columns, ends, source.row_per_direction)
    energy_kwh = table.numbers(columns.find(named.ENERGY), low=-MAX_GAIN_KWH)
    ids = columns.text(named.ROAD_ID)
    gains_both_ways = (energy_kwh < 0) & (ways == BOTH)
    if gains_both_ways.any():
        raise table.fault(int(gains_both_ways.argmax()), GAINS_BOTH_WAYS)
    columns.refuse_misspelt(named.ONEWAY, named.ENERGY)
    table.distinct(ids, "the id", "Give each road its own, or list the column in ignore_columns.")

    index = {node: at for at, node in enumerate(dict.fromkeys(chain.from_iterable(ends)))}
    pairs = np.array([(index[tail], index[head]) for tail, head in ends])
    tail, head = np.where((ways == BACKWARD)[:, None], pairs[:, ::-1], pairs).T
    with blame(path):
        network = Network.build(
            list(index), tail, head, length_km, time_min, two_way=ways == BOTH, road_ids=ids, energy_kwh=energy_kwh
        )
        if use_geometry and source.row_per_direction:
            network = _with_line_coordinates(network, columns, pairs, crs or table.crs)
    reading.notes.extend(_loop_and_duplicate_notes(network, ends, ways))
    all_from_time_column = list(tags.sources) == [table.header[columns.find(named.TIME) or 0]]
    if tags.barred or not all_from_time_column:
        reading.notes.extend(tags.notes())
    reading.notes.extend(columns.unread_note())
    return network


def _keep_roads_for_cars(columns: Columns, tags: RoadTags, units: RoadUnits) -> list[dict[str, str]]:
    """Remove the roads that are closed to cars from `columns.table`, and count them in `tags`.

    Returns:
        The OpenStreetMap tags of each road that is left. It is empty if the table has no tag that gives a speed.

    Raises:
        ScenarioError: No road is left.
    """
    table = columns.table
    if not table.rows:
        raise table.fault(None, "no road follows the header. Add a row for each.")

    def is_tag(at: int) -> bool:
        """Return whether to read a column as an OpenStreetMap tag. Only a maximum speed of plain numbers may fail.

        That is an ordinary speed, which may well be in mph, unless it is spelled `maxspeed`, the table has a `highway`
        column, and the user stated no speed unit.
        """
        if table.keys[at] != "maxspeed":
            return True
        values = {cell.casefold() for cell in table.text(at)} - (MISSING - {"none"})
        is_osm = table.header[at].casefold() == "maxspeed" and "highway" in columns.keys and not units.speed
        return is_osm or any(re.search("[a-z|;]", value) for value in values)

    tag_columns = {tag.name: columns.find(tag, is_tag) for tag in named.TAGS}
    cells = {name: table.text(at) for name, at in tag_columns.items() if at is not None}
    tags_by_row = {}
    interned: dict[tuple[str, ...], dict[str, str]] = {}  # roads with equal tags use one dict, to save memory
    for row, (uses, *values) in enumerate(zip(columns.text(named.USES), *cells.values(), strict=True)):
        road_tags = interned.setdefault(tuple(values), dict(zip(cells, values, strict=True)))
        if not gmns.allows_cars(uses):
            tags.barred[f"for {uses}"] += 1
        elif not cells or tags.allow_cars(road_tags):
            tags_by_row[row] = road_tags
    if not tags_by_row:
        raise ScenarioError(f"{table.path} has no road for cars. {tags.barred_note()} Download a driving network.")
    columns.table = table.only(list(tags_by_row))
    return list(tags_by_row.values()) if cells.keys() & {"highway", "maxspeed"} else []


def _read_directions(columns: Columns, ends: Ends, row_per_direction: bool) -> Array:
    """Return the direction in which each row's road may be driven: FORWARD, BOTH or BACKWARD.

    One column is read: the one that the user named, or else the first of `directed`, `oneway`, `two_way` and
    `dir_flag`. A `directed` column is followed whatever `row_per_direction` says, and its empty cells are one-way.

    Args:
        columns: The table of roads.
        ends: The from and to nodes of each row.
        row_per_direction: Whether the table's format gives each direction of a street its own row. If so, rows are
            one-way by default, and a row that is marked two-way stays so only if the row for its way back is missing.
            If not, rows are two-way by default.
    """
    table = columns.table
    meaning = columns.first_of(named.DIRECTED, named.ONEWAY, named.TWO_WAY, named.DIR_FLAG)
    if meaning is None:
        return np.full(len(ends), FORWARD if row_per_direction else BOTH)
    (column,) = columns.require(meaning)
    if meaning is named.DIRECTED:
        ways = np.full(len(ends), FORWARD)
        filled = [row for row, cell in enumerate(table.text(column)) if cell.casefold() not in MISSING]
        ways[filled] = np.where(table.only(filled).flags(column), FORWARD, BOTH)
        return ways
    if meaning is named.ONEWAY:
        ways = _parse_oneway(table, column)
    elif meaning is named.TWO_WAY:
        ways = np.where(table.flags(column), BOTH, FORWARD)
    else:  # in GMNS, -1 reverses only the points of the geometry
        ways = np.where(np.isin(table.numbers(column, -1, 2), (0, 2)), BOTH, FORWARD)
    if row_per_direction:
        two_way = {ends[row] for row in np.flatnonzero(ways == BOTH).tolist()}
        has_row_back = np.array([(head, tail) in two_way for tail, head in ends], bool)
        ways[(ways == BOTH) & has_row_back] = FORWARD
        if lone := int((ways == BOTH).sum()):
            table.reading.notes.append(f"Made {counted(lone, 'road')} two-way: each is marked so, and has no row back.")
    return ways


def _parse_oneway(table: Table, column: int) -> Array:
    """Parse a `oneway` column into FORWARD, BOTH or BACKWARD for each row.

    True is FORWARD, false or empty is BOTH, and OpenStreetMap's -1 is BACKWARD. A list of flags from OSMnx is FORWARD
    if any is true. If the column has a B (both), F and T are Geofabrik's FORWARD and BACKWARD; otherwise they are false
    and true. A cell that is not understood raises `ScenarioError`.
    """
    cells = [cell.casefold() for cell in table.text(column)]
    ways = _ONEWAY | _GEOFABRIK if "b" in cells else dict(_ONEWAY)
    for cell in dict.fromkeys(cells):
        flags = [parse_flag(part.strip(" []'")) for part in cell.split(",")]
        if cell not in ways and None in flags:
            row = cells.index(cell)
            as_typed = quote(table.rows[row][column])
            raise table.fault(row, f"{table.header[column]} must be true or false, not {as_typed}.")
        ways.setdefault(cell, FORWARD if any(flags) else BOTH)
    return np.array([ways[cell] for cell in cells], np.int64)


def _with_line_coordinates(network: Network, columns: Columns, pairs: Array, crs: str | None) -> Network:
    """Return the network with node coordinates taken from the ends of its roads' WKT lines.

    The network is returned unchanged if the table has no lines, or if they disagree on where a node is. `pairs` holds
    the indices of each row's from and to nodes.
    """
    at = next(iter(columns.options(named.LINE)), None)
    if at is None:
        return network
    points = np.array([line_ends(cell) for cell in columns.table.text(at)])
    xy = np.full((len(network.node_ids), 2), np.nan)
    drawn = np.isfinite(points).all(axis=(1, 2))
    xy[pairs[drawn]] = points[drawn]
    if not drawn.any() or not np.allclose(xy[pairs[drawn]], points[drawn], rtol=1e-6):
        return network
    notes = columns.table.reading.notes
    notes.append(f"Read the coordinates of the nodes from {columns.table.header[columns.take(at)]}.")
    return with_coordinates(network, xy, crs, notes)


def _loop_and_duplicate_notes(network: Network, ends: Ends, ways: Array) -> list[str]:
    """Return notes on the self-loops that were dropped, and on two-way roads that join the same pair of nodes."""
    notes = []
    if loops := len(ends) - len(network.road_ids):
        notes.append(f"Dropped {counted(loops, 'road')} from a node to itself.")
    both_ways = [frozenset(ends[row]) for row in np.flatnonzero(ways == BOTH)]
    if doubled := len(both_ways) - len(set(both_ways)):
        notes.append(
            f"Kept {counted(doubled, 'two-way road')} between nodes that another already joins. "
            "If the table has a row for each direction, add a oneway column of true."
        )
    return notes

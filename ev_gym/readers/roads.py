"""A network from a table of roads: a plain one, GMNS's or MATSim's links, or OSMnx's edges."""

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
from ev_gym.readers.columns import Columns, open_columns
from ev_gym.readers.files import Reading, blame, counted
from ev_gym.readers.geography import with_coordinates
from ev_gym.readers.numerals import MISSING
from ev_gym.readers.osm_tags import RoadTags
from ev_gym.readers.points import line_ends
from ev_gym.readers.road_amounts import GAINS_BOTH_WAYS, MAX_GAIN_KWH, RoadUnits, read_amounts
from ev_gym.readers.road_directions import BACKWARD, BOTH, Ends, directions
from ev_gym.world.network import Network


class _Source(NamedTuple):
    """What a kind of table leaves unsaid."""

    recognises: Callable[[set[str]], bool]  # by the keys of its header
    units: Callable[[Columns, RoadUnits], RoadUnits]  # its usual ones, which may depend on those that the user gave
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
    _Source(lambda keys: True, lambda *_: RoadUnits(), row_per_direction=False),
)


def read_roads(path: Path, reading: Reading, units: RoadUnits, crs: str | None = None, place: bool = False) -> Network:
    """Read a table by its `road_columns`. With `place`, a row per direction also places its ends by its geometry."""
    columns, tags = open_columns(path, named.ROAD_MEANINGS, reading), RoadTags()
    source = next(source for source in _SOURCES if source.recognises(columns.keys))
    from_at, to_at, _ = columns.need(named.FROM, named.TO, named.LENGTH)
    tagged = _keep_roads_for_cars(columns, tags, units)
    table = columns.table
    ends = list(zip(table.text(from_at, required=True), table.text(to_at, required=True), strict=True))
    amounts = read_amounts(columns, units, source.units(columns, units), tags, tagged)
    ways = directions(columns, ends, source.row_per_direction)
    energy_kwh, ids = table.numbers(columns.find(named.ENERGY), -MAX_GAIN_KWH), columns.text(named.ROAD_ID)
    if (gains := (energy_kwh < 0) & (ways == BOTH)).any():
        raise table.fault(int(gains.argmax()), GAINS_BOTH_WAYS)
    columns.refuse_slips(named.ONEWAY, named.ENERGY)
    table.distinct(ids, "the id", "Give each road its own, or list the column in ignore_columns.")

    index = {node: at for at, node in enumerate(dict.fromkeys(chain.from_iterable(ends)))}
    pairs = np.array([(index[tail], index[head]) for tail, head in ends])
    tail, head = np.where((ways == BACKWARD)[:, None], pairs[:, ::-1], pairs).T
    with blame(path):
        network = Network.build(
            list(index), tail, head, *amounts, two_way=ways == BOTH, road_ids=ids, energy_kwh=energy_kwh
        )
        if place and source.row_per_direction:
            network = _placed(network, columns, pairs, crs or table.crs)
    reading.notes.extend(_remarks(network, ends, ways))
    if tags.barred or list(tags.sources) != [table.header[columns.find(named.TIME) or 0]]:
        reading.notes.extend(tags.notes())
    reading.notes.extend(columns.unread_note())
    return network


def _keep_roads_for_cars(columns: Columns, tags: RoadTags, units: RoadUnits) -> list[dict[str, str]]:
    """Take the other rows out of the table. Returns the tags of each road, or nothing if they say nothing of speed."""
    table = columns.table
    if not table.rows:
        raise table.fault(None, "no road follows the header. Add a row for each.")

    def is_tag(at: int) -> bool:
        """A plain table's `max_speed` is a speed like any other, and may well be in mph."""
        is_text = any(
            re.search("[a-z|;]", cell) for cell in set(map(str.casefold, table.text(at))) - (MISSING - {"none"})
        )
        is_osm = table.header[at].casefold() == "maxspeed" and "highway" in columns.keys and not units.speed
        return table.keys[at] != "maxspeed" or is_text or is_osm

    cells = {tag.name: table.text(at) for tag in named.TAGS if (at := columns.find(tag, is_tag)) is not None}
    uses, kept, tagged = columns.text(named.USES), [], []
    shared: dict[tuple[str, ...], dict[str, str]] = {}
    for row, values in enumerate(zip(uses, *cells.values(), strict=True)):
        own = shared.setdefault(values, dict(zip(cells, values[1:], strict=True)))
        if not gmns.allows_cars(values[0]):
            tags.barred[f"for {values[0]}"] += 1
        elif not cells or tags.allow_cars(own):
            kept.append(row)
            tagged.append(own)
    if not kept:
        raise ScenarioError(f"{table.path} has no road for cars. {tags.barred_note()} Download a driving network.")
    columns.table = table.only(kept)
    return tagged if cells.keys() & {"highway", "maxspeed"} else []


def _placed(network: Network, columns: Columns, pairs: Array, crs: str | None) -> Network:
    """The network with each node where the lines of its roads end, if they all agree on that."""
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


def _remarks(network: Network, ends: Ends, ways: Array) -> list[str]:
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

"""Coordinates and heights for a network's nodes, from a TNTP node file, GeoJSON points or a table."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers import tntp
from ev_gym.readers.cells import key
from ev_gym.readers.columns import Columns, header_weight, open_columns
from ev_gym.readers.entries import stated_crs
from ev_gym.readers.files import (
    Reading,
    blame,
    counted,
    dig,
    is_json,
    json_number,
    parse_json,
    quote,
    read_text,
    respell,
)
from ev_gym.readers.geography import LONLAT, with_coordinates
from ev_gym.readers.gmns import config_beside
from ev_gym.readers.heights import HEIGHT, Heights, heights_in_attributes, heights_in_column
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.points import LATITUDE, LONGITUDE, X, Y
from ev_gym.readers.workbook import is_workbook
from ev_gym.world.network import Network

_IDS = ("node", "node_id", "id", "osmid", "name")
_KIND = Meaning("node_type", "node_type")
_ID = Meaning("node_id", f"{' '.join(_IDS)} n Knoten(nr)? nœud nodo")
_X = Meaning(
    "node_x",
    f"longitude lon lng long Längengrad longitud x x_coord {LONGITUDE.spellings} {X.spellings}",
    essential=True,
)
_Y = Meaning("node_y", f"latitude lat Breitengrad latitud y y_coord {LATITUDE.spellings} {Y.spellings}", essential=True)
NODE_MEANINGS = (_ID, _X, _Y, _KIND, HEIGHT)
_Point = tuple[str, str, Any, Any]  # where it stands in the file, node, x, y


@dataclass
class NodeFile:
    """What a file of nodes holds. A table of heights may have no points."""

    path: Path
    points: list[_Point] | None
    crs: str | None
    heights: Callable[[Network], Heights | None] = lambda network: None
    kinds: dict[str, str] = field(default_factory=dict)
    unread: Callable[[], list[str]] = list  # the note of unread columns


def open_nodes(path: Path, crs: str | None, reading: Reading) -> NodeFile:
    """Read the file. Its ids are matched later, since whether it has points decides how the network is read."""
    is_tntp, weight = path.suffix.lower() == ".tntp", header_weight(NODE_MEANINGS, reading)
    text = None if is_workbook(path) else read_text(path, reading, exact=not is_tntp, is_known=weight)
    if text and is_json(path, text) and re.search('(?i)"(features|geometry)"', text):
        return _open_geojson(path, parse_json(path, text), crs, reading)
    if not is_tntp:
        return _open_table(open_columns(path, NODE_MEANINGS, replace(reading, sheet=None), text=text), crs)
    points = [
        (f"line {line}", node, x.replace(",", "."), y.replace(",", "."))
        for line, fields in tntp.records(text or "")
        for node, x, y in [[*fields, "", ""][:3]]
    ]
    return NodeFile(path, points, crs)


def _open_table(columns: Columns, crs: str | None) -> NodeFile:
    table, points = columns.table, None
    has_points = any(any(table.text(at)) for meaning in (_X, _Y) for at in columns.options(meaning))
    if has_points or not columns.has(HEIGHT):
        id_at, x_at, y_at = columns.need(_ID, _X, _Y, otherwise="" if has_points else ", or else 'elevation'")
        nodes = table.text(id_at, required=True)
        xs, ys = (table.numbers(at, -1e9, required=True).tolist() for at in (x_at, y_at))
        points = list(zip((f"{table.place} {line}" for line in table.lines), nodes, xs, ys, strict=True))
        if LATITUDE.fit(table.header[y_at]):
            crs = LONLAT
        elif "xcoord" in table.keys:
            crs = crs or config_beside(table.path).crs
    else:
        nodes = table.text(columns.need(_ID)[0], required=True)
        table.distinct(nodes, "the node", "Keep one row.")
        if not any(any(table.text(at)) for at in columns.options(HEIGHT)):
            raise table.fault(None, "no node has a height or coordinates. Fill them in, or save the file again.")

    def heights(network: Network) -> Heights | None:
        return heights_in_column(columns, respell(nodes, network.node_index))

    kinds = dict(zip(nodes, columns.text(_KIND), strict=True))
    return NodeFile(table.path, points, crs, heights, kinds, columns.unread_note)


def _open_geojson(path: Path, value: Any, crs: str | None, reading: Reading) -> NodeFile:
    found = list(_geojson(path, value))

    def heights(network: Network) -> Heights | None:
        names = respell([point[1] for point, _ in found], network.node_index)
        return heights_in_attributes(
            dict(zip(names, (data for _, data in found), strict=True)), path.name, reading.notes
        )

    return NodeFile(path, [point for point, _ in found], crs or stated_crs(value), heights)


def with_nodes(network: Network, file: NodeFile, notes: list[str]) -> tuple[Network, Heights | None]:
    """The network with the file's zones and coordinates, and its heights. Nodes on no road are passed over."""
    network = _with_zones(network, respell(list(file.kinds), network.node_index), list(file.kinds.values()), notes)
    if file.points is not None:
        network = _placed(network, file.path, file.points, file.crs, notes)
    heights = file.heights(network)
    notes.extend(file.unread())
    return network, heights


def _placed(network: Network, path: Path, points: list[_Point], crs: str | None, notes: list[str]) -> Network:
    xy = np.full((len(network.node_ids), 2), np.nan)
    seen: dict[str, str] = {}
    names = respell([point[1] for point in points], network.node_index)
    for (where, _, *pair), node in zip(points, names, strict=True):
        with blame(f"{path}, {where}"):
            if seen.setdefault(node, where) != where:
                raise ScenarioError(f"node {quote(node)} was already placed at {seen[node]}. Keep one.")
            point = [json_number("A coordinate", value) for value in pair]
            if None in point:
                raise ScenarioError(f"node {quote(node)} needs an x and a y. If the file is cut short, save it again.")
        if node in network.node_index:
            xy[network.node_index[node]] = point
    placed = int(np.isfinite(xy[:, 0]).sum())
    if not placed:
        raise ScenarioError(f"{path} places no node of the network, such as {network.node_ids[0]!r}. Check its ids.")
    notes.append(f"Read the coordinates of {counted(placed, 'node')} from {path.name}.")
    with blame(path):
        return with_coordinates(network, xy, crs, notes)


def _with_zones(network: Network, nodes: list[str], kinds: list[str], notes: list[str]) -> Network:
    """GMNS's centroids stand for whole districts, so their connectors are no short cuts."""
    zones = {node for node, kind in zip(nodes, kinds, strict=True) if key(kind) == "centroid"}
    through = network.through & np.array([node not in zones for node in network.node_ids])
    if not through.any() or (through == network.through).all():
        return network
    notes.append(tntp.zones_note(through))
    return replace(network, through=through)


def _geojson(path: Path, value: Any) -> Iterator[tuple[_Point, dict[str, Any]]]:
    """Each point, and its properties. A third coordinate is among those, as `z_m`."""
    features = value if isinstance(value, list) else dig(value, "features")
    if not isinstance(features, list):
        raise ScenarioError(f"{path} has no list of features. Save the nodes as a GeoJSON FeatureCollection of points.")
    for at, feature in enumerate(features, 1):
        if dig(feature, "geometry", "type") != "Point":
            continue
        ids = [*(dig(feature, "properties", name) for name in _IDS), dig(feature, "id")]
        node = next((name for name in ids if name is not None), None)
        point = dig(feature, "geometry", "coordinates")
        if node is None or not isinstance(point, list) or len(point) < 2:
            raise ScenarioError(f"{path}, feature {at}: a point needs an id among its properties, and two coordinates.")
        whole = isinstance(node, float) and node.is_integer()  # GIS programs keep ids as reals
        properties = dig(feature, "properties")
        data = (properties if isinstance(properties, dict) else {}) | ({"z_m": point[2]} if len(point) > 2 else {})
        yield (f"feature {at}", str(int(node) if whole else node).strip(), point[0], point[1]), data

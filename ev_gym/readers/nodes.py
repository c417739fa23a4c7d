"""Reading the coordinates and heights of a network's nodes, from a TNTP node file, GeoJSON points or a table."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers import tntp
from ev_gym.readers.cells import key
from ev_gym.readers.columns import Columns, header_weight, open_columns
from ev_gym.readers.entries import dig, is_json, json_number, parse_json, stated_crs
from ev_gym.readers.files import Reading, blame, counted, quote, read_text, respell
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


class _Point(NamedTuple):
    """A node's coordinates as the file gives them, not yet checked. `where` is its location, such as "line 7"."""

    where: str
    node: str
    x: Any
    y: Any


@dataclass
class NodeFile:
    """The content of a file of nodes, before its ids are matched to a network's.

    Attributes:
        path: The file.
        points: The nodes' coordinates, or None for a table that has only heights.
        crs: The coordinate reference system of the points, if it is stated.
        heights: Finds the file's heights, with their ids spelled as in the network that it is given.
        kinds: The GMNS `node_type` of each node, by its id.
        unread: Returns the note of unread columns. Call it after `heights`, which reads a column.
    """

    path: Path
    points: list[_Point] | None
    crs: str | None
    heights: Callable[[Network], Heights | None] = lambda network: None
    kinds: dict[str, str] = field(default_factory=dict)
    unread: Callable[[], list[str]] = list


def open_nodes(path: Path, crs: str | None, reading: Reading) -> NodeFile:
    """Read a file of nodes: TNTP, GeoJSON or a table. `crs` is the user's coordinate reference system, if any.

    This comes before the network is read, since how that is done depends on whether this file has coordinates.
    `with_nodes` then applies the file to the network.
    """
    is_tntp = path.suffix.lower() == ".tntp"
    weight = header_weight(NODE_MEANINGS, reading)
    text = None if is_workbook(path) else read_text(path, reading, exact=not is_tntp, is_known=weight)
    if text and is_json(path, text) and re.search('(?i)"(features|geometry)"', text):
        return _open_geojson(path, parse_json(path, text), crs, reading)
    if not is_tntp:
        return _open_table(open_columns(path, NODE_MEANINGS, replace(reading, sheet=None), text=text), crs)
    points = []
    for line, fields in tntp.records(text or ""):
        node, x, y, *_ = [*fields, "", ""]  # a missing coordinate is refused when the points are used
        points.append(_Point(f"line {line}", node, x.replace(",", "."), y.replace(",", ".")))
    return NodeFile(path, points, crs)


def _open_table(columns: Columns, crs: str | None) -> NodeFile:
    """Read a table that gives each node its coordinates, its height or both.

    `crs` is the user's coordinate reference system. It is ignored if the y column is named as a latitude. If it is
    None, a GMNS table takes the one in the `config.csv` beside it.
    """
    table = columns.table
    has_points = any(any(table.text(at)) for meaning in (_X, _Y) for at in columns.options(meaning))
    if has_points or not columns.has(HEIGHT):
        id_at, x_at, y_at = columns.require(_ID, _X, _Y, otherwise="" if has_points else ", or else 'elevation'")
        nodes = table.text(id_at, required=True)
        xs, ys = (table.numbers(at, -1e9, required=True).tolist() for at in (x_at, y_at))
        locations = [f"{table.place} {line}" for line in table.lines]
        points = [_Point(*fields) for fields in zip(locations, nodes, xs, ys, strict=True)]
        if LATITUDE.fit(table.header[y_at]):
            crs = LONLAT
        elif "xcoord" in table.keys:
            crs = crs or config_beside(table.path).crs
    else:
        points = None
        nodes = table.text(columns.require(_ID)[0], required=True)
        table.distinct(nodes, "the node", "Keep one row.")
        if not any(any(table.text(at)) for at in columns.options(HEIGHT)):
            raise table.fault(None, "no node has a height or coordinates. Fill them in, or save the file again.")

    def heights(network: Network) -> Heights | None:
        return heights_in_column(columns, respell(nodes, network.node_index))

    kinds = dict(zip(nodes, columns.text(_KIND), strict=True))
    return NodeFile(table.path, points, crs, heights=heights, kinds=kinds, unread=columns.unread_note)


def _open_geojson(path: Path, value: Any, crs: str | None, reading: Reading) -> NodeFile:
    """Read the nodes' coordinates and heights from the point features of parsed GeoJSON."""
    found = list(_geojson_points(path, value))

    def heights(network: Network) -> Heights | None:
        names = respell([point.node for point, _ in found], network.node_index)
        attributes = {name: properties for name, (_, properties) in zip(names, found, strict=True)}
        return heights_in_attributes(attributes, path.name, reading.notes)

    return NodeFile(path, [point for point, _ in found], crs or stated_crs(value), heights)


def with_nodes(network: Network, file: NodeFile, notes: list[str]) -> tuple[Network, Heights | None]:
    """Apply a file of nodes to a network. Nodes that the network lacks are ignored.

    Returns:
        The network with the file's zones and coordinates, and the file's heights, or None if it has none.
    """
    network = _with_zones(network, respell(list(file.kinds), network.node_index), list(file.kinds.values()), notes)
    if file.points is not None:
        network = _with_points(network, file.path, file.points, file.crs, notes)
    heights = file.heights(network)
    notes.extend(file.unread())
    return network, heights


def _with_points(network: Network, path: Path, points: list[_Point], crs: str | None, notes: list[str]) -> Network:
    """Return the network with the coordinates in `points`, which were read from `path`.

    Raises:
        ScenarioError: A node is listed twice or lacks a coordinate, or no point is a node of the network.
    """
    xy = np.full((len(network.node_ids), 2), np.nan)
    seen: dict[str, str] = {}
    names = respell([point.node for point in points], network.node_index)
    for point, node in zip(points, names, strict=True):
        with blame(f"{path}, {point.where}"):
            if seen.setdefault(node, point.where) != point.where:
                raise ScenarioError(f"node {quote(node)} was already placed at {seen[node]}. Keep one.")
            coordinates = [json_number("A coordinate", value) for value in (point.x, point.y)]
            if None in coordinates:
                raise ScenarioError(f"node {quote(node)} needs an x and a y. If the file is cut short, save it again.")
        if node in network.node_index:
            xy[network.node_index[node]] = coordinates
    placed = int(np.isfinite(xy[:, 0]).sum())
    if not placed:
        raise ScenarioError(f"{path} places no node of the network, such as {network.node_ids[0]!r}. Check its ids.")
    notes.append(f"Read the coordinates of {counted(placed, 'node')} from {path.name}.")
    with blame(path):
        return with_coordinates(network, xy, crs, notes)


def _with_zones(network: Network, nodes: list[str], kinds: list[str], notes: list[str]) -> Network:
    """Return the network with its GMNS centroids marked as zones, which no trip may drive through.

    A centroid stands for a whole district, so its connectors must not serve as short cuts. `kinds` is the `node_type`
    of each of `nodes`. If every node would be a zone, the network is returned unchanged.
    """
    zones = {node for node, kind in zip(nodes, kinds, strict=True) if key(kind) == "centroid"}
    through = network.through & np.array([node not in zones for node in network.node_ids])
    if not through.any() or (through == network.through).all():
        return network
    notes.append(tntp.zones_note(through))
    return replace(network, through=through)


def _geojson_points(path: Path, value: Any) -> Iterator[tuple[_Point, dict[str, Any]]]:
    """Yield (point, properties) for each Point feature. A third coordinate is added to the properties as `z_m`."""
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
        if isinstance(node, float) and node.is_integer():  # GIS programs keep ids as reals
            node = int(node)
        properties = dig(feature, "properties")
        data = dict(properties) if isinstance(properties, dict) else {}
        if len(point) > 2:
            data["z_m"] = point[2]
        yield _Point(f"feature {at}", str(node).strip(), point[0], point[1]), data

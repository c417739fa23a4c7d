"""Coordinates for a network's nodes, from a TNTP node file, GeoJSON points or a table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.scenarios.geography import LONLAT, with_coordinates
from ev_gym.scenarios.readers import tntp
from ev_gym.scenarios.readers.files import (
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
from ev_gym.scenarios.readers.stations import LATITUDE, LONGITUDE
from ev_gym.scenarios.readers.table import read_table
from ev_gym.world.network import Network

_IDS = ("node", "node_id", "id", "osmid", "name")
_Point = tuple[str, str, Any, Any]  # where it stands in the file, node, x, y


def read_nodes(path: Path, network: Network, crs: str | None, reading: Reading) -> Network:
    """The network with the file's coordinates. Nodes that no road touches are passed over."""
    text = read_text(path, reading, exact=path.suffix.lower() != ".tntp")
    if is_json(path, text):
        value = parse_json(path, text)
        points = list(_geojson(path, value))
        stated = dig(value, "crs", "properties", "name")
        crs = crs or (stated if isinstance(stated, str) and not stated.endswith("CRS84") else None)
    elif path.suffix.lower() == ".tntp":
        points = [
            (f"line {line}", node, x.replace(",", "."), y.replace(",", "."))
            for line, fields in tntp.records(text)
            for node, x, y in [[*fields, "", ""][:3]]
        ]
    else:
        table = read_table(path, (*_IDS, "x", "y", *LATITUDE, *LONGITUDE), reading, text=text)
        nodes = table.text(table.need(*_IDS), required=True)
        x, y = table.need(*LONGITUDE, "x", "x_coord"), table.need(*LATITUDE, "y", "y_coord")
        xs, ys = (table.numbers(column, -1e9, required=True).tolist() for column in (x, y))
        points = list(zip((f"line {line}" for line in table.lines), nodes, xs, ys, strict=True))
        crs = LONLAT if table.find(*LATITUDE) is not None else crs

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
    reading.notes.append(f"Read the coordinates of {counted(placed, 'node')} from {path.name}.")
    with blame(path):
        return with_coordinates(network, xy, crs, reading.notes)


def _geojson(path: Path, value: Any) -> Iterator[_Point]:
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
        yield f"feature {at}", str(int(node) if whole else node).strip(), point[0], point[1]

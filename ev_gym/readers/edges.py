"""Building a network from a graph's nodes and edges, with ev-gym's attributes or OSMnx's.

GraphML files and NetworkX graphs are both read through this module.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers.files import blame, counted, quote
from ev_gym.readers.geography import LONLAT, with_coordinates
from ev_gym.readers.numerals import MISSING, parse_flag
from ev_gym.readers.osm_tags import RoadTags
from ev_gym.readers.road_amounts import GAINS_BOTH_WAYS, MAX_GAIN_KWH
from ev_gym.world.network import Network

OWN_FORMAT = 1
OWN_MARK = "ev_gym_format"
"""The graph attribute that `to_networkx` sets to `OWN_FORMAT`. The attributes `road`, `row`, `peak_delay` and `through`
are read only from a graph that has it, since another graph may use those names for something else."""

_Nodes = Mapping[str, Mapping[str, Any]]


class Edge(NamedTuple):
    """One edge of a graph, with its attributes as they were stored."""

    tail: str
    head: str
    data: Mapping[str, Any]
    two_way: bool


class _Road(NamedTuple):
    """One road's arguments to `Network.build`, and the `row` that it had in the network that was exported, if any."""

    tail: int
    head: int
    length_km: float
    time_min: float
    energy_kwh: float
    two_way: bool
    peak_delay: float = math.nan
    id: str = ""
    row: float = math.nan


def network_from_edges(nodes: _Nodes, edges: Sequence[Edge], about: Mapping[str, Any], notes: list[str]) -> Network:
    """Build a network with a road for each edge that a car may use.

    Edges from a node to itself are dropped. The nodes get coordinates if their attributes have any.

    Args:
        nodes: Each node's attributes, by its id.
        edges: The edges. `_length_km` and `_time_min` say which of their attributes are read.
        about: The attributes of the graph itself, such as `crs`.
        notes: The list that notes are appended to.

    Raises:
        ScenarioError: An edge or a node has a bad or missing attribute, or no edge is open to cars.
    """
    is_own = OWN_MARK in about
    if is_own and str(about[OWN_MARK]) != str(OWN_FORMAT):
        raise ScenarioError(f"The graph has format {about[OWN_MARK]}, and this version reads {OWN_FORMAT}. Upgrade.")
    tags = RoadTags()
    nodes, edges = _drivable_part(nodes, edges, tags)
    index = {node: at for at, node in enumerate(nodes)}
    roads = []
    lost_directions = 0
    for edge in edges:
        with blame(f"The edge from {quote(edge.tail)} to {quote(edge.head)}"):
            if edge.tail not in index or edge.head not in index:
                raise ScenarioError("one of its ends is not a node of the graph. Add the node, or delete the edge.")
            if edge.tail == edge.head:
                continue
            if edge.two_way and parse_flag(str(edge.data.get("oneway"))):
                tail, head = str(edge.data.get("from")), str(edge.data.get("to"))
                if {tail, head} == {edge.tail, edge.head}:  # OSMnx keeps the direction in an undirected graph
                    edge = Edge(tail, head, edge.data, two_way=False)
                else:
                    lost_directions += 1
            roads.append(_read_road(edge, index, tags, is_own))
    if len(roads) < len(edges):
        notes.append(f"Dropped {counted(len(edges) - len(roads), 'edge')} from a node to itself.")
    if is_own:
        roads = _rejoin_two_way_roads(roads)
    columns: dict[str, Any] = {name: [getattr(road, name) for road in roads] for name in _Road._fields if name != "row"}
    through = [not is_own or parse_flag(str(data.get("through"))) is not False for data in nodes.values()]
    network = Network.build(list(nodes), road_ids=columns.pop("id"), through=through, **columns)
    if lost_directions:
        notes.append(
            f"Made {counted(lost_directions, 'one-way street')} two-way, as the undirected graph has lost the "
            "direction. To keep it, use the directed graph, or osmnx.convert.to_undirected."
        )
    notes += tags.notes()
    network = _with_node_coordinates(network, nodes, about.get("crs"), notes)
    return replace(network, lonlat=False) if is_own and "crs" not in about else network


def _read_road(edge: Edge, index: Mapping[str, int], tags: RoadTags, is_own: bool) -> _Road:
    """Convert one edge to a road, and count the source of its time in `tags`. Raise if an attribute is bad.

    `index` gives each node's number by its id. `is_own` says that `to_networkx` made the graph, and only then are the
    attributes `peak_delay`, `road` (the id) and `row` read.
    """
    data = edge.data
    length_km = _length_km(data)
    time_min = _time_min(data, length_km, tags)
    energy_kwh = _total(data, "energy_kwh", low=-MAX_GAIN_KWH)
    if edge.two_way and energy_kwh < 0:
        raise ScenarioError(GAINS_BOTH_WAYS)
    road = _Road(index[edge.tail], index[edge.head], length_km, time_min, energy_kwh, edge.two_way)
    if not is_own:
        return road
    return road._replace(peak_delay=_total(data, "peak_delay"), id=str(data.get("road", "")), row=_total(data, "row"))


def _drivable_part(nodes: _Nodes, edges: Sequence[Edge], tags: RoadTags) -> tuple[_Nodes, list[Edge]]:
    """Return the nodes and edges without the edges closed to cars, and without the nodes that only such edges touch.

    The dropped edges are counted in `tags`. If every edge is dropped, `ScenarioError` is raised.
    """
    kept = [edge for edge in edges if tags.allow_cars(edge.data)]
    if edges and not kept:
        raise ScenarioError(f'There is no road for cars. {tags.barred_note()} Ask OSMnx for network_type="drive".')
    on_any_edge = {node for edge in edges for node in (edge.tail, edge.head)}
    on_kept_edge = {node for edge in kept for node in (edge.tail, edge.head)}
    return {node: data for node, data in nodes.items() if node in on_kept_edge or node not in on_any_edge}, kept


def _rejoin_two_way_roads(links: list[_Road]) -> list[_Road]:
    """Restore the roads that `to_networkx` exported as one-way links, in their original order.

    Two links with one id become a two-way road again, unless the user has edited one of them. An edited or added
    link gets a new id, such as `added#1`.
    """
    roads: list[_Road] = []
    position_of: dict[str, int] = {}
    for link in sorted(links, key=lambda link: math.inf if math.isnan(link.row) else link.row):
        if link.id not in position_of:
            if link.id:
                position_of[link.id] = len(roads)
            roads.append(link)
            continue
        first = roads[position_of[link.id]]
        if repr(first) == repr(link._replace(tail=link.head, head=link.tail)):  # as text, so that NaN equals NaN
            roads[position_of[link.id]] = first._replace(two_way=True)
        else:
            roads.append(link._replace(id=""))
    new_ids = (f"added#{number}" for number in itertools.count(1) if f"added#{number}" not in position_of)
    return [road._replace(id=road.id or next(new_ids)) for road in roads]


def _length_km(data: Mapping[str, Any]) -> float:
    """Return an edge's length in km, from `length_km` or else `length` in metres. Raise if it has neither."""
    for name, km_per_unit in (("length_km", 1.0), ("length", 0.001)):
        length = _total(data, name)
        if not math.isnan(length):
            return length * km_per_unit
    raise ScenarioError(f"it has no length, only {quote(list(data))}. Give it length_km, or length in metres.")


def _time_min(data: Mapping[str, Any], length_km: float, tags: RoadTags) -> float:
    """Return an edge's free-flow time in minutes, and count in `tags` which attribute gave it.

    The first that the edge has is used: `time_min`, `travel_time` in seconds, `speed_kph`, or its OpenStreetMap tags.
    """
    for name, min_per_unit in (("time_min", 1.0), ("travel_time", 1 / 60)):
        time = _total(data, name)
        if not math.isnan(time):
            tags.sources[name] += 1
            return time * min_per_unit
    if speeds := [speed for speed in _numbers(data, "speed_kph") if speed > 0]:
        tags.sources["speed_kph"] += 1
        return 60 * length_km / fmean(speeds)
    return 60 * length_km / tags.kph(data)


def _total(data: Mapping[str, Any], name: str, low: float = 0.0) -> float:
    """Return the sum of the numbers in the attribute `name`, or NaN if it has none. Each must be at least `low`."""
    values = _numbers(data, name, low)
    return sum(values) if values else math.nan


def _numbers(data: Mapping[str, Any], name: str, low: float = 0.0) -> list[float]:
    """Parse the attribute `name` as a list of numbers, which is empty if the attribute is absent.

    An edge that OSMnx merged from several may hold a list, or the text of a list.

    Raises:
        ScenarioError: A value is not a number from `low` to 1e9.
    """
    value = data.get(name)
    if value is None:
        return []
    if isinstance(value, str):
        listed = value.strip().startswith("[")
        parts = [part.strip(" \t\n'\"[]") for part in (value.split(",") if listed else [value.replace(",", ".")])]
    else:
        parts = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    try:
        numbers = [float(part) for part in parts if str(part).casefold() not in MISSING]
        if all(low <= number <= 1e9 for number in numbers):
            return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    raise ScenarioError(f"{name} must be a number from {low:g} to 1e9, not {quote(value)}.")


def _with_node_coordinates(network: Network, nodes: _Nodes, crs: object, notes: list[str]) -> Network:
    """Return the network with coordinates from its nodes' attributes, or unchanged if they have none.

    Of `lon` and `lat`, `longitude` and `latitude`, `x` and `y`, and `pos`, the kind that most nodes have is used.
    `crs` is the coordinate reference system of the last two kinds.
    """
    kinds = {("lon", "lat"): LONLAT, ("longitude", "latitude"): LONLAT, ("x", "y"): crs, ("pos",): crs}
    found = []
    for names, system in kinds.items():
        xy = np.full((len(nodes), 2), np.nan)
        for at, (node, data) in enumerate(nodes.items()):
            if names[0] in data:
                with blame(f"Node {quote(node)}"):
                    point = [value for name in names for value in _numbers(data, name, low=-1e9)]
                xy[at] = point[:2] if len(point) >= 2 else np.nan
        found.append((int(np.isfinite(xy[:, 0]).sum()), xy, system))
    count, xy, system = max(found, key=lambda option: option[0])
    if count == 0:
        return network
    return with_coordinates(network, xy, None if system is None else str(system), notes)

"""A network from a graph's nodes and edges, with our attributes or OSMnx's. GraphML and NetworkX both come here."""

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

OWN_MARK, OWN_FORMAT = "ev_gym_format", 1
"""`to_networkx` marks its graphs. Only in those are `road`, `row`, `peak_delay` and `through` known to be ours."""

_Nodes = Mapping[str, Mapping[str, Any]]


class Edge(NamedTuple):
    """One edge of a graph, with its attributes as they were stored."""

    tail: str
    head: str
    data: Mapping[str, Any]
    two_way: bool


class _Road(NamedTuple):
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
    """Each edge that a car may use becomes a road.

    Lengths are `length_km` or `length` (metres); for times, see `_time_min`. `about` holds the graph's attributes.
    """
    own = OWN_MARK in about
    if own and str(about[OWN_MARK]) != str(OWN_FORMAT):
        raise ScenarioError(f"The graph has format {about[OWN_MARK]}, and this version reads {OWN_FORMAT}. Upgrade.")
    tags = RoadTags()
    nodes, edges = _for_cars(nodes, edges, tags)
    index = {node: at for at, node in enumerate(nodes)}
    roads, undirected = [], 0
    for tail, head, data, two_way in edges:
        with blame(f"The edge from {quote(tail)} to {quote(head)}"):
            if tail not in index or head not in index:
                raise ScenarioError("one of its ends is not a node of the graph. Add the node, or delete the edge.")
            if tail == head:
                continue
            if two_way and parse_flag(str(data.get("oneway"))):
                ends = str(data.get("from")), str(data.get("to"))
                if set(ends) == {tail, head}:  # OSMnx keeps a one-way street's direction in an undirected graph
                    (tail, head), two_way = ends, False
                undirected += two_way
            length_km = _length_km(data)
            time_min = _time_min(data, length_km, tags)
            energy_kwh = _amount(data, "energy_kwh", -MAX_GAIN_KWH)
            if two_way and energy_kwh < 0:
                raise ScenarioError(GAINS_BOTH_WAYS)
            road = _Road(index[tail], index[head], length_km, time_min, energy_kwh, two_way)
            if own:
                delay, row = _amount(data, "peak_delay"), _amount(data, "row")
                road = road._replace(peak_delay=delay, id=str(data.get("road", "")), row=row)
            roads.append(road)
    if len(roads) < len(edges):
        notes.append(f"Dropped {counted(len(edges) - len(roads), 'edge')} from a node to itself.")
    roads = _rejoined(roads) if own else roads
    columns: dict[str, Any] = {name: [getattr(road, name) for road in roads] for name in _Road._fields if name != "row"}
    through = [not own or parse_flag(str(data.get("through"))) is not False for data in nodes.values()]
    network = Network.build(list(nodes), road_ids=columns.pop("id"), through=through, **columns)
    if undirected:
        notes.append(
            f"Made {counted(undirected, 'one-way street')} two-way, as the undirected graph has lost the direction. "
            "To keep it, use the directed graph, or osmnx.convert.to_undirected."
        )
    notes += tags.notes()
    network = _placed(network, nodes, about.get("crs"), notes)
    return replace(network, lonlat=False) if own and "crs" not in about else network


def _for_cars(nodes: _Nodes, edges: Sequence[Edge], tags: RoadTags) -> tuple[_Nodes, list[Edge]]:
    """Without the edges that a car may not use, and the nodes that only those touch."""
    kept = [edge for edge in edges if tags.allow_cars(edge.data)]
    if edges and not kept:
        raise ScenarioError(f'There is no road for cars. {tags.barred_note()} Ask OSMnx for network_type="drive".')
    touched, driven = ({node for edge in some for node in (edge.tail, edge.head)} for some in (edges, kept))
    return {node: data for node, data in nodes.items() if node in driven or node not in touched}, kept


def _rejoined(links: list[_Road]) -> list[_Road]:
    """The roads of a graph from `to_networkx`, in their rows. Two links are one road again, unless one is edited."""
    roads: list[_Road] = []
    places: dict[str, int] = {}
    for link in sorted(links, key=lambda link: math.inf if math.isnan(link.row) else link.row):
        if link.id not in places:
            places.update({link.id: len(roads)} if link.id else {})
            roads.append(link)
            continue
        first = roads[places[link.id]]
        if repr(first) == repr(link._replace(tail=link.head, head=link.tail)):  # as text, so that NaN equals NaN
            roads[places[link.id]] = first._replace(two_way=True)
        else:
            roads.append(link._replace(id=""))
    unused = (name for number in itertools.count(1) if (name := f"added#{number}") not in places)
    return [road._replace(id=road.id or next(unused)) for road in roads]


def _length_km(data: Mapping[str, Any]) -> float:
    for name, km in (("length_km", 1.0), ("length", 0.001)):
        if not math.isnan(value := _amount(data, name)):
            return value * km
    raise ScenarioError(f"it has no length, only {quote(list(data))}. Give it length_km, or length in metres.")


def _time_min(data: Mapping[str, Any], length_km: float, tags: RoadTags) -> float:
    """A road's free-flow time. `tags` counts the attribute that gave it."""
    for name, minutes in (("time_min", 1.0), ("travel_time", 1 / 60)):
        if not math.isnan(value := _amount(data, name)):
            tags.sources[name] += 1
            return value * minutes
    if speeds := [speed for speed in _values(data, "speed_kph") if speed > 0]:
        tags.sources["speed_kph"] += 1
        return 60 * length_km / fmean(speeds)
    return 60 * length_km / tags.kph(data)


def _amount(data: Mapping[str, Any], name: str, low: float = 0.0) -> float:
    """An attribute that adds up along an edge; NaN if there is none."""
    values = _values(data, name, low)
    return sum(values) if values else math.nan


def _values(data: Mapping[str, Any], name: str, low: float = 0.0) -> list[float]:
    """The numbers of an attribute. An edge that OSMnx merged from several may hold a list, or a list's text."""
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


def _placed(network: Network, nodes: _Nodes, crs: object, notes: list[str]) -> Network:
    """The network with the coordinates that most of its nodes have."""
    found = []
    for names, system in ((("lon", "lat"), LONLAT), (("longitude", "latitude"), LONLAT), ("xy", crs), (["pos"], crs)):
        xy = np.full((len(nodes), 2), np.nan)
        for at, (node, data) in enumerate(nodes.items()):
            if names[0] in data:
                with blame(f"Node {quote(node)}"):
                    point = [value for name in names for value in _values(data, name, -1e9)]
                xy[at] = point[:2] if len(point) >= 2 else np.nan
        found.append((int(np.isfinite(xy[:, 0]).sum()), xy, system))
    count, xy, system = max(found, key=lambda option: option[0])
    return with_coordinates(network, xy, None if system is None else str(system), notes) if count else network

"""Converting a scenario's network and stations to a NetworkX graph, and back."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers.edges import OWN_FORMAT, OWN_MARK, Edge, network_from_edges
from ev_gym.readers.files import blame, quote
from ev_gym.readers.geography import LONLAT
from ev_gym.readers.heights import heights_in_attributes
from ev_gym.readers.sites import Site, Sites
from ev_gym.scenarios.fields import as_dataclass
from ev_gym.scenarios.parts import DEFAULT_PRESET, map_warnings, placed_stations, vehicle_from_fields
from ev_gym.scenarios.placing import default_count, match_sites
from ev_gym.scenarios.settings import PRICE_KEYS
from ev_gym.scenarios.terrain import with_heights
from ev_gym.world.network import Network
from ev_gym.world.prices import prices_text
from ev_gym.world.vehicle import Station, parse_curve

if TYPE_CHECKING:
    import networkx as nx


def to_graph(network: Network, stations: Sequence[Station], name: str) -> "nx.MultiDiGraph":
    """Build the graph for `Scenario.to_networkx`. Every attribute is a number or text, so that it saves as GraphML."""
    import networkx as nx

    graph = nx.MultiDiGraph(name=name)
    graph.graph[OWN_MARK] = OWN_FORMAT
    if network.lonlat:
        graph.graph["crs"] = LONLAT
    for index, node in enumerate(network.node_ids):
        graph.add_node(node, through=bool(network.through[index]))
        if network.xy is not None and np.isfinite(network.xy[index]).all():
            graph.nodes[node]["x"], graph.nodes[node]["y"] = network.xy[index].tolist()
        if network.elevation_m is not None:
            graph.nodes[node]["elevation"] = float(network.elevation_m[index])
    for row, station in enumerate(stations, len(network.road_ids)):
        data = graph.nodes[station.node]
        data.update(power_kw=station.power_kw, plugs=station.plugs, row=row)
        if station.curve:
            data["curve"] = " ".join(f"{percent!r}:{kw!r}" for percent, kw in parse_curve(station.curve))
        if station.price_per_kwh:
            data["price_per_kwh"] = prices_text(station.prices) if len(station.prices) > 1 else station.price_per_kwh
        if station.fee:
            data["fee"] = station.fee
    columns = {key: getattr(network, key).tolist() for key in ("length_km", "time_min", "energy_kwh", "peak_delay")}
    for tail, head, row in zip(network.tail.tolist(), network.head.tolist(), network.road.tolist(), strict=True):
        values = {key: column[row] for key, column in columns.items() if not np.isnan(column[row])}
        graph.add_edge(network.node_ids[tail], network.node_ids[head], road=network.road_ids[row], row=row, **values)
    return graph


def fields_from_graph(graph: "nx.Graph", stations: Any, vehicle: Any) -> dict[str, Any]:
    """Return the `network`, `stations`, `vehicle`, `name` and `notes` of a scenario on a NetworkX graph.

    The arguments are those of `Scenario.from_networkx`. A graph that `to_graph` exported already has all its stations,
    so none are made up for it, and it keeps its heights even for a vehicle with no mass.
    """
    if not hasattr(graph, "is_directed"):
        raise ScenarioError(f"from_networkx needs a NetworkX graph, not {quote(graph)}. For a file, use load_scenario.")
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        raise ScenarioError("Two nodes have the same id as text, as 1 and '1' do. Relabel one.")
    notes: list[str] = []
    two_way = not graph.is_directed()
    edges = [Edge(str(tail), str(head), data, two_way) for tail, head, data in graph.edges(data=True)]
    network = network_from_edges(nodes, edges, graph.graph, notes)

    is_exported = OWN_MARK in graph.graph
    if stations is None:
        stations = _stations_in_attributes(nodes, is_exported)
        if not stations and not is_exported:
            stations = default_count(network)
    stations = _as_stations(stations, network, notes)

    if vehicle is None:
        vehicle = DEFAULT_PRESET
        notes.append(f"Assumed the {DEFAULT_PRESET!r} vehicle.")
    if isinstance(vehicle, str | Mapping):
        vehicle = vehicle_from_fields({"preset": vehicle} if isinstance(vehicle, str) else vehicle, notes)
    heights = heights_in_attributes(nodes, "the graph", notes, even_zeros=is_exported)
    has_mass = getattr(vehicle, "mass_kg", None) is not None
    network = with_heights(network, heights, has_mass, notes, keep_unused=is_exported)
    notes += map_warnings(network, stations)
    name = str(graph.name or "custom")
    return {"network": network, "stations": stations, "vehicle": vehicle, "name": name, "notes": tuple(notes)}


def _stations_in_attributes(nodes: Mapping[str, Any], is_exported: bool) -> dict[str, dict[str, Any]]:
    """Return a dict from each node whose `power_kw` is set and not 0 to the `Station` fields in its attributes.

    If `is_exported`, meaning that `to_graph` made the graph, they are in the order of their `row` attributes.
    """
    powered = [node for node, data in nodes.items() if data.get("power_kw")]
    if is_exported:
        powered.sort(key=lambda node: nodes[node].get("row", np.inf))
    return {node: _station_fields(nodes[node], is_exported) for node in powered}


def _station_fields(data: Mapping[str, Any], is_exported: bool) -> dict[str, Any]:
    """Pick the fields of a `Station` from one node's attributes.

    Unless `to_graph` exported the graph, a price or fee is kept only if it looks like one: a `fee` may be
    OpenStreetMap's yes or no, and pandas leaves NaN for no price.
    """
    found = {key: data[key] for key in ("power_kw", "plugs", "curve") if key in data}
    for key in PRICE_KEYS:
        value = data.get(key)
        is_amount = isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
        is_price_text = key == "price_per_kwh" and isinstance(value, str) and re.fullmatch(r"[\d\s:=.]*\d\s*", value)
        if is_amount or is_price_text or (is_exported and value is not None):
            found[key] = value
    return found


def _as_stations(stations: Any, network: Network, notes: list[str]) -> list[Station]:
    """Convert the `stations` argument of `Scenario.from_networkx` (a count, a dict or a list) to `Station`s.

    A count makes up that many, spread over the network. A dict maps nodes to a power in kW, a dict of fields or a
    `Station`. A list holds nodes, dicts or `Station`s; or else only `Site`s, which are matched to the nearest nodes.
    What was made up or matched is added to `notes`.
    """
    if isinstance(stations, Integral):
        return placed_stations(network, int(stations), notes)
    if isinstance(stations, str) or not isinstance(stations, Iterable):
        raise ScenarioError(f"stations must be a count, a list or a {{node: power_kw}} dict, not {quote(stations)}.")
    result = []
    if isinstance(stations, Mapping):
        for node, value in stations.items():
            with blame(f"The station at {quote(node)}"):
                fields = value if isinstance(value, Mapping | Station) else {"power_kw": value}
                result.append(as_dataclass(Station, fields, node=node))
        return result
    items = list(stations)
    if items and all(isinstance(item, Site) for item in items):
        if isinstance(stations, Sites):
            notes.extend(stations.notes)
        return match_sites(network, items, max_distance_km=None, notes=notes, prices={})
    for item in items:
        if isinstance(item, Mapping):
            result.append(as_dataclass(Station, item, node=item.get("node")))
        else:
            result.append(item if isinstance(item, Station) else Station(item))
    return result

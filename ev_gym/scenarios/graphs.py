"""A scenario's map, from and to a NetworkX graph."""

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
from ev_gym.scenarios.fields import made
from ev_gym.scenarios.parts import placed_stations, typed_vehicle
from ev_gym.scenarios.placing import default_count, match_sites
from ev_gym.scenarios.presets import DEFAULT_PRESET
from ev_gym.scenarios.remarks import remarks
from ev_gym.scenarios.settings import PRICE_KEYS
from ev_gym.scenarios.terrain import with_heights
from ev_gym.world.network import Network
from ev_gym.world.prices import prices_text
from ev_gym.world.vehicle import Station, parse_curve

if TYPE_CHECKING:
    import networkx as nx


def graph_of(network: Network, stations: Sequence[Station], name: str) -> "nx.MultiDiGraph":
    """What `Scenario.to_networkx` does. Every attribute is a number or text, so that the graph saves as GraphML."""
    import networkx as nx

    graph = nx.MultiDiGraph(name=name, **{OWN_MARK: OWN_FORMAT}, **{"crs": LONLAT} if network.lonlat else {})
    for index, node in enumerate(network.node_ids):
        graph.add_node(node, through=bool(network.through[index]))
        if network.xy is not None and np.isfinite(network.xy[index]).all():
            graph.nodes[node].update(zip("xy", network.xy[index].tolist(), strict=True))
        if network.elevation_m is not None:
            graph.nodes[node]["elevation"] = float(network.elevation_m[index])
    for row, station in enumerate(stations, len(network.road_ids)):
        graph.nodes[station.node].update(power_kw=station.power_kw, plugs=station.plugs, row=row)
        if station.curve:
            graph.nodes[station.node]["curve"] = " ".join(f"{at!r}:{kw!r}" for at, kw in parse_curve(station.curve))
        if station.price_per_kwh:
            varies = len(station.prices) > 1
            graph.nodes[station.node]["price_per_kwh"] = (
                prices_text(station.prices) if varies else station.price_per_kwh
            )
        if station.fee:
            graph.nodes[station.node]["fee"] = station.fee
    columns = {key: getattr(network, key).tolist() for key in ("length_km", "time_min", "energy_kwh", "peak_delay")}
    for tail, head, row in zip(network.tail.tolist(), network.head.tolist(), network.road.tolist(), strict=True):
        known = {key: column[row] for key, column in columns.items() if not np.isnan(column[row])}
        graph.add_edge(network.node_ids[tail], network.node_ids[head], road=network.road_ids[row], row=row, **known)
    return graph


def parts_of_graph(graph: "nx.Graph", stations: Any, vehicle: Any) -> dict[str, Any]:
    """The fields of the scenario that `Scenario.from_networkx` makes; its arguments are described there."""
    if not hasattr(graph, "is_directed"):
        raise ScenarioError(f"from_networkx needs a NetworkX graph, not {quote(graph)}. For a file, use load_scenario.")
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        raise ScenarioError("Two nodes have the same id as text, as 1 and '1' do. Relabel one.")
    notes: list[str] = []
    two_way = not graph.is_directed()
    edges = [Edge(str(tail), str(head), data, two_way) for tail, head, data in graph.edges(data=True)]
    network = network_from_edges(nodes, edges, graph.graph, notes)
    own = OWN_MARK in graph.graph  # then it has all its stations, if any, and each has its row
    if stations is None:
        stations = _marked_stations(nodes, own) or (() if own else default_count(network))
    placed = _stations(stations, network, notes)

    if vehicle is None:
        vehicle = DEFAULT_PRESET
        notes.append(f"Assumed the {DEFAULT_PRESET!r} vehicle.")
    if isinstance(vehicle, str | Mapping):
        vehicle = typed_vehicle({"preset": vehicle} if isinstance(vehicle, str) else vehicle, notes)
    heights = heights_in_attributes(nodes, "the graph", notes, even_zeros=own)
    network = with_heights(network, heights, getattr(vehicle, "mass_kg", None) is not None, notes, keep_unused=own)
    parts = {"network": network, "stations": placed, "vehicle": vehicle, "name": str(graph.name or "custom")}
    return parts | {"notes": (*notes, *remarks(network, placed))}


def _marked_stations(nodes: Mapping[str, Any], own: bool) -> dict[str, dict[str, Any]]:
    marked = [(node, data) for node, data in nodes.items() if data.get("power_kw")]
    if own:
        marked.sort(key=lambda pair: pair[1].get("row", np.inf))
    return {node: _station_fields(data, own) for node, data in marked}


def _station_fields(data: Mapping[str, Any], own: bool) -> dict[str, Any]:
    """In another's graph, a `fee` may be OpenStreetMap's yes or no, and pandas leaves NaN for no price."""
    found = {key: data[key] for key in ("power_kw", "plugs", "curve") if key in data}
    for key in PRICE_KEYS:
        value = data.get(key)
        is_amount = isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
        is_listed = key == "price_per_kwh" and isinstance(value, str) and re.fullmatch(r"[\d\s:=.]*\d\s*", value)
        if is_amount or is_listed or (own and value is not None):
            found[key] = value
    return found


def _stations(stations: Any, network: Network, notes: list[str]) -> list[Station]:
    if isinstance(stations, Integral):
        return placed_stations(network, int(stations), notes)
    if isinstance(stations, str) or not isinstance(stations, Iterable):
        raise ScenarioError(f"stations must be a count, a list or a {{node: power_kw}} dict, not {quote(stations)}.")
    if isinstance(stations, Mapping):
        result = []
        for node, value in stations.items():
            with blame(f"The station at {quote(node)}"):
                fields = value if isinstance(value, Mapping | Station) else {"power_kw": value}
                result.append(made(Station, fields, node=node))
        return result
    items = list(stations)
    if items and all(isinstance(item, Site) for item in items):
        notes.extend(stations.notes if isinstance(stations, Sites) else ())
        return match_sites(network, items, None, notes)
    return [
        made(Station, item, node=item.get("node"))
        if isinstance(item, Mapping)
        else (item if isinstance(item, Station) else Station(item))
        for item in items
    ]

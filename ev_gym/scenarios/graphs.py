"""A scenario from a NetworkX graph."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ev_gym.errors import ScenarioError, one_of
from ev_gym.scenarios.load import remarks
from ev_gym.scenarios.parts import placed_stations, typed_vehicle
from ev_gym.scenarios.placing import default_count, match_sites
from ev_gym.scenarios.presets import DEFAULT_PRESET
from ev_gym.scenarios.readers.edges import Edge, network_from_edges
from ev_gym.scenarios.readers.files import blame, quote
from ev_gym.scenarios.readers.sites import Site
from ev_gym.scenarios.scenario import Scenario, Sensing, Trips
from ev_gym.scenarios.settings import field_names
from ev_gym.world.network import Network
from ev_gym.world.traffic import FreeFlow, SimulatedTraffic, Traffic
from ev_gym.world.vehicle import Station, Vehicle

if TYPE_CHECKING:
    import networkx as nx


def scenario_from_graph(
    graph: "nx.Graph", stations: Any, vehicle: Any, traffic: Any, trips: Any, sensing: Any, name: str | None
) -> Scenario:
    """What `Scenario.from_networkx` does; its arguments are described there."""
    if not hasattr(graph, "is_directed"):
        raise ScenarioError(f"from_networkx needs a NetworkX graph, not {quote(graph)}. For a file, use load_scenario.")
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        raise ScenarioError("Two nodes have the same id as text, as 1 and '1' do. Relabel one.")
    notes: list[str] = []
    two_way = not graph.is_directed()
    edges = [Edge(str(tail), str(head), data, two_way) for tail, head, data in graph.edges(data=True)]
    network = network_from_edges(nodes, edges, graph.graph.get("crs"), notes)
    placed = _stations(stations, network, nodes, notes)

    if vehicle is None:
        vehicle = DEFAULT_PRESET
        notes.append(f"Assumed the {DEFAULT_PRESET!r} vehicle.")
    if isinstance(vehicle, str | Mapping):
        vehicle = typed_vehicle({"preset": vehicle} if isinstance(vehicle, str) else vehicle, notes)
    if isinstance(traffic, str):
        traffic = None if one_of("traffic", traffic, ("simulated", "free-flow")) == "simulated" else FreeFlow()
    scenario = Scenario(
        network,
        placed,
        _made(Vehicle, vehicle),
        traffic if isinstance(traffic, Traffic) else _made(SimulatedTraffic, traffic),
        _made(Trips, trips),
        _made(Sensing, sensing),
        name or str(graph.name or "custom"),
    )
    return replace(scenario, notes=(*notes, *remarks(network, placed)))


def _made(kind: Any, value: Any, **fixed: Any) -> Any:
    """`value` as the dataclass `kind`: it is one already, or a dict of its fields, or None for the defaults."""
    if isinstance(value, kind):
        return replace(value, **fixed)
    if value is not None and not isinstance(value, Mapping):
        raise ScenarioError(f"Expected a {kind.__name__} or a dict of its fields, not {quote(value)}.")
    given = {one_of(f"{kind.__name__} field", key, field_names(kind)): item for key, item in (value or {}).items()}
    return kind(**given | fixed)


def _stations(stations: Any, network: Network, nodes: Mapping[str, Any], notes: list[str]) -> list[Station]:
    if stations is None:
        marked = {node: data for node, data in nodes.items() if data.get("power_kw")}
        stations = {
            node: {k: data[k] for k in ("power_kw", "plugs", "curve") if k in data} for node, data in marked.items()
        }
        stations = stations or default_count(network)
    if isinstance(stations, Integral):
        return placed_stations(network, int(stations), notes)
    if isinstance(stations, str) or not isinstance(stations, Iterable):
        raise ScenarioError(f"stations must be a count, a list or a {{node: power_kw}} dict, not {quote(stations)}.")
    if isinstance(stations, Mapping):
        result = []
        for node, value in stations.items():
            with blame(f"The station at {quote(node)}"):
                fields = value if isinstance(value, Mapping | Station) else {"power_kw": value}
                result.append(_made(Station, fields, node=node))
        return result
    items = list(stations)
    if items and all(isinstance(item, Site) for item in items):
        return match_sites(network, items, None, notes)
    return [
        _made(Station, item, node=item.get("node"))
        if isinstance(item, Mapping)
        else (item if isinstance(item, Station) else Station(item))
        for item in items
    ]

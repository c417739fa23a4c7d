"""A scenario: everything that defines an environment's world and its trips."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ev_gym.errors import ScenarioError, number, suggest
from ev_gym.jit import Array
from ev_gym.scenarios.arrays import build_world, plug_minutes
from ev_gym.scenarios.fields import as_dataclass, as_traffic
from ev_gym.scenarios.fingerprint import fingerprint
from ev_gym.scenarios.graphs import fields_from_graph, to_graph
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.energy import flat_kwh, link_kwh, potentials_kwh
from ev_gym.world.layout import World
from ev_gym.world.network import Network
from ev_gym.world.prices import Cost
from ev_gym.world.traffic import RecordedTraffic, SimulatedTraffic, Traffic
from ev_gym.world.vehicle import Station, Vehicle

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A road network with its stations, vehicle, traffic and trips: everything that defines an environment.

    It is immutable, so vary one with `dataclasses.replace`. A station, the vehicle, the trips, the sensing and the cost
    may each be given as a dict of its fields.

    Attributes:
        network: The nodes and roads.
        stations: The charging stations, at most one to a node.
        vehicle: The EV's battery, consumption and charging curve.
        traffic: The source of travel times and waits. It may also be given as "simulated", "free-flow", or a dict of
            the fields of `SimulatedTraffic`.
        trips: How `reset` draws each trip.
        sensing: How the crowd's reports are made and completed.
        name: The scenario's name in reports and messages.
        notes: What was read, assumed and dropped on loading.
        cost: What money is worth in time.

    Raises:
        ScenarioError: If a part is not valid, a station or trip names an unknown node, a node has two stations, a
            recording has the wrong number of rows, or a loop of roads gains energy.
    """

    network: Network
    stations: Sequence[Station]
    vehicle: Vehicle
    traffic: Traffic = field(default_factory=SimulatedTraffic)
    trips: Trips = field(default_factory=Trips)
    sensing: Sensing = field(default_factory=Sensing)
    name: str = "custom"
    notes: tuple[str, ...] = ()
    cost: Cost = Cost()  # noqa: RUF009 (it is frozen, and older pickles need a default on the class)

    def __post_init__(self) -> None:
        if not isinstance(self.network, Network):
            kind = type(self.network).__name__
            raise ScenarioError(f"network must be a Network, not a {kind}. For a graph, use Scenario.from_networkx.")
        object.__setattr__(self, "stations", tuple(as_dataclass(Station, station) for station in self.stations))
        object.__setattr__(self, "traffic", as_traffic(self.traffic))
        for name, part in (("vehicle", Vehicle), ("trips", Trips), ("sensing", Sensing), ("cost", Cost)):
            object.__setattr__(self, name, as_dataclass(part, getattr(self, name)))
        taken: set[str] = set()
        for station in self.stations:
            self.network.index_of(station.node, "station's node")
            if station.node in taken:
                raise ScenarioError(f"Node {station.node!r} has two stations. Merge them, and add up their plugs.")
            taken.add(station.node)
        for end in ("origin", "destination"):
            if getattr(self.trips, end) is not None:
                self.network.index_of(getattr(self.trips, end), end)
        if isinstance(self.traffic, RecordedTraffic) and self.traffic.minutes.shape[2] != len(self.row_names):
            raise ScenarioError(
                f"The recorded traffic has {self.traffic.minutes.shape[2]} rows, "
                f"but the scenario has {len(self.row_names)} roads and stations."
            )
        potentials_kwh(self.network, self.link_kwh)  # refuses a loop that gains energy

    @classmethod
    def from_networkx(
        cls,
        graph: "nx.Graph",
        stations: Any = None,
        vehicle: Vehicle | dict[str, Any] | str | None = None,
        *,
        traffic: Traffic | dict[str, Any] | str = "simulated",
        trips: Trips | dict[str, Any] | None = None,
        sensing: Sensing | dict[str, Any] | None = None,
        name: str | None = None,
        cost: Cost | dict[str, Any] | None = None,
    ) -> "Scenario":
        """Build a scenario on a NetworkX graph.

        Args:
            graph: A graph of any kind. An undirected edge is a two-way road. Edges have `length_km` and, optionally,
                `time_min` and `energy_kwh`; or they are as OSMnx leaves them.
            stations: A count of stations to make up, a `{node: power_kw}` dict, a list of nodes or of `Station`s, or
                what `read_stations` returns. By default they are the nodes with a `power_kw` attribute, or else a few
                are made up.
            vehicle: A `Vehicle`, a dict of its fields, or a preset's name. The default is the "compact" preset.
            traffic: A kind of traffic, "simulated", "free-flow", or a dict of the fields of `SimulatedTraffic`.
            trips: `Trips`, or a dict of its fields.
            sensing: `Sensing`, or a dict of its fields.
            name: The scenario's name. The default is the graph's name, or else "custom".
            cost: A `Cost`, or a dict of its fields.

        Returns:
            The scenario. Its `notes` say what was read, assumed and dropped.

        Raises:
            ScenarioError: If the graph or another argument is not valid.
        """
        parts = fields_from_graph(graph, stations, vehicle)
        optional = {"traffic": traffic, "trips": trips, "sensing": sensing, "name": name or None, "cost": cost}
        parts.update({key: value for key, value in optional.items() if value is not None})
        return cls(**parts)

    def to_networkx(self) -> "nx.MultiDiGraph":
        """Export the network and its stations as a NetworkX graph.

        Returns:
            A graph with an edge for each link, and the stations as attributes of their nodes. It can be saved as
            GraphML, and `from_networkx` reads it back to the same map.
        """
        return to_graph(self.network, self.stations, self.name)

    @property
    def edge_index(self) -> Array:
        """Each link's tail and head, as a (2, links) array of indices into `network.node_ids`.

        The links are in the order of `obs["links"]`.
        """
        return np.stack([self.network.tail, self.network.head]).astype(np.int64)

    @property
    def edge_row(self) -> Array:
        """Each link's row of the time matrix, as a (links,) array. A two-way road's links have the same row."""
        return self.network.road.astype(np.int64)

    def charge_minutes(self, node: object, from_kwh: float, to_kwh: float) -> float:
        """Return how long this scenario's vehicle takes to charge at a station.

        Like any use of the scenario, it makes the network's and the traffic's arrays read-only.

        Args:
            node: The id of the station's node.
            from_kwh: The energy in the battery before charging.
            to_kwh: The energy in the battery after charging.

        Returns:
            The minutes at the plug, without any wait in the queue.

        Raises:
            ScenarioError: If the node has no station, or unless 0 <= `from_kwh` <= `to_kwh` <= the capacity.
        """
        index = self.network.node_index.get(str(node))
        station = -1 if index is None else int(self._world.nodes["station"][index])
        if station < 0:
            hint = suggest(node, [each.node for each in self.stations]) if self.stations else "The scenario has none."
            raise ScenarioError(f"There is no station at node {str(node)!r}. {hint}")
        from_kwh = number("from_kwh", from_kwh, 0, self.vehicle.capacity_kwh)
        to_kwh = number("to_kwh", to_kwh, from_kwh, self.vehicle.capacity_kwh)
        return float(plug_minutes(self._world, station, from_kwh, to_kwh))

    @cached_property
    def _world(self) -> World:
        """The scenario as the arrays that kernels read.

        Reading it makes the network's and the traffic's arrays read-only.
        """
        return build_world(freeze_arrays(self))

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        """The names of the time matrix's rows: `road:ID` for each road, then `station:NODE` for each station."""
        roads = [f"road:{road}" for road in self.network.road_ids]
        return tuple(roads + [f"station:{station.node}" for station in self.stations])

    @property
    def road_kwh(self) -> Array:
        """Each road's energy on level ground: its own `energy_kwh`, else its length x the vehicle's consumption."""
        return flat_kwh(self.network, self.vehicle)

    @property
    def link_kwh(self) -> Array:
        """Each link's energy with its slope, in the order of `edge_index`. A descent's may be negative."""
        return link_kwh(self.network, self.vehicle)

    @property
    def has_slopes(self) -> bool:
        """Whether slopes affect energy, which takes both a vehicle with a mass and nodes with heights."""
        return self.vehicle.mass_kg is not None and self.network.elevation_m is not None

    @cached_property
    def is_priced(self) -> bool:
        """Whether episodes report money, as they do if a station has a price or a fee, or `cost` is set."""
        return self.cost != Cost() or any(station.price_per_kwh or station.fee for station in self.stations)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that affects an episode: every field but `name` and `notes`. It is stable across releases.

        Reading it makes the network's and the traffic's arrays read-only.
        """
        return fingerprint(freeze_arrays(self), leave_out=("name", "notes"))

    @cached_property
    def days_fingerprint(self) -> str:
        """A key like `fingerprint` that ignores `trips`, except for `arrive_percent`.

        Scenarios with the same key use the same caches. Reading it makes the network's and the traffic's arrays
        read-only.
        """
        return f"{fingerprint(freeze_arrays(self), leave_out=('name', 'notes', 'trips'))} {self.trips.arrive_percent}"

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields to pickle, without the cached properties."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self  # immutable, and Gymnasium deep-copies an environment's arguments

    def __repr__(self) -> str:
        sizes = f"{len(self.network.node_ids)} nodes, {len(self.network.road_ids)} roads, {len(self.stations)} stations"
        return f"<Scenario {self.name!r}: {sizes}>"


def freeze_arrays(scenario: Scenario) -> Scenario:
    """Make a scenario's network and traffic arrays read-only, in place, and return the scenario.

    Once the scenario is in use, an edit to an array would not reach what is cached of it. The arrays may have been
    edited until now, so they are checked again first, and a bad value raises ScenarioError.
    """
    for part in (scenario.network, scenario.traffic):
        writeable = [value for value in vars(part).values() if isinstance(value, np.ndarray) and value.flags.writeable]
        if writeable and isinstance(part, Network | RecordedTraffic):
            part.check()
        for array in writeable:
            array.flags.writeable = False
    return scenario

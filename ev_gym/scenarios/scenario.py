"""A scenario: everything that defines an environment's world and its trips."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ev_gym.errors import ScenarioError, number, whole
from ev_gym.jit import Array
from ev_gym.world.network import Network
from ev_gym.world.traffic import RecordedTraffic, SimulatedTraffic, Traffic
from ev_gym.world.vehicle import Station, Vehicle

if TYPE_CHECKING:
    import networkx as nx


def _span(name: str, value: Any, high: float) -> tuple[float, float]:
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2 or number(name, pair[0], 0, high) > number(name, pair[1], 0, high):
        raise ScenarioError(f"{name} must be one number or [lowest, highest], not {value!r}.")
    return float(pair[0]), float(pair[1])


@dataclass(frozen=True)
class Trips:
    """How `reset` draws what its options leave out. A span may be given as one number."""

    origin: str | None = None
    destination: str | None = None
    battery_percent: tuple[float, float] = (10.0, 50.0)
    depart_min: tuple[float, float] | None = None  # by default 06:00 to 20:00, or within the recording
    min_km: float = 0.0  # shorter trips are drawn only where no longer one is found
    max_steps: int | None = None  # by default four per node, and at least 100

    def __post_init__(self) -> None:
        for end in ("origin", "destination"):
            if getattr(self, end) is not None:
                object.__setattr__(self, end, str(getattr(self, end)))
        object.__setattr__(self, "battery_percent", _span("battery_percent", self.battery_percent, 100))
        if self.depart_min is not None:
            object.__setattr__(self, "depart_min", _span("depart_min", self.depart_min, 1e9))
        number("min_km", self.min_km)
        if self.max_steps is not None:
            whole("max_steps", self.max_steps, 1)


@dataclass(frozen=True)
class Sensing:
    """The crowd, and the completion of what it reports. `gym.make` can override all but the noise."""

    participation: float = 0.5  # the share of vehicles that report
    noise: float = 0.1  # the relative standard deviation of one report
    completer: str | None = None  # a method of `ev_gym.complete`; None is the default one

    def __post_init__(self) -> None:
        number("participation", self.participation, 0, 1)
        number("noise", self.noise, 0, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A network, its stations, a vehicle and the traffic. Vary one with `dataclasses.replace`."""

    network: Network
    stations: Sequence[Station]
    vehicle: Vehicle
    traffic: Traffic = field(default_factory=SimulatedTraffic)
    trips: Trips = field(default_factory=Trips)
    sensing: Sensing = field(default_factory=Sensing)
    name: str = "custom"
    notes: tuple[str, ...] = ()  # what was read, assumed and dropped on loading

    def __post_init__(self) -> None:
        object.__setattr__(self, "stations", tuple(self.stations))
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
    ) -> "Scenario":
        """A scenario on a NetworkX graph of any kind. An undirected edge is a two-way road.

        Edges have `length_km` and, optionally, `time_min` and `energy_kwh`; or they are as OSMnx leaves them.
        `stations` is a count to place, a `{node: power_kw}` dict, or a list of nodes, of `Station`s or of what
        `read_stations` returns. By default they are the nodes with a `power_kw` attribute, or else a few are placed.
        `vehicle` may be a preset's name, and `traffic` may be `"free-flow"`. A dict gives the fields of its class.
        """
        from ev_gym.scenarios.graphs import scenario_from_graph

        return scenario_from_graph(graph, stations, vehicle, traffic, trips, sensing, name)

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        """The rows of the time matrix: `road:ID` for each road, then `station:NODE` for each station."""
        return (*(f"road:{road}" for road in self.network.road_ids), *(f"station:{s.node}" for s in self.stations))

    @property
    def road_kwh(self) -> Array:
        """What each road costs: its own `energy_kwh`, else its length x the vehicle's `kwh_per_km`."""
        network = self.network
        return np.where(np.isnan(network.energy_kwh), network.length_km * self.vehicle.kwh_per_km, network.energy_kwh)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that affects an episode. Equal scenarios share their cached days."""
        digest = hashlib.sha256()

        def add(value: Any) -> None:
            if is_dataclass(value):
                digest.update(type(value).__name__.encode())
                for item in fields(value):
                    add(getattr(value, item.name))
            elif isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode())
                digest.update(np.ascontiguousarray(value).data)
            else:
                digest.update(repr(value).encode() + b"\0")

        for part in (self.network, self.stations, self.vehicle, self.traffic, self.trips, self.sensing):
            add(part)
        return digest.hexdigest()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self  # immutable, and Gymnasium deep-copies an environment's arguments

    def __repr__(self) -> str:
        sizes = f"{len(self.network.node_ids)} nodes, {len(self.network.road_ids)} roads, {len(self.stations)} stations"
        return f"<Scenario {self.name!r}: {sizes}>"

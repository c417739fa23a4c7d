"""Converting a `Scenario` to a `World`: the plain arrays that kernels read."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ev_gym.jit import Array, fixed_types
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.actions import action_layout
from ev_gym.world.charging import SEGMENT, power_segments
from ev_gym.world.energy import potentials_kwh
from ev_gym.world.layout import LINK, NODE, PRICE, STATION, World
from ev_gym.world.network import Network
from ev_gym.world.prices import Cost
from ev_gym.world.queues import LONGEST_STAY
from ev_gym.world.rules import charge_minutes
from ev_gym.world.simulate import WORST_FACTOR
from ev_gym.world.traffic import DAY_MIN, OUT_OF_ORDER_MIN, RecordedTraffic, SimulatedTraffic, Traffic
from ev_gym.world.vehicle import Station, Vehicle

plug_minutes = fixed_types(charge_minutes)
"""`charge_minutes(world, station, from_kwh, to_kwh)` for calls from Python, with an int and two floats."""


class Parts(Protocol):
    """The attributes of `Scenario` that this module reads. Importing the class itself would be circular."""

    @property
    def network(self) -> Network: ...
    @property
    def stations(self) -> Sequence[Station]: ...
    @property
    def vehicle(self) -> Vehicle: ...
    @property
    def traffic(self) -> Traffic: ...
    @property
    def trips(self) -> Trips: ...
    @property
    def sensing(self) -> Sensing: ...
    @property
    def cost(self) -> Cost: ...
    @property
    def is_priced(self) -> bool: ...
    @property
    def link_kwh(self) -> Array: ...


def free_minutes(scenario: Parts) -> Array:
    """Return the minutes of each row of the time matrix when there is no traffic.

    Args:
        scenario: The scenario.

    Returns:
        A (roads + stations,) array: each road's free-flow time, then a wait of 0 for each station.
    """
    return np.concatenate([scenario.network.time_min, np.zeros(len(scenario.stations))])


def _worst_minutes(scenario: Parts) -> Array:
    """Return an upper bound, over all days and slots, on each road's travel time and each station's wait."""
    traffic = scenario.traffic
    if isinstance(traffic, RecordedTraffic):
        return traffic.minutes.max(axis=(0, 1))
    worst_min = free_minutes(scenario)
    if isinstance(traffic, SimulatedTraffic):
        worst_min *= WORST_FACTOR
        wait_min = traffic.patience_min + LONGEST_STAY * traffic.service_min
        if traffic.has_outages:
            wait_min = max(wait_min, OUT_OF_ORDER_MIN)
        worst_min[len(scenario.network.road_ids) :] = wait_min
    return worst_min


def _network_arrays(scenario: Parts) -> tuple[Array, Array, Array]:
    """Build `World.nodes`, `World.links` (sorted by tail) and `World.inbound` (the same links, sorted by head)."""
    network = scenario.network
    links = np.zeros(len(network.tail), LINK)
    links["to"] = network.head
    links["row"] = network.road
    links["km"] = network.length_km[network.road]
    links["kwh"] = scenario.link_kwh
    links["free_min"] = network.time_min[network.road]

    by_head = np.argsort(network.head, kind="stable")
    inbound = links[by_head]
    inbound["to"] = network.tail[by_head]

    nodes = np.zeros(len(network.node_ids), NODE)
    out_bounds = np.searchsorted(network.tail, np.arange(len(nodes) + 1))
    in_bounds = np.searchsorted(network.head[by_head], np.arange(len(nodes) + 1))
    nodes["first"], nodes["stop"] = out_bounds[:-1], out_bounds[1:]
    nodes["in_first"], nodes["in_stop"] = in_bounds[:-1], in_bounds[1:]
    nodes["potential_kwh"] = potentials_kwh(network, links["kwh"])
    nodes["through"] = network.through
    nodes["station"] = -1
    station_nodes = [network.node_index[station.node] for station in scenario.stations]
    nodes["station"][station_nodes] = range(len(station_nodes))
    return nodes, links, inbound


def _least_min_per_kwh(segments: Array, capacity_kwh: float) -> float:
    """Return the minutes that one kWh takes at the fastest point of a charging curve's `segments`."""
    span_kwh = np.minimum(segments["end_kwh"], capacity_kwh) - segments["start_kwh"]
    return float((segments["min_per_kwh"] / np.maximum(1 + segments["growth"] * span_kwh, 1)).min())


def _station_arrays(scenario: Parts) -> tuple[Array, Array, Array, Array]:
    """Build `World.stations`, `World.segments` and `World.prices`, and each station's least minutes per kWh.

    Stations with the same power and curve use the same segments. Prices are per kWh that reaches the battery. Each
    station's `longest_stop_min` and `dearest_stop_min` are left at 0, for `build_world` to fill in.
    """
    vehicle = scenario.vehicle
    stations = np.zeros(len(scenario.stations), STATION)
    segments = np.zeros(0, SEGMENT)
    fastest_min_per_kwh = np.zeros(len(stations))
    by_charger = {}
    prices: list[tuple[float, float]] = []
    for index, (station, entry) in enumerate(zip(scenario.stations, stations, strict=True)):
        charger = (station.power_kw, station.curve)
        if charger not in by_charger:
            new_segments = power_segments(station, vehicle)
            by_charger[charger] = len(segments), _least_min_per_kwh(new_segments, vehicle.capacity_kwh)
            segments = np.concatenate([segments, new_segments])
        entry.segment, fastest_min_per_kwh[index] = by_charger[charger]
        entry.node = scenario.network.node_index[station.node]
        entry.per_plug = 1 / station.plugs
        entry.fee = station.fee

        from_min, per_kwh = np.transpose(station.prices) / [[1], [vehicle.efficiency]]  # the times stay as they are
        entry.mean_per_kwh = per_kwh @ np.diff(from_min, append=from_min[0] + DAY_MIN) / DAY_MIN
        entry.first_price = len(prices)
        prices += zip(from_min, per_kwh, strict=True)
        entry.stop_price = len(prices)
    return stations, segments, np.array(prices, PRICE), fastest_min_per_kwh


def build_world(scenario: Parts) -> World:
    """Convert a scenario to the arrays and constants that kernels read.

    Args:
        scenario: The scenario.

    Returns:
        A new `World`, with the network, stations, prices, charge levels, and bounds on times and costs.
    """
    vehicle = scenario.vehicle
    roads = len(scenario.network.road_ids)
    worst_min = _worst_minutes(scenario)
    nodes, links, inbound = _network_arrays(scenario)
    stations, segments, prices, fastest_min_per_kwh = _station_arrays(scenario)
    lowest_price = np.minimum.reduceat(prices["per_kwh"], stations["first_price"])
    highest_price = np.maximum.reduceat(prices["per_kwh"], stations["first_price"])
    min_per_money = scenario.cost.min_per_money
    degree = int((nodes["stop"] - nodes["first"]).max())
    has_waits = min_per_money > 0 and len(prices) > len(stations)
    world = World(
        nodes=nodes,
        links=links,
        inbound=inbound,
        stations=stations,
        segments=segments,
        prices=prices,
        levels_kwh=vehicle.capacity_kwh * (np.array(vehicle.charge_levels) / 100),
        worst_min=worst_min,
        capacity_kwh=float(vehicle.capacity_kwh),
        arrive_kwh=vehicle.capacity_kwh * (scenario.trips.arrive_percent / 100),
        start_min=float(scenario.traffic.start_min) if isinstance(scenario.traffic, RecordedTraffic) else 0.0,
        longest_road_min=float(worst_min[:roads].max()),
        least_min_per_kwh=float(min(fastest_min_per_kwh, default=0.0)),
        least_cost_per_kwh=float(min(fastest_min_per_kwh + min_per_money * lowest_price, default=0.0)),
        min_per_money=min_per_money,
        regenerates=bool(links["kwh"].min() < 0),
        has_waits=has_waits,
        is_priced=scenario.is_priced,
        on_site=scenario.sensing.on_site,
        roads=roads,
        **action_layout(degree, len(vehicle.charge_levels), has_waits)._asdict(),
    )
    full_min = [plug_minutes(world, index, 0.0, world.capacity_kwh) for index in range(len(stations))]
    stations["longest_stop_min"] = worst_min[roads:] + full_min
    stations["dearest_stop_min"] = min_per_money * (stations["fee"] + highest_price * world.capacity_kwh)
    return world

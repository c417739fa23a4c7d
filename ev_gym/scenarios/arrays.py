"""From a `Scenario` to the arrays that kernels read."""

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
"""The rule, to be called from Python with an int and two floats."""


class Parts(Protocol):
    """What this module reads of a `Scenario`."""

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
    """Each row of the time matrix at free flow, with no queues."""
    return np.concatenate([scenario.network.time_min, np.zeros(len(scenario.stations))])


def _worst_minutes(scenario: Parts) -> Array:
    traffic, worst_min = scenario.traffic, free_minutes(scenario)
    if isinstance(traffic, RecordedTraffic):
        return traffic.minutes.max(axis=(0, 1))
    if isinstance(traffic, SimulatedTraffic):
        worst_min *= WORST_FACTOR
        queue_min = traffic.patience_min + LONGEST_STAY * traffic.service_min
        worst_min[len(scenario.network.road_ids) :] = max(queue_min, OUT_OF_ORDER_MIN * traffic.has_outages)
    return worst_min


def _map_arrays(scenario: Parts) -> tuple[Array, Array, Array]:
    """The nodes, the links and the inbound links."""
    network, count = scenario.network, len(scenario.network.node_ids)
    nodes, links = np.zeros(count, NODE), np.zeros(len(network.tail), LINK)
    links["to"], links["row"], links["km"] = network.head, network.road, network.length_km[network.road]
    links["kwh"], links["free_min"] = scenario.link_kwh, network.time_min[network.road]
    nodes["potential_kwh"] = potentials_kwh(network, links["kwh"])
    by_head = np.argsort(network.head, kind="stable")
    inbound = links[by_head]
    inbound["to"] = network.tail[by_head]
    for ends, first, stop in ((network.tail, "first", "stop"), (network.head[by_head], "in_first", "in_stop")):
        bounds = np.searchsorted(ends, np.arange(count + 1))
        nodes[first], nodes[stop] = bounds[:-1], bounds[1:]
    nodes["through"], nodes["station"] = network.through, -1
    nodes["station"][[network.node_index[station.node] for station in scenario.stations]] = range(
        len(scenario.stations)
    )
    return nodes, links, inbound


def _least_min_per_kwh(segments: Array, capacity_kwh: float) -> float:
    span_kwh = np.minimum(segments["end_kwh"], capacity_kwh) - segments["start_kwh"]
    return float((segments["min_per_kwh"] / np.maximum(1 + segments["growth"] * span_kwh, 1)).min())


def _station_arrays(scenario: Parts) -> tuple[Array, Array, Array, Array]:
    """The stations, their segments, their prices, and each one's least minutes per kWh."""
    vehicle, stations = scenario.vehicle, np.zeros(len(scenario.stations), STATION)
    segments, known, quickest = np.zeros(0, SEGMENT), {}, np.zeros(len(stations))
    prices: list[tuple[float, float]] = []
    for index, (station, entry) in enumerate(zip(scenario.stations, stations, strict=True)):
        kind = (station.power_kw, station.curve)
        if kind not in known:
            own = power_segments(station, vehicle)
            known[kind] = len(segments), _least_min_per_kwh(own, vehicle.capacity_kwh)
            segments = np.concatenate([segments, own])
        entry.segment, quickest[index] = known[kind]
        entry.node, entry.per_plug = scenario.network.node_index[station.node], 1 / station.plugs
        entry.fee, entry.first_price = station.fee, len(prices)
        from_min, per_kwh = np.transpose(station.prices) / [[1], [vehicle.efficiency]]
        entry.mean_per_kwh = per_kwh @ np.diff(from_min, append=from_min[0] + DAY_MIN) / DAY_MIN
        prices += zip(from_min, per_kwh, strict=True)
        entry.stop_price = len(prices)
    return stations, segments, np.array(prices, PRICE), quickest


def build_world(scenario: Parts) -> World:
    vehicle, worst_min, roads = scenario.vehicle, _worst_minutes(scenario), len(scenario.network.road_ids)
    (nodes, links, inbound), (stations, segments, prices, quickest) = _map_arrays(scenario), _station_arrays(scenario)
    min_per_money, degree = scenario.cost.min_per_money, int((nodes["stop"] - nodes["first"]).max())
    lowest, highest = (end.reduceat(prices["per_kwh"], stations["first_price"]) for end in (np.minimum, np.maximum))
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
        least_min_per_kwh=float(min(quickest, default=0.0)),
        least_cost_per_kwh=float(min(quickest + min_per_money * lowest, default=0.0)),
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
    stations["dearest_stop_min"] = min_per_money * (stations["fee"] + highest * world.capacity_kwh)
    return world

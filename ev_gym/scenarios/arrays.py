"""From a `Scenario` to the arrays that kernels read."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ev_gym.jit import Array, fixed_types
from ev_gym.world.charging import SEGMENT, power_segments
from ev_gym.world.layout import LINK, NODE, STATION, World
from ev_gym.world.network import Network
from ev_gym.world.queues import LONGEST_STAY
from ev_gym.world.rules import charge_minutes
from ev_gym.world.simulate import WORST_FACTOR
from ev_gym.world.traffic import RecordedTraffic, SimulatedTraffic, Traffic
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
    def road_kwh(self) -> Array: ...


def free_minutes(scenario: Parts) -> Array:
    """Each row of the time matrix at free flow, with no queues."""
    return np.concatenate([scenario.network.time_min, np.zeros(len(scenario.stations))])


def _worst_minutes(scenario: Parts) -> Array:
    traffic, worst_min = scenario.traffic, free_minutes(scenario)
    if isinstance(traffic, RecordedTraffic):
        return traffic.minutes.max(axis=(0, 1))
    if isinstance(traffic, SimulatedTraffic):
        worst_min *= WORST_FACTOR
        worst_min[len(scenario.network.road_ids) :] = traffic.patience_min + LONGEST_STAY * traffic.service_min
    return worst_min


def build_world(scenario: Parts) -> World:
    network, vehicle, worst_min = scenario.network, scenario.vehicle, _worst_minutes(scenario)
    count, roads = len(network.node_ids), len(network.road_ids)
    links = np.zeros(len(network.tail), LINK)
    links["to"], links["row"], links["km"] = network.head, network.road, network.length_km[network.road]
    links["kwh"], links["free_min"] = scenario.road_kwh[network.road], network.time_min[network.road]
    by_head = np.argsort(network.head, kind="stable")
    inbound = links[by_head]
    inbound["to"] = network.tail[by_head]

    nodes = np.zeros(count, NODE)
    for ends, first, stop in ((network.tail, "first", "stop"), (network.head[by_head], "in_first", "in_stop")):
        bounds = np.searchsorted(ends, np.arange(count + 1))
        nodes[first], nodes[stop] = bounds[:-1], bounds[1:]
    nodes["through"], nodes["station"] = network.through, -1

    stations = np.zeros(len(scenario.stations), STATION)
    segments, known = np.zeros(0, SEGMENT), {}
    for index, station in enumerate(scenario.stations):
        kind = (station.power_kw, station.curve)
        if kind not in known:
            known[kind] = len(segments)
            segments = np.concatenate([segments, power_segments(station, vehicle)])
        node = network.node_index[station.node]
        nodes["station"][node] = index
        stations[index].node, stations[index].segment, stations[index].per_plug = node, known[kind], 1 / station.plugs
    span_kwh = np.minimum(segments["end_kwh"], vehicle.capacity_kwh) - segments["start_kwh"]
    quickest = segments["min_per_kwh"] / np.maximum(1 + segments["growth"] * span_kwh, 1)

    degree = int((nodes["stop"] - nodes["first"]).max())
    world = World(
        nodes=nodes,
        links=links,
        inbound=inbound,
        stations=stations,
        segments=segments,
        levels_kwh=vehicle.capacity_kwh * (np.array(vehicle.charge_levels) / 100),
        worst_min=worst_min,
        capacity_kwh=float(vehicle.capacity_kwh),
        start_min=float(scenario.traffic.start_min) if isinstance(scenario.traffic, RecordedTraffic) else 0.0,
        longest_road_min=float(worst_min[:roads].max()),
        least_min_per_kwh=float(quickest.min()) if len(segments) else 0.0,
        roads=roads,
        degree=degree,
        actions=degree + len(vehicle.charge_levels),
    )
    full_min = [plug_minutes(world, index, 0.0, world.capacity_kwh) for index in range(len(stations))]
    stations["longest_stop_min"] = worst_min[roads:] + full_min
    return world

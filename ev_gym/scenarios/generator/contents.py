"""Drawing what goes on a generated network: its vehicle, stations, trips and traffic."""

import math
from typing import NamedTuple

import numpy as np

from ev_gym.scenarios.generator.draws import USUAL_NODES, Random, Scale, between, log_uniform, pick
from ev_gym.scenarios.generator.roads import sparse_graph
from ev_gym.scenarios.trips import Trips
from ev_gym.world.network import Network
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Curve, Station, Vehicle

MAX_LEVELS = 4
MAX_STATIONS = 16
_LEVELS = (2, 3, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100)
_PLUGS = (1, 2, 2, 2, 3, 4, 4, 5, 6, 8)
_MOST_CHARGES = 3.5  # a usual trip takes at most this many full batteries
_LONGEST_ROAD_SHARE = 0.7  # of a full battery
_STATIONS_PER_RANGE = 3.5  # at the least, for each full battery's drive across the map
_TAPERING_SHARE = 0.8  # of vehicles
_OWN_CURVE_SHARE = 0.12  # of fast stations
_FAST_KW = 50
_CANDIDATES = 200  # the nodes that are considered for each station

_ORIGINS = 6  # from which the lengths of trips are measured
_FIRST_DEPARTURE_MIN = 360


def range_km(vehicle: Vehicle) -> float:
    """Return how far the vehicle drives on a full battery."""
    return vehicle.capacity_kwh / vehicle.kwh_per_km


def _draw_curve(random: Random, peak_kw: float) -> Curve:
    """Draw a charging curve that reaches `peak_kw` at 10% and then tapers, as five (percent, kW) points."""
    knee = between(random, 25, 65)
    points = ((0, 0.5, 1.0), (10, 1.0, 1.0), (knee, 0.85, 1.0), (80, 0.35, 0.7), (100, 0.1, 0.25))
    return tuple((percent, round(peak_kw * random.uniform(low, high), 1)) for percent, low, high in points)


def _draw_levels(random: Random, trip_percent: float) -> list[int]:
    """Draw up to `MAX_LEVELS` percents that the vehicle can charge to.

    The lowest grows with `trip_percent`, the charge that a usual trip takes, so that a short trip does not have to fill
    the battery. It is lower where more levels are drawn. The highest of several is 80, 90 or 100.
    """
    count = between(random, 1, MAX_LEVELS)
    wanted = min(trip_percent, 60) * random.uniform(1.2, 1.7) / math.sqrt(count)
    lowest, *higher = [level for level in _LEVELS if level >= min(wanted, 100)]
    top = pick(random, (80, 90, 100, 100))
    if count == 1 or top <= lowest:
        return [lowest]
    middle = [level for level in higher if level < top]
    return [lowest, *random.permutation(middle)[: count - 2].tolist(), top]


def draw_vehicle(random: Random, scale: Scale, trip_km: float, longest_road_km: float) -> Vehicle:
    """Draw a vehicle whose battery covers the longest road, and a usual trip of `trip_km` in a few charges."""
    kwh_per_km = round(random.uniform(*scale.kwh_per_km), 3)
    least_kwh = kwh_per_km * max(trip_km / _MOST_CHARGES, longest_road_km / _LONGEST_ROAD_SHARE)
    capacity_kwh = round(max(log_uniform(random, *scale.capacity_kwh), least_kwh), 1)
    peak_kw = max(_FAST_KW, capacity_kwh * random.uniform(1.5, 3.5))
    return Vehicle(
        capacity_kwh=capacity_kwh,
        kwh_per_km=kwh_per_km,
        efficiency=round(random.uniform(0.86, 0.95), 2),
        charge_levels=_draw_levels(random, 100 * trip_km * kwh_per_km / capacity_kwh),
        curve=_draw_curve(random, peak_kw) if random.rand() < _TAPERING_SHARE else None,
    )


def _draw_station_nodes(random: Random, network: Network, count: int, tries: int) -> list[int]:
    """Draw the sorted indices of `count` nodes for stations. Junctions are likelier than dead ends.

    Each is the farthest from those already chosen among `tries` random candidates, so more tries spread them evenly.
    """
    assert network.xy is not None
    nodes = len(network.node_ids)
    order = np.argsort(random.rand(nodes) / np.bincount(network.tail), kind="stable")
    pool = order[: max(count, min(_CANDIDATES * count, 3 * nodes // 4))]
    x, y = network.xy[pool].T
    squared_km = np.full(len(pool), np.inf)  # to the nearest chosen node, or -1 once chosen
    chosen = []
    for _ in range(count):
        free = np.flatnonzero(squared_km >= 0)
        tried = free[(random.rand(tries) * len(free)).astype(int)]
        best = tried[squared_km[tried].argmax()]
        squared_km = np.minimum(squared_km, np.square(x - x[best]) + np.square(y - y[best]))
        squared_km[best] = -1
        chosen.append(int(pool[best]))
    return sorted(chosen)


def most_stations(nodes: int) -> int:
    """Return the most stations that a generated map of `nodes` nodes has: `MAX_STATIONS`, or more on a large map."""
    return int(MAX_STATIONS * math.sqrt(max(1, nodes / USUAL_NODES)))


def draw_stations(random: Random, scale: Scale, network: Network, vehicle: Vehicle) -> list[Station]:
    """Draw a map's stations: their number, nodes, power, plugs and curves.

    A map with more nodes gets more. So does one that is wide for the battery, where they are also spread more evenly.
    """
    assert network.xy is not None
    nodes = len(network.node_ids)
    batteries_across = math.hypot(*np.ptp(network.xy, axis=0)) / range_km(vehicle)
    wanted = max(2, round(math.sqrt(nodes) * random.uniform(0.4, 1.3)), round(_STATIONS_PER_RANGE * batteries_across))
    count = min(wanted, nodes // 2, most_stations(nodes))
    tries = between(random, 1, 5) + round(6 * batteries_across)
    stations = []
    for node in _draw_station_nodes(random, network, count, tries):
        power_kw = float(pick(random, scale.power_kw))
        has_curve = power_kw >= _FAST_KW and random.rand() < _OWN_CURVE_SHARE
        curve = _draw_curve(random, power_kw) if has_curve else None
        stations.append(Station(network.node_ids[node], power_kw, pick(random, _PLUGS), curve))
    return stations


class TripLengths(NamedTuple):
    """The length of a map's shortest allowed trip, and the median length of its allowed trips."""

    least_km: float
    usual_km: float


def trip_lengths(random: Random, network: Network) -> TripLengths:
    """Draw a map's least trip length, which 30% to 55% of pairs of nodes exceed, and find those pairs' median.

    Both are shortest distances by road in km, measured only from the first six nodes to all the others.
    """
    from scipy.sparse import csgraph

    metres = np.round(1000 * network.length_km)[network.road]  # whole, so that sums are exact in any order
    graph = sparse_graph(len(network.node_ids), network.tail, network.head, metres)
    distances_m = np.sort(csgraph.dijkstra(graph, indices=np.arange(_ORIGINS)), axis=None)[_ORIGINS:]
    long_m = distances_m[int(len(distances_m) * random.uniform(0.45, 0.7)) :]
    return TripLengths(least_km=float(long_m[0]) / 1000, usual_km=float(long_m[len(long_m) // 2]) / 1000)


def draw_trips(random: Random, scale: Scale, lengths: TripLengths, vehicle: Vehicle) -> Trips:
    """Draw a map's `Trips`. The starting charge ranges from a small part of a usual trip's energy to about all.

    Trips leave from 06:00 to the scale's last departure, and their `min_km` is `lengths.least_km`.
    """
    trip_percent = 100 * lengths.usual_km / range_km(vehicle)
    low = min(trip_percent, 70) * random.uniform(0.15, 0.4)
    high = min(trip_percent * random.uniform(0.9, 1.5), random.uniform(60, 100))
    return Trips(
        battery_percent=(round(low, 3), round(high, 3)),
        depart_min=(_FIRST_DEPARTURE_MIN, scale.last_departure_min),
        min_km=lengths.least_km,
    )


def draw_traffic(random: Random, scale: Scale) -> SimulatedTraffic:
    """Draw the settings of a map's simulated traffic: its seed, rush hours, incidents and queues at stations."""
    return SimulatedTraffic(
        seed=between(random, 0, 2**31 - 1),
        peak_delay=round(random.uniform(*scale.peak_delay), 2),
        incidents_per_road=round(log_uniform(random, 0.05, 0.6), 2),
        station_load=round(random.uniform(0.5, 1.6), 2),
        service_min=round(random.uniform(22, 45), 1),
    )

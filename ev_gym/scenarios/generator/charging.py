"""A map's vehicle and stations."""

import math

import numpy as np

from ev_gym.scenarios.generator.draws import Random, between, log_uniform, pick
from ev_gym.scenarios.generator.scales import USUAL_NODES, Scale
from ev_gym.world.network import Network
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
_SITES = 200  # the nodes that are considered for each station


def range_km(vehicle: Vehicle) -> float:
    return vehicle.capacity_kwh / vehicle.kwh_per_km


def _taper(random: Random, peak_kw: float) -> Curve:
    knee = between(random, 25, 65)
    points = ((0, 0.5, 1.0), (10, 1.0, 1.0), (knee, 0.85, 1.0), (80, 0.35, 0.7), (100, 0.1, 0.25))
    return tuple((percent, round(peak_kw * random.uniform(low, high), 1)) for percent, low, high in points)


def _levels(random: Random, trip_percent: float) -> list[int]:
    """The lowest level is near what a trip takes, so that a short trip need not fill the battery."""
    count = between(random, 1, MAX_LEVELS)
    wanted = min(trip_percent, 60) * random.uniform(1.2, 1.7) / (1 if count == 1 else math.sqrt(count))
    lowest, *higher = [level for level in _LEVELS if level >= min(wanted, 100)]
    top = [level for level in (pick(random, (80, 90, 100, 100)),) if count > 1 and level > lowest]
    middle = [level for level in higher if level < max(top, default=0)]
    return [lowest, *(middle[at] for at in random.permutation(len(middle))[: max(count - 2, 0)]), *top]


def draw_vehicle(random: Random, scale: Scale, trip_km: float, longest_road_km: float) -> Vehicle:
    """A vehicle that can drive every road."""
    kwh_per_km = round(random.uniform(*scale.kwh_per_km), 3)
    least_kwh = kwh_per_km * max(trip_km / _MOST_CHARGES, longest_road_km / _LONGEST_ROAD_SHARE)
    capacity_kwh = round(max(log_uniform(random, *scale.capacity_kwh), least_kwh), 1)
    peak_kw = max(_FAST_KW, capacity_kwh * random.uniform(1.5, 3.5))
    return Vehicle(
        capacity_kwh=capacity_kwh,
        kwh_per_km=kwh_per_km,
        efficiency=round(random.uniform(0.86, 0.95), 2),
        charge_levels=_levels(random, 100 * trip_km * kwh_per_km / capacity_kwh),
        curve=_taper(random, peak_kw) if random.rand() < _TAPERING_SHARE else None,
    )


def _sites(random: Random, network: Network, count: int, tries: int) -> list[int]:
    """Each site is the farthest from the others of `tries` nodes. Junctions are likelier than dead ends."""
    assert network.xy is not None
    nodes = len(network.node_ids)
    order = np.argsort(random.rand(nodes) / np.bincount(network.tail), kind="stable")
    pool = order[: max(count, min(_SITES * count, 3 * nodes // 4))]
    x, y = network.xy[pool].T
    apart, chosen = np.full(len(pool), np.inf), []
    for places in (random.rand(count, tries) * (len(pool) - np.arange(count))[:, None]).astype(int):
        tried = (apart >= 0).nonzero()[0][places]
        best = tried[apart[tried].argmax()]
        apart = np.minimum(apart, np.square(x - x[best]) + np.square(y - y[best]))
        apart[best] = -1
        chosen.append(int(pool[best]))
    return sorted(chosen)


def most_stations(nodes: int) -> int:
    """The bound for a map of so many nodes: MAX_STATIONS, and more past the usual size."""
    return int(MAX_STATIONS * math.sqrt(max(1, nodes / USUAL_NODES)))


def draw_stations(random: Random, scale: Scale, network: Network, vehicle: Vehicle) -> list[Station]:
    """More stations on more nodes, and where the battery is small for the map. There they are spread more evenly."""
    assert network.xy is not None
    nodes, ranges = len(network.node_ids), math.hypot(*np.ptp(network.xy, axis=0)) / range_km(vehicle)
    most = min(nodes // 2, most_stations(nodes))
    count = min(most, max(2, round(math.sqrt(nodes) * random.uniform(0.4, 1.3)), round(_STATIONS_PER_RANGE * ranges)))
    stations = []
    for site in _sites(random, network, count, between(random, 1, 5) + round(6 * ranges)):
        power_kw = float(pick(random, scale.power_kw))
        own = power_kw >= _FAST_KW and random.rand() < _OWN_CURVE_SHARE
        curve = _taper(random, power_kw) if own else None
        stations.append(Station(network.node_ids[site], power_kw, pick(random, _PLUGS), curve))
    return stations

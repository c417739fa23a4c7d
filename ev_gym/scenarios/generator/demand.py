"""A map's traffic and trips."""

from typing import NamedTuple

import numpy as np

from ev_gym.scenarios.generator.charging import range_km
from ev_gym.scenarios.generator.draws import Random, between, log_uniform
from ev_gym.scenarios.generator.scales import Scale
from ev_gym.scenarios.generator.sketch import graph_of
from ev_gym.scenarios.trips import Trips
from ev_gym.world.network import Network
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Vehicle

_ORIGINS = 6  # from which the lengths of trips are measured
_FIRST_DEPARTURE_MIN = 360


class TripLengths(NamedTuple):
    least_km: float
    usual_km: float


def trip_lengths(random: Random, network: Network) -> TripLengths:
    """Trips join the pairs of nodes that are farther apart than about half of all pairs."""
    from scipy.sparse import csgraph

    metres = np.round(1000 * network.length_km)[network.road]  # whole, so that sums are exact in any order
    graph = graph_of(len(network.node_ids), network.tail, network.head, metres)
    apart = np.sort(csgraph.dijkstra(graph, indices=np.arange(_ORIGINS)), axis=None)[_ORIGINS:]
    long = apart[int(len(apart) * random.uniform(0.45, 0.7)) :]
    return TripLengths(least_km=float(long[0]) / 1000, usual_km=float(long[len(long) // 2]) / 1000)


def draw_trips(random: Random, scale: Scale, lengths: TripLengths, vehicle: Vehicle) -> Trips:
    """The battery starts between a small part of what a usual trip takes, and about all of it."""
    trip_percent = 100 * lengths.usual_km / range_km(vehicle)
    low = min(trip_percent, 70) * random.uniform(0.15, 0.4)
    high = min(trip_percent * random.uniform(0.9, 1.5), random.uniform(60, 100))
    return Trips(
        battery_percent=(round(low, 3), round(high, 3)),
        depart_min=(_FIRST_DEPARTURE_MIN, scale.last_departure_min),
        min_km=lengths.least_km,
    )


def draw_traffic(random: Random, scale: Scale) -> SimulatedTraffic:
    return SimulatedTraffic(
        seed=between(random, 0, 2**31 - 1),
        peak_delay=round(random.uniform(*scale.peak_delay), 2),
        incidents_per_road=round(log_uniform(random, 0.05, 0.6), 2),
        station_load=round(random.uniform(0.5, 1.6), 2),
        service_min=round(random.uniform(22, 45), 1),
    )

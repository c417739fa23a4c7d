"""The built-in scenarios. All are generated, so they need no data files."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ev_gym.scenarios.maps import Maps
from ev_gym.scenarios.roadtrip import roadtrip
from ev_gym.scenarios.scenario import Scenario
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.network import Network
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Station, Vehicle

# Nodes 1 to 28, in km, and the streets between them as chains of nodes, by speed in km/h.
_PAPER_XY = (
    *((0.0, 1.0), (4.5, 0.0), (9.5, 0.8), (14.5, 0.0), (20.0, 1.5), (19.3, 6.0), (20.0, 10.5), (15.2, 9.6)),
    *((15.6, 14.6), (19.6, 15.2), (19.0, 20.0), (14.0, 19.4), (9.6, 20.0), (4.8, 19.2), (0.4, 19.6), (0.0, 14.4)),
    *((0.8, 10.0), (0.0, 5.6), (4.6, 5.0), (9.2, 5.4), (14.2, 4.8), (11.8, 7.8), (10.4, 11.2), (7.2, 8.6)),
    *((4.2, 10.6), (7.4, 13.2), (4.0, 15.2), (10.2, 15.8)),
)
_PAPER_STREETS = {
    85: ((1, 2, 3, 4, 5, 6, 7, 10, 11, 12, 13, 14, 15, 16, 17, 18, 1),),
    67: ((18, 19, 20, 21, 6), (17, 25, 24, 22, 8, 7), (16, 27, 28, 9, 10), (4, 21, 8, 9, 12), (2, 19, 25, 27, 14)),
    56: ((3, 20, 22, 23, 28, 13), (19, 24, 23, 9), (25, 26, 28), (23, 26), (21, 22), (20, 24)),
}
_WINDING = 1.1  # a road's length over the straight line


def _network(xy: ArrayLike, pairs: Sequence[tuple[int, int]], speed_kph: ArrayLike) -> Network:
    """Two-way roads between nodes that are named from 1."""
    points = np.asarray(xy, float)
    tail, head = np.array(pairs).T
    length_km = np.round(_WINDING * np.hypot(*(points[tail] - points[head]).T), 3)
    names = [str(index + 1) for index in range(len(points))]
    return Network.build(names, tail, head, length_km, 60 * length_km / np.asarray(speed_kph), two_way=True, xy=points)


@functools.cache
def paper() -> Scenario:
    """The paper's trip and methods, on a reconstruction of its map.

    The speeds, the vehicle and the stations' load make backtracking's mean training trip resemble scheme 2 of Table I.
    """
    roads = [(a - 1, b - 1, kph) for kph, chains in _PAPER_STREETS.items() for c in chains for a, b in pairwise(c)]
    return Scenario(
        _network(_PAPER_XY, [road[:2] for road in roads], [road[2] for road in roads]),
        [Station(node, 100, plugs) for node, plugs in (("4", 4), ("13", 3), ("19", 4), ("23", 5), ("27", 3))],
        Vehicle(capacity_kwh=25.5, kwh_per_km=0.34),
        SimulatedTraffic(peak_delay=0.6, station_load=1.5),
        Trips(origin="1", destination="11", battery_percent=(43, 43)),
        Sensing(completer="factorization"),
        name="paper",
    )


@functools.cache
def town() -> Scenario:
    """The paper's map with random trips, most of which need a stop."""
    trips = Trips(battery_percent=(6, 22), min_km=12)
    return dataclasses.replace(paper(), trips=trips, sensing=Sensing(), name="town")


@functools.cache
def corridor() -> Scenario:
    """600 km of motorway beside a slower road, for a car whose charging tapers."""
    random = np.random.RandomState(1)
    towns = 16
    along = 36.0 * np.arange(towns) + random.uniform(-6, 6, towns)
    bend = 25 * np.sin(along / 110)
    xy = np.concatenate([np.c_[along, bend], np.c_[along + random.uniform(-7, 7, towns), bend - 14]])
    motorway, slow = list(pairwise(range(towns))), list(pairwise(range(towns, 2 * towns)))
    exits = [(town, towns + town) for town in range(towns)]
    sites = ((2, 150, 4), (4, 50, 2), (6, 150, 6), (8, 250, 4), (10, 100, 3), (12, 150, 4), (14, 150, 3))
    off_motorway = ((17, 50, 2), (21, 150, 3), (25, 50, 2), (27, 150, 4), (31, 100, 2))
    return Scenario(
        _network(xy, motorway + slow + exits, [115] * len(motorway) + [85] * len(slow) + [75] * len(exits)),
        [Station(str(node), power_kw, plugs) for node, power_kw, plugs in sites + off_motorway],
        Vehicle(45, 0.2, charge_levels=(40, 60, 80, 100), curve="0:90 10:130 40:125 60:85 80:45 100:10"),
        SimulatedTraffic(peak_delay=0.25, incidents_per_road=0.2),
        Trips(battery_percent=(20, 70), depart_min=(360, 900), min_km=330),
        name="corridor",
    )


@functools.cache
def holiday() -> Scenario:
    """Corridor, with everybody setting out between 08:00 and 10:00. It is the default for a fleet."""
    trips = dataclasses.replace(corridor().trips, depart_min=(480, 600))
    return dataclasses.replace(corridor(), trips=trips, name="holiday")


@functools.cache
def metro() -> Scenario:
    """A 32 x 32 grid city, 40 km across, with arterials and missing side streets."""
    random = np.random.RandomState(2)
    side = 32
    xy = 1.25 * np.array([(x, y) for y in range(side) for x in range(side)]) + random.uniform(-0.3, 0.3, (side**2, 2))
    pairs, speeds = [], []
    for line in range(side):
        kph = 90 if line in (6, 25) else 60 if line % 5 == 1 else 38
        for step in range(side - 1):
            pairs.append((line * side + step, line * side + step + 1))
            speeds.append(kph)
            if kph > 38 or random.rand() < 0.7:
                pairs.append((step * side + line, (step + 1) * side + line))
                speeds.append(kph)
    places = [
        (x + random.randint(-2, 3), y + random.randint(-2, 3)) for x in range(4, side, 8) for y in range(4, side, 8)
    ]
    stations = [
        Station(str(y * side + x + 1), float(random.choice([50, 100, 150])), int(random.randint(2, 7)))
        for x, y in places
    ]
    return Scenario(
        _network(xy, pairs, speeds),
        stations,
        Vehicle(40, 0.2, charge_levels=(50, 80, 100), curve="0:80 15:110 50:100 80:50 100:12"),
        SimulatedTraffic(incidents_per_road=0.1, station_load=1.0),
        Trips(battery_percent=(4, 16), min_km=18),
        name="metro",
    )


@functools.cache
def cities() -> Maps:
    """A generated map for each episode."""
    return Maps.generated(name="cities")


BUILTIN: dict[str, Callable[[], Scenario | Maps]] = {
    make.__name__: make for make in (paper, town, corridor, metro, cities, roadtrip, holiday)
}

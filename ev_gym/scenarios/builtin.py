"""The built-in scenarios. All are generated, so they need no data files."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ev_gym.scenarios.maps import Maps
from ev_gym.scenarios.scenario import Scenario
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.network import Network
from ev_gym.world.prices import Cost
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Station, Vehicle

_PAPER_XY = (
    *((0.0, 1.0), (4.5, 0.0), (9.5, 0.8), (14.5, 0.0), (20.0, 1.5), (19.3, 6.0), (20.0, 10.5), (15.2, 9.6)),
    *((15.6, 14.6), (19.6, 15.2), (19.0, 20.0), (14.0, 19.4), (9.6, 20.0), (4.8, 19.2), (0.4, 19.6), (0.0, 14.4)),
    *((0.8, 10.0), (0.0, 5.6), (4.6, 5.0), (9.2, 5.4), (14.2, 4.8), (11.8, 7.8), (10.4, 11.2), (7.2, 8.6)),
    *((4.2, 10.6), (7.4, 13.2), (4.0, 15.2), (10.2, 15.8)),
)
"""The positions of nodes 1 to 28, in km."""

_PAPER_STREETS = {
    85: ((1, 2, 3, 4, 5, 6, 7, 10, 11, 12, 13, 14, 15, 16, 17, 18, 1),),
    67: ((18, 19, 20, 21, 6), (17, 25, 24, 22, 8, 7), (16, 27, 28, 9, 10), (4, 21, 8, 9, 12), (2, 19, 25, 27, 14)),
    56: ((3, 20, 22, 23, 28, 13), (19, 24, 23, 9), (25, 26, 28), (23, 26), (21, 22), (20, 24)),
}
"""The streets, as chains of nodes, by their speed in km/h."""

_WINDING = 1.1  # a road's length over the straight line

_ROADTRIP_ROUTES = (("N", 95, 62.0, 1350.0), ("M", 110, 0.0, 2200.0), ("S", 85, -42.0, 1700.0))
"""Three routes from the coast to the plateau: a name, km/h, the km that it swings north, and its pass in m."""
_ROADTRIP_CROSSINGS = {"N": (2, 4, 9, 11), "S": (2, 5, 8, 12)}  # the towns that have a road to the motorway, M
_ROADTRIP_PLUGS = {
    **{"West": 6, "M1": 2, "M3": 4, "M4": 2, "M6": 1, "M8": 2, "M9": 4, "M11": 2, "M12": 4, "East": 6},
    **{"N2": 2, "N4": 1, "N5": 2, "N7": 1, "N9": 2, "N11": 1},
    **{"S2": 1, "S4": 2, "S6": 1, "S8": 1, "S10": 4, "S12": 1},
}


def _two_way_network(xy: ArrayLike, pairs: Sequence[tuple[int, int]], speed_kph: ArrayLike) -> Network:
    """Build a network with a two-way road for each pair of indices into `xy` (km). Nodes are named "1", "2", ...

    A road is 10% longer than the straight line, and takes the time that its `speed_kph` gives.
    """
    points = np.asarray(xy, float)
    tail, head = np.array(pairs).T
    length_km = np.round(_WINDING * np.hypot(*(points[tail] - points[head]).T), 3)
    names = [str(index + 1) for index in range(len(points))]
    return Network.build(names, tail, head, length_km, 60 * length_km / np.asarray(speed_kph), two_way=True, xy=points)


@functools.cache
def paper() -> Scenario:
    """Return the `paper` scenario: the paper's one trip and its methods, on a reconstruction of its map.

    The speeds, the vehicle and the stations' load make backtracking's mean training trip resemble scheme 2 of Table I.
    """
    pairs, speeds = [], []
    for kph, chains in _PAPER_STREETS.items():
        for chain in chains:
            pairs += [(tail - 1, head - 1) for tail, head in pairwise(chain)]
            speeds += [kph] * (len(chain) - 1)
    return Scenario(
        _two_way_network(_PAPER_XY, pairs, speeds),
        [Station(node, 100, plugs) for node, plugs in (("4", 4), ("13", 3), ("19", 4), ("23", 5), ("27", 3))],
        Vehicle(capacity_kwh=25.5, kwh_per_km=0.34),
        SimulatedTraffic(peak_delay=0.6, station_load=1.5),
        Trips(origin="1", destination="11", battery_percent=(43, 43)),
        Sensing(completer="factorization"),
        name="paper",
    )


@functools.cache
def town() -> Scenario:
    """Return the `town` scenario: the paper's map with the default completer and random trips, most needing a stop."""
    trips = Trips(battery_percent=(6, 22), min_km=12)
    return dataclasses.replace(paper(), trips=trips, sensing=Sensing(), name="town")


@functools.cache
def corridor() -> Scenario:
    """Return the `corridor` scenario: 600 km of motorway beside a slower road, for a car whose charging tapers."""
    random = np.random.RandomState(1)
    towns = 16
    along = 36.0 * np.arange(towns) + random.uniform(-6, 6, towns)
    bend = 25 * np.sin(along / 110)
    xy = np.concatenate([np.c_[along, bend], np.c_[along + random.uniform(-7, 7, towns), bend - 14]])
    motorway = list(pairwise(range(towns)))
    slow = list(pairwise(range(towns, 2 * towns)))
    exits = [(town, towns + town) for town in range(towns)]
    on_motorway = ((2, 150, 4), (4, 50, 2), (6, 150, 6), (8, 250, 4), (10, 100, 3), (12, 150, 4), (14, 150, 3))
    off_motorway = ((17, 50, 2), (21, 150, 3), (25, 50, 2), (27, 150, 4), (31, 100, 2))
    return Scenario(
        _two_way_network(xy, motorway + slow + exits, [115] * len(motorway) + [85] * len(slow) + [75] * len(exits)),
        [Station(str(node), power_kw, plugs) for node, power_kw, plugs in on_motorway + off_motorway],
        Vehicle(45, 0.2, charge_levels=(40, 60, 80, 100), curve="0:90 10:130 40:125 60:85 80:45 100:10"),
        SimulatedTraffic(peak_delay=0.25, incidents_per_road=0.2),
        Trips(battery_percent=(20, 70), depart_min=(360, 900), min_km=330),
        name="corridor",
    )


@functools.cache
def holiday() -> Scenario:
    """Return the `holiday` scenario, a fleet's default: Corridor, with every departure between 08:00 and 10:00."""
    trips = dataclasses.replace(corridor().trips, depart_min=(480, 600))
    return dataclasses.replace(corridor(), trips=trips, name="holiday")


@functools.cache
def metro() -> Scenario:
    """Return the `metro` scenario: a 32 x 32 grid city, 40 km across, with arterials and missing side streets."""
    random = np.random.RandomState(2)
    side = 32
    xy = 1.25 * np.array([(x, y) for y in range(side) for x in range(side)]) + random.uniform(-0.3, 0.3, (side**2, 2))
    pairs, speeds = [], []
    for line in range(side):
        kph = 60 if line % 5 == 1 else 38
        if line in (6, 25):  # the expressways
            kph = 90
        for step in range(side - 1):
            pairs.append((line * side + step, line * side + step + 1))
            speeds.append(kph)
            if kph > 38 or random.rand() < 0.7:
                pairs.append((step * side + line, (step + 1) * side + line))
                speeds.append(kph)
    crossings = [
        (x + random.randint(-2, 3), y + random.randint(-2, 3)) for x in range(4, side, 8) for y in range(4, side, 8)
    ]
    stations = [
        Station(str(y * side + x + 1), float(random.choice([50, 100, 150])), int(random.randint(2, 7)))
        for x, y in crossings
    ]
    return Scenario(
        _two_way_network(xy, pairs, speeds),
        stations,
        Vehicle(40, 0.2, charge_levels=(50, 80, 100), curve="0:80 15:110 50:100 80:50 100:12"),
        SimulatedTraffic(incidents_per_road=0.1, station_load=1.0),
        Trips(battery_percent=(4, 16), min_km=18),
        name="metro",
    )


@functools.cache
def cities() -> Maps:
    """Return the `cities` maps: 1,400 generated scenarios, of which each episode draws one."""
    return Maps.generated(name="cities")


def _roadtrip_network() -> Network:
    """Build Roadtrip's map: three routes of 13 towns from West to East over a ridge, with roads between them."""
    random = np.random.RandomState(3)
    towns = 13
    width_km = 38.0 * (towns + 1)
    along = np.arange(1, towns + 1) / (towns + 1)
    nodes = ["West", "East"]
    positions = [(0.0, 0.0, 20.0), (width_km, 0.0, 900.0)]  # x and y in km, and the height in m
    roads = []
    for route, kph, swing_km, pass_m in _ROADTRIP_ROUTES:
        x = width_km * along + random.uniform(-7, 7, towns)
        y = swing_km * np.sin(np.pi * along) ** 0.6 + 12 * np.sin(2 * np.pi * along) + random.uniform(-4, 4, towns)
        ground_m = 20 + 880 * along**2 + random.uniform(0, 200, towns)
        ridge = np.exp(-0.5 * ((along - 0.5) / 0.1) ** 2)
        names = [f"{route}{town}" for town in range(1, towns + 1)]
        nodes += names
        positions += zip(x, y, ground_m + ridge * (pass_m - ground_m), strict=True)
        roads += [(start, end, kph) for start, end in pairwise(["West", *names, "East"])]
        roads += [(f"{route}{town}", f"M{town}", 75) for town in _ROADTRIP_CROSSINGS.get(route, ())]  # at 75 km/h
    points = np.array(positions).round(1)
    xy, height_m = points[:, :2], points[:, 2]
    tail = [nodes.index(start) for start, _, _ in roads]
    head = [nodes.index(end) for _, end, _ in roads]
    length_km = np.round(1.06 * np.hypot(*(xy[tail] - xy[head]).T), 1)  # roads wind by 6%
    time_min = 60 * length_km / [kph for _, _, kph in roads]
    return Network.build(nodes, tail, head, length_km, time_min, two_way=True, xy=xy, elevation_m=height_m)


def _roadtrip_station(node: str, plugs: int) -> Station:
    """Return a 150 kW hub with a flat price for over two plugs, else a 50 kW site with a fee and time-of-day prices."""
    if plugs > 2:
        return Station(node, 150, plugs, price_per_kwh=0.48)
    return Station(node, 50, plugs, price_per_kwh="00:00=0.43 08:00=0.55 16:00=0.67 21:00=0.55", fee=0.99)


@functools.cache
def roadtrip() -> Scenario:
    """Return the `roadtrip` scenario: a Chevrolet Bolt crosses a mountain range, with prices and station outages.

    The map is made up. docs/road-trips.md gives the source of every other figure.
    """
    return Scenario(
        _roadtrip_network(),
        [_roadtrip_station(node, plugs) for node, plugs in _ROADTRIP_PLUGS.items()],
        Vehicle(
            capacity_kwh=58,
            kwh_per_km=0.22,
            charge_levels=(40, 55, 70, 85, 100),
            curve="0:55 56:38 68:24 85:16 100:3",
            mass_kg=1700,
            kwh_per_km_by_speed="70:0.152 80:0.174 90:0.195 100:0.229 110:0.257 120:0.289",
        ),
        SimulatedTraffic(
            peak_delay=0.25,
            incidents_per_road=0.2,
            station_load=0.4,
            service_min=24.7,
            plug_outage=0.057,
            station_outage=0.18,
        ),
        Trips(battery_percent=(40, 90), depart_min=(360, 780), min_km=330, arrive_percent=10),
        Sensing(on_site=True),
        name="roadtrip",
        cost=Cost(money_per_hour=20),
    )


BUILTIN: dict[str, Callable[[], Scenario | Maps]] = {
    make.__name__: make for make in (paper, town, corridor, metro, cities, roadtrip, holiday)
}

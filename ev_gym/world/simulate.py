"""Simulated days: rush hours, congestion that is correlated in space and time, incidents, outages and queues."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, kernel, record
from ev_gym.world.chance import Stream, exponential, fork, near_normal, uniform
from ev_gym.world.layout import World
from ev_gym.world.network import Network
from ev_gym.world.queues import Outages, QueueDay, fill_working, simulate_queue
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY, SimulatedTraffic
from ev_gym.world.vehicle import Station

WORST_FACTOR = 8.0
"""No road takes more than this many times its free-flow time."""

_CONGESTION, _INCIDENTS, _DEMAND, _QUEUES, _OUTAGES = range(5)  # the keys of a day's random streams

ROAD = record(
    [("free_min", "f8"), ("morning", "f8"), ("evening", "f8"), ("district", "i4"), ("block", "i4"), ("tail", "i8")]
)
"""A road's habits.

free_min          its time at free flow
morning, evening  its usual delay at each peak, as a share of free_min
district, block   its regions: the roads of one district, and more so of one block, jam together
tail              the node where its incidents back up into other roads
"""

SITE = record([("plugs", "i8"), ("load", "f8"), ("shift_h", "f8")])
"""A station's habits: its plugs, its load at the busiest hour, and how much later than usual that hour comes."""


class City(NamedTuple):
    """The simulator's parameters for one scenario, which are the same every day."""

    roads: Array  # ROAD
    sites: Array  # SITE per station
    outages: Outages
    incidents_per_road: float
    service_min: float
    service_cv: float
    patience_min: float


def _regions(network: Network, count: int, random: np.random.RandomState) -> Array:
    """Divide the nodes into about `count` regions, and return the number of each node's region.

    A node belongs to the random centre that is the fewest roads away, so no coordinates are needed.
    """
    from scipy.sparse import coo_array, csgraph

    nodes = len(network.node_ids)
    hops = random.uniform(0.9, 1.1, len(network.tail))  # no ties, so no dependence on how SciPy breaks them
    graph = coo_array((hops, (network.tail, network.head)), shape=(nodes, nodes)).tocsr()
    centres = random.permutation(nodes)[:count]
    nearest = csgraph.dijkstra(graph, directed=False, indices=centres, min_only=True, return_predecessors=True)[2]
    return np.unique(nearest, return_inverse=True)[1]


def build_city(network: Network, stations: Sequence[Station], traffic: SimulatedTraffic) -> City:
    """Draw the habits of each road and station from `traffic.seed`: its rush-hour delays, regions and load.

    A road's own `peak_delay`, where it has one, is used in place of a drawn one. The result also holds the settings of
    `traffic` for incidents, outages and queues.
    """
    random = np.random.RandomState(traffic.seed)  # the one generator whose streams NumPy never changes
    nodes, count = len(network.node_ids), len(network.road_ids)
    roads = np.zeros(count, ROAD)
    roads["free_min"] = network.time_min
    roads["tail"] = network.tail[np.unique(network.road, return_index=True)[1]]
    roads["district"] = _regions(network, max(1, round(math.sqrt(nodes) / 2)), random)[roads["tail"]]
    roads["block"] = _regions(network, max(1, nodes // 3), random)[roads["tail"]]
    # A log-normal factor with a mean of 1: one part that a district's roads have in common, and one of each road's own.
    usual = np.exp(0.3 * random.randn(nodes)[roads["district"]] + 0.4 * random.randn(count) - 0.125)
    delay = np.where(np.isnan(network.peak_delay), traffic.peak_delay * usual, network.peak_delay)
    tilt = random.uniform(-0.3, 0.3, count)
    roads["morning"], roads["evening"] = delay * (1 + tilt), delay * (1 - tilt)
    sites = np.zeros(len(stations), SITE)
    sites["plugs"] = [station.plugs for station in stations]
    sites["load"] = traffic.station_load * random.uniform(0.85, 1.15, len(sites))
    sites["shift_h"] = random.uniform(-1.5, 1.5, len(sites))
    return City(
        roads,
        sites,
        Outages(float(traffic.plug_outage), float(traffic.station_outage), float(traffic.repair_min)),
        *map(float, (traffic.incidents_per_road, traffic.service_min, traffic.service_cv, traffic.patience_min)),
    )


@inlined
def _bump(hour: float, peak_h: float, width_h: float) -> float:
    """Return the value at `hour` of a Gaussian curve that is 1 at `peak_h`, with the standard deviation `width_h`."""
    return math.exp(-0.5 * ((hour - peak_h) / width_h) ** 2)


@inlined
def _hour(slot: int) -> float:
    """Return the hour of the day at the middle of a slot."""
    return (slot + 0.5) * SLOT_MIN / 60.0


@inlined
def vehicles_per_slot(slot: int) -> float:
    """Return the mean number of vehicles on a road in a slot that are able to report. Only a share of them do."""
    hour = _hour(min(slot, SLOTS_PER_DAY - 1))
    return 1.0 + 1.5 * _bump(hour, 13.0, 5.0) + _bump(hour, 8.0, 1.2) + _bump(hour, 17.5, 1.5)


@inlined
def _fill_drift(stream: Stream, memory_min: float, spread: float, out: Array) -> None:
    """Fill `out` with a random factor for each slot, which is log-normal with mean 1 and drifts slowly.

    Its logarithm is an AR(1) process with the standard deviation `spread`, which forgets its past over `memory_min`.
    """
    keep = math.exp(-SLOT_MIN / memory_min)
    fresh = math.sqrt(1.0 - keep**2)
    stream, level = near_normal(stream)
    for slot in range(len(out)):
        stream, shock = near_normal(stream)
        level = keep * level + fresh * shock
        out[slot] = math.exp(spread * level - spread**2 / 2.0)


@kernel
def _fill_congestion(stream: Stream, roads: Array, factor: Array) -> None:
    """Fill `factor`, (roads, slots), with each road's congested time over its free-flow time, before incidents.

    It is 1 plus the road's delay in the day's two rush hours. That delay is multiplied by three random drifts: its
    district's, its block's and its own. `roads` are ROAD records.
    """
    slots = factor.shape[1]
    rush = np.empty((2, slots))  # the strength of the morning's and of the evening's rush in each slot
    for peak in range(2):
        stream, strength = near_normal(stream)
        stream, shift = near_normal(stream)
        for slot in range(slots):
            shape = _bump(_hour(slot), (8.0, 17.5)[peak] + 0.25 * shift, (1.0, 1.3)[peak])
            rush[peak, slot] = math.exp(0.15 * strength) * (shape + 0.13 * _bump(_hour(slot), 13.0, 4.5))
    districts = blocks = 0
    for road in roads:
        districts, blocks = max(districts, road.district + 1), max(blocks, road.block + 1)
    drifts, own = np.empty((districts + blocks, slots)), np.empty(slots)
    for index in range(len(drifts)):
        _fill_drift(fork(stream, -1 - index), 90.0 if index < districts else 45.0, 0.3, drifts[index])
    for row, road in enumerate(roads):
        _fill_drift(fork(stream, row), 25.0, 0.3, own)
        for slot in range(slots):
            usual = road.morning * rush[0, slot] + road.evening * rush[1, slot]
            drift = drifts[road.district, slot] * drifts[districts + road.block, slot] * own[slot]
            factor[row, slot] = 1.0 + usual * drift


@kernel
def _add_incidents(stream: Stream, world: World, city: City, factor: Array) -> None:
    """Add the delays of random incidents to `factor`, (roads, slots): each road's time over its free-flow time.

    Incidents begin from 05:00 to 22:00, and last 30 to 90 minutes. Each builds up, holds and clears, and a fifth of its
    delay backs up into the roads that feed it.
    """
    for row, road in enumerate(city.roads):
        stream, due = exponential(stream)  # a Poisson process, whose day runs from 0 to incidents_per_road
        while due < city.incidents_per_road:
            start_min = 300.0 + 1020.0 * due / city.incidents_per_road
            stream, length = uniform(stream)
            stream, severity = uniform(stream)
            end_min = start_min + 30.0 + 60.0 * length
            junction = world.nodes[road.tail]
            for slot in range(int(start_min / SLOT_MIN), min(int(end_min / SLOT_MIN) + 1, factor.shape[1])):
                now_min = _hour(slot) * 60.0
                stage = max(0.0, min(1.0, (now_min - start_min) / 10.0, (end_min - now_min) / 20.0))
                delay = stage * (1.0 + 2.5 * severity)
                factor[row, slot] += delay
                for at in range(junction.in_first, junction.in_stop):
                    if world.inbound[at].row != row:
                        factor[world.inbound[at].row, slot] += 0.2 * delay
            stream, interval = exponential(stream)
            due += interval


@inlined
def usual_load(site: Any, slot: int) -> float:
    """Return the share of a station's plugs that other drivers ask for in a slot of a mean day. `site` is a SITE."""
    hour = _hour(slot) - site.shift_h
    return (0.15 + 0.85 * max(_bump(hour, 10.0, 3.0), _bump(hour, 17.0, 3.0))) * site.load


@kernel
def simulate_station(day_stream: Stream, city: City, index: int, counts: Array) -> QueueDay:
    """Simulate a day of the outages and the other drivers at station `index`, and return its queue.

    `day_stream` is the day's random stream. `counts` is filled with a `queues.COUNT` for each slot.
    """
    site = city.sites[index]
    per_min = np.empty(len(counts))
    _fill_drift(fork(fork(day_stream, _DEMAND), index), 180.0, 0.15, per_min)
    for slot in range(len(counts)):
        per_min[slot] *= usual_load(site, slot) * site.plugs / city.service_min
    fill_working(fork(fork(day_stream, _OUTAGES), index), city.outages, site.plugs, counts)
    stream = fork(fork(day_stream, _QUEUES), index)
    return simulate_queue(stream, per_min, counts, city.service_min, city.service_cv, city.patience_min)


@kernel
def simulate_day(stream: Stream, world: World, city: City, times: Array, counts: Array) -> None:
    """Simulate one day of traffic and queues, into `times` and `counts`.

    Args:
        stream: The day's random stream.
        world: The scenario's arrays.
        city: The simulator's parameters.
        times: (rows, slots). Gets the minutes of each road, and then the wait at each station.
        counts: (stations, slots). Gets `queues.COUNT` records.
    """
    slots = times.shape[1]
    factors = times  # each road's time over its free-flow time, which is then turned into minutes in place
    _fill_congestion(fork(stream, _CONGESTION), city.roads, factors)
    _add_incidents(fork(stream, _INCIDENTS), world, city, factors)
    for row, road in enumerate(city.roads):
        for slot in range(slots):
            times[row, slot] = road.free_min * min(factors[row, slot], WORST_FACTOR)
    for index in range(len(city.sites)):
        wait_min = simulate_station(stream, city, index, counts[index]).wait_min
        for slot in range(slots):
            times[world.roads + index, slot] = wait_min[slot]

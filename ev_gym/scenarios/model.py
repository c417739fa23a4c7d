"""From a `Scenario` to the arrays that kernels read, and to its true days."""

import weakref

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.chance import fork
from ev_gym.world.charging import SEGMENT, minutes_from_empty, power_segments
from ev_gym.world.layout import LINK, NODE, STATION, World
from ev_gym.world.queues import LONGEST_STAY
from ev_gym.world.simulate import WORST_FACTOR, build_city, simulate_day
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY, SPLITS, RecordedTraffic, SimulatedTraffic

_models: "weakref.WeakKeyDictionary[Scenario, Model]" = weakref.WeakKeyDictionary()


def model_of(scenario: Scenario) -> "Model":
    """The scenario's model, built once."""
    if scenario not in _models:
        _models[scenario] = Model(scenario)
    return _models[scenario]


class Model:
    """A scenario's `World`, and the source of its true traffic."""

    def __init__(self, scenario: Scenario) -> None:
        network, traffic = scenario.network, scenario.traffic
        self.traffic = traffic
        self.free_min = np.concatenate([network.time_min, np.zeros(len(scenario.stations))])
        self.slots, self.depart_min = 1, (360.0, 1200.0)
        self.dated = isinstance(traffic, RecordedTraffic) and len(traffic.minutes) > 1
        self.days_at_once = max(70_000 // len(self.free_min), 1)  # that fit a cache of the default size
        self.city = None
        worst_min, start_min = self.free_min.copy(), 0.0
        if isinstance(traffic, SimulatedTraffic):
            self.slots, self.city = SLOTS_PER_DAY, build_city(network, scenario.stations, traffic)
            worst_min *= WORST_FACTOR
            worst_min[len(network.road_ids) :] = traffic.patience_min + LONGEST_STAY * traffic.service_min
        elif isinstance(traffic, RecordedTraffic):
            self.slots, start_min = traffic.minutes.shape[1], float(traffic.start_min)
            worst_min = traffic.minutes.max(axis=(0, 1))
            if self.slots != SLOTS_PER_DAY or start_min:
                self.depart_min = (start_min, start_min + (self.slots - 1) * SLOT_MIN)
        self.depart_min = scenario.trips.depart_min or self.depart_min
        self.world = _build_world(scenario, worst_min, start_min)

    def day_count(self, split: str, asked: int | None = None) -> int:
        """How many days `reset` draws from. Large networks get fewer, so that all of them stay cached."""
        if self.dated and isinstance(self.traffic, RecordedTraffic):
            recorded = len(self.traffic.days_of(split))
            return min(asked or recorded, recorded)
        return asked or min(max(self.days_at_once, 8), 64 if split == "train" else 1000)

    def check_day(self, split: str, day: int) -> None:
        if self.dated and day >= self.day_count(split):
            raise ScenarioError(f"The {split} split has the recorded days 0 to {self.day_count(split) - 1}, not {day}.")

    def stream(self, split: str, day: int, purpose: int) -> np.uint64:
        """The random stream of one day: 0 for its traffic, 1 for its reports. No two splits share one."""
        seed = self.traffic.seed if isinstance(self.traffic, SimulatedTraffic) else 0
        return np.uint64(fork(np.uint64(seed), (day * len(SPLITS) + SPLITS.index(split)) * 2 + purpose))

    def new_counts(self, *days: int) -> Array:
        """Room for the stations' counts, which only a simulation has."""
        return np.zeros((*days, len(self.world.stations), self.slots if self.city else 0, 2), np.int32)

    def fill_day(self, split: str, day: int, times: Array, counts: Array) -> None:
        """Write a day's true `times` (rows, slots) and `counts`."""
        if self.city:
            simulate_day(self.stream(split, day, 0), self.world, self.city, times, counts)
        elif isinstance(self.traffic, RecordedTraffic):
            times[:] = self.traffic.minutes[self.traffic.days_of(split)[day if self.dated else 0]].T
        else:
            times[:, 0] = self.free_min

    def true_day(self, split: str, day: int) -> Array:
        """A day's true time matrix, (rows, slots), in minutes."""
        self.check_day(split, day)
        times = np.empty((len(self.free_min), self.slots))
        self.fill_day(split, day, times, self.new_counts())
        return times


def _build_world(scenario: Scenario, worst_min: Array, start_min: float) -> World:
    network, vehicle = scenario.network, scenario.vehicle
    count, roads = len(network.node_ids), len(network.road_ids)
    links = np.zeros(len(network.tail), LINK)
    links["to"], links["row"] = network.head, network.road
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
            own = power_segments(station, vehicle)
            known[kind] = len(segments), minutes_from_empty(own[-1], float(vehicle.capacity_kwh))
            segments = np.concatenate([segments, own])
        node = network.node_index[station.node]
        nodes["station"][node] = index
        stations[index] = (node, known[kind][0], 1 / station.plugs, worst_min[roads + index] + known[kind][1])
    span_kwh = np.minimum(segments["end_kwh"], vehicle.capacity_kwh) - segments["start_kwh"]
    quickest = segments["min_per_kwh"] / np.maximum(1 + segments["growth"] * span_kwh, 1)

    return World(
        nodes=nodes,
        links=links,
        inbound=inbound,
        stations=stations,
        segments=segments,
        levels_kwh=vehicle.capacity_kwh * (np.array(vehicle.charge_levels) / 100),
        worst_min=worst_min,
        capacity_kwh=float(vehicle.capacity_kwh),
        start_min=start_min,
        longest_road_min=float(worst_min[:roads].max()),
        least_min_per_kwh=float(quickest.min()) if len(segments) else 0.0,
        roads=roads,
        degree=int((nodes["stop"] - nodes["first"]).max()),
        max_steps=int(scenario.trips.max_steps or max(100, 4 * count)),
    )

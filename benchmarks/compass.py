"""The oracle against NREL's RouteE Compass, on the same roads and trips, without charging and with it."""

import contextlib
import dataclasses
import json
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.sparse import csgraph, csr_array

import baselines
from benchmarks.tools import chicago, grid_city, report, seconds_of
from ev_gym import EVEnv, FreeFlow, Network, Scenario, Station, Vehicle, load_scenario
from ev_gym.jit import Array

PLAIN_TRIPS, CHARGING_TRIPS = 50, 20
_SAME_MIN = 0.01
_AMPLE_KWH = 1e4
_KM_PER_DEGREE = 111.2  # at the equator
_SPUR_KM = 1e-6
_CAR = "2017_CHEVROLET_Bolt"  # the electric car whose model comes with Compass


class Trip(NamedTuple):
    origin: int
    destination: int
    battery_kwh: float


def _shared_problem(base: Scenario) -> Scenario:
    """What both can plan on: no zones, no road of no time, free flow, and charging to full at a steady power."""
    network, core = base.network, base.network.core()
    kept = np.isin(network.tail, core) & np.isin(network.head, core)
    length_km, time_min = network.length_km[network.road[kept]], network.time_min[network.road[kept]]
    top_speed = (length_km[time_min > 0] / time_min[time_min > 0]).max()
    tail, head = np.searchsorted(core, network.tail[kept]), np.searchsorted(core, network.head[kept])
    names = [network.node_ids[node] for node in core]
    roads = Network.build(names, tail, head, length_km, np.maximum(time_min, length_km / top_speed))
    stations = [Station(each.node, each.power_kw) for each in base.stations if each.node in roads.node_index]
    vehicle = Vehicle(base.vehicle.capacity_kwh, base.vehicle.kwh_per_km, efficiency=1)
    return Scenario(roads, stations, vehicle, traffic=FreeFlow(), trips=base.trips)


def _draw_trips(scenario: Scenario, count: int, stopping: bool) -> list[Trip]:
    """The scenario's first trips; if `stopping`, the first whose best plan has a stop."""
    env, trips, seed = EVEnv(scenario, observation=["position"]), list[Trip](), 0
    while len(trips) < count:
        env.reset(seed=seed)
        plan, trip, seed = baselines.optimal_plan(env), env.batch.trips[0], seed + 1
        if not stopping or len(plan.actions) >= len(plan.nodes):
            trips.append(Trip(int(trip["node"]), int(trip["destination"]), float(trip["battery_kwh"])))
    return trips


def _places_km(network: Network) -> Array:
    """Where to put the nodes so that Compass's estimate, a straight line at the top speed, never overestimates.

    Each axis is a node's minutes from one far corner less those from the opposite one. That needs no coordinates, and
    guides the search about as well as true ones on Metro, and better on the larger networks.
    """
    minutes, size = network.time_min[network.road], len(network.node_ids)
    graph = csr_array((minutes, (network.tail, network.head)), shape=(size, size))

    def from_farthest(away: Array) -> Array:
        return csgraph.dijkstra(graph, directed=False, indices=int(away.argmax()))

    west = from_farthest(from_farthest(np.zeros(size)))
    east = from_farthest(west)
    north = from_farthest(np.minimum(west, east))
    places = np.c_[west - east, north - from_farthest(north)]
    straight = np.linalg.norm(places[network.tail] - places[network.head], axis=1)
    return 0.999 * places * (network.length_km / network.time_min).max() / (straight / minutes).max()


def _write_csv(path: Path, header: str, rows: Iterable[Iterable[Any]]) -> str:
    path.write_text("\n".join([header] * bool(header) + [",".join(map(str, row)) for row in rows]) + "\n")
    return str(path)


class Compass:
    """Compass on a scenario's roads, from files that are written to `folder`. With `ends`, it has a battery.

    It charges wherever it passes a station, and checks the battery only on leaving a node. So each station, and each
    node of `ends`, gets a spur of a millimetre: a stop is then a choice, and the last road must be paid for.
    """

    def __init__(self, scenario: Scenario, folder: Path, algorithm: str, ends: Sequence[int] = ()) -> None:
        self.scenario, self.folder, network = scenario, folder, scenario.network
        plugs = [network.index_of(station.node) for station in scenario.stations] if ends else []
        size = len(network.node_ids)
        self.spur_of = {node: size + len(plugs) + at for at, node in enumerate(ends)}
        self.edges = len(network.tail) + 2 * (len(plugs) + len(ends))
        self.config: dict[str, Any] = {
            "system": {"parallelism": 1, "estimate_ram": False},
            "algorithm": {"type": algorithm},
            "cost": {"weights": {"trip_time": 1}, "vehicle_rates": {"trip_time": {"type": "raw"}}},
            "plugin": {"output_plugins": [{"type": "traversal", "route": "edge_id"}]},
        }
        degrees = self._write_roads(np.array([*plugs, *ends], int))
        if ends:
            self._add_battery(degrees[size : size + len(plugs)])
        self.app = self._load()

    def _write_roads(self, spurs: Array) -> Array:
        """Gives each vertex's longitude and latitude."""
        network, turn = self.scenario.network, np.arange(len(spurs))
        places, tips = _places_km(network), len(network.node_ids) + turn
        aside = 1e-3 * np.c_[np.cos(turn), np.sin(turn)]  # a station goes to the nearest vertex
        degrees = np.r_[places, places[spurs] + aside] / _KM_PER_DEGREE
        tail, head = np.r_[network.tail, spurs, tips], np.r_[network.head, tips, spurs]
        metres = 1000 * np.r_[network.length_km[network.road], np.full(2 * len(spurs), _SPUR_KM)]
        kph = (60 * network.length_km / network.time_min)[network.road]
        vertices = zip(range(len(degrees)), *degrees.T, strict=True)
        edges = zip(range(len(tail)), tail, head, metres, strict=True)
        header = "edge_id,src_vertex_id,dst_vertex_id,distance"
        self.config["graph"] = {
            "vertex_list_input_file": _write_csv(self.folder / "vertices.csv", "vertex_id,x,y", vertices),
            "edge_list": {"input_file": _write_csv(self.folder / "edges.csv", header, edges)},
        }
        speeds = _write_csv(self.folder / "speeds.txt", "", np.r_[kph, np.full(2 * len(spurs), kph.max())][:, None])
        models = [
            {"type": "distance", "distance_unit": "kilometers"},
            {"type": "speed", "speed_table_input_file": speeds, "speed_unit": "kph"},
            {"type": "time", "time_unit": "minutes"},
        ]
        self.config["search"] = {"traversal": {"type": "combined", "models": models}}
        return degrees

    def _add_battery(self, plug_degrees: Array) -> None:
        """The battery, the stations and the labels of 1% are set as in Compass's own `osm_default_charging.toml`."""
        stations = zip(plug_degrees, self.scenario.stations, strict=True)
        rows = [(x, y, "DCFC", station.power_kw, 0) for (x, y), station in stations]
        charging = {
            "type": "simple_charging",
            "charging_station_input_file": _write_csv(
                self.folder / "stations.csv", "x,y,power_type,power_kw,cost_per_kwh", rows
            ),
            "vertex_input_file": self.config["graph"]["vertex_list_input_file"],
            "charge_soc_threshold_percent": 100,
        }
        flat = _write_csv(self.folder / "grades.txt", "", [[0]] * self.edges)
        search = self.config["search"]
        search["constraint"] = {"type": "battery"}
        search["traversal"]["models"] += [
            {"type": "grade", "grade_input_file": flat, "grade_unit": "decimal"},
            {"type": "energy", "vehicle_input_files": [self._write_car(1.0)]},
            charging,
        ]
        self.config["label"] = {
            "type": "soc",
            "soc_label_config": {"type": "percent_range", "start": 0, "end": 100, "step": 1},
        }
        network, vehicle = self.scenario.network, self.scenario.vehicle
        probe = {"origin_vertex": int(network.tail[0]), "destination_vertex": int(network.head[0])}
        state = _final_state(self._load().run(probe | {"model_name": _CAR, "starting_soc_percent": 100}))
        self._write_car(vehicle.kwh_per_km * state["trip_distance"] / state["trip_energy_electric"])

    def _write_car(self, factor: float) -> str:
        """The car's model is fed the grade, which is 0, in place of the speed. So it uses the same on every km."""
        from nrel.routee.compass import package_root

        cars = package_root() / "resources" / "vehicles"
        car = json.loads((cars / f"{_CAR}.json").read_text())
        car["model_input_file"] = str(cars / car["model_input_file"])
        car["input_features"] = [car["input_features"][1]] * 2
        car["battery_capacity"], car["real_world_energy_adjustment"] = self.scenario.vehicle.capacity_kwh, factor
        (path := self.folder / "car.json").write_text(json.dumps(car))
        return str(path)

    def _load(self) -> Any:
        from nrel.routee.compass import CompassApp

        return CompassApp.from_dict(cast(Any, self.config), self.folder / "config.toml")

    def plan(self, trip: Trip) -> tuple[float, float, float]:
        """The seconds of the call, the seconds that it says the search took, and the trip's minutes."""
        query: dict[str, Any] = {"origin_vertex": trip.origin, "destination_vertex": trip.destination}
        if self.spur_of:
            query["destination_vertex"], query["model_name"] = self.spur_of[trip.destination], _CAR
            query["starting_soc_percent"] = 100 * trip.battery_kwh / self.scenario.vehicle.capacity_kwh
        seconds, result = seconds_of(lambda: self.app.run(query))
        minutes = _final_state(result)["trip_time"]
        return seconds, result["info"]["runtime"]["search"], minutes


def _final_state(result: dict[str, Any]) -> dict[str, float]:
    if "error" in result:
        raise RuntimeError(f"Compass failed on {result['request']}: {result['error']}")
    return result["route"]["final_state"]


def _oracle(env: EVEnv, trip: Trip) -> tuple[float, float, float]:
    """The seconds of `reset` and of `optimal_plan`, and the trip's minutes."""
    names = env.scenario.network.node_ids
    options = {"origin": names[trip.origin], "destination": names[trip.destination], "battery_kwh": trip.battery_kwh}
    resetting = seconds_of(lambda: env.reset(options=options))[0]
    planning, plan = seconds_of(lambda: baselines.optimal_plan(env))
    return resetting, planning, plan.total_min


@contextlib.contextmanager
def _without_stderr() -> Iterator[None]:
    """Compass draws bars for every query, which a terminal would slow."""
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _race(what: str, scenario: Scenario, trips: Sequence[Trip], charging: bool) -> None:
    """Each trip is planned once, so that nothing is left over from the same query. The first only warms up."""
    env, ends = EVEnv(scenario, observation=["position"]), [trip.destination for trip in trips] * charging
    with tempfile.TemporaryDirectory() as folder, _without_stderr():
        peers = {name: Compass(scenario, Path(folder), name, ends) for name in ("a*", "dijkstras")}
        rows = np.array([[_oracle(env, trip), *(peer.plan(trip) for peer in peers.values())] for trip in trips])[1:]
    best = int(np.median(rows[:, 1:, 0], axis=0).argmin())
    (resetting, planning, optimum), (call, search, theirs) = rows[:, 0].T, rows[:, 1 + best].T
    alone, whole, above = median(planning), median(resetting + planning), theirs - optimum
    agree = int((abs(above) < _SAME_MIN).sum())
    figure = (
        f"{1e3 * alone:.2f} ms, {1e3 * whole:.2f} ms with reset; Compass ({list(peers)[best]}) "
        f"{1e3 * median(call):.2f} ms, its search {1e3 * median(search):.2f} ms; "
        f"{median(search) / alone:.1f}x faster search for search, {median(call) / whole:.1f}x call for call; "
        f"the same optimum on {agree} of {len(rows)} trips"
    )
    if agree < len(rows):
        figure += f", and Compass's from {above.min():+.2f} to {above.max():+.2f} min off"
    sound = above.min() > -_SAME_MIN if charging else agree == len(rows)  # its labels round the charge
    report(f"Oracle, {what}", figure, "1x", sound and median(search) >= alone and median(call) >= whole)


def against_compass() -> None:
    try:
        import nrel.routee.compass  # noqa: F401
    except ImportError as error:
        report("RouteE Compass", f"skipped, as it does not load. Its Linux wheels need glibc 2.38. {error}")
        return
    logging.getLogger().setLevel(logging.WARNING)  # that import turns on every library's INFO
    report("RouteE Compass", version("nrel.routee.compass"))
    for name, base in (("Metro", load_scenario("metro")), ("grid", grid_city(100)), ("Chicago Regional", chicago())):
        if base is None:
            continue
        scenario = _shared_problem(base)
        what = f"{name}, {len(scenario.network.node_ids):,} nodes"
        trips = [trip._replace(battery_kwh=_AMPLE_KWH) for trip in _draw_trips(scenario, PLAIN_TRIPS + 1, False)]
        ample = dataclasses.replace(scenario, vehicle=dataclasses.replace(scenario.vehicle, capacity_kwh=_AMPLE_KWH))
        _race(f"{what}, no charging", ample, trips, charging=False)
        _race(f"{what}, charging", scenario, _draw_trips(scenario, CHARGING_TRIPS + 1, True), charging=True)

"""The scenarios and environments that the probes of 3ea1a9d drive. They are built from public names only."""

import dataclasses
import functools

import gymnasium as gym
import numpy as np

import ev_gym
from tests.released.probes import VALLEY
from training.learning.regret_env import RegretVecEnv
from training.learning.vec_env import EVVecEnv

KEYS = """
    action_mask choices vehicle position destination last_stop newest matrix sensed prices on_site announced
    announced_choices links nodes levels charge_times heights arrive has_wait node_mask link_mask row_mask
""".split()  # noqa: SIM905
BY_TIME = "00:00=0.2 08:00=0.9 09:00=0.3 11:00=0.8 13:00=0.25 17:00=0.7"


def grid(columns, rows, stations, *, hills=False, prices=None, on_site=False, arrive_percent=0):
    """Return a grid of uneven roads, about 60 km long, on which most trips need a stop or several."""
    random = np.random.RandomState(columns)
    nodes = np.arange(columns * rows).reshape(rows, columns)
    tail = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    head = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    xy = np.c_[nodes.ravel() % columns, nodes.ravel() // columns] * 60 / (columns - 1)
    length_km = (random.uniform(1, 1.3, len(tail)) * 60 / (columns - 1)).round(2)
    time_min = (60 * length_km / random.choice([45, 70, 100], len(tail))).round(3)
    heights_m = (500 + 450 * np.sin(xy[:, 0] / 7) * np.cos(xy[:, 1] / 11)).round()
    network = ev_gym.Network.build(
        nodes.ravel(), tail, head, length_km, time_min, two_way=True, xy=xy, elevation_m=heights_m if hills else None
    )
    sites = []
    for number, node in enumerate(random.permutation(nodes.size)[:stations]):
        station = ev_gym.Station(str(node), (22, 50, 100)[number % 3], 1 + number % 2)
        if prices:
            station = dataclasses.replace(station, price_per_kwh=prices if number % 2 else 0.6, fee=0.5 * (number % 3))
        sites.append(station)
    outages = {"plug_outage": 0.1, "station_outage": 0.15} if on_site else {}
    return ev_gym.Scenario(
        network,
        sites,
        ev_gym.Vehicle(12, 0.2, charge_levels=(60, 100), curve="0:70 50:60 100:12", mass_kg=1800 if hills else None),
        ev_gym.SimulatedTraffic(station_load=0.9, **outages),
        ev_gym.Trips(battery_percent=(20, 60), depart_min=(450, 540), min_km=45, arrive_percent=arrive_percent),
        ev_gym.Sensing(on_site=on_site),
        name=f"grid-{columns}",
        cost=ev_gym.Cost(money_per_hour=8) if prices else ev_gym.Cost(),
    )


# A network of over 256 nodes, and one of over 24 stations, each take other paths through `choices` and the searches.
# No list has a map with a cost and flat prices beside one whose prices vary: 3ea1a9d wrongly gives it the wait action.
BUILT = {
    "hamlet": lambda: grid(4, 2, 4, hills=True, prices=BY_TIME, on_site=True, arrive_percent=5),
    "plain hamlet": lambda: grid(4, 2, 3),
    "flat prices": lambda: grid(5, 3, 6, prices=0.3),
    "many nodes": lambda: grid(20, 14, 12),
    "many nodes, hills": lambda: grid(20, 14, 12, hills=True),
    "many stations": lambda: grid(9, 6, 36),
    "many stations, hills": lambda: grid(9, 6, 36, hills=True),
    "many of both": lambda: grid(20, 14, 36),
    "many of both, every rule": lambda: grid(20, 14, 36, hills=True, prices=BY_TIME, on_site=True, arrive_percent=5),
    "valley": lambda: ev_gym.load_scenario(VALLEY),
    "list": lambda: ["town", "corridor", scenario("valley"), scenario("flat prices")],
    "list with waits": lambda: ["roadtrip", scenario("hamlet")],
    "town and roadtrip": lambda: ["town", "roadtrip"],
    "hamlets": lambda: ev_gym.Maps([scenario("plain hamlet"), grid(3, 2, 3)], test=[grid(3, 3, 3)], name="hamlets"),
    "small cities": lambda: ev_gym.Maps.generated(40, 2, 3, nodes=(6, 12)),  # too many to stay loaded
}


@functools.cache
def scenario(name):
    """Return the scenario, list or `Maps` in BUILT, or else the name, which is then that of a built-in one."""
    return BUILT[name]() if name in BUILT else name


def make(kind, name, *, num_envs=3, **keywords):
    """Return an environment on `name`, which is an id, such as "Fleet", or a scenario's name.

    `kind` is "single", "vector", "vec", "regret vec" or "pettingzoo".
    """
    if kind == "pettingzoo":
        return ev_gym.fleet_env(scenario(name), **keywords)
    if kind in ("vec", "regret vec"):
        return (EVVecEnv if kind == "vec" else RegretVecEnv)(scenario(name), num_envs, **keywords)
    if name.islower():
        keywords["scenario"] = scenario(name)
        name = "Fleet" if "vehicles" in keywords else "Custom"
    if kind == "vector":
        return gym.make_vec(f"EVGym/{name}-v0", num_envs, **keywords)
    return gym.make(f"EVGym/{name}-v0", **keywords)


def time_and_distance(before, action, after):
    """A user's reward, which reads each of its arguments."""
    return (before.cost_min - after.cost_min) / 60 - 0.01 * after.distance_km - (action.kind == "charge")

"""Random maps, each with its own stations, vehicle, traffic and trips.

A map depends only on its arguments. Every draw comes from `RandomState`, whose streams NumPy never changes, sorts are
stable, and what is kept is rounded. An edit to any range or to the order of the draws changes every map.
"""

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError, one_of, whole
from ev_gym.scenarios.generator.charging import MAX_LEVELS, MAX_STATIONS, draw_stations, draw_vehicle, most_stations
from ev_gym.scenarios.generator.demand import draw_traffic, draw_trips, trip_lengths
from ev_gym.scenarios.generator.draws import Random, log_uniform, pick
from ev_gym.scenarios.generator.layouts import SKETCHERS
from ev_gym.scenarios.generator.roads import build_network
from ev_gym.scenarios.generator.scales import USUAL_NODES, draw_scale
from ev_gym.scenarios.generator.sketch import MAX_DEGREE, ROADS_PER_NODE
from ev_gym.scenarios.scenario import Scenario

__all__ = [
    "LAYOUTS",
    "MAX_DEGREE",
    "MAX_LEVELS",
    "MAX_STATIONS",
    "NODES",
    "ROADS_PER_NODE",
    "most_stations",
    "random_scenario",
]

LAYOUTS = tuple(SKETCHERS)
NODES = (15, USUAL_NODES)
FEWEST_NODES = 6
MAX_SEED = 2**63


def _count(random: Random, nodes: int | tuple[int, int]) -> int:
    pair = nodes if isinstance(nodes, tuple | list) else (nodes, nodes)
    if len(pair) != 2:
        raise ScenarioError(f"nodes must be one whole number or (fewest, most), not {nodes!r}.")
    fewest = whole("nodes", pair[0], FEWEST_NODES, limits.MAX_NODES)
    most = whole("nodes", pair[1], fewest, limits.MAX_NODES)
    return min(max(int(log_uniform(random, fewest, most + 1)), fewest), most)


def random_scenario(seed: int, nodes: int | tuple[int, int] = NODES, *, layout: str | None = None) -> Scenario:
    """The map of `seed`. `nodes` is a count, or the fewest and the most, between which it is drawn log-uniformly.

    `layout` is one of `LAYOUTS`, and is drawn by default. Every node can be reached from every other.
    """
    seed = whole("seed", seed, 0, MAX_SEED)
    random = np.random.RandomState(divmod(seed, 2**32))
    count, drawn = _count(random, nodes), pick(random, LAYOUTS)
    layout = drawn if layout is None else one_of("layout", layout, LAYOUTS)
    scale, span_km = draw_scale(random, layout, count)
    network = build_network(random, SKETCHERS[layout](random, count), span_km)
    lengths = trip_lengths(random, network)
    vehicle = draw_vehicle(random, scale, lengths.usual_km, float(network.length_km.max()))
    stations = draw_stations(random, scale, network, vehicle)
    traffic, trips = draw_traffic(random, scale), draw_trips(random, scale, lengths, vehicle)
    return Scenario(network, stations, vehicle, traffic, trips, name=f"{layout}-{seed}")

"""Random maps, each with its own stations, vehicle, traffic and trips.

A map depends only on its arguments. Every draw comes from `RandomState`, whose streams NumPy never changes, sorts are
stable, and what is kept is rounded. An edit to any range or to the order of the draws changes every map.
"""

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError, one_of, whole
from ev_gym.scenarios.generator.contents import draw_stations, draw_traffic, draw_trips, draw_vehicle, trip_lengths
from ev_gym.scenarios.generator.draws import USUAL_NODES, Random, draw_scale, log_uniform, pick
from ev_gym.scenarios.generator.layouts import SKETCHERS
from ev_gym.scenarios.generator.roads import build_network
from ev_gym.scenarios.scenario import Scenario

LAYOUTS = tuple(SKETCHERS)
NODES = (15, USUAL_NODES)
FEWEST_NODES = 6
MAX_SEED = 2**63


def _draw_node_count(random: Random, nodes: int | tuple[int, int]) -> int:
    """Check the `nodes` argument of `random_scenario`, and draw the map's number of nodes log-uniformly from it."""
    pair = nodes if isinstance(nodes, tuple | list) else (nodes, nodes)
    if len(pair) != 2:
        raise ScenarioError(f"nodes must be one whole number or (fewest, most), not {nodes!r}.")
    fewest = whole("nodes", pair[0], FEWEST_NODES, limits.MAX_NODES)
    most = whole("nodes", pair[1], fewest, limits.MAX_NODES)
    return min(max(int(log_uniform(random, fewest, most + 1)), fewest), most)


def random_scenario(seed: int, nodes: int | tuple[int, int] = NODES, *, layout: str | None = None) -> Scenario:
    """Generate a random map, with its own stations, vehicle, traffic and trips.

    Args:
        seed: A whole number from 0 to 2**63. The same arguments always give the same map.
        nodes: The number of nodes, or the fewest and the most, between which it is drawn log-uniformly. At least 6.
        layout: "grid", "town", "ring" or "corridor". By default it is drawn.

    Returns:
        A scenario named `LAYOUT-SEED`, in which every node can be reached from every other.

    Raises:
        ScenarioError: If an argument is out of range, or the layout is unknown.
    """
    seed = whole("seed", seed, 0, MAX_SEED)
    random = np.random.RandomState(divmod(seed, 2**32))
    count = _draw_node_count(random, nodes)
    drawn_layout = pick(random, LAYOUTS)
    layout = drawn_layout if layout is None else one_of("layout", layout, LAYOUTS)
    scale, span_km = draw_scale(random, layout, count)
    network = build_network(random, SKETCHERS[layout](random, count), span_km)
    lengths = trip_lengths(random, network)
    vehicle = draw_vehicle(random, scale, lengths.usual_km, float(network.length_km.max()))
    stations = draw_stations(random, scale, network, vehicle)
    traffic = draw_traffic(random, scale)
    trips = draw_trips(random, scale, lengths, vehicle)
    return Scenario(network, stations, vehicle, traffic, trips, name=f"{layout}-{seed}")

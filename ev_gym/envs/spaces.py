"""The observation space, and the part of the full observation that describes the network."""

import numpy as np
from gymnasium import spaces

from ev_gym.envs.observe import CHOICE_FEATURES, LARGEST, VEHICLE_FEATURES
from ev_gym.jit import Array
from ev_gym.scenarios.model import model_of
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.layout import World

OBSERVATIONS = ("full", "compact")
PLACES = ("position", "destination", "last_stop")
LINK_FEATURES = ("tail", "head", "row", "free_flow_h", "energy")
NODE_FEATURES = ("x", "y", "through", "station_row", "full_charge_h", "per_plug")


def action_count(world: World) -> int:
    return world.degree + len(world.levels_kwh)


def network_arrays(scenario: Scenario) -> dict[str, Array]:
    """`links` and `nodes`. An index is divided by the number of nodes or rows, and so lies in [0, 1)."""
    network, model = scenario.network, model_of(scenario)
    world, count, rows = model.world, len(network.node_ids), len(model.free_min)
    energy = world.links["kwh"] / world.capacity_kwh
    links = np.c_[network.tail / count, network.head / count, network.road / rows, world.links["free_min"] / 60, energy]
    nodes = np.zeros((count, len(NODE_FEATURES)))
    if network.xy is not None and np.isfinite(network.xy).all(axis=1).any():
        offset = np.nan_to_num(network.xy - np.nanmin(network.xy, axis=0))
        nodes[:, :2] = offset / (offset.max() or 1.0)
    nodes[:, 2] = network.through
    full_h = (world.stations["worst_min"] - world.worst_min[world.roads :]) / 60
    nodes[world.stations["node"], 3:] = np.c_[np.arange(world.roads, rows) / rows, full_h, world.stations["per_plug"]]
    return {name: np.clip(a, 0, LARGEST).astype(np.float32) for name, a in (("links", links), ("nodes", nodes))}


def observation_space(world: World, full: bool) -> spaces.Dict:
    def box(*shape: int) -> spaces.Box:
        return spaces.Box(0.0, LARGEST, shape, np.float32)

    actions, nodes, rows = action_count(world), len(world.nodes), len(world.worst_min)
    parts: dict[str, spaces.Space] = {
        "action_mask": spaces.MultiBinary(actions),
        "choices": box(actions, len(CHOICE_FEATURES)),
        "vehicle": spaces.Box(-1.0, 10.0, (len(VEHICLE_FEATURES),), np.float32),
    }
    if full:
        parts |= {place: spaces.Discrete(nodes) for place in PLACES}
        parts["links"], parts["nodes"] = box(len(world.links), len(LINK_FEATURES)), box(nodes, len(NODE_FEATURES))
        parts["matrix"], parts["sensed"] = box(rows, WINDOW), spaces.Box(0, 1, (rows, WINDOW), np.int8)
    return spaces.Dict(parts)

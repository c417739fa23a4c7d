"""The keys that never change: the roads, the stations and the charge levels."""

from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.arrays import plug_minutes
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.layout import World

LINK_FEATURES = ("tail", "head", "row", "free_flow_h", "energy")
NODE_FEATURES = ("x", "y", "through", "station_row", "full_charge_h", "per_plug")
CHARGE_STEPS = 20


class Counts(NamedTuple):
    """The numbers of nodes and of rows, padding included. Observed indices are divided by these counts."""

    nodes: int
    rows: int

    @classmethod
    def of(cls, world: World) -> "Counts":
        """Return the counts of one map, with no padding."""
        return cls(len(world.nodes), len(world.worst_min))


def links(scenario: Scenario, world: World, counts: Counts) -> Array:
    """Return the key `links`: a row of LINK_FEATURES for each direction of each road.

    The tail, the head and the row are indices divided by their `counts`, and the energy is a share of the battery.
    """
    ends = scenario.edge_index.T / counts.nodes
    row = scenario.edge_row / counts.rows
    return np.c_[ends, row, world.links["free_min"] / 60, world.links["kwh"] / world.capacity_kwh]


def nodes(scenario: Scenario, world: World, counts: Counts) -> Array:
    """Return the key `nodes`: a row of NODE_FEATURES for each node.

    The coordinates are scaled to a unit square, and a station's row is divided by `counts.rows`. A node with no station
    has zeros in the last three columns.
    """
    network = scenario.network
    xy = np.zeros((len(world.nodes), 2))
    if network.xy is not None and np.isfinite(network.xy).all(axis=1).any():
        offset = np.nan_to_num(network.xy - np.nanmin(network.xy, axis=0))
        xy = offset / (offset.max() or 1.0)
    full_h = (world.stations["longest_stop_min"] - world.worst_min[world.roads :]) / 60
    rows = np.arange(world.roads, len(world.worst_min))
    station = np.zeros((len(world.nodes), 3))
    station[world.stations["node"]] = np.c_[rows / counts.rows, full_h, world.stations["per_plug"]]
    return np.c_[xy, network.through, station]


def heights(scenario: Scenario, world: World, counts: Counts) -> Array:
    """Return the key `heights`: each node's kilometres above the lowest node."""
    elevation_m = scenario.network.elevation_m
    return np.zeros(len(world.nodes)) if elevation_m is None else (elevation_m - elevation_m.min()) / 1000


def levels(scenario: Scenario, world: World, counts: Counts) -> Array:
    """Return the key `levels`: the charge levels, as shares of the battery."""
    return world.levels_kwh / world.capacity_kwh


def charge_times(scenario: Scenario, world: World, counts: Counts) -> Array:
    """Return the key `charge_times`: at each node's station, the hours from empty to 5%, 10% and so on to 100%."""
    hours = np.zeros((len(world.nodes), CHARGE_STEPS))
    targets_kwh = np.linspace(0, world.capacity_kwh, CHARGE_STEPS + 1)[1:]
    for station, node in enumerate(world.stations["node"]):
        hours[node] = [plug_minutes(world, station, 0.0, kwh) / 60 for kwh in targets_kwh.tolist()]
    return hours

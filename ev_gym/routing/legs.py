"""Legs: drives with no stop on the way, which end at a station or at the destination.

Two legs are kept from each node to each target: the quickest, and the most frugal for a battery that is too low
for the quickest.
"""

from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, no_alloc_kernel, record
from ev_gym.routing.dijkstra import (
    BY_TIME,
    DESCENT,
    EVERYWHERE,
    Goal,
    Paths,
    Search,
    Weights,
    add_source,
    clear_paths,
    dijkstra_backward,
    start_at_destination,
)
from ev_gym.world.layout import World
from ev_gym.world.rules import TOLERANCE_KWH

QUICK, FRUGAL = range(2)
TO_DESTINATION = -1
"""Stands in for a station, as the target of a leg. It comes before station 0, and as an index picks the last row."""
LEG = record([("minutes", "f8"), ("kwh", "f8"), *DESCENT.descr])

_BY_ENERGY_THEN_TIME = Weights(per_min=1e-12, per_kwh=1.0)


class Target(NamedTuple):
    """Where legs end."""

    station: int  # an index into `world.stations`, or TO_DESTINATION
    destination: int  # the trip's destination, which no leg passes through; -1 lets legs to a station pass anywhere


@inlined
def search_legs(world: World, paths: Paths, target: Target, kind: int, goal: Goal) -> float:
    """Find each node's QUICK or FRUGAL leg to a target, among those that a full battery can drive.

    It reads `paths.row_min`, writes the legs to `paths.marks`, and returns the cost up to which those are final.
    """
    weights = _BY_ENERGY_THEN_TIME if kind == FRUGAL else BY_TIME
    if target.station == TO_DESTINATION:
        start_at_destination(world, paths, weights.per_kwh, target.destination)
    else:
        clear_paths(paths)
        node = world.stations[target.station].node
        if node != target.destination:
            add_source(paths, node, 0.0, 0.0, 0.0, target.station)
    search = Search(weights, target.destination, world.capacity_kwh + TOLERANCE_KWH, goal)
    return dijkstra_backward(world, paths, search)


@no_alloc_kernel
def fill_legs(world: World, paths: Paths, stations: Array, destination: int, legs: Array) -> None:
    """Fill a table of every node's legs to some stations, and to the destination.

    Args:
        world: The map and the vehicle.
        paths: The arrays to search in, with the roads' minutes.
        stations: Indices into `world.stations`.
        destination: Where the trip ends.
        legs: Gets LEG records, (stations + 1, nodes, QUICK or FRUGAL), with the destination's last. A frugal leg that
            saves nothing on the quick one gets an infinite time.
    """
    for index in range(len(legs)):
        station = stations[index] if index < len(stations) else TO_DESTINATION
        for kind in (QUICK, FRUGAL):
            search_legs(world, paths, Target(station, destination), kind, EVERYWHERE)
            for node, mark in enumerate(paths.marks):
                leg = legs[index, node, kind]
                is_useful = kind == QUICK or mark.kwh < legs[index, node, QUICK].kwh
                leg.minutes = mark.minutes if is_useful else np.inf
                leg.kwh = mark.kwh
                leg.spare_kwh, leg.fall_kwh = paths.descents[node].spare_kwh, paths.descents[node].fall_kwh

"""Shortest-path trees: every node's best way to one station or one destination, cached for the router.

A tree takes no account of the battery, so all the trips at one moment share it.
"""

from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array, inlined, no_alloc_kernel, record, signed, unsigned
from ev_gym.routing.dijkstra import (
    BY_ENERGY,
    BY_TIME,
    Paths,
    Weights,
    add_source,
    clear_paths,
    dijkstra_backward,
    full_search,
    start_at_destination,
)
from ev_gym.routing.legs import TO_DESTINATION, Target
from ev_gym.world.actions import drive_actions, link_of
from ev_gym.world.layout import World
from ev_gym.world.rules import may_enter

BRANCH = record(
    [
        ("minutes", "f4"),  # of the way from this node to the tree's root; infinite if there is none
        ("kwh", "f4"),  # the battery that it needs
        ("action", "i4"),  # the road that it begins with, in a tree of the quickest ways
    ]
)
"""One node's way to the root of a tree."""

_LEAST_ROAD_MIN = 1e-3  # so that a loop of zero-time roads never ties with making progress


class Moment(NamedTuple):
    """The road times that the router believes in."""

    newest_h: Array  # the newest completed slot, in hours
    key: int  # a number above 0 that names these times
    number: int  # a small number for them, which picks their place in the cache


class Trees(NamedTuple):
    """A cache of trees, in three parts, so that a tree of one part never evicts one of another.

    Attributes:
        keys: A number for what each tree is of, or 0 while it is empty.
        branches: BRANCH records, (trees, nodes).
        to_stations: How many trees of the quickest ways to a station there is room for. They come first.
        to_destinations: The same for the quickest ways to a destination. They come next.
        frugal: The same for the ways of least energy to either, which no traffic changes.
    """

    keys: Array
    branches: Array
    to_stations: int
    to_destinations: int
    frugal: int


def new_trees(world: World, moments: int, budget_bytes: int) -> Trees:
    """Allocate an empty cache with the trees of so many `moments`, or as many as fit `budget_bytes`."""
    nodes, stations = len(world.nodes), len(world.stations)
    room = budget_bytes // (nodes * BRANCH.itemsize + 8)
    frugal = max(min(stations + nodes, room // 8), 1)
    to_stations = max(min(moments * stations, room // 2), 1)
    to_destinations = max(min(moments * nodes, room - frugal - to_stations), 1)
    count = to_stations + to_destinations + frugal
    return Trees(np.zeros(count, np.int64), np.zeros((count, nodes), BRANCH), to_stations, to_destinations, frugal)


@inlined
def road_minutes(moment: Moment, row: int) -> float:
    """Return the time that the router expects a road to take."""
    return max(60.0 * moment.newest_h[unsigned(row)], _LEAST_ROAD_MIN)


@inlined
def believe_in(world: World, paths: Paths, moment: Moment) -> None:
    """Give the next search the road times of a moment."""
    for row in range(world.roads):
        paths.row_min[row] = road_minutes(moment, row)


@inlined
def node_of(world: World, target: Target) -> int:
    """Return the node at which the ways to a target end."""
    if target.station == TO_DESTINATION:
        return signed(target.destination)
    return signed(world.stations[unsigned(target.station)].node)


@inlined
def _root_number(world: World, target: Target) -> int:
    """Return a number for a target: the stations come first, and then each node as a destination."""
    if target.station == TO_DESTINATION:
        return len(world.stations) + signed(target.destination)
    return signed(target.station)


@inlined
def quickest_row(world: World, trees: Trees, moment_number: int, target: Target) -> int:
    """Return the row in `trees.branches` that the quickest ways to a target at a moment are kept in."""
    if target.station == TO_DESTINATION:
        return trees.to_stations + _wrapped(
            moment_number * len(world.nodes) + target.destination, trees.to_destinations
        )
    return _wrapped(moment_number * len(world.stations) + target.station, trees.to_stations)


@inlined
def _wrapped(number: int, rows: int) -> int:
    """Return `number % rows`, without the slow division where all the numbers fit."""
    return number if number < rows else number % rows


@inlined
def quickest_tree(world: World, paths: Paths, trees: Trees, moment: Moment, target: Target) -> int:
    """Return the row in `trees.branches` of the quickest ways to a target, and fill it first on a cache miss."""
    row = quickest_row(world, trees, moment.number, target)
    key = moment.key * (len(world.stations) + len(world.nodes)) + _root_number(world, target)
    if trees.keys[unsigned(row)] != key:
        believe_in(world, paths, moment)
        _fill_tree(world, paths, BY_TIME, target, trees.branches[row])
        trees.keys[row] = key
    return unsigned(row)


@inlined
def frugal_tree(world: World, paths: Paths, trees: Trees, target: Target) -> int:
    """Return the row in `trees.branches` of the ways of least energy to a target. Only their `kwh` means anything."""
    root = _root_number(world, target)
    row = trees.to_stations + trees.to_destinations + _wrapped(root, trees.frugal)
    if trees.keys[unsigned(row)] != root + 1:
        _fill_tree(world, paths, BY_ENERGY, target, trees.branches[row])
        trees.keys[row] = root + 1
    return unsigned(row)


@no_alloc_kernel
def _fill_tree(world: World, paths: Paths, weights: Weights, target: Target, tree: Array) -> None:
    """Search back from a target on `paths.row_min`, and write each node's BRANCH to `tree`."""
    root = node_of(world, target)
    if target.station == TO_DESTINATION:
        start_at_destination(world, paths, weights.per_kwh, root)
    else:
        clear_paths(paths)
        add_source(paths, root, 0.0, 0.0, 0.0, 0)
    dijkstra_backward(world, paths, full_search(weights, root))
    for node, branch in enumerate(tree):
        branch.minutes = paths.marks[node].minutes
        branch.kwh = paths.marks[node].kwh
        least_min = np.inf
        for action in drive_actions(world, node):
            link = link_of(world, node, action)
            minutes = paths.row_min[link.row] + paths.marks[link.to].minutes
            if minutes < least_min and may_enter(world, link.to, root):
                least_min = minutes
                branch.action = action

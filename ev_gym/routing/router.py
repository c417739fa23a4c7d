"""The router of the stop actions. It finds the quickest way to a target for which the battery lasts.

The quickest way of all is read off a tree. If the battery does not last for that one, an exact search over time and
charge takes its place.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, record, signed, unsigned
from ev_gym.routing.dijkstra import HEAP, Paths, heap_pop, heap_push, new_paths
from ev_gym.routing.legs import TO_DESTINATION, Target
from ev_gym.routing.reach import battery_after_link
from ev_gym.routing.trees import Moment, Trees, frugal_tree, new_trees, node_of, quickest_tree, road_minutes
from ev_gym.world.actions import drive_actions, link_of
from ev_gym.world.layout import World
from ev_gym.world.rules import TOLERANCE_KWH

_LABEL = record([("minutes", "f8"), ("battery_kwh", "f8"), ("node", "i4"), ("first_action", "i4")])
_LABELS_PER_LINK, _LEAST_LABELS = 32, 8192
_ROUNDED_DOWN = 1 - 1e-6  # makes a tree's float32 a sure lower bound

NO_WAY, OUT_OF_LABELS = -1, -2


class Route(NamedTuple):
    """A drive to a target, with no stop on the way.

    Attributes:
        action: The road that it begins with, or NO_WAY if the battery lasts for none.
        minutes: Its believed time. With NO_WAY, that of the quickest way.
        kwh: What it takes from the battery. With NO_WAY, what the quickest way needs.
    """

    action: int
    minutes: float
    kwh: float


class Router(NamedTuple):
    """The arrays that the router works in.

    Attributes:
        trees: The cached trees.
        paths: For Dijkstra's search.
        labels: The labels of the exact search.
        heap: Its priority queue.
        best_kwh: The most charge that it has brought to each node so far.
    """

    trees: Trees
    paths: Paths
    labels: Array
    heap: Array
    best_kwh: Array


def new_router(world: World, moments: int, budget_bytes: int) -> Router:
    """Allocate a router, with room for the trees of so many `moments`, or for as many as fit `budget_bytes`."""
    labels = max(_LABELS_PER_LINK * len(world.links), _LEAST_LABELS)
    trees = new_trees(world, moments, budget_bytes)
    return Router(trees, new_paths(world), np.zeros(labels, _LABEL), np.zeros(labels, HEAP), np.zeros(len(world.nodes)))


@inlined
def find_route(world: World, router: Router, reach: Array, moment: Moment, trip: Any, station: int) -> Route:
    """Find the quickest route from a trip's node to a station elsewhere, among those for which its battery lasts.

    No route to a station passes through the destination, as the trip would end there. On a large network the exact
    search may run out of labels. The route is then the one of least energy.

    Args:
        world: The map and the vehicle.
        router: The arrays to work in.
        reach: The reach table of the trip's destination.
        moment: The road times to believe in.
        trip: A TRIP record.
        station: An index into `world.stations`, or TO_DESTINATION.
    """
    target = Target(signed(station), signed(trip.destination))
    trees = router.trees
    quickest = trees.branches[quickest_tree(world, router.paths, trees, moment, target)]
    start = quickest[unsigned(trip.node)]
    no_route = Route(NO_WAY, np.float64(start.minutes), np.float64(start.kwh))
    if start.minutes == np.inf:
        return no_route
    battery_kwh = _battery_down_the_tree(world, reach, quickest, trip, target)
    if battery_kwh >= 0.0:
        return Route(signed(start.action), np.float64(start.minutes), trip.battery_kwh - battery_kwh)

    frugal = trees.branches[frugal_tree(world, router.paths, trees, target)]
    if not _may_last(trip.battery_kwh, frugal[unsigned(trip.node)]):
        return no_route
    route = _search(world, router, reach, moment, trip, target, quickest, frugal, flag(True))
    if route.action == OUT_OF_LABELS:
        route = _search(world, router, reach, moment, trip, target, quickest, frugal, flag(False))
    return route if route.action >= 0 else no_route


@inlined
def _may_last(battery_kwh: float, branch: Any) -> bool:
    """Say whether a battery may last for a frugal tree's BRANCH. If it does not, it lasts for no way to that root."""
    return battery_kwh + TOLERANCE_KWH >= branch.kwh * _ROUNDED_DOWN


@inlined
def _battery_after(world: World, reach: Array, target: Target, link: Any, battery_kwh: float) -> float:
    """Return the battery after a link on the way to a target, or -1 if it strands the EV or ends its trip early."""
    if link.to == target.destination and target.station != TO_DESTINATION:
        return -1.0
    return battery_after_link(world, reach, target.destination, link, battery_kwh)


@inlined
def _battery_down_the_tree(world: World, reach: Array, tree: Array, trip: Any, target: Target) -> float:
    """Return the battery after following a tree from a trip's node to its root, or -1 if that cannot be done."""
    root = node_of(world, target)
    node = signed(trip.node)
    battery_kwh = trip.battery_kwh
    while node != root and battery_kwh >= 0.0:
        link = link_of(world, node, tree[unsigned(node)].action)
        battery_kwh = _battery_after(world, reach, target, link, battery_kwh)
        node = signed(link.to)
    return battery_kwh


@no_alloc_kernel
def _search(
    world: World, router: Router, reach: Array, moment: Moment, trip: Any,
    target: Target, quickest: Array, frugal: Array, by_time: bool,
) -> Route:  # fmt: skip
    """Search over labels of time and charge, from a trip's node to a target.

    `by_time`, this is A* with the `quickest` tree as its bound. A node's labels then come up in order of time, so one
    is worth expanding only if it has more charge than all before it. Otherwise the labels with the most charge come
    first, so each node is expanded once, and the route is that of least energy.

    The route's action is NO_WAY if there is none, and OUT_OF_LABELS if the search gave up.
    """
    labels, heap, best_kwh = router.labels, router.heap, router.best_kwh
    root = node_of(world, target)
    for node in range(len(best_kwh)):
        best_kwh[node] = -1.0
    labels[0].minutes = 0.0
    labels[0].battery_kwh = trip.battery_kwh
    labels[0].node = trip.node
    heap_push(heap, 0, 0.0, 0)
    made = size = 1

    while size:
        _, index = heap_pop(heap, size)
        size -= 1
        label = labels[index]
        if label.node == root:
            return Route(signed(label.first_action), label.minutes, trip.battery_kwh - label.battery_kwh)
        if label.battery_kwh <= best_kwh[label.node]:
            continue
        best_kwh[label.node] = label.battery_kwh
        for action in drive_actions(world, label.node):
            link = link_of(world, label.node, action)
            battery_kwh = _battery_after(world, reach, target, link, label.battery_kwh)
            if battery_kwh <= best_kwh[link.to] or not _may_last(battery_kwh, frugal[link.to]):
                continue
            if made == len(labels):
                return Route(OUT_OF_LABELS, np.inf, 0.0)
            new = labels[made]
            new.minutes = label.minutes + road_minutes(moment, link.row)
            new.battery_kwh = battery_kwh
            new.node = link.to
            new.first_action = action if index == 0 else label.first_action
            if by_time:
                priority = new.minutes + quickest[link.to].minutes * _ROUNDED_DOWN
            else:
                priority = -(battery_kwh + world.nodes[link.to].potential_kwh)
            heap_push(heap, size, priority, made)
            size += 1
            made += 1
    return Route(NO_WAY, np.inf, 0.0)

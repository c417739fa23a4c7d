"""Dijkstra's search on a mix of time and energy, over arrays that are reused from call to call.

To search, fill `paths.row_min`, call `clear_paths` and `add_source`, and then `dijkstra_backward` or
`dijkstra_forward`. Each node's best path is then in `paths.marks`.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, record, signed, unsigned
from ev_gym.world.layout import World

HEAP = record([("key", "f8"), ("value", "i8")])
MARK = record(
    [
        ("cost", "f8"),  # where energy has a weight, this includes the node's potential
        ("minutes", "f8"),
        ("kwh", "f8"),  # backward: the battery that the path needs; forward: how far the battery has fallen
        ("source", "i8"),  # the tag of the source that the path grew from, or -1
    ]
)
"""The best path that a search has found for one node."""
DESCENT = record(
    [
        ("spare_kwh", "f4"),  # what the battery holds at the path's end, if it began with just what the path needs
        ("fall_kwh", "f4"),  # how far below full the battery is at the end, if it began full
    ]
)
"""What a backward search notes of the energy that a path regenerates. It is used only if `world.regenerates`."""


class Paths(NamedTuple):
    """The arrays that a search works in. Each thread has its own.

    Attributes:
        marks: A MARK for each node.
        descents: A DESCENT for each node, of the same path as its mark.
        heap: The priority queue.
        row_min: The minutes of each row of the time matrix. The caller fills it.
    """

    marks: Array
    descents: Array
    heap: Array
    row_min: Array


class Goal(NamedTuple):
    """Where a search may stop early.

    Attributes:
        node: The node whose path is wanted, or -1 to search the whole network.
        stretch: The search stops once its cost is this many times that node's.
    """

    node: int
    stretch: float


EVERYWHERE = Goal(-1, 1.0)


class Weights(NamedTuple):
    """What a search minimises: a weighted sum of a path's time and its energy.

    Attributes:
        per_min: The cost of a minute.
        per_kwh: The cost of a kWh.
    """

    per_min: float
    per_kwh: float


BY_TIME = Weights(per_min=1.0, per_kwh=0.0)
BY_ENERGY = Weights(per_min=0.0, per_kwh=1.0)


class Search(NamedTuple):
    """What a search minimises, and which paths it allows.

    Attributes:
        weights: The costs of time and of energy.
        destination: A node that paths may end at but never pass through, or -1.
        most_kwh: The most energy that a path may need. Going forward, it is the battery at the start.
        goal: Where to stop early.
    """

    weights: Weights
    destination: int
    most_kwh: float
    goal: Goal


@inlined
def full_search(weights: Weights, destination: int) -> Search:
    """Describe a search of the whole network, with no limit on energy.

    Args:
        weights: The costs of time and of energy.
        destination: A node that paths may end at but never pass through, or -1.

    Returns:
        The search.
    """
    return Search(weights, signed(destination), most_kwh=np.inf, goal=EVERYWHERE)


def new_paths(world: World) -> Paths:
    """Allocate the arrays for searches on a map.

    Args:
        world: The map.

    Returns:
        Arrays for one thread.
    """
    nodes = len(world.nodes)
    heap = np.zeros(nodes + len(world.links), HEAP)
    return Paths(np.zeros(nodes, MARK), np.zeros(nodes, DESCENT), heap, np.zeros(len(world.worst_min)))


@inlined
def heap_push(heap: Array, size: int, key: float, item: int) -> None:
    """Add an item to a binary min-heap. The caller then adds 1 to its size.

    Args:
        heap: HEAP records, with room for one more.
        size: How many entries the heap holds.
        key: The item's priority.
        item: The item.
    """
    at = unsigned(size)
    while at > 0:
        parent = (at - unsigned(1)) >> unsigned(1)
        if heap[parent].key <= key:
            break
        heap[at] = heap[parent]
        at = parent
    heap[at].key = key
    heap[at].value = item


@inlined
def heap_pop(heap: Array, size: int) -> tuple[float, int]:
    """Take the least entry off a binary min-heap. The caller then subtracts 1 from its size.

    Args:
        heap: HEAP records.
        size: How many entries the heap holds.

    Returns:
        The entry's key and its item.
    """
    least = heap[0].key, heap[0].value
    one = unsigned(1)
    last = unsigned(size - 1)
    at = unsigned(0)
    while at + at + one < last:
        child = at + at + one
        # Take the lesser of the two children. An `if` here would be mispredicted half the time.
        child += unsigned(heap[child + one].key < heap[child].key)
        if heap[child].key >= heap[last].key:
            break
        heap[at].key, heap[at].value = heap[child].key, heap[child].value
        at = child
    heap[at].key, heap[at].value = heap[last].key, heap[last].value
    return least


@inlined
def clear_paths(paths: Paths) -> None:
    """Forget the paths of the last search.

    Args:
        paths: The arrays to clear.
    """
    for mark in paths.marks:
        mark.cost = mark.minutes = mark.kwh = np.inf
        mark.source = -1


@inlined
def add_source(paths: Paths, node: int, cost: float, minutes: float, kwh: float, source: int) -> None:
    """Start a path at a node, unless one that costs no more already starts there.

    Args:
        paths: The arrays of the coming search.
        node: Where the path starts.
        cost: Its cost so far.
        minutes: Its time so far.
        kwh: Its energy so far.
        source: A tag of at least 0, which every path that grows from this one keeps.
    """
    mark = paths.marks[node]
    if cost < mark.cost:
        mark.cost, mark.minutes, mark.kwh, mark.source = cost, minutes, kwh, source
        paths.descents[node].spare_kwh = paths.descents[node].fall_kwh = 0.0


@inlined
def start_at_destination(world: World, paths: Paths, per_kwh: float, destination: int) -> None:
    """Clear the paths, and make the destination the only source, with the energy that an EV must arrive with.

    Args:
        world: The map.
        paths: The arrays of the coming backward search.
        per_kwh: That search's cost of a kWh.
        destination: Where the trip ends.
    """
    clear_paths(paths)
    add_source(paths, destination, per_kwh * world.arrive_kwh, 0.0, world.arrive_kwh, 0)


@inlined
def dijkstra_backward(world: World, paths: Paths, search: Search) -> float:
    """Find every node's cheapest path to any of the sources.

    Args:
        world: The map.
        paths: The sources and the roads' minutes. The marks are written here.
        search: The weights and the limits.

    Returns:
        The cost up to which the marks are final. It is infinite unless the search stopped early at its goal.
    """
    return dijkstra(world, paths, paths.row_min, search, flag(True))


@inlined
def dijkstra_forward(world: World, paths: Paths, search: Search) -> float:
    """Find the cheapest path from any of the sources to every node.

    Args:
        world: The map.
        paths: The sources and the roads' minutes. The marks are written here.
        search: The weights and the limits.

    Returns:
        The cost up to which the marks are final. It is infinite unless the search stopped early at its goal.
    """
    return dijkstra(world, paths, paths.row_min, search, flag(False))


@no_alloc_kernel
def dijkstra(world: World, paths: Paths, row_min: Array, search: Search, backward: bool) -> float:
    """Run Dijkstra's search from the sources in `paths`, forward or `backward`, and write the paths to `paths.marks`.

    `row_min` gives each road's minutes. No path passes through a zone or `search.destination`, or needs more than
    `search.most_kwh`. A road that gains energy would have a negative cost. Johnson's method avoids that: it charges
    each road only for the energy beyond its rise in potential.

    Returns the cost up to which the marks are final, which is infinite unless the search stopped early at its goal.
    """
    marks, heap = paths.marks, paths.heap
    (per_min, per_kwh), destination, most_kwh, goal = search
    links = world.inbound if backward else world.links
    least_kwh = 0.0 if backward else min(most_kwh - world.capacity_kwh, 0.0)  # a battery is never below 0, or over full
    never_entered = destination if backward else -1
    size = 0
    for index in range(len(marks)):
        if marks[index].cost < np.inf:
            marks[index].cost += (per_kwh if backward else -per_kwh) * world.nodes[index].potential_kwh
            heap_push(heap, size, marks[index].cost, index)
            size += 1

    while size:
        cost, index = heap_pop(heap, size)
        size -= 1
        if goal.node >= 0 and cost > goal.stretch * marks[unsigned(goal.node)].cost:
            return cost
        here = marks[unsigned(index)]
        node = world.nodes[unsigned(index)]
        may_go_on = node.through != 0
        if index == destination:  # a backward search starts there, and a forward one ends there
            may_go_on = backward
        if cost > here.cost or not may_go_on:
            continue
        here_min, here_kwh, source = here.minutes, here.kwh, here.source
        first, stop = (node.in_first, node.in_stop) if backward else (node.first, node.stop)
        for at in range(first, stop):
            link = links[at]
            there = marks[link.to]
            minutes = row_min[link.row]
            kwh = beyond_rise_kwh = link.kwh
            if world.regenerates:
                kwh = max(kwh, least_kwh - here_kwh)
                rise_kwh = world.nodes[link.to].potential_kwh - node.potential_kwh
                beyond_rise_kwh = max(kwh + rise_kwh if backward else kwh - rise_kwh, 0.0)
            new_cost = cost + per_min * minutes + per_kwh * beyond_rise_kwh
            if new_cost < there.cost and here_kwh + kwh <= most_kwh and link.to != never_entered:
                there.cost = new_cost
                there.minutes = here_min + minutes
                there.kwh = here_kwh + kwh
                there.source = source
                if world.regenerates:
                    before, descent = paths.descents[unsigned(index)], paths.descents[link.to]
                    descent.spare_kwh = before.spare_kwh + (kwh - link.kwh)
                    descent.fall_kwh = max(before.fall_kwh, there.kwh - descent.spare_kwh)
                heap_push(heap, size, new_cost, link.to)
                size += 1
    return np.inf


@inlined
def battery_after_path(world: World, descent: Any, need_kwh: float, battery_kwh: float) -> float:
    """Return the battery at the end of a path that a backward search found.

    Args:
        world: The map and the vehicle.
        descent: The path's DESCENT.
        need_kwh: The battery that the path needs.
        battery_kwh: The battery at its start, which must be enough.

    Returns:
        The kWh that are left, with what the path regenerates.
    """
    left_kwh = max(battery_kwh - need_kwh, 0.0)
    if not world.regenerates:
        return left_kwh
    return max(min(left_kwh + descent.spare_kwh, world.capacity_kwh - descent.fall_kwh), 0.0)

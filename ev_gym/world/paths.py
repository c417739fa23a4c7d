"""Dijkstra's search on a mix of time and energy, over arrays that are reused from call to call."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array, flag, inlined, no_alloc_kernel, record, signed, unsigned
from ev_gym.world.layout import World

HEAP = record([("key", "f8"), ("value", "i8")])
DESCENT = record(
    [
        ("spare_kwh", "f4"),  # what the battery holds at a path's end, if it began with just what the path needs
        ("fall_kwh", "f4"),  # how far below full it then is, if it began full
    ]
)
"""Of a path that was searched back. It matters only where the world `regenerates`."""
MARK = record(
    [
        ("cost", "f8"),  # with a price on energy, it also holds the node's potential
        ("minutes", "f8"),
        ("kwh", "f8"),  # back: the battery that the path needs; forward: how far the battery has fallen
        ("source", "i8"),
    ]
)


class Paths(NamedTuple):
    """One thread's working space."""

    marks: Array  # MARK per node: the best path found
    descents: Array  # DESCENT per node, of the same path
    heap: Array  # HEAP
    row_min: Array  # the time of each row of the matrix; the caller fills it


class Goal(NamedTuple):
    """A search may stop once it has gone `stretch` times as far as `node`."""

    node: int
    stretch: float


EVERYWHERE = Goal(-1, 1.0)


def new_paths(world: World) -> Paths:
    marks, descents = np.zeros(len(world.nodes), MARK), np.zeros(len(world.nodes), DESCENT)
    return Paths(marks, descents, np.zeros(len(marks) + len(world.links), HEAP), np.zeros(len(world.worst_min)))


@inlined
def push(heap: Array, size: int, key: float, item: int) -> None:
    """Add to a binary heap of `size` entries."""
    at = unsigned(size)
    while at > 0:
        parent = (at - unsigned(1)) >> unsigned(1)
        if heap[parent].key <= key:
            break
        heap[at] = heap[parent]
        at = parent
    heap[at].key, heap[at].value = key, item


@inlined
def pop(heap: Array, size: int) -> tuple[float, int]:
    """Take the least entry off a binary heap of `size` entries."""
    least = heap[0].key, heap[0].value
    one, last, at = unsigned(1), unsigned(size - 1), unsigned(0)
    while at + at + one < last:
        child = at + at + one
        child += unsigned(heap[child + one].key < heap[child].key)
        if heap[child].key >= heap[last].key:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = heap[last]
    return least


@inlined
def clear(paths: Paths) -> None:
    for mark in paths.marks:
        mark.cost = mark.minutes = mark.kwh = np.inf
        mark.source = -1


@inlined
def seed(paths: Paths, node: int, cost: float, minutes: float, kwh: float, source: int) -> None:
    """Start a path at `node`, unless a cheaper one starts there."""
    mark = paths.marks[node]
    if cost < mark.cost:
        mark.cost, mark.minutes, mark.kwh, mark.source = cost, minutes, kwh, source
        paths.descents[node].spare_kwh = paths.descents[node].fall_kwh = 0.0


@no_alloc_kernel
def spread(
    world: World, paths: Paths, row_min: Array, per_min: float, per_kwh: float, most_kwh: float,
    destination: int, back: bool, goal: Goal,
) -> float:  # fmt: skip
    """Grow the seeded paths, forward or `back`, at the least `per_min` x minutes + `per_kwh` x kWh.

    No path needs more than `most_kwh`, which is the starting battery of one that goes forward. None passes a zone, or
    the `destination`, which may be -1. Returns the cost up to which the marks are final, which is infinite unless it
    stopped past the `goal`.
    """
    marks, heap = paths.marks, paths.heap
    links = world.inbound if back else world.links
    least_kwh = 0.0 if back else min(most_kwh - world.capacity_kwh, 0.0)  # the battery is never empty, or over full
    size, never_entered = 0, destination if back else -1
    for index in range(len(marks)):
        if marks[index].cost < np.inf:
            marks[index].cost += (per_kwh if back else -per_kwh) * world.nodes[index].potential_kwh
            push(heap, size, marks[index].cost, index)
            size += 1
    while size:
        cost, item = pop(heap, size)
        size -= 1
        if goal.node >= 0 and cost > goal.stretch * marks[unsigned(goal.node)].cost:
            return cost
        here, node = marks[unsigned(item)], world.nodes[unsigned(item)]
        if cost > here.cost or not (back if item == destination else node.through != 0):
            continue
        here_min, here_kwh, source = here.minutes, here.kwh, here.source
        for at in range(node.in_first if back else node.first, node.in_stop if back else node.stop):
            link = links[at]
            there, minutes, kwh, beyond_rise_kwh = marks[link.to], row_min[link.row], link.kwh, link.kwh
            if world.regenerates:
                kwh = max(kwh, least_kwh - here_kwh)
                rise_kwh = world.nodes[link.to].potential_kwh - node.potential_kwh
                beyond_rise_kwh = max(kwh + rise_kwh if back else kwh - rise_kwh, 0.0)
            through_here = cost + per_min * minutes + per_kwh * beyond_rise_kwh
            if through_here < there.cost and here_kwh + kwh <= most_kwh and link.to != never_entered:
                there.cost, there.source = through_here, source
                there.minutes, there.kwh = here_min + minutes, here_kwh + kwh
                if world.regenerates:
                    before, descent = paths.descents[unsigned(item)], paths.descents[link.to]
                    descent.spare_kwh = before.spare_kwh + (kwh - link.kwh)
                    descent.fall_kwh = max(before.fall_kwh, there.kwh - descent.spare_kwh)
                push(heap, size, through_here, link.to)
                size += 1
    return np.inf


@inlined
def battery_after_path(world: World, descent: Any, need_kwh: float, battery_kwh: float) -> float:
    """What a path that was searched back leaves of a battery that has its need."""
    left_kwh = max(battery_kwh - need_kwh, 0.0)
    if not world.regenerates:
        return left_kwh
    return max(min(left_kwh + descent.spare_kwh, world.capacity_kwh - descent.fall_kwh), 0.0)


@inlined
def seed_destination(world: World, paths: Paths, per_kwh: float, destination: int) -> None:
    """Forget all paths, and start one back from where the trip ends."""
    clear(paths)
    seed(paths, destination, per_kwh * world.arrive_kwh, 0.0, world.arrive_kwh, 0)


@inlined
def toward(
    world: World, paths: Paths, row_min: Array, per_min: float, per_kwh: float, most_kwh: float, destination: int
) -> None:
    """Every node's best path to `destination`."""
    seed_destination(world, paths, per_kwh, destination)
    spread(world, paths, row_min, per_min, per_kwh, most_kwh, signed(destination), flag(True), EVERYWHERE)

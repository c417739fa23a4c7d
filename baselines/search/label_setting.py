"""The oracle's search: labels of (clock, battery, money), settled in the order of their lower bound."""

from typing import Any

import numpy as np

from baselines.search.core import NO_PLAN, OUT_OF_ROOM, SOLVED, Place, Space, answer, expand, follow, has_room, start
from ev_gym.interface.kernels import Array, World, inlined, no_alloc_kernel, pop, push, signed, unsigned


@inlined
def _settle(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Space,
    limit_min: float, margin: float,
) -> None:  # fmt: skip
    start(world, space, problem, 0.0)
    push(space.queue, 0, 0.0, 0)
    used = size = 1
    problem.status = NO_PLAN
    while size:
        index = pop(space.queue, size)[1]
        size -= 1
        label = space.labels[unsigned(index)]
        if label.bound_min == np.inf:
            continue
        if label.node == problem.destination:
            answer(world, space, problem, index)
            return
        if not has_room(world, space, label, used):
            problem.status = OUT_OF_ROOM
            return
        first, used = used, expand(world, reach, times, allowed, problem, space, index, used, limit_min, margin)[0]
        for child in range(first, used):
            push(space.queue, size, space.labels[child].bound_min, child)
            size += 1


@inlined
def _holds(world: World, reach: Array, times: Array, problem: Any, space: Space) -> bool:
    """Whether the plan takes the time and the money that it says, on the EV's real battery."""
    place = Place(problem.node, problem.clock_min, problem.battery_kwh, 0.0)
    for step in range(problem.steps):
        place = follow(world, reach, times, space.sharing, problem, place, signed(space.route[step]))
        if place.battery_kwh < 0.0:
            return False
    return place.clock_min - problem.clock_min == problem.total_min and place.money == problem.money


@no_alloc_kernel
def label_setting(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Space, limit_min: float
) -> None:
    """Solve `problem`, among the trips that arrive before `limit_min`.

    On a large network it first pretends that a battery which is enough, by a margin, is full. Such labels differ only
    in their clocks, so each node keeps one. More charge never hurts, so no plan beats the one that is then found, and
    if the real battery can drive it, it is the best.
    """
    for margin in space.margins:
        _settle(world, reach, times, allowed, problem, space, limit_min, margin)
        if problem.status != SOLVED or margin == np.inf or _holds(world, reach, times, problem, space):
            return

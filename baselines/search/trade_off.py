"""Label setting that goes on past the quickest plan, to each slower one that is cheaper than all before it."""

from typing import Any

import numpy as np

from baselines.search.core import NO_PLAN, OUT_OF_ROOM, Space, expand, has_room, start
from ev_gym.interface.kernels import Array, World, no_alloc_kernel, pop, push

SAME_MONEY = 1e-9
TIE_BREAK = 1e-9
"""The `min_per_money` to search with: money is then compared, but decides only between plans of equal time."""


@no_alloc_kernel
def trade_off(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Space,
    min_per_money: float, left_min: float, ends: Array,
) -> int:  # fmt: skip
    """List the label that each plan ends in, in `ends`, and return their number.

    A trip fails if its cost, at `min_per_money`, reaches `left_min` before its last road.
    """
    least_per_kwh = np.inf if len(world.prices) else 0.0
    for price in world.prices:
        least_per_kwh = min(least_per_kwh, price.per_kwh)
    start(world, space, problem, 0.0)
    push(space.queue, 0, 0.0, 0)
    used, size, found, least_money = 1, 1, 0, np.inf
    problem.status = NO_PLAN
    while size:
        index = pop(space.queue, size)[1]
        size -= 1
        label = space.labels[index]
        short_kwh = max(reach[label.node].direct_kwh - label.battery_kwh, 0.0)
        if label.bound_min == np.inf or label.money + least_per_kwh * short_kwh >= least_money - SAME_MONEY:
            continue
        if label.node == problem.destination:
            ends[found], found, least_money = index, found + 1, label.money
        elif label.clock_min - problem.clock_min + min_per_money * label.money < left_min:
            if not has_room(world, space, label, used):
                problem.status = OUT_OF_ROOM
                break
            first, used = used, expand(world, reach, times, allowed, problem, space, index, used, np.inf, np.inf)[0]
            for child in range(first, used):
                push(space.queue, size, space.labels[child].bound_min, child)
                size += 1
    return found

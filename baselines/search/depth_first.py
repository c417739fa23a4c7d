"""The paper's backtracking (section III-B): depth-first search with constraint and bound pruning."""

from typing import Any

import numpy as np

from baselines.search.bounds import least_to_go
from baselines.search.core import (
    NO_PLAN,
    OUT_OF_BUDGET,
    OUT_OF_ROOM,
    Space,
    answer,
    expand,
    has_room,
    start,
)
from ev_gym.interface.kernels import Array, World, cost_of, inlined, no_alloc_kernel, unsigned

_SAME_MIN = 1e-9  # a branch that cannot gain this much on the best plan is cut


@inlined
def _descend(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Space, limit_min: float, budget: int
) -> float:
    """Search every branch that could arrive before `limit_min`. Returns the least bound that was cut off."""
    stack, cut_min = space.queue, np.inf
    start(world, space, problem, -np.inf)
    stack[0].value = 0
    used = depth = 1
    while depth:
        depth -= 1  # taking the top of the stack goes one step deeper or, at a dead end, backtracks
        index = stack[depth].value
        label = space.labels[unsigned(index)]
        if label.bound_min >= limit_min:
            continue
        if label.node == problem.destination:
            answer(world, space, problem, index)
            limit_min = cost_of(world, label.clock_min, label.money) - _SAME_MIN
            continue
        if problem.expanded >= budget or not has_room(world, space, label, used):
            problem.status = OUT_OF_BUDGET if problem.expanded >= budget else OUT_OF_ROOM
            break
        first, floor = used, depth
        used, cut_here_min = expand(world, reach, times, allowed, problem, space, index, used, limit_min, np.inf)
        cut_min = min(cut_min, cut_here_min)
        for child in range(first, used):  # the most promising child goes on top
            bound_min, at = space.labels[child].bound_min, depth
            while at > floor and stack[at - 1].key <= bound_min:
                stack[at] = stack[at - 1]
                at -= 1
            stack[at].key, stack[at].value = bound_min, child
            depth += 1
    return cut_min


@no_alloc_kernel
def depth_first(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Space, limit_min: float, budget: int
) -> None:
    """Solve `problem`, among the trips that arrive before `limit_min`, expanding at most `budget` nodes.

    With no plan to beat, a first descent could wander all over a city. So the search starts with a bound just
    above the least possible time, and widens it until a plan lies within.
    """
    least_min = least_to_go(world, reach, space.bounds, problem, problem.node, problem.battery_kwh)
    bound_min, slack_min = problem.clock_min + least_min, 0.005 * least_min + 1e-6
    problem.status = NO_PLAN
    while bound_min < limit_min:
        cut_min = _descend(world, reach, times, allowed, problem, space, min(bound_min + slack_min, limit_min), budget)
        if problem.status != NO_PLAN:
            return
        bound_min, slack_min = cut_min, 1.3 * slack_min

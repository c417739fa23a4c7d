"""The paper's backtracking (section III-B): depth-first search with constraint and bound pruning."""

from typing import Any

import numpy as np

from baselines.search.bounds import least_to_go
from baselines.search.core import (
    NO_PLAN,
    OUT_OF_BUDGET,
    OUT_OF_ROOM,
    Workspace,
    expand,
    has_room,
    reset_labels,
    trace_plan,
)
from ev_gym.interface.kernels import Array, World, cost_of, inlined, no_alloc_kernel, unsigned

_SAME_MIN = 1e-9  # a branch that cannot gain this much on the best plan is cut


@no_alloc_kernel
def depth_first(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Workspace,
    limit_min: float, budget: int,
) -> None:  # fmt: skip
    """Solve `problem` exactly, among the plans that arrive before `limit_min`, expanding at most `budget` labels.

    With no plan to beat, a first descent could wander all over a city. So this is iterative deepening: it starts with a
    bound just above the least possible time, and widens that until a plan lies within.
    """
    least_min = least_to_go(world, reach, space.bounds, problem, problem.node, problem.battery_kwh)
    bound_min = problem.clock_min + least_min
    slack_min = 0.005 * least_min + 1e-6
    problem.status = NO_PLAN
    while bound_min < limit_min and problem.status == NO_PLAN:
        bound_min = _descend(
            world, reach, times, allowed, problem, space, min(bound_min + slack_min, limit_min), budget
        )
        slack_min *= 1.3


@inlined
def _descend(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Workspace,
    limit_min: float, budget: int,
) -> float:  # fmt: skip
    """Search depth-first every branch that could arrive before `limit_min`. Return the least bound that was cut off.

    Each better plan that it finds is written to `problem`, and lowers the limit. It gives up with OUT_OF_BUDGET once
    the problem has expanded `budget` labels, or with OUT_OF_ROOM once the workspace is full.
    """
    stack = space.queue
    reset_labels(world, space, problem, -np.inf)
    stack[0].value = 0
    used = depth = 1
    least_cut_min = np.inf
    while depth:
        depth -= 1  # taking the top of the stack goes one step deeper or, at a dead end, backtracks
        index = stack[depth].value
        label = space.labels[unsigned(index)]
        if label.bound_min >= limit_min:
            continue
        if label.node == problem.destination:
            trace_plan(world, space, problem, index)
            limit_min = cost_of(world, label.clock_min, label.money) - _SAME_MIN
            continue
        if problem.expanded >= budget or not has_room(world, space, label, used):
            problem.status = OUT_OF_BUDGET if problem.expanded >= budget else OUT_OF_ROOM
            break
        first_child, floor = used, depth
        used, cut_min = expand(world, reach, times, allowed, problem, space, index, used, limit_min, np.inf)
        least_cut_min = min(least_cut_min, cut_min)
        for child in range(first_child, used):  # an insertion sort, which puts the most promising child on top
            bound_min = space.labels[child].bound_min
            at = depth
            while at > floor and stack[at - 1].key <= bound_min:
                stack[at] = stack[at - 1]
                at -= 1
            stack[at].key, stack[at].value = bound_min, child
            depth += 1
    return least_cut_min

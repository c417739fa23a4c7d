"""The oracle's search: label setting, which always expands the label with the least bound, as A* does."""

from typing import Any, NamedTuple

import numpy as np

from baselines.search.core import (
    NO_PLAN,
    OUT_OF_ROOM,
    SOLVED,
    Workspace,
    expand,
    has_room,
    position_after,
    reset_labels,
    start_position,
    trace_plan,
)
from ev_gym.interface.kernels import Array, World, heap_pop, heap_push, inlined, no_alloc_kernel, signed, unsigned

_SAME_MONEY = 1e-9


class Cutoffs(NamedTuple):
    """Which labels a search drops."""

    limit_min: float  # see `core.expand`
    margin: float  # see `core.expand`
    deadline_in_min: float  # a label that has spent this much, and has not arrived, is dropped
    min_per_money: float  # what money counts as towards that deadline
    lowest_price: float  # no kWh costs less, which bounds the money that a label must still pay


@no_alloc_kernel
def label_setting(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Workspace, limit_min: float
) -> None:
    """Solve `problem` exactly, among the plans whose clock of arrival, plus money, is below `limit_min`.

    On a large network it first pretends that a battery which is enough, by a margin, is full. Such labels differ only
    in their clocks, so each node keeps one. More charge never hurts, so no plan beats the one that is then found, and
    if the real battery can drive that plan, it is the best.
    """
    for margin in space.margins:
        cutoffs = Cutoffs(limit_min, margin, deadline_in_min=np.inf, min_per_money=0.0, lowest_price=0.0)
        if find_arrivals(world, reach, times, allowed, problem, space, cutoffs):
            trace_plan(world, space, problem, space.arrivals[0])
        if problem.status != SOLVED or margin == np.inf or _is_drivable(world, reach, times, problem, space):
            return


@inlined
def find_arrivals(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Workspace, cutoffs: Cutoffs
) -> int:
    """Expand labels in the order of their bounds, and list in `space.arrivals` those that reach the destination.

    The first to arrive is the best plan. If `space.arrivals` has room for more, the search goes on to each later plan
    that costs less money than all before it. Returns how many it listed. The problem's status is left at
    NO_PLAN even if some arrived, or at OUT_OF_ROOM if the workspace filled up.
    """
    reset_labels(world, space, problem, 0.0)
    heap_push(space.queue, 0, 0.0, 0)
    used = queued = 1
    found = 0
    least_money = np.inf
    problem.status = NO_PLAN
    while queued and found < len(space.arrivals):
        _, index = heap_pop(space.queue, queued)
        queued -= 1
        label = space.labels[unsigned(index)]
        if label.bound_min == np.inf:  # it was dominated while it waited
            continue
        if found:
            missing_kwh = max(reach[label.node].direct_kwh - label.battery_kwh, 0.0)
            if label.money + cutoffs.lowest_price * missing_kwh >= least_money - _SAME_MONEY:
                continue
        if label.node == problem.destination:
            space.arrivals[found] = index
            least_money = label.money
            found += 1
            continue
        if label.clock_min - problem.clock_min + cutoffs.min_per_money * label.money >= cutoffs.deadline_in_min:
            continue
        if not has_room(world, space, label, used):
            problem.status = OUT_OF_ROOM
            break
        first_child = used
        used, _ = expand(world, reach, times, allowed, problem, space, index, used, cutoffs.limit_min, cutoffs.margin)
        for child in range(first_child, used):
            heap_push(space.queue, queued, space.labels[child].bound_min, child)
            queued += 1
    return found


@inlined
def _is_drivable(world: World, reach: Array, times: Array, problem: Any, space: Workspace) -> bool:
    """Return whether the plan in `space.route` takes the time and the money that it says, on the EV's real battery."""
    position = start_position(problem)
    for step in range(problem.steps):
        position = position_after(world, reach, times, space.sharing, problem, position, signed(space.route[step]))
        if position.battery_kwh < 0.0:
            return False
    return position.clock_min - problem.clock_min == problem.total_min and position.money == problem.money

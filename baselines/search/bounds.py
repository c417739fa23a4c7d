"""Lower bounds on the cost to go. The searches are exact only while these never overestimate."""

from typing import Any

import numpy as np

from ev_gym.interface.kernels import (
    EVERYWHERE,
    TOLERANCE_KWH,
    Array,
    Goal,
    Paths,
    World,
    charge_minutes,
    clear,
    flag,
    inlined,
    no_alloc_kernel,
    prefetch,
    record,
    seed,
    seed_destination,
    signed,
    spread,
    unsigned,
)

BOUND = record([("drive_min", "f8"), ("via_min", "f8"), ("front", "i8")])


@inlined
def _below_levels(world: World, problem: Any) -> bool:
    """Whether the EV will reach its first stop with no more than it has, and must then charge past the lowest level."""
    return problem.bounded_kwh <= world.levels_kwh[0] and not world.regenerates


@no_alloc_kernel
def fill_bounds(
    world: World, paths: Paths, times: Array, first: int, stop: int, problem: Any, goal: Goal, bounds: Array
) -> float:
    """Lower bounds on the time to go, for trips that end within slots `first` to `stop`.

    Unless a stop proves likely, all the nodes beyond the `goal` share one bound. That is returned, or else infinity.
    """
    for row in range(len(times)):
        prefetch(times, (row + 16) * times.shape[1] + first, min((stop - first + 14) // 8, 4))
        least_min = np.inf
        for slot in range(unsigned(first), unsigned(stop)):
            least_min = min(least_min, times[row, slot])
        paths.row_min[row] = least_min
    start, frontier_min, problem.bounded_kwh = paths.marks[problem.node], np.inf, problem.battery_kwh
    for extent in (goal, EVERYWHERE):
        seed_destination(world, paths, 0.0, problem.destination)
        frontier_min = spread(world, paths, paths.row_min, 1.0, 0.0, np.inf, problem.destination, flag(True), extent)
        if start.kwh <= problem.battery_kwh or frontier_min == np.inf:
            break
    for node in range(len(bounds)):
        bounds[node].drive_min, bounds[node].via_min = min(paths.marks[node].minutes, frontier_min), -np.inf
    if start.kwh <= problem.battery_kwh:
        return frontier_min  # a stop is unlikely, so its bound would not repay a second search
    clear(paths)
    for index in range(len(world.stations)):
        node = world.stations[index].node
        cost = paths.row_min[world.roads + index] + bounds[node].drive_min
        if _below_levels(world, problem):
            cost += charge_minutes(world, index, problem.battery_kwh, world.levels_kwh[0])
        seed(paths, node, cost, 0.0, 0.0, index)
    per_kwh = world.least_min_per_kwh * _below_levels(world, problem)
    spread(world, paths, paths.row_min, 1.0, per_kwh, np.inf, signed(-1), flag(True), EVERYWHERE)
    for node in range(len(bounds)):
        bounds[node].via_min = paths.marks[node].cost
    return np.inf


@inlined
def least_to_go(world: World, reach: Array, bounds: Array, problem: Any, node: int, battery_kwh: float) -> float:
    """No trip from here costs less: the drive, the missing energy, and the way round by a station."""
    bound, short_kwh = bounds[unsigned(node)], reach[unsigned(node)].direct_kwh - battery_kwh
    if short_kwh <= 1e3 * TOLERANCE_KWH:
        return bound.drive_min
    least_min = bound.drive_min + world.least_cost_per_kwh * short_kwh
    spent_kwh = problem.bounded_kwh - battery_kwh
    if spent_kwh < 0.0:
        return least_min
    return max(least_min, bound.via_min + world.least_min_per_kwh * spent_kwh * _below_levels(world, problem))

"""Lower bounds on the cost to go, as in A*. The searches are exact only while these never overestimate."""

from typing import Any

import numpy as np

from ev_gym.interface.kernels import (
    BY_TIME,
    TOLERANCE_KWH,
    Array,
    Goal,
    Paths,
    Search,
    Weights,
    World,
    add_source,
    charge_minutes,
    clear_paths,
    dijkstra_backward,
    full_search,
    inlined,
    no_alloc_kernel,
    prefetch,
    record,
    start_at_destination,
    unsigned,
)

BOUND = record(
    [
        ("drive_min", "f8"),  # the least time from a node to the destination, with no stop
        ("via_min", "f8"),  # the least time with a stop, or minus infinity if that was not searched
        ("front", "i8"),  # no bound, but the head of the node's list of labels
    ]
)


@no_alloc_kernel
def fill_bounds(
    world: World, paths: Paths, times: Array, first: int, stop: int, problem: Any, goal: Goal, bounds: Array
) -> float:
    """Fill each node's BOUND, for trips that stay within the slots from `first` up to `stop`.

    Each road and queue is taken at its least time in those slots. If the battery lasts for the quickest drive, the
    search ends at `goal`, and all the nodes beyond get the same bound. If not, `via_min`, the bound by way of a
    station, is worked out too. It also copies the problem's battery to its `bounded_kwh`, and overwrites `paths`.

    Returns:
        The bound of the nodes beyond the goal, or infinity if every node has its own.
    """
    _set_least_minutes(paths, times, first, stop)
    problem.bounded_kwh = problem.battery_kwh
    start_at_destination(world, paths, 0.0, problem.destination)
    frontier_min = dijkstra_backward(world, paths, Search(BY_TIME, problem.destination, most_kwh=np.inf, goal=goal))
    is_stop_likely = paths.marks[problem.node].kwh > problem.battery_kwh
    if is_stop_likely and frontier_min < np.inf:
        start_at_destination(world, paths, 0.0, problem.destination)
        frontier_min = dijkstra_backward(world, paths, full_search(BY_TIME, problem.destination))
    for node in range(len(bounds)):
        bounds[node].drive_min = min(paths.marks[node].minutes, frontier_min)
        bounds[node].via_min = -np.inf
    if not is_stop_likely:
        return frontier_min

    must_fill_a_level = _is_below_all_levels(world, problem)
    clear_paths(paths)
    for station in range(len(world.stations)):
        node = world.stations[station].node
        cost = paths.row_min[world.roads + station] + bounds[node].drive_min
        if must_fill_a_level:
            cost += charge_minutes(world, station, problem.battery_kwh, world.levels_kwh[0])
        add_source(paths, node, cost, 0.0, 0.0, station)
    weights = Weights(per_min=1.0, per_kwh=world.least_min_per_kwh if must_fill_a_level else 0.0)
    dijkstra_backward(world, paths, full_search(weights, -1))
    for node in range(len(bounds)):
        bounds[node].via_min = paths.marks[node].cost
    return np.inf


@inlined
def _set_least_minutes(paths: Paths, times: Array, first: int, stop: int) -> None:
    """Give each row in `paths.row_min` its least time in the slots from `first` up to `stop`."""
    for row in range(len(times)):
        prefetch(times, (row + 16) * times.shape[1] + first, min((stop - first + 14) // 8, 4))
        least_min = np.inf
        for slot in range(unsigned(first), unsigned(stop)):
            least_min = min(least_min, times[row, slot])
        paths.row_min[row] = least_min


@inlined
def _is_below_all_levels(world: World, problem: Any) -> bool:
    """Return whether the EV will reach its first stop below the lowest level, and so must charge at least up to it."""
    return problem.bounded_kwh <= world.levels_kwh[0] and not world.regenerates


@inlined
def least_to_go(world: World, reach: Array, bounds: Array, problem: Any, node: int, battery_kwh: float) -> float:
    """Return a lower bound on the cost from a node: the drive, any missing energy, and any way round by a station."""
    bound = bounds[unsigned(node)]
    missing_kwh = reach[unsigned(node)].direct_kwh - battery_kwh
    if missing_kwh <= 1e3 * TOLERANCE_KWH:
        return bound.drive_min
    least_min = bound.drive_min + world.least_cost_per_kwh * missing_kwh
    spent_kwh = problem.bounded_kwh - battery_kwh
    if spent_kwh < 0.0:  # it has more charge than `via_min` was worked out for
        return least_min
    recharge_min = world.least_min_per_kwh * spent_kwh if _is_below_all_levels(world, problem) else 0.0
    return max(least_min, bound.via_min + recharge_min)

"""The greedy rule: drive to the destination if it is in range, and else to the nearest station that is closer to it."""

from typing import Any

import numpy as np

from baselines.search.core import (
    NO_PLAN,
    OUT_OF_ROOM,
    Position,
    Workspace,
    position_after,
    start_position,
    write_answer,
)
from ev_gym.interface.kernels import (
    BY_TIME,
    NO_STOPS,
    TOLERANCE_KWH,
    Array,
    Goal,
    Paths,
    Search,
    Weights,
    World,
    add_source,
    charge_action,
    clear_paths,
    dijkstra_forward,
    drive_actions,
    inlined,
    is_drive,
    link_of,
    no_alloc_kernel,
    slot_at,
)

LEAST_ROAD_MIN = 1e-6
"""Planners believe no road quicker than this, so that a loop of zero-time roads never ties with making progress."""

_CLOSER, _LEADS_ON, _USELESS = range(3)  # the ranks of a station, best first


@no_alloc_kernel
def greedy(
    world: World, reach: Array, paths: Paths, times: Array, allowed: Array, problem: Any, space: Workspace, whole: bool
) -> None:
    """Answer `problem` with greedy's next action, or with its `whole` trip, choosing at each node on that time's slot.

    A whole trip overwrites `allowed` with the mask at each node.
    """
    position = start_position(problem)
    last_stop = problem.last_stop
    problem.steps = 0
    while position.node != problem.destination and (whole or problem.steps == 0):
        slot = slot_at(problem.start_min, position.clock_min, times.shape[1] - 1)
        for row in range(world.roads):
            paths.row_min[row] = max(times[row, slot], LEAST_ROAD_MIN)
        if whole:
            for action in range(len(allowed)):
                after = position_after(world, reach, times, space.sharing, problem, position, action)
                allowed[action] = after.battery_kwh >= 0.0
        action = _choose_action(world, reach, paths, allowed, problem.destination, position, last_stop)
        if action < 0 or problem.steps == len(space.route):
            problem.status = NO_PLAN if action < 0 else OUT_OF_ROOM
            return
        space.route[problem.steps] = action
        problem.steps += 1
        position = position_after(world, reach, times, space.sharing, problem, position, action)
        if not is_drive(world, action):
            last_stop = position.node
    problem.expanded = problem.steps
    write_answer(world, space, problem, position.clock_min, position.money)


@inlined
def _choose_action(
    world: World, reach: Array, paths: Paths, allowed: Array, destination: int, position: Position, last_stop: int
) -> int:
    """Return greedy's action among those `allowed`, on the times in `paths.row_min`, or -1 if none is allowed.

    The EV makes for the destination if that is in range, and else for the nearest station of the best `_rank` in range.
    It charges instead if it may, and either this node is `last_stop` or no station in range ranks better. It charges to
    the lowest level that reaches the destination, or else to the highest. If no station is of use, it takes the last
    allowed action.
    """
    node, battery_kwh, marks = position.node, position.battery_kwh, paths.marks
    best_action, best_rank, best_min = -1, _USELESS, np.inf
    for attempt in range(2):  # the quickest routes first, and then the most frugal, which may reach further
        _search_ahead(world, paths, allowed, destination, position, attempt == 1)
        if marks[destination].kwh + world.arrive_kwh <= battery_kwh + TOLERANCE_KWH:
            return marks[destination].source
        for station in world.stations:
            mark = marks[station.node]
            rank = _rank(reach, station.node, last_stop)
            on_the_way = station.node != node and station.node != destination and world.nodes[station.node].through
            too_full = world.regenerates and battery_kwh - mark.kwh >= world.levels_kwh[-1]  # a loop may lose nothing
            usable = mark.source >= 0 and on_the_way and not too_full and rank != _USELESS
            if usable and (rank < best_rank or (rank == best_rank and mark.minutes < best_min)):
                best_action, best_rank, best_min = mark.source, rank, mark.minutes

    fill_up = charge_action(world, len(world.levels_kwh) - 1)
    if allowed[fill_up] and (node == last_stop or _rank(reach, node, last_stop) <= best_rank):
        for level, level_kwh in enumerate(world.levels_kwh):  # no more than it takes to arrive, if any level is enough
            if allowed[charge_action(world, level)] and level_kwh >= reach[node].direct_kwh:
                return charge_action(world, level)
        return fill_up
    if best_action < 0:  # no station is of use, so take the last action that is allowed
        for action in range(fill_up, -1, -1):
            if allowed[action]:
                return action
    return best_action


@inlined
def _search_ahead(
    world: World, paths: Paths, allowed: Array, destination: int, position: Position, frugal: bool
) -> None:
    """Find the quickest or most frugal path to each node in range. Each mark's `source` is its path's first action."""
    weights = Weights(per_min=1e-9, per_kwh=1.0) if frugal else BY_TIME
    clear_paths(paths)
    for action in drive_actions(world, position.node):
        if allowed[action]:
            link = link_of(world, position.node, action)
            minutes = paths.row_min[link.row]
            kwh = max(link.kwh, position.battery_kwh - world.capacity_kwh)
            add_source(paths, link.to, weights.per_kwh * kwh + weights.per_min * minutes, minutes, kwh, action)
    goal = Goal(destination if world.arrive_kwh == 0.0 else -1, 1.0)  # reaching it with too little charge is no end
    dijkstra_forward(world, paths, Search(weights, destination, position.battery_kwh + TOLERANCE_KWH, goal))


@inlined
def _rank(reach: Array, node: int, last_stop: int) -> int:
    """Rank the station at a node as _CLOSER to the destination in energy, as one that only _LEADS_ON, or as _USELESS.

    It is compared with the last stop, or the start, so that the choice holds steady on the way there.
    """
    there, before = reach[node], reach[last_stop]
    if there.stops == NO_STOPS or there.stops > before.stops:
        return _USELESS
    if there.direct_kwh < before.direct_kwh:
        return _CLOSER
    return _LEADS_ON if there.stops < before.stops else _USELESS

"""The greedy rule: the destination if it is in range, else the nearest station that is closer to it."""

from typing import Any

import numpy as np

from baselines.search.core import NO_PLAN, OUT_OF_ROOM, Place, Space, follow, note_plan
from ev_gym.interface.kernels import (
    NO_STOPS,
    TOLERANCE_KWH,
    Array,
    Goal,
    Paths,
    World,
    clear,
    flag,
    inlined,
    no_alloc_kernel,
    seed,
    slot_at,
    spread,
)

LEAST_ROAD_MIN = 1e-6
"""Planners believe no road quicker than this, so that a loop of zero-time roads never ties with making progress."""


@inlined
def _rank(reach: Array, station: int, last_stop: int) -> int:
    """0 for a station that is closer to the destination than the last stop; 1 for one that only leads on; else 2.

    Closer is measured from the last stop, or the start, so that the choice holds steady on the way there.
    """
    there, before = reach[station], reach[last_stop]
    if there.stops == NO_STOPS or there.stops > before.stops:
        return 2
    return 0 if there.direct_kwh < before.direct_kwh else 1 if there.stops < before.stops else 2


@inlined
def _choose(
    world: World,
    reach: Array,
    paths: Paths,
    allowed: Array,
    problem: Any,
    node: int,
    battery_kwh: float,
    last_stop: int,
) -> int:
    """The greedy action on the times in `paths.row_min`, among those `allowed`."""
    here, marks = world.nodes[node], paths.marks
    best_action, best_rank, best_min = -1, 2, np.inf
    for frugal in range(2):  # the quickest routes first; the most frugal ones may reach further
        clear(paths)
        for action in range(here.stop - here.first):
            if allowed[action]:
                link = world.links[here.first + action]
                minutes, kwh = paths.row_min[link.row], max(link.kwh, battery_kwh - world.capacity_kwh)
                seed(paths, link.to, kwh + 1e-9 * minutes if frugal else minutes, minutes, kwh, action)
        per_min, most_kwh = 1e-9 if frugal else 1.0, battery_kwh + TOLERANCE_KWH
        goal = Goal(problem.destination if world.arrive_kwh == 0.0 else -1, 1.0)  # or reaching it may not be enough
        spread(world, paths, paths.row_min, per_min, float(frugal), most_kwh, problem.destination, flag(False), goal)
        if marks[problem.destination].kwh + world.arrive_kwh <= most_kwh:
            return marks[problem.destination].source
        for station in world.stations:
            mark, rank = marks[station.node], _rank(reach, station.node, last_stop)
            on_the_way = station.node != node and station.node != problem.destination
            too_full = world.regenerates and battery_kwh - mark.kwh >= world.levels_kwh[-1]  # a loop may lose nothing
            usable = mark.source >= 0 and on_the_way and not too_full and world.nodes[station.node].through and rank < 2
            if usable and (rank < best_rank or (rank == best_rank and mark.minutes < best_min)):
                best_action, best_rank, best_min = mark.source, rank, mark.minutes
    fill_up = world.degree + len(world.levels_kwh) - 1
    if allowed[fill_up] and (node == last_stop or _rank(reach, node, last_stop) <= best_rank):
        for level in range(len(world.levels_kwh)):  # no more than it takes to arrive, if any level is enough
            if allowed[world.degree + level] and world.levels_kwh[level] >= reach[node].direct_kwh:
                return world.degree + level
        return fill_up
    for action in range(fill_up, -1, -1):
        if best_action < 0 and allowed[action]:
            best_action = action
    return best_action


@no_alloc_kernel
def greedy(
    world: World, reach: Array, paths: Paths, times: Array, allowed: Array, problem: Any, space: Space, whole: bool
) -> None:
    """The next action, or the `whole` trip, choosing at each node on the slot that is then current.

    A whole trip uses `allowed` as working space.
    """
    place, last_stop = Place(problem.node, problem.clock_min, problem.battery_kwh, 0.0), problem.last_stop
    problem.steps = 0
    while place.node != problem.destination and (whole or problem.steps == 0):
        slot = slot_at(problem.start_min, place.clock_min, times.shape[1] - 1)
        for row in range(world.roads):
            paths.row_min[row] = max(times[row, slot], LEAST_ROAD_MIN)
        for action in range(len(allowed) if whole else 0):
            allowed[action] = follow(world, reach, times, space.sharing, problem, place, action).battery_kwh >= 0.0
        action = _choose(world, reach, paths, allowed, problem, place.node, place.battery_kwh, last_stop)
        if action < 0 or problem.steps == len(space.route):
            problem.status = NO_PLAN if action < 0 else OUT_OF_ROOM
            return
        space.route[problem.steps] = action
        problem.steps += 1
        place = follow(world, reach, times, space.sharing, problem, place, action)
        last_stop = place.node if action >= world.degree else last_stop
    problem.expanded = problem.steps
    note_plan(world, space, problem, place.clock_min, place.money)

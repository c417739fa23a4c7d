"""Running a search on a batch of problems, with the bounds, the memory and the threads that it needs."""

from typing import Any

import numpy as np

from baselines.search.bounds import fill_bounds
from baselines.search.core import ALONE, NO_PLAN, OUT_OF_ROOM, UNSOLVED, Sharing, Workspace, new_workspace
from baselines.search.depth_first import depth_first
from baselines.search.kept import NONE_KEPT, KeptBounds, keep_bounds, recall_bounds
from baselines.search.label_setting import label_setting
from baselines.search.nearest import greedy
from ev_gym.interface.driver import Driver
from ev_gym.interface.inputs import whole
from ev_gym.interface.kernels import (
    EVERYWHERE,
    SLOT_MIN,
    Array,
    Goal,
    Paths,
    ReachCache,
    World,
    fixed_types,
    in_shares,
    inlined,
    no_alloc_kernel,
    reach_to,
    slot_at,
)

LABEL_SETTING, DEPTH_FIRST, GREEDY_STEP, GREEDY_TRIP = range(4)

BUDGET = 5_000_000
"""The most labels that backtracking expands for one plan."""

_MOST_LABELS = 1 << 24
_FIRST_SLOTS = 20
_DETOUR = 1.2  # where traffic changes, a trip takes longer than its bound, and its search looks further back
_LINKS_PER_THREAD = 10_000  # a thread repays its start-up from about this many problems x links


class SearchBudgetError(RuntimeError):
    """A search stopped before it had proved its plan the best."""


def solve(
    driver: Driver,
    method: int,
    times: Array,
    allowed: Array,
    problems: Array,
    budget: int = BUDGET,
    sharing: Sharing = ALONE,
    kept: KeptBounds = NONE_KEPT,
) -> None:
    """Search for the plan of each problem that is not yet solved, and write the answer into its record.

    Args:
        driver: The view of the map.
        method: LABEL_SETTING, DEPTH_FIRST, GREEDY_STEP or GREEDY_TRIP.
        times: Time matrices, (matrices, rows, slots). Each problem's `times` picks one.
        allowed: The actions that each plan may begin with, (problems, actions).
        problems: PROBLEM records.
        budget: The most labels that DEPTH_FIRST expands for one plan.
        sharing: A fleet's other cars.
        kept: The bounds from the same trips' last searches.

    Raises:
        SearchBudgetError: If a search needs too much memory.
    """
    budget = budget if budget is BUDGET else whole("budget", budget, 1, 2**62)
    times = np.ascontiguousarray(times, np.float64)
    allowed = np.ascontiguousarray(allowed, np.int8)
    world = driver.world
    if len(sharing.tolls) and not world.min_per_money:
        world = world._replace(min_per_money=1.0, is_priced=False)  # the tolls are then all the money
    threads = _threads_for(driver, problems) if len(problems) > 1 else 1
    with driver.lock:
        spaces = driver.memo.setdefault(Workspace, [])
        while len(spaces) < threads:
            spaces.append(new_workspace(world, 4096 + 8 * len(world.nodes)))

        def solve_slice(thread: int, first: int, stop: int) -> None:
            reaches = driver.reaches(thread)
            while True:
                space = spaces[thread]
                if sharing is not ALONE or kept is not NONE_KEPT:
                    margins = space.margins[-1:] if len(sharing.tolls) else space.margins  # margins need exactness
                    space = space._replace(margins=margins, sharing=sharing, kept=kept)
                if _solve_all(world, reaches, space, times, allowed, problems, method, budget, first, stop):
                    return
                spaces[thread] = larger_workspace(world, spaces[thread])

        in_shares(solve_slice, len(problems), threads)


@fixed_types
@no_alloc_kernel
def _solve_all(
    world: World, reaches: ReachCache, space: Workspace, times: Array, allowed: Array, problems: Array,
    method: int, budget: int, first: int, stop: int,
) -> bool:  # fmt: skip
    """Solve those of `problems[first:stop]` that are unsolved. Return False as soon as the workspace is too small."""
    for index in range(first, stop):
        problem = problems[index]
        if problem.status != UNSOLVED and problem.status != OUT_OF_ROOM:
            continue
        problem.status = NO_PLAN
        problem.expanded = 0
        problem.total_min = problem.cost_min = np.inf
        matrix = times[problem.times]
        reach = reach_to(world, reaches, problem.destination, problem.cache_place)
        if method == GREEDY_STEP or method == GREEDY_TRIP:  # noqa: SIM109 (a tuple of constants compiles slowly)
            greedy(world, reach, reaches.paths, matrix, allowed[index], problem, space, method == GREEDY_TRIP)
        else:
            _solve_exactly(world, reach, reaches.paths, matrix, allowed[index], problem, space, method, budget)
        if problem.status == OUT_OF_ROOM:
            return False
    return True


@inlined
def _solve_exactly(
    world: World, reach: Array, paths: Paths, times: Array, allowed: Array, problem: Any, space: Workspace,
    method: int, budget: int,
) -> None:  # fmt: skip
    """Solve one problem by label setting or depth-first search, looking further ahead until a plan is found.

    Bounds from the next few slots are tighter than the whole day's, but hold only for plans that end in those slots.
    """
    slots = times.shape[1]
    now = slot_at(problem.start_min, problem.clock_min, slots - 1)
    slots_ahead, goal = _first_horizon(reach[problem.node], problem, slots)
    until = recall_bounds(space.kept, reach, problem, now, space.bounds)
    has_bounds = until > 0
    while True:
        if not has_bounds:
            until = min(now + slots_ahead, slots)
            slots_ahead *= 2
            frontier_min = fill_bounds(world, paths, times, now, until, problem, goal, space.bounds)
            keep_bounds(space.kept, problem, now, until, frontier_min, space.bounds)
        limit_min = problem.start_min + until * SLOT_MIN if until < slots else np.inf
        if method == LABEL_SETTING:
            label_setting(world, reach, times, allowed, problem, space, limit_min)
        else:
            depth_first(world, reach, times, allowed, problem, space, limit_min, budget)
        if problem.status != NO_PLAN or until == slots:
            return
        has_bounds = False


@inlined
def _first_horizon(reach: Any, problem: Any, slots: int) -> tuple[int, Goal]:
    """Guess how many slots a trip will take, and how far from its destination its bounds must reach.

    Returns the slots, at most 20, and the `Goal` at which the search for bounds may end. A trip that needs a stop gets
    20 slots and the whole network. `reach` is the entry of the EV's node, and `slots` the matrix's length.
    """
    if reach.direct_kwh > problem.battery_kwh:
        return _FIRST_SLOTS, EVERYWHERE
    slots_ahead = int(min(2.0 + 2.0 * reach.free_min / SLOT_MIN, _FIRST_SLOTS))
    return slots_ahead, Goal(problem.node, _DETOUR if slots > 1 else 1.0)


def larger_workspace(world: World, space: Workspace) -> Workspace:
    """Allocate a workspace with four times the labels of `space`, or raise SearchBudgetError at the limit."""
    if len(space.labels) >= _MOST_LABELS:
        raise SearchBudgetError(f"The search needed more than its budget of {_MOST_LABELS:,} labels.")
    return new_workspace(world, min(4 * len(space.labels), _MOST_LABELS))


def _threads_for(driver: Driver, problems: Array) -> int:
    """Choose how many threads to search on: more for more work, and one if two could fill the same reach table."""
    threads = min(driver.threads, len(problems), len(problems) * len(driver.world.links) // _LINKS_PER_THREAD)
    if threads <= 1:
        return 1
    with driver.lock:
        reaches = driver.reaches(threads - 1)  # this makes each thread's working space, before any starts
    return threads if reaches.every or np.ptp(problems["cache_place"]) < len(reaches.tables) else 1


def last_route(driver: Driver, steps: int) -> list[int]:
    """Return all the actions of the plan that `solve` just found for one problem. Hold the lock from before `solve`."""
    return driver.memo[Workspace][0].route[:steps].tolist() if steps else []

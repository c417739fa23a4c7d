"""Runs a search over a batch of problems."""

from typing import Any

import numpy as np

from baselines.search.bounds import fill_bounds
from baselines.search.core import ALONE, NO_PLAN, OUT_OF_ROOM, UNSOLVED, Sharing, Space, new_space
from baselines.search.depth_first import depth_first
from baselines.search.kept import NONE_KEPT, KeptBounds, keep, recall
from baselines.search.label_setting import label_setting
from baselines.search.nearest import greedy
from ev_gym.interface.driver import Driver
from ev_gym.interface.inputs import whole
from ev_gym.interface.kernels import (
    EVERYWHERE,
    SLOT_MIN,
    Array,
    Goal,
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
"""The most nodes that backtracking expands for one plan."""

_MOST_LABELS = 1 << 24
_FIRST_SLOTS = 20
_DETOUR = 1.2  # where traffic changes, a trip takes longer than its bound, and its search looks further back
_LINKS_PER_THREAD = 10_000  # a thread repays its start-up from about this many problems x links


class SearchBudgetError(RuntimeError):
    """A search stopped before it had proved its plan the best."""


@inlined
def _first_guess(reach: Any, problem: Any, slots: int) -> tuple[int, Goal]:
    """How many slots a trip should end within, and how far from its destination it should stay. Either may be wrong."""
    if reach.direct_kwh > problem.battery_kwh:
        return _FIRST_SLOTS, EVERYWHERE
    ahead = int(min(2.0 + 2.0 * reach.free_min / SLOT_MIN, _FIRST_SLOTS))
    return ahead, Goal(problem.node, _DETOUR if slots > 1 else 1.0)


@fixed_types
@no_alloc_kernel
def _solve(
    world: World, reaches: ReachCache, space: Space, times: Array, allowed: Array, problems: Array,
    method: int, budget: int, first: int, stop: int,
) -> bool:  # fmt: skip
    """Solve what is unsolved of `problems[first:stop]`. False if `space` was too small."""
    for index in range(first, stop):
        problem = problems[index]
        if problem.status != UNSOLVED and problem.status != OUT_OF_ROOM:
            continue
        matrix, paths = times[problem.times], reaches.paths
        reach = reach_to(world, reaches, problem.destination, problem.cache_place)
        problem.expanded, problem.status, problem.total_min, problem.cost_min = 0, NO_PLAN, np.inf, np.inf
        if method >= GREEDY_STEP:
            greedy(world, reach, paths, matrix, allowed[index], problem, space, method == GREEDY_TRIP)
        # Bounds from the next few slots are tighter than the whole day's, but hold only for trips that end in them.
        slots = matrix.shape[1]
        ahead, goal = _first_guess(reach[problem.node], problem, slots)
        now = slot_at(problem.start_min, problem.clock_min, slots - 1)
        kept_until = recall(space.kept, reach, problem, now, space.bounds)
        while method < GREEDY_STEP and problem.status == NO_PLAN:
            until, kept_until = kept_until, 0
            if not until:
                until, ahead = min(now + ahead, slots), 2 * ahead
                frontier_min = fill_bounds(world, paths, matrix, now, until, problem, goal, space.bounds)
                keep(space.kept, problem, now, until, frontier_min, space.bounds)
            limit_min = problem.start_min + until * SLOT_MIN if until < slots else np.inf
            if method == LABEL_SETTING:
                label_setting(world, reach, matrix, allowed[index], problem, space, limit_min)
            else:
                depth_first(world, reach, matrix, allowed[index], problem, space, limit_min, budget)
            if until == slots:
                break
        if problem.status == OUT_OF_ROOM:
            return False
    return True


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
    """Fill in the answers of `problems`, each on its matrix of `times`, among the first actions that are `allowed`."""
    budget = budget if budget is BUDGET else whole("budget", budget, 1, 2**62)
    times, allowed = np.ascontiguousarray(times, np.float64), np.ascontiguousarray(allowed, np.int8)
    world, threads = driver.world, _threads_for(driver, problems) if len(problems) > 1 else 1
    if len(sharing.tolls) and not world.min_per_money:
        world = world._replace(min_per_money=1.0, is_priced=False)  # the tolls are then all the money
    with driver.lock:
        spaces = driver.memo.setdefault(Space, [])
        while len(spaces) < threads:
            spaces.append(new_space(world, 4096 + 8 * len(world.nodes)))

        def share(thread: int, first: int, stop: int) -> None:
            reaches = driver.reaches(thread)
            while True:
                space = spaces[thread]
                if sharing is not ALONE or kept is not NONE_KEPT:
                    margins = space.margins[-1:] if len(sharing.tolls) else space.margins  # they need an exact search
                    space = space._replace(margins=margins, sharing=sharing, kept=kept)
                if _solve(world, reaches, space, times, allowed, problems, method, budget, first, stop):
                    return
                spaces[thread] = larger_space(world, spaces[thread])

        in_shares(share, len(problems), threads)


def larger_space(world: World, space: Space) -> Space:
    if len(space.labels) >= _MOST_LABELS:
        raise SearchBudgetError(f"The search needed more than its budget of {_MOST_LABELS:,} labels.")
    return new_space(world, min(4 * len(space.labels), _MOST_LABELS))


def _threads_for(driver: Driver, problems: Array) -> int:
    """As many as repay their start-up, or one if two could fill the same table."""
    threads = min(driver.threads, len(problems), len(problems) * len(driver.world.links) // _LINKS_PER_THREAD)
    with driver.lock:
        reaches = driver.reaches(max(threads - 1, 0))  # which makes each thread's working space, before any starts
    return threads if threads > 1 and (reaches.every or np.ptp(problems["cache_place"]) < len(reaches.tables)) else 1


def last_route(driver: Driver, steps: int) -> list[int]:
    """The actions of the plan, after solving a batch of one. Hold the driver's lock from before `solve`."""
    return driver.memo[Space][0].route[:steps].tolist() if steps else []

"""Runs a search over a batch of problems."""

import numpy as np

from baselines.search.core import NO_PLAN, OUT_OF_ROOM, UNSOLVED, Space, fill_bounds, new_space
from baselines.search.depth_first import depth_first
from baselines.search.label_setting import label_setting
from baselines.search.nearest import greedy
from ev_gym.errors import whole
from ev_gym.jit import Array, lean, pinned
from ev_gym.threads import in_shares
from ev_gym.world.layout import World
from ev_gym.world.paths import Paths, new_paths
from ev_gym.world.reach import Goals, goal_line
from ev_gym.world.rules import slot_at
from ev_gym.world.traffic import SLOT_MIN

LABEL_SETTING, DEPTH_FIRST, GREEDY_STEP, GREEDY_TRIP = range(4)

BUDGET = 5_000_000
"""The most nodes that backtracking expands for one plan."""

_MOST_LABELS = 1 << 24
_FIRST_SLOTS = 20
_LINKS_PER_THREAD = 5_000  # a thread repays its start-up from about this many problems x links


class SearchBudgetError(RuntimeError):
    """A search stopped before it had proved its plan the best."""


@pinned
@lean
def _solve(
    world: World, goals: Goals, paths: Paths, space: Space, times: Array, allowed: Array, problems: Array,
    method: int, budget: int, first: int, stop: int,
) -> bool:  # fmt: skip
    """Solve what is unsolved of `problems[first:stop]`. False if `space` was too small."""
    for index in range(first, stop):
        problem = problems[index]
        if problem.status != UNSOLVED and problem.status != OUT_OF_ROOM:
            continue
        matrix, reach = (
            times[problem.times],
            goals.reach[goal_line(world, goals, paths, problem.lane, problem.destination)],
        )
        problem.expanded, problem.status, problem.total_min = 0, NO_PLAN, np.inf
        if method >= GREEDY_STEP:
            greedy(world, reach, paths, matrix, allowed[index], problem, space, method == GREEDY_TRIP)
        # Bounds from the next few slots are tighter than the whole day's, but hold only for trips that end in them.
        slots, ahead = matrix.shape[1], _FIRST_SLOTS
        now = slot_at(problem.start_min, problem.clock_min, slots - 1)
        while method < GREEDY_STEP and problem.status == NO_PLAN:
            until = min(now + ahead, slots)
            limit_min = problem.start_min + until * SLOT_MIN if until < slots else np.inf
            fill_bounds(world, paths, matrix, now, until, problem, space.bounds)
            if method == LABEL_SETTING:
                label_setting(world, reach, matrix, allowed[index], problem, space, limit_min)
            else:
                depth_first(world, reach, matrix, allowed[index], problem, space, limit_min, budget)
            if until == slots:
                break
            ahead *= 2
        if problem.status == OUT_OF_ROOM:
            return False
    return True


class Solver:
    """Working space for one world, kept from call to call."""

    def __init__(self, world: World) -> None:
        self.world = world
        self._threads: list[tuple[Paths, Space]] = []

    def route(self, steps: int) -> list[int]:
        """The actions of the plan, after solving a batch of one."""
        return self._threads[0][1].route[:steps].tolist()

    def solve(
        self,
        method: int,
        goals: Goals,
        times: Array,
        allowed: Array,
        problems: Array,
        threads: int,
        budget: int = BUDGET,
    ) -> None:
        """Fill in the answers of `problems`, whose lanes must differ by less than `goals` has lines to use threads."""
        world, count, budget = self.world, len(problems), whole("budget", budget, 1, 2**62)
        times, allowed = np.ascontiguousarray(times, np.float64), np.ascontiguousarray(allowed, np.int8)
        if threads > 1 and count > 1:
            own_lines = goals.every or np.ptp(problems["lane"]) < len(goals.reach)
            threads = max(min(threads, count * len(world.links) // _LINKS_PER_THREAD), 1) if own_lines else 1
        while len(self._threads) < max(min(threads, count), 1):
            self._threads.append((new_paths(world), new_space(world, 4096 + 8 * len(world.nodes))))

        def share(thread: int, first: int, stop: int) -> None:
            while not _solve(
                world, goals, *self._threads[thread], times, allowed, problems, method, budget, first, stop
            ):
                paths, space = self._threads[thread]
                if len(space.labels) >= _MOST_LABELS:
                    raise SearchBudgetError(f"The search needed more than its budget of {_MOST_LABELS:,} labels.")
                self._threads[thread] = paths, new_space(world, min(4 * len(space.labels), _MOST_LABELS))

        in_shares(share, count, threads)

"""Every plan that no other beats in both time and money."""

import numpy as np

from baselines.plans import Plan, plan_of, pose
from baselines.search.bounds import fill_bounds
from baselines.search.core import OUT_OF_ROOM, PROBLEM, UNSOLVED, Space, answer, new_space
from baselines.search.solver import larger_space
from baselines.search.trade_off import TIE_BREAK, trade_off
from ev_gym import NoRouteError, ScenarioError
from ev_gym.interface.driver import Array, Driver
from ev_gym.interface.kernels import EVERYWHERE, World, new_paths, no_alloc_kernel


@no_alloc_kernel
def _answer(world: World, space: Space, problems: Array, index: int) -> None:
    answer(world, space, problems[0], index)


def front_on(driver: Driver, times: Array, trips: Array) -> list[Plan]:
    """The front of one trip on a day's `times`, quickest first. It leaves out what would miss the trip's deadline."""
    world, problems = driver.world, np.zeros(1, PROBLEM)
    if len(world.prices) > len(world.stations) and not world.min_per_money:
        raise ScenarioError(
            "Where prices vary, the cheapest plans wait for them, and only a scenario with a cost has that action. "
            "Add money_per_hour under [cost]. Any value gives the same front."
        )
    pose(trips, world.start_min, problems)
    if problems["status"].item() != UNSOLVED:
        return [plan_of(driver, problems, [])]
    by_time = world._replace(min_per_money=TIE_BREAK, least_cost_per_kwh=world.least_min_per_kwh)
    reach, allowed = driver.reach(trips["destination"].item()), np.ones(driver.action_count, np.int8)
    left_min, space = (trips["deadline_min"] - trips["spent_min"]).item(), new_space(world, 1 << 16)
    while True:
        ends = np.empty(len(space.labels), np.int64)
        fill_bounds(by_time, new_paths(world), times, 0, times.shape[1], problems[0], EVERYWHERE, space.bounds)
        found = trade_off(by_time, reach, times, allowed, problems[0], space, world.min_per_money, left_min, ends)
        if problems["status"].item() != OUT_OF_ROOM:
            break
        space = larger_space(world, space)
    if not found:
        raise NoRouteError("No route is left that arrives before the trip's deadline.")
    plans = []
    for end in ends[:found].tolist():
        _answer(world, space, problems, end)
        plans.append(plan_of(driver, problems, space.route[: problems["steps"].item()].tolist()))
    return plans

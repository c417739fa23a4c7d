"""The Pareto front of a trip: every plan that no other beats in both time and money."""

import numpy as np

from baselines.plans import Plan, plan_of, pose
from baselines.search.bounds import fill_bounds
from baselines.search.core import OUT_OF_ROOM, PROBLEM, UNSOLVED, new_workspace, trace_plan
from baselines.search.label_setting import Cutoffs, find_arrivals
from baselines.search.solver import larger_workspace
from ev_gym import NoRouteError, ScenarioError
from ev_gym.interface.driver import Array, Driver
from ev_gym.interface.kernels import EVERYWHERE, new_paths

_TIE_BREAK = 1e-9  # as `min_per_money`: money is then compared, but decides only between plans of equal time


def front_on(driver: Driver, times: Array, trips: Array) -> list[Plan]:
    """Return the plans for one TRIP record on a day's `times` that no other beats in both time and money.

    The quickest comes first, and plans that miss the trip's deadline are left out. Raises NoRouteError if none is left,
    and ScenarioError if prices vary but money has no cost, as there is then no action that waits for a price.
    """
    world = driver.world
    if len(world.prices) > len(world.stations) and not world.min_per_money:
        raise ScenarioError(
            "Where prices vary, the cheapest plans wait for them, and only a scenario with a cost has that action. "
            "Add money_per_hour under [cost]. Any value gives the same front."
        )
    problems = np.zeros(1, PROBLEM)
    pose(trips, world.start_min, problems)
    problem = problems[0]
    if problem["status"] != UNSOLVED:
        return [plan_of(driver, problems, [])]
    by_time = world._replace(min_per_money=_TIE_BREAK, least_cost_per_kwh=world.least_min_per_kwh)
    reach = driver.reach(trips["destination"].item())
    allowed = np.ones(driver.world.actions, np.int8)
    cutoffs = Cutoffs(
        limit_min=np.inf,
        margin=np.inf,
        deadline_in_min=(trips["deadline_min"] - trips["spent_min"]).item(),
        min_per_money=world.min_per_money,
        lowest_price=float(min(world.prices["per_kwh"], default=0.0)),
    )
    space = new_workspace(world, 1 << 16)
    while True:
        space = space._replace(arrivals=np.empty(len(space.labels), np.int64))
        fill_bounds(by_time, new_paths(world), times, 0, times.shape[1], problem, EVERYWHERE, space.bounds)
        found = find_arrivals(by_time, reach, times, allowed, problem, space, cutoffs)
        if problem["status"] != OUT_OF_ROOM:
            break
        space = larger_workspace(world, space)
    if not found:
        raise NoRouteError("No route is left that arrives before the trip's deadline.")
    plans = []
    for label in space.arrivals[:found].tolist():
        trace_plan(world, space, problem, label)
        plans.append(plan_of(driver, problems, space.route[: problem["steps"]].tolist()))
    return plans

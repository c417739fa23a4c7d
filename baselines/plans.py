"""A plan for the rest of a trip, and the exact one on a belief of the user's own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.search.core import PROBLEM, SOLVED
from baselines.search.solver import LABEL_SETTING, last_route, solve
from ev_gym import NoRouteError, ScenarioError
from ev_gym.interface.driver import SLOT_MIN, Array, Driver, trip_at
from ev_gym.interface.kernels import ARRIVED, STRANDED, is_drive, link_index, no_alloc_kernel, slot_at

_MOST_MIN = 1e9


@dataclass(frozen=True)
class Plan:
    """A plan for the rest of a trip.

    Attributes:
        actions: The actions to take, in order.
        nodes: The ids of the nodes passed, from the current one to the destination. A stop does not repeat its node.
        total_min: The time that the plan takes.
        expanded: How many labels the search expanded.
        money: The money that it pays.
        cost_min: `total_min`, plus what the money is worth.
    """

    actions: list[int]
    nodes: list[str]
    total_min: float
    expanded: int
    money: float = 0.0
    cost_min: float = math.nan

    def __post_init__(self) -> None:
        if math.isnan(self.cost_min):
            object.__setattr__(self, "cost_min", self.total_min)


@no_alloc_kernel
def pose(trips: Array, start_min: float, problems: Array) -> None:
    """Write the rest of each TRIP record as a PROBLEM, for a time matrix whose first slot begins at `start_min`.

    A trip that has arrived is marked as solved at no cost, and a stranded one as solved at an infinite cost.
    """
    for at, trip in enumerate(trips):
        problem = problems[at]
        problem.start_min = start_min
        problem.clock_min = trip.clock_min
        problem.battery_kwh = trip.battery_kwh
        problem.node, problem.destination, problem.last_stop = trip.node, trip.destination, trip.last_stop
        problem.cache_place = trip.cache_place
        if trip.ending == ARRIVED or trip.ending == STRANDED:
            problem.status = SOLVED
            problem.total_min = problem.cost_min = 0.0 if trip.ending == ARRIVED else np.inf


def plan_of(driver: Driver, problems: Array, actions: list[int] | None = None) -> Plan:
    """Turn an array of one solved PROBLEM into a `Plan`, or raise NoRouteError if its time is infinite.

    Without `actions`, it reads those that the last `solve` found, so hold the driver's lock from before that `solve`.
    """
    total_min = problems["total_min"].item()
    if total_min == np.inf:
        raise NoRouteError("The EV is stranded: no route is left.")
    world, network = driver.world, driver.network
    actions = last_route(driver, problems["steps"].item()) if actions is None else actions
    node = problems["node"].item()
    nodes = [network.node_ids[node]]
    for action in actions:
        if is_drive(world, action):
            node = network.head.item(link_index(world, node, action))
            nodes.append(network.node_ids[node])
    return Plan(
        actions, nodes, total_min, problems["expanded"].item(), problems["money"].item(), problems["cost_min"].item()
    )


def _checked_belief(minutes: ArrayLike, rows: int) -> Array:
    """Return a user's `minutes`, (rows,) or (rows, slots), as a new float matrix, (rows, slots).

    Raises ScenarioError for any other shape, or for an entry that is masked, NaN or not a number from 0 to 1e9.
    """
    try:
        matrix = np.array(np.ma.filled(np.ma.asarray(minutes, np.float64), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"minutes must be an array of numbers: {error}") from None
    if matrix.ndim not in (1, 2) or len(matrix) != rows or not matrix.size:
        raise ScenarioError(
            f"minutes must have the shape ({rows},) or ({rows}, slots), with a row for each of scenario.row_names, "
            f"not {matrix.shape}."
        )
    matrix = matrix.reshape(rows, -1)
    bad = ~((matrix >= 0) & (matrix <= _MOST_MIN))
    if bad.any():
        row, slot = np.argwhere(bad)[0]
        raise ScenarioError(
            f"minutes holds {matrix[row, slot]:g} in row {row}, but must run from 0 to {_MOST_MIN:g}. "
            "Fill gaps with ev_gym.complete, and close a road with a large number."
        )
    return matrix


def plan_on(env: Any, minutes: ArrayLike, *, index: int = 0) -> Plan:
    """Find the best plan from the current state, if roads and queues took the times that you give.

    It sees no true traffic, so a policy may call it.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        minutes: A time for each of `scenario.row_names`, as (rows,), or as (rows, slots) from the current slot on. The
            last column holds. The observation's matrix is in hours, so multiply that by 60.
        index: Which of a vector environment's trips.

    Returns:
        The plan of least cost on those times.

    Raises:
        ScenarioError: If `minutes` has another shape, or holds NaN or a negative number.
        NoRouteError: If the EV is stranded.
    """
    batch, trips = trip_at(env, index)
    driver = Driver(batch)
    world = driver.world
    matrix = _checked_belief(minutes, len(world.worst_min))
    problems = np.zeros(1, PROBLEM)
    slot = slot_at(world.start_min, trips["clock_min"].item(), 2**62)
    pose(trips, world.start_min + slot * SLOT_MIN, problems)
    with driver.lock:
        solve(driver, LABEL_SETTING, matrix[None], np.ones((1, driver.world.actions), np.int8), problems)
        return plan_of(driver, problems)

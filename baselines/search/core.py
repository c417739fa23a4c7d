"""What the two exact searches share: the moves and the test of dominance.

A label is a clock, a battery and the money paid. Its bound is on the clock of arrival plus what the money is worth.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.search.bounds import BOUND, least_to_go
from baselines.search.kept import NONE_KEPT, KeptBounds
from ev_gym.interface.kernels import (
    FEW_NODES,
    HEAP,
    NO_QUEUES,
    Array,
    Queues,
    World,
    battery_after_link,
    cost_of,
    cross,
    inlined,
    may_charge,
    most_waits,
    plug_among_min,
    price_at,
    record,
    signed,
    slot_at,
    stop_minutes,
    stop_money,
    unsigned,
)

OPENING = 12
PROBLEM = record(
    [
        ("times", "i8"),  # which of the batch's time matrices to plan on
        ("start_min", "f8"),  # when its slot 0 begins
        ("clock_min", "f8"),
        ("battery_kwh", "f8"),
        ("node", "i8"),
        ("destination", "i8"),
        ("last_stop", "i8"),
        ("cache_place", "i8"),
        ("trip", "i8"),  # its index in the environment, for a planner
        ("bounded_kwh", "f8"),  # the battery that the bounds were made for
        ("total_min", "f8"),  # from here on, the answer
        ("money", "f8"),
        ("cost_min", "f8"),
        ("opening", "i2", OPENING),  # the plan's first actions; -1 past its end
        ("steps", "i8"),
        ("expanded", "i8"),
        ("status", "i8"),
    ]
)
UNSOLVED, SOLVED, NO_PLAN, OUT_OF_ROOM, OUT_OF_BUDGET = range(5)

LABEL = record(
    [
        ("clock_min", "f8"),
        ("battery_kwh", "f8"),
        ("money", "f8"),
        ("bound_min", "f8"),  # no arrival through this label is better; infinite once it is dominated
        ("node", "i4"),
        ("action", "i2"),  # that led here,
        ("waits", "i2"),  # after so many waits for a price
        ("parent", "i4"),
        ("sibling", "i4"),  # the next label on its node's front
    ]
)


class Place(NamedTuple):
    """Where a plan stands."""

    node: int
    clock_min: float
    battery_kwh: float
    money: float


class Sharing(NamedTuple):
    """What a plan within a fleet also takes into account. The defaults are a lone EV's.

    A toll is what a minute at a plug costs the fleet's other EVs. It is counted as money. An EV that is early
    cannot wait for a lower toll, so a search with tolls is not exact.
    """

    queues: Queues = NO_QUEUES
    tolls: Array = np.zeros((0, 0, 1))  # (matrices, stations, slots) in minutes, for the batch's time matrices


ALONE = Sharing()


class Space(NamedTuple):
    """One thread's working space. A search that fills it reports OUT_OF_ROOM, and is run again in a larger one."""

    labels: Array  # LABEL
    queue: Array  # HEAP: the label-setting search's heap, or the depth-first search's stack
    route: Array  # the actions of the last plan
    bounds: Array  # BOUND per node
    margins: Array  # for `label_setting` to try in turn, the last being infinite
    sharing: Sharing = ALONE
    kept: KeptBounds = NONE_KEPT


def new_space(world: World, labels: int) -> Space:
    margins = [1.0, 1.3, np.inf] if len(world.nodes) > FEW_NODES else [np.inf]
    route, bounds = np.empty(labels, np.int32), np.empty(len(world.nodes), BOUND)
    return Space(np.empty(labels, LABEL), np.empty(labels, HEAP), route, bounds, np.array(margins))


@inlined
def follow(
    world: World, reach: Array, times: Array, sharing: Sharing, problem: Any, before: Place, action: int
) -> Place:
    """Take a road or a stop. The battery afterwards is -1 if the mask forbids that."""
    node, clock_min, battery_kwh, money = before
    here = world.nodes[unsigned(node)]
    if action < world.degree:
        at = unsigned(here.first + action)
        if at < here.stop:
            link = world.links[at]
            left_kwh = battery_after_link(world, reach, problem.destination, link, battery_kwh)
            if left_kwh >= 0.0:
                return Place(
                    signed(link.to), clock_min + cross(times, link.row, problem.start_min, clock_min), left_kwh, money
                )
    elif may_charge(world, node, battery_kwh, action - world.degree):
        level_kwh = world.levels_kwh[action - world.degree]
        plug_min = plug_among_min(sharing.queues, here.station, clock_min)
        queue_min, charge_min = stop_minutes(
            world, times, problem.start_min, clock_min, plug_min, here.station, battery_kwh, level_kwh
        )
        if world.is_priced:
            money += stop_money(world, here.station, clock_min, battery_kwh, level_kwh)
        if len(sharing.tolls):
            slot = slot_at(problem.start_min, clock_min, sharing.tolls.shape[2] - 1)
            money += sharing.tolls[problem.times, here.station, slot] * charge_min / world.min_per_money
        return Place(node, clock_min + (queue_min + charge_min), level_kwh, money)
    return Place(node, clock_min, -1.0, money)


@inlined
def start(world: World, space: Space, problem: Any, bound_min: float) -> None:
    """Forget all labels, and make label 0 the start."""
    for bound in space.bounds:
        bound.front = -1
    add_label(world, space, 0, Place(problem.node, problem.clock_min, problem.battery_kwh, 0.0))
    label = space.labels[0]
    label.bound_min, label.parent, label.action, label.waits = bound_min, -1, -1, 0


@inlined
def add_label(world: World, space: Space, index: int, place: Place) -> bool:
    """Begin label `index`, unless the node was reached as early, as full and as cheaply. Retire those that it beats.

    Leaving later never arrives earlier, more charge never hurts, and an EV that is early can wait for any price. So a
    dominated label leads nowhere better.
    """
    labels, front = space.labels, space.bounds[unsigned(place.node)]
    before, at = -1, front.front
    while at >= 0:
        other = labels[unsigned(at)]
        dearer = other.money - place.money if world.min_per_money > 0.0 else 0.0
        if other.clock_min <= place.clock_min and other.battery_kwh >= place.battery_kwh and dearer <= 0.0:
            return False
        if other.clock_min < place.clock_min or other.battery_kwh > place.battery_kwh or dearer < 0.0:
            before = at
        else:
            other.bound_min = np.inf
            if before < 0:
                front.front = other.sibling
            else:
                labels[before].sibling = other.sibling
        at = other.sibling
    label = labels[unsigned(index)]
    label.node, label.clock_min, label.battery_kwh, label.money = place
    label.sibling, front.front = front.front, index
    return True


@inlined
def has_room(world: World, space: Space, label: Any, used: int) -> bool:
    """For all of a label's children."""
    return used + world.actions * (1 + most_waits(world, world.nodes[unsigned(label.node)].station)) <= len(
        space.labels
    )


@inlined
def expand(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Space, index: int, used: int,
    limit_min: float, margin: float,
) -> tuple[int, float]:  # fmt: skip
    """Append the children of a label that pass the battery constraint, the bound `limit_min` and dominance.

    A wait alone would be dominated by its own parent, so it makes one child with the stop that follows it. Returns the
    number of labels now used, and the least bound that was cut off.

    A child with `margin` times the energy that it needs to arrive is given a full battery: see `label_setting`.
    """
    label, cut_min, least_per_kwh = space.labels[unsigned(index)], np.inf, np.inf
    problem.expanded += 1
    station, clock_min = world.nodes[unsigned(label.node)].station, label.clock_min
    last_wait = most_waits(world, station)
    may_stop = station >= 0 and (label.action < world.degree or last_wait > 0)  # twice running only for a new price
    for waits in range(last_wait + 1):
        before = Place(signed(label.node), clock_min, label.battery_kwh, label.money)
        if last_wait:
            per_kwh, until_min = price_at(world, station, clock_min)
            clock_min += until_min
            if per_kwh >= least_per_kwh:
                continue
            least_per_kwh = per_kwh
        for action in range(world.degree if waits else 0, len(allowed) if may_stop else world.degree):
            if index == 0 and not allowed[world.actions - 1 if waits else action]:
                continue
            after = follow(world, reach, times, space.sharing, problem, before, action)
            if after.battery_kwh >= 0.0:
                if margin < np.inf and after.battery_kwh >= margin * reach[unsigned(after.node)].direct_kwh:
                    after = Place(after.node, after.clock_min, world.capacity_kwh, after.money)
                to_go_min = least_to_go(world, reach, space.bounds, problem, after.node, after.battery_kwh)
                bound_min = cost_of(world, after.clock_min, after.money) + to_go_min
                if bound_min >= limit_min:
                    cut_min = min(cut_min, bound_min)
                elif add_label(world, space, used, after):
                    child, used = space.labels[unsigned(used)], used + 1
                    child.bound_min, child.parent, child.action, child.waits = bound_min, index, action, waits
    return used, cut_min


@inlined
def note_plan(world: World, space: Space, problem: Any, clock_min: float, money: float) -> None:
    """Record the totals and the opening of the plan in `space.route`, which arrives at `clock_min`."""
    problem.total_min, problem.money, problem.status = clock_min - problem.clock_min, money, SOLVED
    problem.cost_min = cost_of(world, problem.total_min, money)
    for step in range(OPENING):
        problem.opening[step] = space.route[step] if step < problem.steps else -1


@inlined
def answer(world: World, space: Space, problem: Any, index: int) -> None:
    """Record the plan that ends in a label."""
    problem.steps, at = 0, index
    while at > 0:
        problem.steps, at = problem.steps + 1 + space.labels[at].waits, space.labels[at].parent
    if problem.steps > len(space.route):
        problem.status = OUT_OF_ROOM
        return
    stop, at = problem.steps, index
    while at > 0:
        label = space.labels[at]
        for back in range(1 + label.waits):
            space.route[stop - 1 - back] = world.actions - 1 if back else label.action
        stop, at = stop - 1 - label.waits, label.parent
    note_plan(world, space, problem, space.labels[index].clock_min, space.labels[index].money)

"""What the two exact searches have in common: labels, their children, and the test of dominance.

A *label* is one way to reach a node: a clock, a battery and the money paid. Its *bound* is a lower bound on the clock
of arrival plus what the money is worth. A node's *front* is the list of its labels that no other dominates.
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
    has_link,
    inlined,
    is_drive,
    level_kwh_of,
    level_of,
    link_of,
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
        ("start_min", "f8"),  # when that matrix's slot 0 begins
        ("clock_min", "f8"),
        ("battery_kwh", "f8"),
        ("node", "i8"),
        ("destination", "i8"),
        ("last_stop", "i8"),
        ("cache_place", "i8"),
        ("trip", "i8"),  # the trip's index in the environment
        ("bounded_kwh", "f8"),  # the battery that the bounds were made for
        ("total_min", "f8"),  # this and the fields below are the answer
        ("money", "f8"),
        ("cost_min", "f8"),
        ("opening", "i2", OPENING),  # the plan's first actions; -1 past its end
        ("steps", "i8"),
        ("expanded", "i8"),  # how many labels the search expanded
        ("status", "i8"),
    ]
)
"""The rest of one trip, to be planned."""
UNSOLVED, SOLVED, NO_PLAN, OUT_OF_ROOM, OUT_OF_BUDGET = range(5)

LABEL = record(
    [
        ("clock_min", "f8"),
        ("battery_kwh", "f8"),
        ("money", "f8"),
        ("bound_min", "f8"),  # infinite once the label is dominated
        ("node", "i4"),
        ("action", "i2"),  # the action that led here from the parent
        ("waits", "i2"),  # how many waits for a price came before that action
        ("parent", "i4"),
        ("sibling", "i4"),  # the next label on this node's front, or -1
    ]
)


class Position(NamedTuple):
    """Where a plan stands after some actions."""

    node: int
    clock_min: float
    battery_kwh: float
    money: float


class Sharing(NamedTuple):
    """The other cars that a plan within a fleet takes into account. The defaults are a lone EV's.

    Attributes:
        queues: The other cars' visits, behind which the EV waits.
        tolls: The minutes that one minute at a plug costs the fleet's other EVs, (matrices, stations, slots). They are
            counted as money. An EV that is early cannot wait for a lower toll, so a search with tolls is not exact.
    """

    queues: Queues = NO_QUEUES
    tolls: Array = np.zeros((0, 0, 1))


ALONE = Sharing()


class Workspace(NamedTuple):
    """The arrays that one thread searches in. A search that fills them reports OUT_OF_ROOM, and is rerun."""

    labels: Array  # LABEL
    queue: Array  # HEAP: the label-setting search's heap, or the depth-first search's stack
    route: Array  # the actions of the last plan
    bounds: Array  # BOUND per node
    margins: Array  # for `label_setting` to try in turn, the last being infinite
    arrivals: Array  # gets the labels that reach the destination; its length is how many are wanted
    sharing: Sharing = ALONE
    kept: KeptBounds = NONE_KEPT


def new_workspace(world: World, labels: int) -> Workspace:
    """Allocate a workspace with room for so many labels."""
    return Workspace(
        labels=np.empty(labels, LABEL),
        queue=np.empty(labels, HEAP),
        route=np.empty(labels, np.int32),
        bounds=np.empty(len(world.nodes), BOUND),
        margins=np.array([1.0, 1.3, np.inf] if len(world.nodes) > FEW_NODES else [np.inf]),
        arrivals=np.empty(1, np.int64),
    )


@inlined
def start_position(problem: Any) -> Position:
    """Return the position that a problem's plans begin at."""
    return Position(problem.node, problem.clock_min, problem.battery_kwh, 0.0)


@inlined
def position_after(
    world: World, reach: Array, times: Array, sharing: Sharing, problem: Any, before: Position, action: int
) -> Position:
    """Return the position after a drive or a charge, by the environment's rules. A masked one gives a battery of -1."""
    node, clock_min, battery_kwh, money = before
    masked = Position(node, clock_min, -1.0, money)
    if is_drive(world, action):
        if not has_link(world, node, action):
            return masked
        link = link_of(world, node, action)
        left_kwh = battery_after_link(world, reach, problem.destination, link, battery_kwh)
        if left_kwh < 0.0:
            return masked
        drive_min = cross(times, link.row, problem.start_min, clock_min)
        return Position(signed(link.to), clock_min + drive_min, left_kwh, money)

    if not may_charge(world, node, battery_kwh, level_of(world, action)):
        return masked
    station = world.nodes[unsigned(node)].station
    level_kwh = level_kwh_of(world, action)
    plug_min = plug_among_min(sharing.queues, station, clock_min)
    queue_min, charge_min = stop_minutes(
        world, times, problem.start_min, clock_min, plug_min, station, battery_kwh, level_kwh
    )
    if world.is_priced:
        money += stop_money(world, station, clock_min, battery_kwh, level_kwh)
    if len(sharing.tolls):
        slot = slot_at(problem.start_min, clock_min, sharing.tolls.shape[2] - 1)
        money += sharing.tolls[problem.times, station, slot] * charge_min / world.min_per_money
    return Position(node, clock_min + (queue_min + charge_min), level_kwh, money)


@inlined
def reset_labels(world: World, space: Workspace, problem: Any, bound_min: float) -> None:
    """Empty every node's list of labels, and make label 0 the problem's start, with `bound_min` as its lower bound."""
    for bound in space.bounds:
        bound.front = -1
    add_label(world, space, 0, start_position(problem))
    label = space.labels[0]
    label.bound_min = bound_min
    label.parent = label.action = -1
    label.waits = 0


@inlined
def add_label(world: World, space: Workspace, index: int, position: Position) -> bool:
    """Put a position on its node's front as label `index`, unless a label there dominates it. Return whether it was.

    One label dominates another if it is as early, as full and as cheap. Leaving later never arrives earlier, more
    charge never hurts, and an EV that is early can wait for any price, so a dominated label leads nowhere better. The
    labels that the new one dominates leave the front.
    """
    labels, node = space.labels, space.bounds[unsigned(position.node)]
    previous, at = -1, node.front
    while at >= 0:
        other = labels[unsigned(at)]
        extra_money = other.money - position.money if world.min_per_money > 0.0 else 0.0
        if other.clock_min <= position.clock_min and other.battery_kwh >= position.battery_kwh and extra_money <= 0.0:
            return False
        if other.clock_min < position.clock_min or other.battery_kwh > position.battery_kwh or extra_money < 0.0:
            previous = at
        else:
            other.bound_min = np.inf
            if previous < 0:
                node.front = other.sibling
            else:
                labels[previous].sibling = other.sibling
        at = other.sibling
    label = labels[unsigned(index)]
    label.node, label.clock_min, label.battery_kwh, label.money = position
    label.sibling = node.front
    node.front = index
    return True


@inlined
def has_room(world: World, space: Workspace, label: Any, used: int) -> bool:
    """Return whether the workspace, of which `used` labels are taken, has room for all the children of a label."""
    most_children = world.actions * (1 + most_waits(world, world.nodes[unsigned(label.node)].station))
    return used + most_children <= len(space.labels)


@inlined
def expand(
    world: World, reach: Array, times: Array, allowed: Array, problem: Any, space: Workspace, index: int, used: int,
    limit_min: float, margin: float,
) -> tuple[int, float]:  # fmt: skip
    """Add a child of label `index` for each action that is not masked, cut off by the bound, or dominated.

    A wait alone would be dominated by its own parent, so waits make one child with the stop that follows them. A stop
    follows a stop only where the price changes. `allowed` limits the actions of label 0 alone, which is the start.

    Args:
        index: The label to expand.
        used: How many labels are taken. The children follow them.
        limit_min: A child is cut off if its bound is at least this.
        margin: A child with this many times the energy that it needs is given a full battery: see `label_setting`.

    Returns:
        How many labels are now taken, and the least bound that was cut off.
    """
    label = space.labels[unsigned(index)]
    problem.expanded += 1
    station = world.nodes[unsigned(label.node)].station
    last_wait = most_waits(world, station)
    may_stop = station >= 0 and (is_drive(world, label.action) or last_wait > 0)  # twice in a row only for a new price
    clock_min = label.clock_min
    least_cut_min = lowest_price = np.inf
    for waits in range(last_wait + 1):
        before = Position(signed(label.node), clock_min, label.battery_kwh, label.money)
        if last_wait:
            price, until_min = price_at(world, station, clock_min)
            clock_min += until_min
            if price >= lowest_price:  # it is not worth waiting for
                continue
            lowest_price = price
        for action in range(world.actions):
            if is_drive(world, action):
                if waits:
                    continue
            elif not may_stop:
                break
            if index == 0 and not allowed[world.wait_action if waits else action]:
                continue
            after = position_after(world, reach, times, space.sharing, problem, before, action)
            if after.battery_kwh < 0.0:
                continue
            if margin < np.inf and after.battery_kwh >= margin * reach[unsigned(after.node)].direct_kwh:
                after = Position(after.node, after.clock_min, world.capacity_kwh, after.money)
            to_go_min = least_to_go(world, reach, space.bounds, problem, after.node, after.battery_kwh)
            bound_min = cost_of(world, after.clock_min, after.money) + to_go_min
            if bound_min >= limit_min:
                least_cut_min = min(least_cut_min, bound_min)
            elif add_label(world, space, used, after):
                child = space.labels[unsigned(used)]
                child.bound_min, child.parent, child.action, child.waits = bound_min, index, action, waits
                used += 1
    return used, least_cut_min


@inlined
def trace_plan(world: World, space: Workspace, problem: Any, index: int) -> None:
    """Follow the parents back from label `index`, write their actions to `space.route`, and answer the problem.

    The answer is the plan's steps, time, money, cost and first actions, and the status SOLVED. If the actions do not
    fit in `space.route`, the status becomes OUT_OF_ROOM instead.
    """
    problem.steps = 0
    at = index
    while at > 0:
        problem.steps += 1 + space.labels[at].waits
        at = space.labels[at].parent
    if problem.steps > len(space.route):
        problem.status = OUT_OF_ROOM
        return
    step = problem.steps
    at = index
    while at > 0:
        label = space.labels[at]
        step -= 1
        space.route[step] = label.action
        for _ in range(label.waits):
            step -= 1
            space.route[step] = world.wait_action
        at = label.parent
    write_answer(world, space, problem, space.labels[index].clock_min, space.labels[index].money)


@inlined
def write_answer(world: World, space: Workspace, problem: Any, clock_min: float, money: float) -> None:
    """Mark a problem as SOLVED by the plan in `space.route`, which ends at `clock_min` and pays `money`.

    It writes the plan's minutes, money and cost, and its first 12 actions, padded with -1. `problem.steps` must already
    be set.
    """
    problem.status = SOLVED
    problem.total_min = clock_min - problem.clock_min
    problem.money = money
    problem.cost_min = cost_of(world, problem.total_min, money)
    for step in range(OPENING):
        problem.opening[step] = space.route[step] if step < problem.steps else -1

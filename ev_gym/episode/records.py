"""A trip's state and its actions as users see them, with the scenario's own ids."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ev_gym.episode.mask import write_kinds
from ev_gym.episode.trip import ENDINGS, TRIP, costs_min
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.actions import (
    CHARGE,
    DRIVE,
    GO_TO_DESTINATION,
    KINDS,
    NONE,
    WAIT,
    candidate_of,
    is_candidate,
    level_of,
    link_index,
    road_action_at_station,
)
from ev_gym.world.layout import World


@dataclass(frozen=True)
class State:
    """Where a trip stands. The distance, the energy charged, the minutes and the money count from its start.

    Attributes:
        node: The id of the node that the EV is at.
        destination: The id of the node that it must reach.
        battery_kwh: What its battery holds.
        clock_min: The minutes after midnight, which run on past 1,440.
        day: The day's number within the split.
        distance_km: The distance driven.
        charged_kwh: The energy that has gone into the battery.
        drive_min: The time on roads.
        wait_min: The time in queues, waiting for prices, and idling.
        charge_min: The time at plugs.
        steps: The number of actions taken.
        cost_min: The minutes so far plus what the money is worth, or the whole penalty once the trip has failed.
        status: "under way", "arrived", "stranded" or "timed out".
        map: The map's number within the split, where there are many.
        money: The money paid.
    """

    node: str
    destination: str
    battery_kwh: float
    clock_min: float
    day: int
    distance_km: float
    charged_kwh: float
    drive_min: float
    wait_min: float
    charge_min: float
    steps: int
    cost_min: float
    status: str
    map: int = 0
    money: float = 0.0


@dataclass(frozen=True)
class Action:
    """What an action would do where the EV now stands.

    Attributes:
        kind: "drive", "charge", "wait", or "none" for an action that means nothing here.
        road: The id of the road that a road action drives, and else None.
        to: The id of the node that a drive leads to, and else None. A stop action's is a station or the destination.
        level_percent: The level that a charge ends at, and else None.
        allowed: Whether the mask allows the action.
    """

    kind: str
    road: str | None
    to: str | None
    level_percent: float | None
    allowed: bool


Reward = Callable[[State, Action, State], float]
"""A user's own reward, as a function of the state before, the action, and the state afterwards."""

_FIELDS_OF_TRIP = [field.name for field in fields(State) if field.name in (TRIP.names or ())]


def states_of(scenario: Scenario, world: World, trips: Array) -> tuple[State, ...]:
    """Return the `State` of each TRIP record."""
    columns = {name: trips[name].tolist() for name in _FIELDS_OF_TRIP}
    for name in ("node", "destination"):
        columns[name] = [scenario.network.node_ids[node] for node in columns[name]]
    columns["cost_min"] = costs_min(world, trips, False).tolist()
    columns["status"] = [ENDINGS[ending] for ending in trips["ending"]]
    return tuple(State(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))


def actions_of(scenario: Scenario, world: World, trips: Array, masks: Array) -> tuple[tuple[Action, ...], ...]:
    """Return an `Action` for every action of each TRIP record, given the trips' masks."""
    kinds = np.empty_like(masks, np.int64)
    write_kinds(world, trips, kinds)
    rows = zip(trips["node"].tolist(), kinds.tolist(), masks.astype(bool).tolist(), strict=True)
    return tuple(
        tuple(_describe(scenario, world, node, action, kind, mask[action]) for action, kind in enumerate(trip_kinds))
        for node, trip_kinds, mask in rows
    )


def _describe(scenario: Scenario, world: World, node: int, action: int, kind: int, allowed: bool) -> Action:
    """Return the `Action` record of one action at a node."""
    network = scenario.network
    road = to = level_percent = None
    if kind == DRIVE:
        link = link_index(world, node, action)
        road = network.road_ids[network.road[link]]
        to = network.node_ids[network.head[link]]
    elif kind == CHARGE:
        level_percent = scenario.vehicle.charge_levels[level_of(world, action)]
    return Action(KINDS[kind], road, to, level_percent, allowed)


def stop_actions_of(
    scenario: Scenario, world: World, trips: Array, masks: Array, candidate_nodes: Array
) -> tuple[tuple[Action, ...], ...]:
    """Return an `Action` for every stop action of each TRIP record, given the trips' masks and their candidates."""
    rows = zip(trips, masks.astype(bool).tolist(), candidate_nodes.tolist(), strict=True)
    return tuple(
        tuple(_describe_stop(scenario, world, trip, nodes, action, allowed) for action, allowed in enumerate(mask))
        for trip, mask, nodes in rows
    )


def _describe_stop(
    scenario: Scenario, world: World, trip: Any, candidate_nodes: list[int], action: int, allowed: bool
) -> Action:
    """Return the `Action` record of one stop action. The drive to the destination is named even if it is masked."""
    node_ids = scenario.network.node_ids
    if action == GO_TO_DESTINATION:
        return Action(KINDS[DRIVE], None, node_ids[trip["destination"]], None, allowed)
    if not allowed:
        return Action(KINDS[NONE], None, None, None, allowed)
    if is_candidate(action):
        return Action(KINDS[DRIVE], None, node_ids[candidate_nodes[candidate_of(action)]], None, allowed)
    road_action = road_action_at_station(world, action)
    kind = WAIT if road_action == world.wait_action else CHARGE
    return _describe(scenario, world, trip["node"], road_action, kind, allowed)

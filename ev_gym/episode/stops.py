"""The transition of a stop action, which is a run of road actions under the same `act`.

The router looks again at each node, so a drive reads the completed reports of every slot that it passes through. A
kernel cannot fill the day cache. So a drive pauses at a cache miss, and its MOVE record says how to carry on.
"""

from typing import Any

import numpy as np

from ev_gym._runtime.read_ahead import prefetch_trees
from ev_gym.days.misses import NEEDS_NEWEST, is_cached
from ev_gym.days.tables import TrueDays, true_day
from ev_gym.episode.candidates import candidate_station, choose_candidates
from ev_gym.episode.mask import kind_of
from ev_gym.episode.stop_knowledge import NO_STATION, StopKnowledge, route_to
from ev_gym.episode.transition import act
from ev_gym.episode.trip import UNDER_WAY
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, record, signed, unsigned
from ev_gym.routing.legs import TO_DESTINATION
from ev_gym.routing.reach import reach_to
from ev_gym.routing.router import NO_WAY
from ev_gym.world.actions import (
    GO_TO_DESTINATION,
    NONE,
    SKIP,
    candidate_of,
    is_candidate,
    road_action_at_station,
    stop_action_count,
)
from ev_gym.world.layout import World
from ev_gym.world.rules import PLUG_AT_ONCE

DONE, CHOSEN, DRIVING = range(3)
LOGGED = 16
"""How many road actions a MOVE has room to log. A longer drive pauses until they have been read."""

MOVE = record(
    [
        ("reward", "f8"),  # the sum over its road actions so far
        ("action", "i4"),  # the stop action that was asked for
        ("station", "i4"),  # once DRIVING: where to, or TO_DESTINATION
        ("stage", "i2"),  # CHOSEN before its first road action, then DRIVING, and then DONE
        ("replaced", "?"),  # whether the action was masked, so that the first allowed one was taken
        ("logged", "i1"),  # how many entries of `log` are filled
        ("log", "i2", LOGGED),  # the road actions that were taken since `logged` was last set to 0
    ],
    align=True,
)
"""One trip's stop action, as it is being taken."""


def new_moves(trips: Array, actions: Array) -> Array:
    """Return a MOVE for each trip's stop action. That of a trip which has ended, or whose action is SKIP, is DONE."""
    moves = np.empty(len(trips), MOVE)
    _begin_moves(trips, actions, moves)
    return moves


@fixed_types
@no_alloc_kernel
def _begin_moves(trips: Array, actions: Array, moves: Array) -> None:
    """Fill the `moves` of `new_moves`."""
    for at, move in enumerate(moves):
        move.reward = 0.0
        move.action = actions[at]
        move.stage = CHOSEN if trips[at].ending == UNDER_WAY and actions[at] != SKIP else DONE
        move.replaced = False
        move.logged = 0


@fixed_types
@no_alloc_kernel
def take_moves(knowledge: StopKnowledge, days: TrueDays, trips: Array, moves: Array, most_logged: int) -> int:
    """Carry on with each trip's move, until it is DONE, has logged `most_logged` road actions, or misses the cache.

    Returns how many trips missed the cache. The true traffic is only handed to `act`.
    """
    world = knowledge.world
    misses = 0
    for at, trip in enumerate(trips):
        prefetch_trees(world, knowledge.days, knowledge.router.trees, trips, at)
        move = moves[at]
        while move.stage != DONE and move.logged < most_logged:
            if not is_cached(knowledge.days, NEEDS_NEWEST, trip):
                misses += 1
                break
            reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
            road_action = next_road_action(knowledge, reach, trip, move)
            act(world, reach, true_day(days, trip.day), trip, road_action, PLUG_AT_ONCE)
            move.reward += trip.reward
            move.log[move.logged] = road_action
            move.logged += 1
            if is_over(world, trip, move):
                move.stage = DONE
    return misses


@inlined
def is_over(world: World, trip: Any, move: Any) -> bool:
    """Say whether a move has no more road actions to take, after it has taken at least one."""
    if trip.ending != UNDER_WAY or move.stage != DRIVING:
        return True
    return move.station != TO_DESTINATION and world.nodes[unsigned(trip.node)].station == move.station


@inlined
def next_road_action(knowledge: StopKnowledge, reach: Array, trip: Any, move: Any) -> int:
    """Return the next road action of a move. A drive that was only CHOSEN is DRIVING afterwards.

    In place of a masked action, it tries each action in turn from the first.
    """
    if move.stage == DRIVING:
        # The rest of the last route is still open, so there is a way. `act` checks no bounds, hence the `max`.
        return max(route_to(knowledge, reach, trip, move.station).action, 0)
    action, stand_in = signed(move.action), 0
    while True:
        road_action = _begin(knowledge, reach, trip, move, action)
        if road_action != NO_WAY or stand_in == stop_action_count(knowledge.world):
            return max(road_action, 0)
        move.replaced = True
        action = stand_in
        stand_in += 1


@inlined
def _begin(knowledge: StopKnowledge, reach: Array, trip: Any, move: Any, action: int) -> int:
    """Return the first road action of a stop action, or NO_WAY if it is masked. A drive is noted in `move`."""
    station = signed(TO_DESTINATION)
    if is_candidate(action):
        station = candidate_station(knowledge, reach, trip, candidate_of(action))
        if station == NO_STATION:
            return NO_WAY
    elif action != GO_TO_DESTINATION:
        return allowed_at_station(knowledge.world, trip, action)
    road_action = route_to(knowledge, reach, trip, station).action
    if road_action != NO_WAY:
        move.stage = DRIVING
        move.station = station
    return road_action


@inlined
def allowed_at_station(world: World, trip: Any, action: int) -> int:
    """Return the road action that charges or waits as a stop action does, or NO_WAY if the EV cannot do that here."""
    road_action = road_action_at_station(world, action)
    if road_action < 0 or kind_of(world, trip, road_action) == NONE:
        return NO_WAY
    return road_action


@fixed_types
@no_alloc_kernel
def write_road_actions(knowledge: StopKnowledge, trips: Array, moves: Array, road_actions: Array) -> None:
    """Write the road action that each trip's move would take next, without taking it."""
    for at, trip in enumerate(trips):
        reach = reach_to(knowledge.world, knowledge.reaches, trip.destination, trip.cache_place)
        road_actions[at] = 0 if moves[at].stage == DONE else next_road_action(knowledge, reach, trip, moves[at])


@fixed_types
@no_alloc_kernel
def write_candidates(knowledge: StopKnowledge, trips: Array, nodes: Array) -> None:
    """Write the node of each candidate of each trip to `nodes`, (trips, CANDIDATES), and -1 where there is none."""
    world = knowledge.world
    for at, trip in enumerate(trips):
        choose_candidates(knowledge, reach_to(world, knowledge.reaches, trip.destination, trip.cache_place), trip)
        for place, station in enumerate(knowledge.candidates):
            nodes[at, place] = -1 if station == NO_STATION else signed(world.stations[station].node)

"""One step of an episode, and its reward."""

from typing import Any

import numpy as np

from ev_gym.envs.state import ARRIVED, STRANDED, TIMED_OUT, UNDER_WAY
from ev_gym.jit import Array, kernel, lean, rule, unsigned
from ev_gym.world.layout import World
from ev_gym.world.paths import Paths
from ev_gym.world.reach import Goals, drive, goal_line
from ev_gym.world.rules import battery_after, charge_minutes, cross, may_charge, may_enter
from ev_gym.world.traffic import SLOT_MIN


@rule
def elapsed_min(trip: Any) -> float:
    return trip.drive_min + trip.wait_min + trip.charge_min


@rule
def failure_min(world: World, trip: Any) -> float:
    """What a failed trip costs in all. An arrival sets out on its last road before the deadline, so it costs less."""
    return trip.deadline_min + world.longest_road_min + 60.0


@kernel
def cost_min(world: World, trips: Array) -> Array:
    """Minus the return of each ended trip, in minutes. One that something else cut short counts as a failure."""
    costs = np.empty(len(trips))
    for index in range(len(trips)):
        trip = trips[index]
        costs[index] = elapsed_min(trip) if trip.ending == ARRIVED else failure_min(world, trip)
    return costs


@rule
def act(world: World, reach: Array, times: Array, trip: Any, action: int) -> None:
    """Take an action on the true `times`. One that means nothing here idles for a slot."""
    node, level = world.nodes[unsigned(trip.node)], action - world.degree
    at = unsigned(node.first + action)
    before_min = elapsed_min(trip)
    if at < node.stop and may_enter(world, world.links[at].to, trip.destination):
        link = world.links[at]
        minutes = cross(times, link.row, world.start_min, trip.clock_min)
        trip.drive_min += minutes
        left_kwh = drive(world, reach, trip.destination, link, trip.battery_kwh)
        if left_kwh < 0.0:  # the battery runs out on this road, or surely will on a later one
            trip.ending, left_kwh = STRANDED, battery_after(trip.battery_kwh, link.kwh, 0.0)
        elif link.to == trip.destination:
            trip.ending = ARRIVED
        if left_kwh >= 0.0:
            trip.node = link.to
        trip.battery_kwh = max(left_kwh, 0.0)
    elif level >= 0 and may_charge(world, trip.node, trip.battery_kwh, level):
        queue_min = cross(times, world.roads + node.station, world.start_min, trip.clock_min)
        plug_min = charge_minutes(world, node.station, trip.battery_kwh, world.levels_kwh[level])
        trip.wait_min += queue_min
        trip.charge_min += plug_min
        trip.battery_kwh, trip.last_stop = world.levels_kwh[level], trip.node
        minutes = queue_min + plug_min
    else:
        minutes = SLOT_MIN
        trip.wait_min += minutes
    trip.clock_min += minutes
    trip.steps += 1
    if trip.ending == UNDER_WAY and (trip.steps >= world.max_steps or elapsed_min(trip) >= trip.deadline_min):
        trip.ending = TIMED_OUT
    if trip.ending >= STRANDED:
        minutes = failure_min(world, trip) - before_min
    trip.reward = -minutes / 60.0


@lean
def act_once(world: World, goals: Goals, paths: Paths, lane: int, times: Array, trips: Array, action: int) -> None:
    """`act` for the first of `trips`, with no observation."""
    trip = trips[0]
    act(world, goals.reach[goal_line(world, goals, paths, lane, trip.destination)], times, trip, action)

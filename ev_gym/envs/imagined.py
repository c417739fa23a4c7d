"""A copy of an environment's trips with the other kind of action, so that any policy can drive any environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ev_gym._runtime.threads import copied_rows
from ev_gym.envs.batch import reset_needed
from ev_gym.envs.finding import batch_of
from ev_gym.envs.one_map import OneMap
from ev_gym.envs.stop_batch import twin_of
from ev_gym.episode.mask import battery_if_allowed, kind_of
from ev_gym.episode.stops import DRIVING, MOVE, is_over, new_moves
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array, no_alloc_kernel
from ev_gym.observation.observer import ObservationName
from ev_gym.observation.stop_columns import FIRST_CANDIDATE, FIRST_FURTHER, STATION_COLUMNS, stop_mask, stop_tables
from ev_gym.routing.reach import ReachCache, reach_to
from ev_gym.world.actions import (
    DRIVE,
    GO_TO_DESTINATION,
    candidate_action,
    is_drive,
    link_of,
    stop_action_at_station,
)
from ev_gym.world.layout import World

Choose = Callable[[dict[str, Array], Array], Array]
"""A policy's `act`: it gets the observation of some imagined trips and their indices, and returns their actions."""

_UNDECIDED = -1
_ROUNDING = 1e-6


class Imagined:
    """A stand-in for an environment, with the other kind of action. No time passes in it, so it shows no future.

    Args:
        env: An environment of lone EVs.
        observation: What the stand-in shows.

    Attributes:
        unwrapped: The batch of the imagined trips. Make the policy for the stand-in, as for an environment.

    Raises:
        ScenarioError: If `env` is a fleet.
    """

    def __init__(self, env: Any, observation: ObservationName) -> None:
        self._real = real = batch_of(env)
        if real.vehicles:
            raise ScenarioError("This policy chooses stops, and a fleet has only road actions.")
        other_action = "roads" if real.action == "stops" else "stops"
        self.unwrapped = twin_of(real, real.trips.copy(), other_action, observation)
        self._moves = np.zeros(len(real.trips), MOVE)  # the stop action that each real trip is in the middle of
        self._expected = np.zeros((len(real.trips), 3), np.int64)  # its `number`, `steps` and `last_action` next

    def _copy_trips(self) -> None:
        """Make the imagined trips equal to the real ones."""
        if not self._real.ready:
            raise reset_needed()
        twin = self.unwrapped
        twin.trips[:] = self._real.trips
        twin.maps, twin.scenario, twin.ready = self._real.maps, self._real.scenario, True

    def _ask(self, choose: Choose, indices: Array) -> Array:
        """Return a policy's actions for some imagined trips, or raise ScenarioError if one is not in its space."""
        twin = self.unwrapped
        return twin.checked(choose(twin.observe(indices), indices), len(indices))

    def road_actions(self, indices: Array, choose: Choose) -> Array:
        """Drive an environment of road actions with a policy that chooses stops.

        The policy is asked again once a drive is over, or if the last road taken was not the router's.

        Args:
            indices: The positions of the trips in the environment.
            choose: The policy.

        Returns:
            The road action that the router takes next for each trip.
        """
        self._copy_trips()
        twin = self.unwrapped
        trips, moves = twin.trips[indices], self._moves[indices]
        now = np.c_[trips["number"], trips["steps"], trips["last_action"]]
        is_driving = (moves["stage"] == DRIVING) & (now == self._expected[indices]).all(axis=1)
        for one_map, rows in twin.maps.split(trips):
            with copied_rows((trips, moves, is_driving), rows) as own:
                _end_finished_drives(one_map.world, *own)

        asked = np.flatnonzero(~is_driving)
        if len(asked):
            moves[asked] = new_moves(trips[asked], self._ask(choose, indices[asked]))
        actions = np.zeros(len(indices), np.int64)
        for one_map, rows in twin.maps.split(trips):
            with copied_rows((trips, moves), rows) as own:
                actions[rows] = one_map.road_actions(*own)
        self._moves[indices] = moves
        self._expected[indices] = np.c_[trips["number"], trips["steps"] + 1, actions]
        return actions

    def stop_actions(self, indices: Array, choose: Choose) -> Array:
        """Drive an environment of stop actions with a policy that chooses roads.

        A charge or a wait stays what it is. A drive is followed road by road, with the clock standing still, up to the
        destination, or to the first candidate at which the router would leave the EV no worse off. If the drive ends
        short of that, the last candidate on its way stands in, or else the first allowed action.

        Args:
            indices: The positions of the trips in the environment.
            choose: The policy.

        Returns:
            A stop action for each trip.
        """
        self._copy_trips()
        twin = self.unwrapped
        obs = self._real.observe(indices, ("stops",))["stops"]
        batteries = stop_tables(obs).stations[:, FIRST_CANDIDATE:FIRST_FURTHER, STATION_COLUMNS.index("battery")]
        actions = np.full(len(indices), _UNDECIDED)
        for one_map, rows in twin.maps.split(twin.trips[indices]):
            actions[rows] = self._follow(one_map, indices[rows], choose, batteries[rows])
        return np.where(actions == _UNDECIDED, stop_mask(obs).argmax(axis=1), actions)

    def _follow(self, one_map: OneMap, indices: Array, choose: Choose, batteries: Array) -> Array:
        """Do the work of `stop_actions` for the trips on one map, and return their actions, or _UNDECIDED.

        `batteries` has the share of the battery that the router would bring to each of their candidates.
        """
        twin, world = self.unwrapped, one_map.world
        candidate_nodes = one_map.candidate_nodes(twin.trips[indices])
        actions = np.full(len(indices), _UNDECIDED)
        rows = np.arange(len(indices))  # those that are still being followed
        for roads_driven in range(len(world.nodes)):
            road_actions = self._ask(choose, indices[rows])
            if roads_driven == 0:
                for row in np.flatnonzero(~is_drive(world, road_actions)):
                    actions[row] = stop_action_at_station(world, road_actions[row])
            trips, has_moved = twin.trips[indices[rows]], np.zeros(len(rows), bool)
            with one_map.caches.lock:
                _move_along(world, one_map.caches.knowledge.reaches, trips, road_actions, has_moved)
            twin.trips[indices[rows]] = trips

            rows, trips = rows[has_moved], trips[has_moved]
            is_there = candidate_nodes[rows] == trips["node"][:, None]
            at_candidate, has_arrived = is_there.any(axis=1), trips["node"] == trips["destination"]
            actions[rows[at_candidate]] = candidate_action(is_there.argmax(axis=1))[at_candidate]
            actions[rows[has_arrived]] = GO_TO_DESTINATION
            would_see_a_queue = world.on_site & (world.nodes["station"][trips["node"]] >= 0)
            router_is_as_good = batteries[rows] >= trips["battery_kwh"][:, None] / world.capacity_kwh - _ROUNDING
            rows = rows[~((is_there & router_is_as_good).any(axis=1) | has_arrived | would_see_a_queue)]
            if not len(rows):
                break
        return actions


@no_alloc_kernel
def _end_finished_drives(world: World, trips: Array, moves: Array, is_driving: Array) -> None:
    """Clear `is_driving` for each trip that has come to the end of its move."""
    for at, trip in enumerate(trips):
        if is_over(world, trip, moves[at]):
            is_driving[at] = False


@no_alloc_kernel
def _move_along(world: World, reaches: ReachCache, trips: Array, actions: Array, has_moved: Array) -> None:
    """Put each trip whose action is an allowed drive at the end of that road, in no time, and mark it `has_moved`."""
    for at, trip in enumerate(trips):
        reach = reach_to(world, reaches, trip.destination, trip.cache_place)
        if kind_of(world, trip, actions[at]) == DRIVE:
            battery_kwh = battery_if_allowed(world, reach, trip, actions[at])
            if battery_kwh >= 0.0:
                trip.node = link_of(world, trip.node, actions[at]).to
                trip.battery_kwh = battery_kwh
                has_moved[at] = True

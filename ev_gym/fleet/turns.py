"""One fleet's episode, turn by turn. This is where Python hands a fleet to the compiled kernels."""

from typing import NamedTuple

import numpy as np

from ev_gym.days.cache import Arrays
from ev_gym.days.misses import NEEDS_NEWEST
from ev_gym.envs.one_map import OneMap
from ev_gym.episode.trip import ARRIVED, UNDER_WAY, elapsed_minutes, write_info
from ev_gym.fleet.board import Board, new_board, post_stops, take_back_stops, write_announced_table
from ev_gym.fleet.crowd import Crowd, new_crowd
from ev_gym.fleet.events import next_turn, take_action
from ev_gym.fleet.state import Fleet, copied, new_fleet, others_of, slot_of, with_room
from ev_gym.fleet.view import View
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel
from ev_gym.observation.knowledge import Knowledge
from ev_gym.observation.observer import Observer
from ev_gym.world.actions import SKIP

_BEGIN = -2  # in place of an action: only find the first EV


class Episode(NamedTuple):
    """All that changes as a fleet's day goes on."""

    fleet: Fleet
    crowd: Crowd
    board: Board

    def copy(self) -> "Episode":
        """Return an episode with arrays of its own."""
        return Episode(*map(copied, self))


class Pace(NamedTuple):
    """How a fleet's day is cut into steps."""

    max_turns: int  # after this many actions, the episode is truncated
    stop_at_ends: bool  # whether the end of a trip is a turn too, as PettingZoo needs


def new_episode(one_map: OneMap, trips: Array, announce: bool) -> Episode:
    """Set up a fleet's day for these TRIP records, with the day's other drivers, before the first turn.

    That is the fleet's state, the crowd's sensing of the stations, and the board of announced stops, which stays empty
    unless `announce` is true.
    """
    days, day = one_map.caches.days, trips["day"].item(0)
    others = others_of(days.source, one_map.settings.split, day)
    crowd = new_crowd(days.source, one_map.settings, days.noise, day, len(trips), others)
    return Episode(new_fleet(trips, others), crowd, new_board(len(trips) if announce else 0, others))


class Turns:
    """The runner of one fleet, which takes each EV's action and finds whose turn is next.

    Args:
        one_map: The map.
        pace: How the day is cut into steps.
        shown: An array of one TRIP record, which gets that of the EV whose turn it is.
        results: An array of one RESULT record, which gets the results of each step.
    """

    episode: Episode

    def __init__(self, one_map: OneMap, pace: Pace, shown: Array, results: Array) -> None:
        self._caches = one_map.caches
        self._pace = pace
        self._shown = shown
        self._results = results
        self._view = View(one_map.caches, shown)

    def begin(self, episode: Episode) -> None:
        """Start a new episode: give the turn to the EV that leaves first, and write its TRIP and RESULT records."""
        self._follow(episode)
        self.take(_BEGIN)

    def carry_on(self, episode: Episode) -> None:
        """Take over a copy of an episode that is under way. `shown` and `results` must already hold its values."""
        self._follow(episode)
        world = self._caches.world
        with self._caches.lock:
            if self._announces:
                write_announced_table(world, episode.fleet, episode.board, self._view.knowledge.announced)
            if world.on_site:
                self._view.look_around()

    def _follow(self, episode: Episode) -> None:
        """Make this the episode that is stepped and shown."""
        self.episode = episode
        self._day = episode.fleet.trips["day"].item(0)
        self._announces = len(episode.board.stops) > 0
        self._view.follow(episode.fleet, episode.crowd)

    def take(self, action: int) -> None:
        """Take the action of the EV whose turn it is, give the turn to the next, and write that EV's TRIP and RESULT.

        With SKIP the turn stays where it is.
        """
        view = self._view
        fleet, _, board = self.episode
        with self._caches.lock:
            if self._announces and action >= 0:  # guessing where the EV is heading takes the newest slot
                view.ensure(NEEDS_NEWEST)
            times = self._caches.days.true_minutes(self._day)
            is_new_slot, is_full = _take_turn(
                view.knowledge, times, fleet, board, self._pace, self._shown, self._results, action
            )
            if is_new_slot:
                view.forget()
            if is_full:
                self._follow(self.episode._replace(fleet=with_room(fleet, len(fleet.visits))))
            if self._caches.world.on_site:
                view.look_around()

    def write_observation(self, observer: Observer, arrays: Arrays) -> None:
        """Write the observation of the EV whose turn it is into an observer's arrays of one row."""
        with self._caches.lock:
            self._view.ensure(observer.needed)
            observer.write(self._view.knowledge, self._shown, arrays)

    def announce(self, stops: Array) -> None:
        """Set the coming stops of the EV whose turn it is, as MOST_STOPS INTENTION records, in place of a guess.

        It does nothing if the fleet's announcements are off.
        """
        if self._announces:
            board = self.episode.board
            board.stops[self._results["vehicle"].item()] = stops
            board.status["is_told"] = 1

    def trip_minutes(self) -> Array:
        """Return the minutes that each EV has been on its way, up to the fleet's clock."""
        trips = self.episode.fleet.trips
        now_min = self.episode.fleet.tally["now_min"]
        so_far_min = np.maximum(now_min - trips["depart_min"], 0.0)
        return np.where(trips["clock_min"] <= now_min, elapsed_minutes(trips), so_far_min)


@fixed_types
@no_alloc_kernel
def _take_turn(
    knowledge: Knowledge,
    times: Array,
    fleet: Fleet,
    board: Board,
    pace: Pace,
    shown: Array,
    results: Array,
    action: int,
) -> tuple[bool, bool]:
    """Take the current EV's action on the true `times`, move on to the next EV, and write its trip and the results.

    SKIP keeps the turn. Any other negative action, or a trip that has ended, moves on without acting. An EV whose trip
    has ended is passed over, unless `pace.stop_at_ends`. If the fleet announces, the board and `knowledge.announced`
    are updated too.

    Returns:
        Whether the fleet's clock has come to a new slot, and whether its array of visits is now full.
    """
    world, tally = knowledge.world, fleet.tally[0]
    announces = len(board.stops) > 0
    slot_before = slot_of(world, tally.now_min)
    if action >= 0 and shown[0].ending == UNDER_WAY:
        if announces:
            post_stops(knowledge, fleet, board, action)
        take_action(world, knowledge.reaches, times, fleet, action)
    if action != SKIP:
        while tally.remaining:
            next_turn(world, fleet)
            if announces:
                take_back_stops(world, fleet, board)
            if pace.stop_at_ends or fleet.trips[tally.vehicle].ending == UNDER_WAY:
                break
    shown[0] = fleet.trips[tally.vehicle]
    if announces:
        write_announced_table(world, fleet, board, knowledge.announced)
    _write_result(fleet, pace, results)
    return slot_of(world, tally.now_min) != slot_before, tally.visits == len(fleet.visits)


@inlined
def _write_result(fleet: Fleet, pace: Pace, results: Array) -> None:
    """Write a step's RESULT. The reward is minus the hours that all the EVs have spent since the last step, per EV.

    That resets `unpaid_min`. The info is that of the EV whose turn it is. At the day's end `is_success` says whether
    every EV arrived, unless `pace.stop_at_ends`.
    """
    tally, result = fleet.tally[0], results[0]
    write_info(fleet.trips[tally.vehicle], result)
    result.vehicle = tally.vehicle
    result.reward = 0.0 - tally.unpaid_min / (60.0 * len(fleet.trips))
    tally.unpaid_min = 0.0
    result.terminated = tally.remaining == 0
    result.truncated = tally.turns >= pace.max_turns
    if result.terminated and not pace.stop_at_ends:  # the day is a success only if every EV arrived
        for trip in fleet.trips:
            result.is_success &= trip.ending == ARRIVED

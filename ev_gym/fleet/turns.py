"""One fleet's episode, turn by turn: the kernels, bound to its arrays."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ev_gym.days.gaps import NEEDS_NEWEST, NEEDS_TRUTH, NOT_READY, are_loaded
from ev_gym.days.tables import TrueDays, true_day
from ev_gym.envs.jobs import Arrays
from ev_gym.envs.one_map import OneMap
from ev_gym.episode.transition import SKIP
from ev_gym.episode.trip import ARRIVED, UNDER_WAY, elapsed_minutes, write_info
from ev_gym.fleet.board import Board, new_board, post, show, take_back
from ev_gym.fleet.crowd import Crowd, new_crowd
from ev_gym.fleet.events import next_turn, take_action
from ev_gym.fleet.state import Fleet, copied, new_fleet, others_of, slot_of, with_room
from ev_gym.fleet.view import View
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel
from ev_gym.observation.known import Known
from ev_gym.observation.observer import Observer

_BEGIN = -2  # in place of an action
_NEW_SLOT, _NO_ROOM = 1, 2  # bits


class Episode(NamedTuple):
    """All that changes as a fleet's day goes on."""

    fleet: Fleet
    crowd: Crowd
    board: Board

    def copy(self) -> "Episode":
        return Episode(*map(copied, self))


class Pace(NamedTuple):
    max_turns: int  # then the episode is truncated
    stop_at_ends: bool  # whether the end of a trip is a turn too


def new_episode(on: OneMap, trips: Array, announce: bool) -> Episode:
    source, day = on.caches.days.source, trips["day"].item(0)
    others = others_of(source, on.settings.split, day)
    crowd = new_crowd(source, on.settings, on.caches.days.noise, day, len(trips), others)
    return Episode(new_fleet(trips, others), crowd, new_board(len(trips) * announce, others))


@inlined
def _write_result(fleet: Fleet, pace: Pace, results: Array) -> None:
    tally, result = fleet.tally[0], results[0]
    write_info(fleet.trips[tally.vehicle], result)
    result.reward, tally.unpaid_min = 0.0 - tally.unpaid_min / (60.0 * len(fleet.trips)), 0.0
    result.vehicle, result.terminated = tally.vehicle, not tally.remaining
    result.truncated = tally.turns >= pace.max_turns
    for trip in fleet.trips[: 0 if tally.remaining or pace.stop_at_ends else len(fleet.trips)]:  # the whole fleet's end
        result.is_success &= trip.ending == ARRIVED


@fixed_types
@no_alloc_kernel
def _take_turn(
    known: Known, days: TrueDays, fleet: Fleet, board: Board, pace: Pace, shown: Array, results: Array, action: int
) -> int:
    """Take an action, and show the next EV. Returns NOT_READY, or _NEW_SLOT and _NO_ROOM."""
    world, tally = known.world, fleet.tally[0]
    before = slot_of(world, tally.now_min)
    if action >= 0 and shown[0].ending == UNDER_WAY:
        if not are_loaded(days.entries, shown):
            return NOT_READY
        if len(board.stops):
            post(known, fleet, board, action)
        take_action(world, known.reaches, true_day(days, shown[0].day), fleet, action)
    while action != SKIP and tally.remaining:
        next_turn(world, fleet)
        if len(board.stops):
            take_back(world, fleet, board)
        if pace.stop_at_ends or fleet.trips[tally.vehicle].ending == UNDER_WAY:
            break
    shown[0] = fleet.trips[tally.vehicle]
    if len(board.stops):
        show(world, fleet, board, known.announced)
    _write_result(fleet, pace, results)
    is_new = slot_of(world, tally.now_min) != before
    return _NEW_SLOT * is_new + _NO_ROOM * (tally.visits == len(fleet.visits))


class Turns:
    """`shown` gets the TRIP of the EV whose turn it is, and `results` its RESULT. Each is an array of one."""

    episode: Episode

    def __init__(self, on: OneMap, pace: Pace, shown: Array, results: Array) -> None:
        self._caches, self._pace, self._shown, self._results = on.caches, pace, shown, results
        self._view, self._lock, self._on_site = View(on.caches, shown), on.caches.lock, on.world.on_site

    def _bind(self, episode: Episode) -> None:
        self.episode, self._announces = episode, len(episode.board.stops) > 0
        fixed = self._view.known, self._caches.days.true, episode.fleet, episode.board, self._pace
        self._take_turn = functools.partial(_take_turn, *fixed, self._shown, self._results)
        self._view.follow(episode.fleet, episode.crowd)

    def begin(self, episode: Episode) -> None:
        self._bind(episode)
        self.take(_BEGIN)

    def carry_on(self, episode: Episode) -> None:
        """With a copy of an episode that is under way, and of what it had written to `shown` and `results`."""
        self._bind(episode)
        with self._lock:
            if self._announces:
                show(self._caches.world, episode.fleet, episode.board, self._view.known.announced)
            if self._on_site:
                self._view.look_around()

    def take(self, action: int) -> None:
        """The action of the EV whose turn it is. SKIP keeps the turn."""
        view = self._view
        self._lock.acquire()  # twice as quick as `with`
        try:
            if self._announces and view.met < NEEDS_NEWEST and action >= 0:
                view.meet(NEEDS_NEWEST)
            if changes := self._take_turn(action):
                self._catch_up(changes, action)
            if self._on_site:
                view.look_around()
        finally:
            self._lock.release()

    def _catch_up(self, changes: int, action: int) -> None:
        if changes == NOT_READY:
            self._caches.days.true_minutes(self._shown["day"].item())
            changes = self._take_turn(action)
        if changes & _NEW_SLOT:
            self._view.met = NEEDS_TRUTH
        if changes & _NO_ROOM:
            fleet = self.episode.fleet
            self._bind(self.episode._replace(fleet=with_room(fleet, len(fleet.visits))))

    def bind_observation(self, observer: Observer, arrays: Arrays) -> Callable[[], None]:
        """A function that writes the observation of the EV whose turn it is into arrays of one row."""
        view, need, lock = self._view, observer.need, self._lock
        writers = [functools.partial(write, view.known, self._shown, *arrays[own]) for write, own in observer.writers]

        def write_all() -> None:
            lock.acquire()
            try:
                if need > view.met:
                    view.meet(need)
                for write in writers:
                    write()
            finally:
                lock.release()

        return write_all

    def announce(self, stops: Array) -> None:
        """In place of what the EV whose turn it is seems to be heading for. `stops` are MOST_STOPS `INTENTION`s."""
        if self._announces:
            board = self.episode.board
            board.stops[self._results["vehicle"].item()], board.status["is_told"] = stops, 1

    def trip_minutes(self) -> Array:
        trips, now_min = self.episode.fleet.trips, self.episode.fleet.tally["now_min"]
        so_far_min = np.maximum(now_min - trips["depart_min"], 0.0)
        return np.where(trips["clock_min"] <= now_min, elapsed_minutes(trips), so_far_min)

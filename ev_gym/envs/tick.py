"""The one kernel behind every environment: it takes each lane as far as the cache allows."""

import math
from typing import Any, NamedTuple

from ev_gym.envs.guide import Guides, fill_guide
from ev_gym.envs.observe import CHOICE_FEATURES, has_choices, write_choices, write_vehicle
from ev_gym.envs.state import ACT, ARRIVED, DRAW, NO_ROUTE, NOTHING, OBSERVE, TIMED_OUT, UNDER_WAY, Draw, draw_trip
from ev_gym.envs.transition import act, elapsed_min
from ev_gym.jit import Array, lean, pinned, rule, signed, unsigned
from ev_gym.prefetch import prefetch
from ev_gym.world.layout import World
from ev_gym.world.paths import Paths
from ev_gym.world.reach import Goals, goal_line
from ev_gym.world.rules import slot_at

STEP, STEP_OR_DRAW, RESUME = range(3)
"""How a tick begins: every trip under way acts; the same, and the ended ones start anew; `todo` is already set."""

_FEATURES = len(CHOICE_FEATURES)
_AHEAD = 4  # lanes read all over a large cache, so each one's memory is asked for this many lanes early


class Days(NamedTuple):
    """The cached days. A *frame* is what is known after some number of slots."""

    day: Array  # (homes,) the day in each home, or -1
    times: Array  # (homes, rows, slots) true minutes
    beliefs: Array  # (homes, frames, rows + stations + 1) newest hours, mean waits, and 1 once they are filled
    window_key: Array  # (lines,) which day and frame; 0 when empty
    windows: Array  # (lines, rows x WINDOW) completed hours; the sign bit marks a sensed cell, to be read in one go


class Outputs(NamedTuple):
    """What a tick writes, by lane. `matrix` and `sensed` are empty for the compact observation."""

    mask: Array
    vehicle: Array
    choices: Array
    matrix: Array
    sensed: Array
    places: Array  # (3, lanes) position, destination, last stop
    totals: Array  # (5, lanes) reward, then elapsed, drive, wait and charge minutes
    flags: Array  # (3, lanes) terminated, truncated, success


@rule
def frame_key(day: int, frame: int, frames: int) -> int:
    return day * frames + frame + 1


@rule
def window_line(home: int, frame: int, frames: int, lines: int) -> int:
    line = home * frames + frame
    return line if line < lines else line % lines


@rule
def _find_home(days: Days, trip: Any) -> bool:
    if days.day[unsigned(trip.home)] == trip.day:
        return True
    for home in range(len(days.day)):
        if days.day[home] == trip.day:
            trip.home = home
            return True
    return False


@rule
def _guide_place(days: Days, guides: Guides, lane: int, trip: Any) -> tuple[int, int]:
    ways = guides.direct.shape[1]
    line = trip.home * days.beliefs.shape[1] + trip.frame if guides.pooled else lane % len(guides.direct)
    return unsigned(line), unsigned(trip.destination if trip.destination < ways else trip.destination % ways)


@rule
def _prefetch_times(world: World, days: Days, trip: Any, action: int) -> None:
    node, (_, rows, slots) = world.nodes[unsigned(trip.node)], days.times.shape
    at = unsigned(node.first + action)
    row = signed(world.links[at].row) if at < node.stop else world.roads + node.station
    prefetch(days.times, (trip.home * rows + row) * slots + trip.frame + 2, 1)


@rule
def _prefetch_guide(world: World, days: Days, goals: Goals, guides: Guides, trip: Any) -> None:
    line, way = _guide_place(days, guides, 0, trip)
    node, nodes, width = world.nodes[unsigned(trip.node)], len(world.nodes), days.beliefs.shape[2]
    place = signed(line) * guides.direct.shape[1] + signed(way)
    prefetch(guides.trip_key, place, 1)
    prefetch(days.beliefs, (signed(line) + 1) * width - 1, 1)
    for at in range(node.first, node.stop):
        prefetch(guides.direct, place * nodes + world.links[at].to, 1)
        prefetch(days.beliefs, signed(line) * width + world.links[at].row, 1)
    if (
        trip.battery_kwh < 2 * goals.reach[unsigned(trip.destination), unsigned(trip.node)].direct_kwh
        or node.station >= 0
    ):
        prefetch(guides.stops, place * len(world.stations), 3)
        for at in range(node.first, node.stop):
            prefetch(guides.approach, (signed(line) * nodes + world.links[at].to) * guides.approach.shape[2], 3)


@rule
def _window_of(days: Days, trip: Any) -> int:
    """The line that holds the trip's window, or -1."""
    frames = days.beliefs.shape[1]
    line = window_line(trip.home, trip.frame, frames, len(days.window_key))
    return line if days.window_key[line] == frame_key(trip.day, trip.frame, frames) else -1


@rule
def _write_windows(days: Days, trips: Array, out: Outputs, first: int, stop: int) -> None:
    for at in range(first, stop):
        if at + 1 < stop and trips[at + 1].todo == OBSERVE:
            line = window_line(trips[at + 1].home, trips[at + 1].frame, days.beliefs.shape[1], len(days.window_key))
            prefetch(days.window_key, line, 1)
            prefetch(days.windows, line * days.windows.shape[1], 8)  # the processor follows on by itself
        line = _window_of(days, trips[at]) if trips[at].todo == OBSERVE and _find_home(days, trips[at]) else -1
        if line >= 0:
            cells, matrix, sensed = days.windows[line], out.matrix[at], out.sensed[at]
            for index in range(len(cells)):
                matrix[index], sensed[index] = abs(cells[index]), math.copysign(1.0, cells[index]) < 0.0


@rule
def _observe(
    world: World, days: Days, guides: Guides, reach: Array, paths: Paths, trip: Any, lane: int, alone: bool, at: int,
    out: Outputs, max_episode_steps: int,
) -> bool:  # fmt: skip
    """Write lane `at` of the outputs. False if the cache lacks something that this thread cannot make."""
    frames = days.beliefs.shape[1]
    belief, key = days.beliefs[unsigned(trip.home), unsigned(trip.frame)], frame_key(trip.day, trip.frame, frames)
    if belief[len(belief) - 1] == 0.0 or (out.matrix.shape[1] and _window_of(days, trip) < 0):
        return False
    if has_choices(trip):
        line, way = _guide_place(days, guides, lane, trip)
        approach, direct, stops = guides.approach[line], guides.direct[line, way], guides.stops[line, way]
        trip_key = key * len(world.nodes) + trip.destination
        if guides.trip_key[line, way] != trip_key:
            if guides.pooled and not alone:
                return False
            fresh = guides.slot_key[line] != key
            fill_guide(world, paths, belief, signed(trip.destination), fresh, approach, direct, stops)
            guides.slot_key[line], guides.trip_key[line, way] = key, trip_key
        write_choices(world, reach, belief, approach, direct, stops, trip, out.mask[at], out.choices[at])
    else:
        out.mask[at, 0] = 1  # never empty, even when the episode is over
    write_vehicle(world, reach, trip, out.vehicle[at])
    out.places[0, at], out.places[1, at], out.places[2, at] = trip.node, trip.destination, trip.last_stop
    out.totals[0, at], out.totals[1, at] = trip.reward, elapsed_min(trip)
    out.totals[2, at], out.totals[3, at], out.totals[4, at] = trip.drive_min, trip.wait_min, trip.charge_min
    out.flags[0, at], out.flags[2, at] = not has_choices(trip), trip.ending == ARRIVED
    out.flags[1, at] = trip.ending == TIMED_OUT or trip.steps >= max_episode_steps
    return True


@pinned
@lean
def tick(
    world: World, days: Days, goals: Goals, guides: Guides, paths: Paths, draw: Draw, trips: Array, actions: Array,
    out: Outputs, begin: int, first: int, stop: int, offset: int, max_episode_steps: int,
) -> int:  # fmt: skip
    """Advance and observe lanes `first` to `stop`. Returns how many still have something to do.

    Lane i uses line `offset + i` of the tables that are kept per lane.
    """
    left, alone = 0, stop - first == len(trips)
    for at in range(first, stop):
        trip = trips[at]
        if begin != RESUME and at + 4 * _AHEAD < stop:
            _prefetch_times(world, days, trips[at + 4 * _AHEAD], actions[at + 4 * _AHEAD])
        if begin != RESUME:
            over = trip.ending != UNDER_WAY or (begin == STEP_OR_DRAW and trip.steps >= max_episode_steps)
            trip.todo = ACT if not over else DRAW if begin == STEP_OR_DRAW else OBSERVE
            trip.reward = 0.0
        if trip.todo == DRAW:
            trip.todo = OBSERVE if draw_trip(world, goals, paths, draw, offset + at, trip) else NO_ROUTE
        elif trip.todo == ACT and _find_home(days, trip):
            reach = goals.reach[goal_line(world, goals, paths, offset + at, trip.destination)]
            act(world, reach, days.times[unsigned(trip.home)], trip, actions[at])
            trip.todo = OBSERVE
        trip.frame = slot_at(world.start_min, trip.clock_min, days.beliefs.shape[1] - 1)
    if out.matrix.shape[1]:
        _write_windows(days, trips, out, first, stop)
    for ahead in range(first, stop + _AHEAD):
        if guides.pooled and ahead < stop and trips[ahead].todo == OBSERVE:
            _prefetch_guide(world, days, goals, guides, trips[ahead])
        at = ahead - _AHEAD
        if at < first:
            continue
        trip = trips[at]
        if trip.todo == OBSERVE and _find_home(days, trip):
            reach = goals.reach[goal_line(world, goals, paths, offset + at, trip.destination)]
            for action in range(out.mask.shape[1]):
                out.mask[at, action] = 0
                for feature in range(_FEATURES):
                    out.choices[at, action, feature] = 0.0
            if _observe(world, days, guides, reach, paths, trip, offset + at, alone, at, out, max_episode_steps):
                trip.todo = NOTHING
        left += trip.todo != NOTHING
    return left

"""The state of a trip, and how a new one is drawn."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array, lean, rule, signed
from ev_gym.world.chance import below, uniform
from ev_gym.world.layout import World
from ev_gym.world.paths import Paths
from ev_gym.world.reach import Goals, goal_line
from ev_gym.world.rules import battery_after

TRIP = np.dtype(
    [
        ("stream", "u8"),  # draws this lane's next trips
        ("battery_kwh", "f8"),
        ("clock_min", "f8"),
        ("drive_min", "f8"),
        ("wait_min", "f8"),  # idling included
        ("charge_min", "f8"),
        ("deadline_min", "f8"),  # on the elapsed time
        ("reward", "f8"),  # of the last step
        ("day", "i8"),
        ("node", "i4"),
        ("destination", "i4"),
        ("last_stop", "i4"),  # where the EV started or last charged
        ("steps", "i4"),
        ("home", "i4"),  # where the cache held the day when last asked
        ("frame", "i4"),  # the number of finished slots, up to the last that is sensed
        ("ending", "i4"),
        ("todo", "i4"),
    ]
)
UNDER_WAY, ARRIVED, STRANDED, TIMED_OUT = range(4)  # ending
NOTHING, OBSERVE, ACT, DRAW, NO_ROUTE = range(5)  # todo

LEAST_DEADLINE_MIN = 1440.0
_TRIES = 96


class Draw(NamedTuple):
    """What to draw a trip from. -1 leaves a node or the day to chance."""

    origin: int
    destination: int
    day: int
    days: int
    low_kwh: float
    high_kwh: float
    most_kwh: float  # the battery may be raised to this, where no trip is feasible with less
    early_min: float
    late_min: float
    long_kwh: float  # a trip that needs less is drawn only where no other is found


def stream_of(seed: int) -> np.uint64:
    """The random stream that a seed of `reset` starts."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ScenarioError(f"A seed must be a whole number of at least 0, not {seed!r}.")
    return np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0]


@rule
def _start(trip: Any, reach: Array, origin: int, destination: int, battery_kwh: float) -> bool:
    """Put the EV at `origin`, if the trip is feasible."""
    battery_kwh = battery_after(battery_kwh, 0.0, reach[origin].need_kwh)
    if origin == destination or battery_kwh < 0.0:
        return False
    trip.node = trip.last_stop = origin
    trip.destination, trip.battery_kwh = destination, battery_kwh
    trip.deadline_min = max(LEAST_DEADLINE_MIN, reach[origin].sure_min + 1.0)
    return True


@rule
def _topped_up(draw: Draw, need_kwh: float, share: float) -> float:
    """A battery drawn from what is enough, as far as `draw` allows."""
    low_kwh = min(max(draw.low_kwh, need_kwh), draw.most_kwh)
    return low_kwh + share * max(draw.high_kwh - low_kwh, 0.0)


@lean
def draw_trip(world: World, goals: Goals, paths: Paths, draw: Draw, lane: int, trip: Any) -> bool:
    """Start a feasible trip. False, with the trip as it was, only when `draw` allows none."""
    nodes = len(world.nodes)
    stream, day = below(trip.stream, draw.days)
    stream, when = uniform(stream)
    found, destination = False, draw.destination
    for attempt in range(_TRIES):
        stream, anywhere = below(stream, nodes)
        if draw.destination < 0 and (attempt % 4 == 0 or draw.origin >= 0):  # a destination costs a search
            stream, destination = below(stream, nodes)
        origin = anywhere if draw.origin < 0 else draw.origin
        reach = goals.reach[goal_line(world, goals, paths, lane, destination)]
        stream, share = uniform(stream)
        battery_kwh = draw.low_kwh + share * (draw.high_kwh - draw.low_kwh)
        if attempt >= _TRIES // 3:
            battery_kwh = _topped_up(draw, reach[origin].need_kwh, share)
        worthwhile = reach[origin].direct_kwh >= draw.long_kwh and reach[origin].free_min > 0.0
        if (worthwhile or attempt >= 2 * _TRIES // 3) and _start(trip, reach, origin, destination, battery_kwh):
            found = True
            break
    # Chance has failed, so look everywhere. If any trip from a node is feasible, so is one to a neighbour.
    for origin in range(0 if found else nodes):
        node = world.nodes[origin]
        for at in range(node.first, node.stop if draw.origin < 0 or draw.origin == origin else node.first):
            link = world.links[at]
            if not found and (node.station >= 0 or battery_after(draw.most_kwh, link.kwh, 0.0) >= 0.0):
                destination = signed(link.to) if draw.destination < 0 else draw.destination
                reach = goals.reach[goal_line(world, goals, paths, lane, destination)]
                found = _start(trip, reach, origin, destination, _topped_up(draw, reach[origin].need_kwh, share))
    if found:
        trip.stream, trip.day = stream, day if draw.day < 0 else draw.day
        trip.clock_min = draw.early_min + when * (draw.late_min - draw.early_min)
        trip.drive_min = trip.wait_min = trip.charge_min = trip.reward = 0.0
        trip.steps, trip.ending = 0, UNDER_WAY
    return found


@lean
def draw_trips(world: World, goals: Goals, paths: Paths, draw: Draw, trips: Array, needs_stop: Array) -> bool:
    """Start every one of `trips`, and note which cannot be made on their starting charge."""
    lane = signed(0)
    for index in range(len(trips)):
        trip = trips[index]
        if not draw_trip(world, goals, paths, draw, lane, trip):
            return False
        direct_kwh = goals.reach[goal_line(world, goals, paths, lane, trip.destination)][trip.node].direct_kwh
        needs_stop[index] = battery_after(trip.battery_kwh, direct_kwh, 0.0) < 0.0
    return True

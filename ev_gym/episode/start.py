"""Drawing a new trip: its day, its departure, its origin and destination, and its starting battery."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.episode.trip import rewind
from ev_gym.jit import Array, fixed_types, inlined, kernel, no_alloc_kernel, signed
from ev_gym.routing.reach import ReachCache, reach_to
from ev_gym.world.chance import Stream, fork, uniform, uniform_int
from ev_gym.world.layout import World
from ev_gym.world.rules import battery_after
from ev_gym.world.traffic import DAY_MIN

ANY = -1
LEAST_DEADLINE_MIN = 1440.0
_TRIES = 96


class TripRanges(NamedTuple):
    """The ranges that a trip is drawn from."""

    origin: int  # a node, or ANY
    destination: int  # a node, or ANY
    day: int  # a day, or ANY of the first `days`
    days: int
    low_kwh: float  # the starting battery is from this
    high_kwh: float  # to this
    most_kwh: float  # it may be raised up to this, where no trip is feasible with less
    early_min: float  # the departure is from this
    late_min: float  # to this
    long_kwh: float  # `Trips.min_km` as energy; a trip that needs less is drawn only where no other is found
    max_steps: int


@fixed_types
@no_alloc_kernel
def start_trips(
    world: World, reaches: ReachCache, ranges: TripRanges, trips: Array, previous: Array, streams: Array, wanted: Array
) -> bool:
    """Draw a new trip for each environment that is `wanted`.

    Args:
        world: The map and the vehicle.
        reaches: The reach tables, which say whether a trip is feasible.
        ranges: What to draw from.
        trips: The TRIP records to replace.
        previous: Gets each record that is replaced.
        streams: Each environment's random stream, which is moved on.
        wanted: A boolean for each environment.

    Returns:
        False if `ranges` allow no feasible trip. The trip that failed is then left as it was.
    """
    for at, trip in enumerate(trips):
        if not wanted[at]:
            continue
        previous[at] = trip
        stream, day = uniform_int(streams[at], ranges.days)
        stream, departure_share = uniform(stream)
        stream, battery_share, found = _try_random_ends(world, reaches, ranges, stream, trip)
        if not found and not _try_all_ends(world, reaches, ranges, battery_share, trip):
            return False
        streams[at] = stream
        trip.day = day if ranges.day == ANY else ranges.day
        trip.depart_min = ranges.early_min + departure_share * (ranges.late_min - ranges.early_min)
        trip.max_steps = ranges.max_steps
        trip.number += 1
        rewind(trip)
    return True


@inlined
def _try_random_ends(
    world: World, reaches: ReachCache, ranges: TripRanges, stream: Stream, trip: Any
) -> tuple[Stream, float, bool]:
    """Draw an origin, a destination and a battery until they make a feasible trip, for a limited number of tries.

    The trip gets those three and its deadline. An end that `ranges` fix is not drawn.

    After a third of the tries the battery is raised to what the trip needs. After two thirds a short trip will do,
    even one whose roads take no time.

    Returns:
        The stream, the random number from 0 to 1 behind the last battery, and whether a trip was found.
    """
    destination = ranges.destination
    battery_share = 0.0
    for attempt in range(_TRIES):
        stream, random_node = uniform_int(stream, len(world.nodes))
        origin = random_node if ranges.origin == ANY else ranges.origin
        # A new destination costs a search, so each gets four origins, unless the origin is fixed.
        if ranges.destination == ANY and (attempt % 4 == 0 or ranges.origin != ANY):
            stream, destination = uniform_int(stream, len(world.nodes))
        reach = reach_to(world, reaches, destination, trip.cache_place)
        stream, battery_share = uniform(stream)
        if attempt < _TRIES // 3:
            battery_kwh = ranges.low_kwh + battery_share * (ranges.high_kwh - ranges.low_kwh)
        else:
            battery_kwh = _raised_battery(ranges, reach[origin].need_kwh, battery_share)
        is_long = reach[origin].direct_kwh >= ranges.long_kwh + world.arrive_kwh and reach[origin].free_min > 0.0
        is_acceptable = is_long or attempt >= 2 * _TRIES // 3
        if is_acceptable and _set_if_feasible(world, trip, reach, origin, destination, battery_kwh):
            return stream, battery_share, True
    return stream, battery_share, False


@inlined
def _try_all_ends(world: World, reaches: ReachCache, ranges: TripRanges, battery_share: float, trip: Any) -> bool:
    """Give the trip the first feasible origin and destination, once chance has found none. Return whether any exists.

    The trip also gets its deadline, and a battery that is raised to what it needs. `battery_share`, from 0 to 1, picks
    that battery within its range. An end that `ranges` fix is kept.

    If any trip from a node is feasible, so is one to a neighbour, so only neighbours are tried as the destination.
    Where the EV must arrive with some charge, a neighbour may be infeasible when a further node is not,
    so every node is tried.
    """
    tries_every_node = ranges.destination == ANY and world.arrive_kwh > 0.0
    rounds = len(world.nodes) if tries_every_node else 1
    for far_node in range(rounds):
        for origin, node in enumerate(world.nodes):
            if ranges.origin != ANY and origin != ranges.origin:
                continue
            for at in range(node.first, node.stop):
                link = world.links[at]
                if node.station < 0 and battery_after(world, ranges.most_kwh, link.kwh, 0.0) < 0.0:
                    continue  # the EV can neither charge here nor drive this road
                destination = ranges.destination
                if destination == ANY:
                    destination = far_node if tries_every_node else signed(link.to)
                reach = reach_to(world, reaches, destination, trip.cache_place)
                battery_kwh = _raised_battery(ranges, reach[origin].need_kwh, battery_share)
                if _set_if_feasible(world, trip, reach, origin, destination, battery_kwh):
                    return True
    return False


@inlined
def _raised_battery(ranges: TripRanges, need_kwh: float, battery_share: float) -> float:
    """Return the starting battery that lies `battery_share`, from 0 to 1, of the way up its range.

    The range's lower end is first raised to `need_kwh`, but not above `ranges.most_kwh`.
    """
    low_kwh = min(max(ranges.low_kwh, need_kwh), ranges.most_kwh)
    return low_kwh + battery_share * max(ranges.high_kwh - low_kwh, 0.0)


@inlined
def _set_if_feasible(world: World, trip: Any, reach: Array, origin: int, destination: int, battery_kwh: float) -> bool:
    """Give the trip this origin, destination and starting battery, and a deadline, if it can then arrive.

    Returns whether it can. A trip whose origin is its destination is refused too.
    """
    battery_kwh = battery_after(world, battery_kwh, 0.0, reach[origin].need_kwh)  # -1 if it is too little
    if origin == destination or battery_kwh < 0.0:
        return False
    trip.origin, trip.destination, trip.start_kwh = origin, destination, battery_kwh
    trip.deadline_min = max(LEAST_DEADLINE_MIN, reach[origin].sure_min + 1.0)
    if world.has_waits:  # leave time to wait for any price
        trip.deadline_min += DAY_MIN
    return True


@kernel
def draw_maps(streams: Array, count: int) -> Array:
    """Return the number of the map that each stream's next trip is on, among `count` maps.

    No stream moves on, so a seed gives the trip that it gives on that map alone.
    """
    numbers = np.empty(len(streams), np.int64)
    for at, stream in enumerate(streams):
        numbers[at] = uniform_int(fork(stream, 0), count)[1]
    return numbers

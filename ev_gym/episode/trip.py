"""The state of a trip, and what it has cost."""

import struct
from typing import Any

import numpy as np

from ev_gym.jit import Array, elementwise, fixed_types, inlined, kernel, no_alloc_kernel, record
from ev_gym.world.layout import World

REMEMBERED = 3
"""How many stations an EV remembers having seen, beside one that it stands at."""

TRIP = record(
    [
        # Where the EV stands.
        ("battery_kwh", "f8"),
        ("clock_min", "f8"),
        ("node", "i4"),
        ("last_stop", "i4"),  # where the EV started or last charged
        ("steps", "i4"),
        ("ending", "i2"),  # UNDER_WAY, ARRIVED, STRANDED or TIMED_OUT
        ("last_action", "i2"),
        ("reward", "f8"),  # of the last step
        # What it has spent.
        ("drive_min", "f8"),
        ("wait_min", "f8"),  # idling included
        ("charge_min", "f8"),
        ("distance_km", "f8"),
        ("charged_kwh", "f8"),
        ("money", "f8"),
        ("spent_min", "f8"),  # the minutes, and what the money is worth
        # What was fixed at its start.
        ("day", "i4"),
        ("destination", "i4"),
        ("cache_place", "i4"),  # picks this trip's row in caches that have one for each trip; it changes no result
        ("max_steps", "i4"),
        ("deadline_min", "f8"),  # the trip times out once `spent_min` reaches this
        ("depart_min", "f8"),
        ("start_kwh", "f8"),
        ("origin", "i4"),
        ("number", "i4"),  # how many trips its environment has started, this one included
        ("map", "i8"),  # the map's number in the split, where there are many
        # The stations that it last left, newest first and then -1, and the slots in which it did.
        ("left_station", "i4", REMEMBERED),
        ("left_slot", "i4", REMEMBERED),
    ]
)
"""The whole state of one trip. A batch is an array of these records."""
UNDER_WAY, ARRIVED, STRANDED, TIMED_OUT = range(4)
ENDINGS = ("under way", "arrived", "stranded", "timed out")

INFO_KEYS = ("elapsed_min", "drive_min", "wait_min", "charge_min", "is_success")
MONEY_KEYS = ("money", "cost_min")  # of a priced scenario
RESULT = record(
    [
        ("reward", "f8"),
        ("elapsed_min", "f8"),
        ("drive_min", "f8"),
        ("wait_min", "f8"),
        ("charge_min", "f8"),
        ("money", "f8"),
        ("cost_min", "f8"),  # what was spent, without any penalty
        ("vehicle", "i8"),  # in a fleet, whose turn it is
        ("is_success", "?"),
        ("terminated", "?"),
        ("truncated", "?"),
    ],
    align=True,
)
"""All that a step returns for one trip, apart from the observation."""
unpack_result: Any = struct.Struct("".join(RESULT[name].char for name in RESULT.names or ())).unpack_from
"""Return the fields of an array's first RESULT as Python numbers, three times as fast as its `item()`."""


@inlined
def rewind(trip: Any) -> None:
    """Put a TRIP record back at its origin, as it was before its first step."""
    trip.node = trip.last_stop = trip.origin
    trip.battery_kwh = trip.start_kwh
    trip.clock_min = trip.depart_min
    trip.drive_min = trip.wait_min = trip.charge_min = trip.spent_min = 0.0
    trip.distance_km = trip.charged_kwh = trip.money = trip.reward = 0.0
    trip.steps = 0
    trip.ending = UNDER_WAY
    trip.last_action = -1
    for at in range(REMEMBERED):
        trip.left_station[at], trip.left_slot[at] = -1, 0


@kernel
def at_start(trips: Array) -> Array:
    """Copy some trips as they were before their first step.

    Args:
        trips: TRIP records.

    Returns:
        New TRIP records.
    """
    starts = trips.copy()
    for trip in starts:
        rewind(trip)
    return starts


@elementwise
def elapsed_min(trip: Any) -> Any:
    """Return a trip's minutes so far (the paper's eq. 9): the sum of its driving, waiting and charging."""
    return trip.drive_min + trip.wait_min + trip.charge_min


def elapsed_minutes(trips: Array) -> Array:
    """Add up the driving, waiting and charging of some trips.

    Args:
        trips: TRIP records.

    Returns:
        The minutes that each has taken so far.
    """
    return elapsed_min(trips.view(np.recarray))


@inlined
def has_failed(trip: Any) -> bool:
    """Say whether a trip has ended without arriving.

    Args:
        trip: A TRIP record.

    Returns:
        True if it is stranded or has timed out.
    """
    return trip.ending == STRANDED or trip.ending == TIMED_OUT


@inlined
def penalty_min(world: World, trip: Any) -> float:
    """Return the whole cost of a trip that fails: its deadline, plus the longest that a road can take, plus an hour.

    A trip that arrives sets out on its last road before the deadline, so it costs at least an hour less than this.
    """
    return trip.deadline_min + world.longest_road_min + 60.0


@inlined
def cost_min(world: World, trip: Any) -> float:
    """Return a trip's cost so far, or its penalty if it has failed. That is minus its return, in minutes."""
    return penalty_min(world, trip) if has_failed(trip) else trip.spent_min


@kernel
def costs_min(world: World, trips: Array, final: bool) -> Array:
    """Return each trip's `cost_min`. If `final` is true, a trip that is still under way counts as having failed."""
    costs = np.empty(len(trips))
    for at, trip in enumerate(trips):
        costs[at] = penalty_min(world, trip) if final and trip.ending == UNDER_WAY else cost_min(world, trip)
    return costs


@inlined
def write_info(trip: Any, result: Any) -> None:
    """Copy the fields of the `info` dict from a TRIP record to a RESULT record."""
    result.elapsed_min = elapsed_min(trip)
    result.drive_min, result.wait_min, result.charge_min = trip.drive_min, trip.wait_min, trip.charge_min
    result.money = trip.money
    result.cost_min = trip.spent_min
    result.is_success = trip.ending == ARRIVED


@fixed_types
@no_alloc_kernel
def write_results(trips: Array, max_episode_steps: int, results: Array) -> None:
    """Write each trip's reward, flags and info to its RESULT record.

    A time-out has paid its whole penalty, so it is also `terminated`: a learner must add no value to it.
    """
    for at, trip in enumerate(trips):
        result = results[at]
        result.reward = trip.reward
        result.terminated = trip.ending != UNDER_WAY
        result.truncated = trip.ending == TIMED_OUT or trip.steps >= max_episode_steps
        write_info(trip, result)

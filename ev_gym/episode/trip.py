"""The state of a trip, and what it has cost."""

import struct
from typing import Any

import numpy as np

from ev_gym.jit import Array, fixed_types, inlined, kernel, no_alloc_kernel, record
from ev_gym.world.layout import World

REMEMBERED = 3
"""How many stations an EV remembers having seen, beside one that it stands at."""

TRIP = record(
    [
        # Where it stands.
        ("battery_kwh", "f8"),
        ("clock_min", "f8"),
        ("node", "i4"),
        ("last_stop", "i4"),  # where the EV started or last charged
        ("steps", "i4"),
        ("ending", "i2"),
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
        ("cache_place", "i4"),  # where tables that are kept per trip hold this one's; no result depends on it
        ("max_steps", "i4"),
        ("deadline_min", "f8"),  # on the cost
        ("depart_min", "f8"),
        ("start_kwh", "f8"),
        ("origin", "i4"),
        ("number", "i4"),  # how many trips its environment has started, this one included
        ("map", "i8"),  # its number in the split, where there are many
        # With `on_site`: the stations that it last left, newest first and then -1, and the slots in which it did.
        ("left_station", "i4", REMEMBERED),
        ("left_slot", "i4", REMEMBERED),
    ]
)
UNDER_WAY, ARRIVED, STRANDED, TIMED_OUT = range(4)  # ending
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
        ("cost_min", "f8"),
        ("vehicle", "i8"),  # in a fleet, whose turn it is
        ("is_success", "?"),
        ("terminated", "?"),
        ("truncated", "?"),
    ],
    align=True,
)
unpack_result: Any = struct.Struct("".join(RESULT[name].char for name in RESULT.names or ())).unpack_from
"""The fields of an array's first RESULT, three times as fast as its `item()`."""


@inlined
def rewind(trip: Any) -> None:
    """Put a trip at its start."""
    trip.node = trip.last_stop = trip.origin
    trip.battery_kwh, trip.clock_min = trip.start_kwh, trip.depart_min
    trip.drive_min = trip.wait_min = trip.charge_min = trip.distance_km = trip.charged_kwh = trip.reward = 0.0
    trip.money, trip.spent_min, trip.steps, trip.ending, trip.last_action = 0.0, 0.0, 0, UNDER_WAY, -1
    for at in range(REMEMBERED):
        trip.left_station[at], trip.left_slot[at] = -1, 0


@kernel
def at_start(trips: Array) -> Array:
    """A copy of each trip as it began."""
    starts = trips.copy()
    for trip in starts:
        rewind(trip)
    return starts


@inlined
def elapsed_min(trip: Any) -> float:
    """The time of the trip so far (the paper's eq. 9). Every minute that it costs must be in one of these."""
    return trip.drive_min + trip.wait_min + trip.charge_min


def elapsed_minutes(trips: Array) -> Array:
    """`elapsed_min` of each."""
    rule: Any = getattr(elapsed_min, "py_func", elapsed_min)
    return rule(trips.view(np.recarray))


@inlined
def has_failed(trip: Any) -> bool:
    return trip.ending == STRANDED or trip.ending == TIMED_OUT


@inlined
def penalty_min(world: World, trip: Any) -> float:
    """What a failed trip costs in all. An arrival sets out on its last road before the deadline, so it costs less."""
    return trip.deadline_min + world.longest_road_min + 60.0


@inlined
def cost_min(world: World, trip: Any) -> float:
    """Minus the trip's return so far, in minutes."""
    return penalty_min(world, trip) if has_failed(trip) else trip.spent_min


@kernel
def costs_min(world: World, trips: Array, final: bool) -> Array:
    """Each trip's `cost_min`. If `final`, one that was cut short counts as a failure."""
    costs = np.empty(len(trips))
    for at, trip in enumerate(trips):
        costs[at] = penalty_min(world, trip) if final and trip.ending == UNDER_WAY else cost_min(world, trip)
    return costs


@inlined
def write_info(trip: Any, result: Any) -> None:
    result.elapsed_min, result.is_success = elapsed_min(trip), trip.ending == ARRIVED
    result.drive_min, result.wait_min, result.charge_min = trip.drive_min, trip.wait_min, trip.charge_min
    result.money, result.cost_min = trip.money, trip.spent_min


@fixed_types
@no_alloc_kernel
def write_results(trips: Array, max_episode_steps: int, results: Array) -> None:
    """All that `step` returns beside the observation, as a RESULT for each trip.

    A time-out has paid its whole penalty, so it is `terminated`: a learner must add no value of what might follow.
    """
    for at, trip in enumerate(trips):
        result = results[at]
        result.reward, result.terminated = trip.reward, trip.ending != UNDER_WAY
        result.truncated = trip.ending == TIMED_OUT or trip.steps >= max_episode_steps
        write_info(trip, result)

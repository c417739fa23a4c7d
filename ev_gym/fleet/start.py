"""How a fleet's trips are drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ev_gym.envs.one_map import OneMap
from ev_gym.episode.options import given_options
from ev_gym.episode.trip import TRIP
from ev_gym.errors import NoRouteError, ScenarioError
from ev_gym.jit import Array, kernel
from ev_gym.world.chance import Stream, fork, uniform_int
from ev_gym.world.layout import World


@kernel
def _draw_day(stream: Stream, days: int, streams: Array) -> tuple[Stream, int]:
    """Draw a day, and write a stream for each EV to `streams`. Return the stream afterwards, and the day.

    Each EV has its own stream so that a smaller fleet is the first EVs of a larger one.
    """
    stream, day = uniform_int(stream, days)
    for vehicle in range(len(streams)):
        streams[vehicle] = fork(stream, vehicle)
    return stream, day


def queueing_allowance_min(world: World, vehicles: int) -> float:
    """Return the minutes that a fleet adds to each trip's deadline.

    That is the time for every other EV to charge from empty to full, sharing the plugs, at the station where that takes
    longest.
    """
    full_min = world.stations["longest_stop_min"] - world.worst_min[world.roads :]
    return (vehicles - 1) * float((full_min * world.stations["per_plug"]).max(initial=0))


def _options_by_vehicle(listed: object, vehicles: int) -> list[dict[str, Any]]:
    """Check the reset option `trips`, and return each EV's own options without those that are None."""
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not all(isinstance(x, Mapping) for x in listed):
        raise ScenarioError(f"The reset option trips must be a list with a dict for each EV, not {listed!r:.200}.")
    if len(listed) != vehicles:
        raise ScenarioError(
            f"The reset option trips lists {len(listed)} EVs, and the fleet has {vehicles}. "
            f"Make the environment with vehicles={len(listed) or 1}."
        )
    return [{key: value for key, value in own.items() if value is not None} for own in listed]


def draw_trips(
    one_map: OneMap, vehicles: int, stream: Stream, options: Mapping[str, Any] | None
) -> tuple[Stream, Array]:
    """Draw a day, and a trip on it for each EV of a fleet.

    Each trip's deadline is lengthened by `queueing_allowance_min`. Options that name different days raise
    ScenarioError.

    Args:
        one_map: The map.
        vehicles: The number of EVs.
        stream: The environment's random stream.
        options: The options of `reset`. `trips` lists each EV's own, and any other holds for all that do not set it.

    Returns:
        The stream afterwards, and the TRIP records.
    """
    shared = given_options(options, "trips")
    listed = _options_by_vehicle(shared.pop("trips"), vehicles) if "trips" in shared else []
    streams = np.empty(vehicles, np.uint64)
    stream, drawn_day = _draw_day(np.uint64(stream), one_map.settings.days, streams)
    source, split = one_map.caches.days.source, one_map.settings.split
    days = {source.checked_day(split, own["day"]) for own in (shared, *listed) if "day" in own}
    if len(days) > 1:
        raise ScenarioError(f"A fleet shares one day, but its options name the days {sorted(days)}.")
    trips = np.zeros(vehicles, TRIP)
    trips["cache_place"] = one_map.new_places(vehicles)
    arrays = trips, trips.copy(), streams, np.ones(vehicles, bool)
    if not listed:
        one_map.start(one_map.parse_options(shared), *arrays)
    for vehicle, own in enumerate(listed):
        try:
            one_map.start(one_map.parse_options(shared | own), *(array[vehicle : vehicle + 1] for array in arrays))
        except (ScenarioError, NoRouteError) as error:
            raise type(error)(f"EV {vehicle}: {error}") from None
    trips["day"] = days.pop() if days else drawn_day
    trips["deadline_min"] += queueing_allowance_min(one_map.world, vehicles)
    return np.uint64(stream), trips

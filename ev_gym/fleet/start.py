"""How a fleet's trips are drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ev_gym.envs.one_map import OneMap
from ev_gym.episode.options import OPTIONS
from ev_gym.episode.trip import TRIP
from ev_gym.errors import NoRouteError, ScenarioError, one_of
from ev_gym.jit import Array, kernel
from ev_gym.world.chance import Stream, below, fork
from ev_gym.world.layout import World


@kernel
def _draw_day(stream: Stream, days: int, streams: Array) -> tuple[Stream, int]:
    """Also give each EV a stream, so that a smaller fleet is the first EVs of a larger one."""
    stream, day = below(stream, days)
    for vehicle in range(len(streams)):
        streams[vehicle] = fork(stream, vehicle)
    return stream, day


def queueing_allowance_min(world: World, vehicles: int) -> float:
    """What a fleet adds to a trip's deadline: the time for every other EV to fill up at the slowest station."""
    full_min = world.stations["longest_stop_min"] - world.worst_min[world.roads :]
    return (vehicles - 1) * float((full_min * world.stations["per_plug"]).max(initial=0))


def _own_options(listed: object, vehicles: int) -> list[dict[str, Any]]:
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not all(isinstance(x, Mapping) for x in listed):
        raise ScenarioError(f"The reset option trips must be a list with a dict for each EV, not {listed!r:.200}.")
    if len(listed) != vehicles:
        raise ScenarioError(
            f"The reset option trips lists {len(listed)} EVs, and the fleet has {vehicles}. "
            f"Make the environment with vehicles={len(listed) or 1}."
        )
    return [{key: value for key, value in own.items() if value is not None} for own in listed]


def draw_trips(on: OneMap, vehicles: int, stream: Stream, options: Mapping[str, Any] | None) -> tuple[Stream, Array]:
    """The stream afterwards, and a TRIP for each EV. An option other than `trips` holds for all that do not set it."""
    shared = {key: value for key, value in (options or {}).items() if value is not None and key != "minari_autoseed"}
    for key in shared:
        one_of("reset option", key, (*OPTIONS, "trips"))
    listed = _own_options(shared.pop("trips"), vehicles) if "trips" in shared else []
    source, streams = on.caches.days.source, np.empty(vehicles, np.uint64)
    stream, day = _draw_day(np.uint64(stream), on.settings.days, streams)
    days = {source.checked_day(on.settings.split, own["day"]) for own in (shared, *listed) if "day" in own}
    if len(days) > 1:
        raise ScenarioError(f"A fleet shares one day, but its options name the days {sorted(days)}.")
    trips = np.zeros(vehicles, TRIP)
    trips["cache_place"] = on.new_places(vehicles)
    arrays = trips, trips.copy(), streams, np.ones(vehicles, bool)
    if not listed:
        on.bind_start(shared)(arrays)
    for vehicle, own in enumerate(listed):
        try:
            on.bind_start(shared | own)(tuple(array[vehicle : vehicle + 1] for array in arrays))
        except (ScenarioError, NoRouteError) as error:
            raise type(error)(f"EV {vehicle}: {error}") from None
    trips["day"] = days.pop() if days else day
    trips["deadline_min"] += queueing_allowance_min(on.world, vehicles)
    return np.uint64(stream), trips

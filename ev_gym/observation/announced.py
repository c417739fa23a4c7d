"""A fleet's keys: `announced`, the stops that its other EVs mean to make, and `choices` planned around those."""

from typing import Any

import numpy as np

from ev_gym.days.tables import newest_slot
from ev_gym.episode.mask import has_actions
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel
from ev_gym.observation.choices import write_personal_rows
from ev_gym.observation.knowledge import Knowledge, estimates_for
from ev_gym.observation.outlook import (
    ANNOUNCED_FEATURES,
    OUTAGE_MIN,
    SPAN_MIN,
    SPANS,
    busy_share,
    expect_tolls,
    expect_waits,
    value_in,
)
from ev_gym.routing.estimate_search import ensure_stops_valued, search_all_legs
from ev_gym.routing.estimates import Estimates, has_shortlists, with_stops
from ev_gym.routing.reach import reach_to
from ev_gym.world.layout import World

_FURTHEST_MIN = 150.0  # a station that is further off, or out of range, is taken to be this far
_MEAN_SPANS = 6


def new_outlook() -> Array:
    """Allocate working space for one station's expected waits, and for its tolls."""
    return np.zeros((2, SPANS))


def new_announced(world: World) -> Array:
    """Allocate a table of ANNOUNCED_FEATURES for each station, in which nothing is announced."""
    return np.zeros((max(len(world.stations), 1), len(ANNOUNCED_FEATURES)), np.float32)


def write_announced(knowledge: Knowledge, trips: Array, out: Array) -> None:
    """Write the key `announced`, which the fleet keeps up to date in `knowledge`."""
    out[:] = knowledge.announced


def write_announced_choices(knowledge: Knowledge, trips: Array, out: Array) -> None:
    """Write the key `announced_choices`: the rows of `choices`, with the queues that the announced stops will make."""
    out.fill(0)
    _write_announced_choices(knowledge, trips, new_outlook(), np.empty_like(knowledge.own_stops), out)


@fixed_types
@no_alloc_kernel
def _write_announced_choices(knowledge: Knowledge, trips: Array, outlook: Array, stops: Array, out: Array) -> None:
    """Write each trip's rows of `announced_choices` into zeros. `outlook` and `stops` are working space."""
    for at, trip in enumerate(trips):
        if has_actions(trip):
            reach = reach_to(knowledge.world, knowledge.reaches, trip.destination, trip.cache_place)
            estimates = full_estimates_for(knowledge, trip)
            expect_stops(knowledge, estimates, trip, outlook, stops)
            newest_h = newest_slot(knowledge.days, trip)
            write_personal_rows(knowledge, reach, newest_h, with_stops(estimates, stops), trip, out[at])


@inlined
def full_estimates_for(knowledge: Knowledge, trip: Any) -> Estimates:
    """Return a trip's estimates with every leg searched, even where they are otherwise lazy."""
    world, paths = knowledge.world, knowledge.reaches.paths
    estimates = estimates_for(knowledge, trip)
    if estimates.is_lazy:
        reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
        newest_h = newest_slot(knowledge.days, trip)
        search_all_legs(world, paths, newest_h, estimates)
        ensure_stops_valued(world, paths, reach, newest_h, estimates)
    return estimates


@no_alloc_kernel
def expect_stops(knowledge: Knowledge, estimates: Estimates, trip: Any, outlook: Array, stops: Array) -> None:
    """Copy the estimates' STOP records to `stops`, with the waits that the EV should expect on getting there.

    The wait, the mean wait and the toll follow from what the fleet has announced. The toll is the delay that a minute
    at the plug causes other EVs, and goes into `plug_weight`. A station that is reported out of order is copied as it
    is. `outlook` is working space.
    """
    world = knowledge.world
    waits_min, tolls = outlook[0], outlook[1]
    busy = busy_share(world, knowledge.announced)
    for station in range(len(stops)):
        stops[station] = estimates.stops[station]
        stop = stops[station]
        if stop.wait_min >= OUTAGE_MIN:
            continue
        expect_waits(knowledge.announced[station], world.stations[station].per_plug, stop.wait_min, waits_min)
        expect_tolls(knowledge.announced[station], busy, waits_min, tolls)
        drive_min = min(_drive_min(estimates, trip.node, station), _FURTHEST_MIN)
        stop.wait_min = value_in(waits_min, drive_min)
        stop.plug_weight = 1.0 + value_in(tolls, drive_min)
        stop.mean_wait_min = 0.0
        first_span = int(drive_min / SPAN_MIN)
        for span in range(first_span, first_span + _MEAN_SPANS):
            stop.mean_wait_min += waits_min[span] * (1.0 / _MEAN_SPANS)


@inlined
def _drive_min(estimates: Estimates, node: int, station: int) -> float:
    """Return the minutes from a node to a station, or infinity if the node has no leg to it."""
    first = 0 if has_shortlists(estimates) else station
    for legs in estimates.approach[node][first:]:
        if legs.station == station:
            return min(legs.quick_min, legs.frugal_min)
    return np.inf

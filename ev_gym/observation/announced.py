"""`announced`: the stops that a fleet's other EVs are making or mean to make. `announced_choices` plans around them."""

from typing import Any

import numpy as np

from ev_gym.days.gaps import NOT_READY
from ev_gym.days.tables import entry_of, moment_key, now_at
from ev_gym.episode.actions import has_actions
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel
from ev_gym.observation.choices import write_behind, write_own_rows
from ev_gym.observation.estimates import estimates_at, place_of, refresh
from ev_gym.observation.known import Known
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
from ev_gym.observation.searching import cover_stops, search_all
from ev_gym.observation.time_to_go import Estimates, with_stops
from ev_gym.world.layout import World
from ev_gym.world.reach import reach_to

_FURTHEST_MIN = 150.0  # a station that is further off, or out of range, is taken to be this far
_MEAN_SPANS = 6


def new_outlook() -> Array:
    """Working space for one station's waits and tolls."""
    return np.zeros((2, SPANS))


def new_announced(world: World) -> Array:
    return np.zeros((max(len(world.stations), 1), len(ANNOUNCED_FEATURES)), np.float32)


def write_announced(known: Known, trips: Array, out: Array) -> None:
    out[:] = known.announced


@no_alloc_kernel
def inform(known: Known, trip: Any, outlook: Array, stops: Array) -> None:
    """Fill `stops` with the wait and the toll that the EV should expect on reaching each station."""
    world, crowd, waits_min, tolls = known.world, crowd_estimates(known, trip), outlook[0], outlook[1]
    busy = busy_share(world, known.announced)
    for station in range(len(stops)):
        stops[station] = crowd.stops[station]
        stop, away_min = stops[station], min(_away_min(crowd, trip.node, station), _FURTHEST_MIN)
        if stop.wait_min < OUTAGE_MIN:
            expect_waits(known.announced[station], world.stations[station].per_plug, stop.wait_min, waits_min)
            expect_tolls(known.announced[station], busy, waits_min, tolls)
            stop.wait_min, stop.plug_weight = value_in(waits_min, away_min), 1.0 + value_in(tolls, away_min)
            then, stop.mean_wait_min = int(away_min / SPAN_MIN), 0.0
            for span in range(then, then + _MEAN_SPANS):
                stop.mean_wait_min += waits_min[span] * (1.0 / _MEAN_SPANS)


@inlined
def crowd_estimates(known: Known, trip: Any) -> Estimates:
    """Those behind `choices`, with every route. The trip's moment must be completed, and this thread alone."""
    days, cache = known.days, known.estimates
    entry, now = entry_of(days.entries, trip.day), now_at(days, trip.clock_min)
    place, key = place_of(cache, days, entry, now, trip), moment_key(days, trip.day, now)
    world, paths, newest_h = known.world, known.reaches.paths, days.newest_h[entry, now]
    reach = reach_to(world, known.reaches, trip.destination, trip.cache_place)
    refresh(world, paths, reach, cache, place, key, trip, newest_h, known.alone)
    estimates = estimates_at(cache, place, trip.destination)
    if estimates.is_lazy:
        search_all(world, paths, newest_h, estimates)
        cover_stops(world, paths, reach, newest_h, estimates)
    return estimates


@fixed_types
@no_alloc_kernel
def _write_choices(known: Known, trips: Array, outlook: Array, stops: Array, out: Array) -> None:
    days = known.days
    for at, trip in enumerate(trips):
        if has_actions(trip):
            reach = reach_to(known.world, known.reaches, trip.destination, trip.cache_place)
            inform(known, trip, outlook, stops)
            newest_h = days.newest_h[entry_of(days.entries, trip.day), now_at(days, trip.clock_min)]
            informed = with_stops(crowd_estimates(known, trip), stops)
            write_behind(write_own_rows(known, reach, newest_h, informed, trip, out[at]), out[at])


@inlined
def _away_min(estimates: Estimates, node: int, station: int) -> float:
    """The drive to a station, or infinity if that is out of a battery's range."""
    routes = estimates.approach[node]
    for route in routes[station if len(routes) == len(estimates.stops) else 0 :]:
        if route.station == station:
            return min(route.quick_min, route.frugal_min)
    return np.inf


def write_announced_choices(known: Known, trips: Array, out: Array) -> int | None:
    if not known.alone:  # it fills in estimates that trips share
        return NOT_READY
    out.fill(0)
    _write_choices(known, trips, new_outlook(), np.empty_like(known.own_stops), out)
    return None

"""`announced`: the stops that a fleet's other EVs are making or mean to make. `announced_choices` plans around them."""

from typing import Any

import numpy as np

from ev_gym.days.gaps import NOT_READY
from ev_gym.days.tables import entry_of, moment_key, now_at
from ev_gym.episode.actions import has_actions
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, signed
from ev_gym.observation.choices import write_behind, write_own_rows
from ev_gym.observation.estimates import estimates_at, place_of, refresh
from ev_gym.observation.known import Known
from ev_gym.observation.time_to_go import Estimates, with_stops
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.layout import World
from ev_gym.world.reach import reach_to
from ev_gym.world.traffic import SLOT_MIN

SLOTS_PER_SPAN, SPANS = 3, 16
SLOTS_AHEAD = SLOTS_PER_SPAN * SPANS
_NOW = ("cars", "work_h", "waited_h", "heading", "others")
ANNOUNCED_FEATURES = (*_NOW, *(f"due_{span * SLOTS_PER_SPAN * SLOT_MIN:.0f}_h" for span in range(SPANS)))
CARS, WORK, WAITED, HEADING, OTHERS, DUE = range(len(_NOW) + 1)

_FURTHEST_SLOT = 30  # a station that is further off is taken at this one
_REST_MIN = 20.0  # what is left of another driver's stay, on average


def new_announced(world: World) -> Array:
    return np.zeros((max(len(world.stations), 1), len(ANNOUNCED_FEATURES)), np.float32)


def write_announced(known: Known, trips: Array, out: Array) -> None:
    out[:] = known.announced


@inlined
def expect_waits(row: Array, per_plug: float, crowd_min: float, waits_min: Array) -> None:
    """One station's wait in each coming slot, from its row of `announced` and the crowd's newest wait.

    Charging to be done flows in, from the announced stops and the other drivers, and the plugs drain it. Up to about
    one stay on each plug but the last, it keeps nobody waiting.
    """
    others, due_min = float(row[OTHERS]), 0.0
    for span in range(SPANS):
        due_min += 60.0 * row[DUE + span]
    cars = row[CARS] + row[HEADING] + others
    stay_min = (60.0 * row[WORK] + due_min + others * _REST_MIN) / cars if cars > 0.0 else _REST_MIN
    room_min = (1.0 - per_plug) * stay_min + 1e-6
    drained = min(SLOT_MIN / room_min, 1.0)  # in a slot, of the work that keeps nobody waiting
    work_min = 60.0 * row[WORK] + others * (_REST_MIN + 60.0 * row[WAITED])
    work_min = max(work_min, crowd_min + room_min * min(crowd_min / SLOT_MIN, 1.0))
    for slot in range(len(waits_min)):
        waits_min[slot] = max(work_min - room_min, 0.0)
        work_min += others * SLOT_MIN
        if slot < SLOTS_AHEAD:
            work_min += 60.0 * row[DUE + slot // SLOTS_PER_SPAN] / SLOTS_PER_SPAN
        work_min -= min(SLOT_MIN, work_min * drained)


@no_alloc_kernel
def informed_estimates(known: Known, trip: Any, stops: Array, waits_min: Array, slots_after: int) -> None:
    """Fill `stops` with the waits that the EV should expect on reaching each, and their means over `slots_after`."""
    world, crowd = known.world, crowd_estimates(known, trip)
    for station in range(len(stops)):
        stop, then = crowd.stops[station], int(min(_away_min(crowd, trip.node, station) / SLOT_MIN, _FURTHEST_SLOT))
        own_min = waits_min[: then + slots_after]
        expect_waits(known.announced[station], world.stations[station].per_plug, stop.wait_min, own_min)
        stops[station] = stop
        stops[station].wait_min, stops[station].mean_wait_min = own_min[then], 0.0
        for slot in range(then, len(own_min)):
            stops[station].mean_wait_min += own_min[slot] / slots_after


@inlined
def crowd_estimates(known: Known, trip: Any) -> Estimates:
    """Those behind `choices`. The trip's moment must be completed, and this thread alone."""
    days, cache = known.days, known.estimates
    entry, now = entry_of(days.entries, trip.day), now_at(days, trip.clock_min)
    place, key = place_of(cache, days, entry, now, trip), moment_key(days, trip.day, now)
    refresh(known.world, known.reaches.paths, cache, place, key, trip, days.newest_h[entry, now], known.alone)
    return estimates_at(cache, place, trip.destination)


@fixed_types
@no_alloc_kernel
def _write_choices(known: Known, trips: Array, stops: Array, waits_min: Array, out: Array) -> None:
    days = known.days
    for at, trip in enumerate(trips):
        if has_actions(trip):
            reach = reach_to(known.world, known.reaches, trip.destination, trip.cache_place)
            informed_estimates(known, trip, stops, waits_min, signed(WINDOW))
            newest_h = days.newest_h[entry_of(days.entries, trip.day), now_at(days, trip.clock_min)]
            informed = with_stops(crowd_estimates(known, trip), stops)
            write_behind(write_own_rows(known, reach, newest_h, informed, trip, out[at]), out[at])


@inlined
def _away_min(estimates: Estimates, node: int, station: int) -> float:
    """The drive to a station, or infinity if that is out of a battery's range."""
    for route in estimates.approach[node]:
        if route.station == station:
            return min(route.quick_min, route.frugal_min)
    return np.inf


def write_announced_choices(known: Known, trips: Array, out: Array) -> int | None:
    if not known.alone:  # it fills in estimates that trips share
        return NOT_READY
    out.fill(0)
    _write_choices(known, trips, np.empty_like(known.own_stops), np.empty(SLOTS_AHEAD + WINDOW), out)
    return None

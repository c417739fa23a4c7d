"""`choices`: a row for each allowed action, with a quick planner's estimate of the best way on after it."""

from typing import Any

import numpy as np

from ev_gym.days.tables import LARGEST, CompletedDays, moment_key
from ev_gym.episode.actions import battery_if_allowed, has_actions, link_of
from ev_gym.jit import Array, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.observation.estimates import estimates_at, place_of, refresh
from ev_gym.observation.known import Known
from ev_gym.observation.on_site import believed_wait, visit, visits
from ev_gym.observation.searching import cover, cover_stops
from ev_gym.observation.time_to_go import Estimates, time_to_go, with_stops
from ev_gym.observation.valuing import value_stops
from ev_gym.world.layout import World
from ev_gym.world.rules import charge_minutes, cost_of, may_charge, most_waits, price_at, stop_money

CHOICE_FEATURES = (
    *("allowed", "is_charge", "step_h", "total_h", "behind", "free_flow_h", "battery_after"),
    *("to_stop_h", "wait_h", "mean_wait_h", "per_plug"),
)
ALLOWED, IS_CHARGE, STEP, TOTAL, BEHIND, FREE_FLOW, AFTER, TO_STOP, WAIT, MEAN_WAIT, PER_PLUG = range(11)
_FEATURES = len(CHOICE_FEATURES)


@inlined
def _hours(minutes: float) -> float:
    return min(minutes * (1.0 / 60.0), LARGEST)


@inlined
def _write_stop(world: World, estimates: Estimates, station: int, row: Array) -> None:
    if station >= 0:
        stop = estimates.stops[unsigned(station)]
        row[WAIT], row[MEAN_WAIT] = _hours(stop.wait_min), _hours(stop.mean_wait_min)
        row[PER_PLUG] = world.stations[unsigned(station)].per_plug


@inlined
def _write_drive(
    world: World, reach: Array, newest_h: Array, estimates: Estimates, link: Any, left_kwh: float, row: Array
) -> float:
    step_min = 60.0 * newest_h[link.row]
    go_min, drive_min, station = time_to_go(world, estimates, link.to, left_kwh)
    row[STEP], row[TO_STOP] = newest_h[link.row], _hours(step_min + drive_min)
    row[FREE_FLOW] = _hours(link.free_min + reach[link.to].free_min)
    _write_stop(world, estimates, station, row)
    return _hours(step_min + go_min)


@inlined
def _stop_min(world: World, estimates: Estimates, trip: Any, clock_min: float, level_kwh: float) -> tuple[float, float]:
    """The time of a stop here, and the cost of that and of the way on."""
    here = unsigned(trip.node)
    station = world.nodes[here].station
    plug_min = charge_minutes(world, station, trip.battery_kwh, level_kwh)
    stop = estimates.stops[station]
    step_min, cost_min = stop.wait_min + plug_min, stop.wait_min + stop.plug_weight * plug_min
    if world.min_per_money > 0.0:
        cost_min = cost_of(world, cost_min, stop_money(world, station, clock_min, trip.battery_kwh, level_kwh))
    return step_min, cost_min + time_to_go(world, estimates, here, level_kwh)[0]


@inlined
def _write_charge(world: World, reach: Array, estimates: Estimates, trip: Any, level_kwh: float, row: Array) -> float:
    step_min, total_min = _stop_min(world, estimates, trip, trip.clock_min, level_kwh)
    row[IS_CHARGE], row[STEP], row[FREE_FLOW] = 1.0, _hours(step_min), _hours(reach[unsigned(trip.node)].free_min)
    _write_stop(world, estimates, world.nodes[unsigned(trip.node)].station, row)
    return _hours(total_min)


@no_alloc_kernel
def _write_wait(world: World, reach: Array, estimates: Estimates, trip: Any, row: Array) -> float:
    """The way on is the best stop here, at any of the later prices."""
    station, waited_min, total_min = world.nodes[trip.node].station, 0.0, np.inf
    for _ in range(most_waits(world, station)):
        waited_min += price_at(world, station, trip.clock_min + waited_min)[1]
        for level, level_kwh in enumerate(world.levels_kwh):
            if may_charge(world, trip.node, trip.battery_kwh, level):
                go_min = _stop_min(world, estimates, trip, trip.clock_min + waited_min, level_kwh)[1]
                total_min = min(total_min, waited_min + go_min)
    row[STEP], row[FREE_FLOW] = _hours(price_at(world, station, trip.clock_min)[1]), _hours(reach[trip.node].free_min)
    _write_stop(world, estimates, station, row)
    return _hours(total_min)


@no_alloc_kernel
def make_own(world: World, days: CompletedDays, shared: Array, trip: Any, own: Estimates) -> None:
    """Value the `shared` stops anew, with the prices at which this EV would reach them and the waits that it saw."""
    stops = own.stops
    for station in range(len(stops)):
        stops[station] = shared[station]
        stops[station].level_kwh, stops[station].level_min, stops[station].onward_min = 0.0, 0.0, np.inf
    for route in own.approach[trip.node]:
        if route.station >= 0 and route.quick_min < np.inf:
            per_kwh = price_at(world, route.station, trip.clock_min + route.quick_min)[0]
            stops[route.station].price_min = world.min_per_money * per_kwh
    for back in range(visits(days)):
        station, place, ago_min = visit(world, days, trip, back)
        if station >= 0:
            stop = stops[station]
            stop.wait_min = believed_wait(stop.wait_min, days.sights[place].wait_min, ago_min, back == 0)
    value_stops(world, own)


@inlined
def _write_rows(world: World, reach: Array, newest_h: Array, estimates: Estimates, trip: Any, rows: Array) -> float:
    """Fill the row of each allowed road and stop, and return the least total. `rows` must start as zeros."""
    best_h, per_kwh = LARGEST, 1.0 / world.capacity_kwh
    for action in range(len(rows) - world.has_waits):
        after_kwh, row = battery_if_allowed(world, reach, trip, action), rows[action]
        if after_kwh < 0.0:
            continue
        if action < world.degree:
            total_h = _write_drive(world, reach, newest_h, estimates, link_of(world, trip, action), after_kwh, row)
        else:
            total_h = _write_charge(world, reach, estimates, trip, after_kwh, row)
        row[ALLOWED], row[TOTAL], row[AFTER] = 1.0, total_h, after_kwh * per_kwh
        best_h = min(best_h, total_h)
    return best_h


@no_alloc_kernel
def write_own_rows(known: Known, reach: Array, newest_h: Array, shared: Estimates, trip: Any, rows: Array) -> float:
    """The same where the estimates depend on the trip, and with any wait. A kernel apart keeps the usual case quick."""
    world, own = known.world, with_stops(shared, known.own_stops)
    make_own(world, known.days, shared.stops, trip, own)
    best_h, wait = _write_rows(world, reach, newest_h, own, trip, rows), len(rows) - 1
    if world.has_waits and battery_if_allowed(world, reach, trip, wait) >= 0.0:
        row, total_h = rows[wait], _write_wait(world, reach, own, trip, rows[wait])
        row[ALLOWED], row[TOTAL], row[AFTER] = 1.0, total_h, trip.battery_kwh / world.capacity_kwh
        best_h = min(best_h, total_h)
    return best_h


@no_alloc_kernel
def _cover_actions(known: Known, reach: Array, newest_h: Array, estimates: Estimates, trip: Any) -> None:
    """Search what the rows will read. That of a stop reads what its station was valued from."""
    world = known.world
    if world.nodes[trip.node].station >= 0:
        cover_stops(world, known.reaches.paths, reach, newest_h, estimates)
    for action in range(world.degree):
        left_kwh = battery_if_allowed(world, reach, trip, action)
        if left_kwh >= 0.0:
            node = signed(link_of(world, trip, action).to)
            cover(world, known.reaches.paths, reach, newest_h, estimates, node, left_kwh)


@inlined
def write_behind(best_h: float, rows: Array) -> None:
    per_h = 1.0 / (best_h + 1e-6)
    for action in range(len(rows)):
        rows[action, BEHIND] = min(max((rows[action, TOTAL] - np.float32(best_h)) * per_h, 0.0), 1.0)


@inlined
def write_choices(known: Known, reach: Array, entry: int, now: int, trip: Any, rows: Array) -> bool:
    """False if the trip's estimates are missing, and another thread might be using their place."""
    for action in range(len(rows)):
        for feature in range(_FEATURES):
            rows[action, feature] = 0.0
    if not has_actions(trip):
        return True
    world, days, cache = known.world, known.days, known.estimates
    newest_h, place = days.newest_h[unsigned(entry), unsigned(now)], place_of(cache, days, entry, now, trip)
    key, may_fill = moment_key(days, trip.day, now), known.alone or not cache.shared
    if not refresh(world, known.reaches.paths, reach, cache, place, key, trip, newest_h, may_fill):
        return False
    estimates = estimates_at(cache, place, trip.destination)
    if estimates.is_lazy:
        _cover_actions(known, reach, newest_h, estimates, trip)
    if world.on_site or world.has_waits:
        best_h = write_own_rows(known, reach, newest_h, estimates, trip, rows)
    else:
        best_h = _write_rows(world, reach, newest_h, estimates, trip, rows)
    write_behind(best_h, rows)
    return True

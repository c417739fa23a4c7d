"""The key `choices`: a row for each allowed action, with a quick planner's estimate of the whole trip after it.

The planner itself is `ev_gym.routing.estimates`.
"""

from typing import Any

import numpy as np

from ev_gym._runtime.read_ahead import prefetch_estimates
from ev_gym.days.tables import LARGEST, CompletedDays, newest_slot
from ev_gym.episode.mask import battery_if_allowed, has_actions
from ev_gym.jit import Array, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.observation.knowledge import Knowledge, estimates_for
from ev_gym.observation.stations import SIGHTINGS, believed_wait, sighting
from ev_gym.routing.estimate_search import ensure_stops_valued, search_for_node
from ev_gym.routing.estimates import Estimates, time_to_go, with_stops
from ev_gym.routing.reach import reach_to
from ev_gym.routing.stop_values import value_stops
from ev_gym.world.actions import drive_actions, is_drive, link_of
from ev_gym.world.layout import World
from ev_gym.world.rules import charge_minutes, cost_of, may_charge, most_waits, price_at, stop_money

CHOICE_FEATURES = (
    *("allowed", "is_charge", "step_h", "total_h", "behind", "free_flow_h", "battery_after"),
    *("to_stop_h", "wait_h", "mean_wait_h", "per_plug"),
)
"""The names of the columns of the key `choices`. Times are in hours.

| Column | Holds |
|---|---|
| `allowed` | 1. A masked action's whole row is 0. |
| `is_charge` | 1 for a charge. |
| `step_h` | The expected time of this action. |
| `total_h` | The estimated cost from here to the destination, this action included. |
| `behind` | How far `total_h` is above the best row's, as a share of that, up to 1. |
| `free_flow_h` | The quickest drive to the destination by this way, with no traffic and no stop. |
| `battery_after` | The battery after this action, as a share of a full one. |
| `to_stop_h` | For a drive, the time to the next stop, or to the destination if there is none. |
| `wait_h` | The newest wait at that stop, or at this station for a charge or a wait. |
| `mean_wait_h` | The mean wait there over the last two hours. |
| `per_plug` | 1 / the number of plugs there. |
"""
ALLOWED, IS_CHARGE, STEP, TOTAL, BEHIND, FREE_FLOW, AFTER, TO_STOP, WAIT, MEAN_WAIT, PER_PLUG = range(11)
_COLUMNS = len(CHOICE_FEATURES)


@inlined
def write_choices(knowledge: Knowledge, trips: Array, out: Array) -> None:
    """Write the key `choices`, (trips, actions, CHOICE_FEATURES). A masked action's row is zeros.

    So are all the rows of a trip that has arrived or is stranded.
    """
    world, days = knowledge.world, knowledge.days
    for at, trip in enumerate(trips):
        prefetch_estimates(world, knowledge.reaches, days, knowledge.estimates, trips, at)
        rows = out[at]
        for action in range(len(rows)):
            for column in range(_COLUMNS):
                rows[action, column] = 0.0
        if not has_actions(trip):
            continue
        reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
        newest_h = newest_slot(days, trip)
        estimates = estimates_for(knowledge, trip)
        if estimates.is_lazy:
            _search_for_actions(knowledge, reach, newest_h, estimates, trip)
        if world.on_site or world.has_waits:
            write_personal_rows(knowledge, reach, newest_h, estimates, trip, rows)
        else:
            _write_rows(world, reach, newest_h, estimates, trip, rows)


@no_alloc_kernel
def _search_for_actions(knowledge: Knowledge, reach: Array, newest_h: Array, estimates: Estimates, trip: Any) -> None:
    """Run the searches that lazy estimates need for the row of each of the trip's allowed actions."""
    world, paths = knowledge.world, knowledge.reaches.paths
    if world.nodes[trip.node].station >= 0:
        ensure_stops_valued(world, paths, reach, newest_h, estimates)
    for action in drive_actions(world, trip.node):
        left_kwh = battery_if_allowed(world, reach, trip, action)
        if left_kwh >= 0.0:
            node = signed(link_of(world, trip.node, action).to)
            search_for_node(world, paths, reach, newest_h, estimates, node, left_kwh)


@no_alloc_kernel
def write_personal_rows(
    knowledge: Knowledge, reach: Array, newest_h: Array, shared: Estimates, trip: Any, rows: Array
) -> None:
    """Write one trip's rows of `choices`, with the waits that this EV has seen and the prices that it would meet.

    The stops of `shared` are copied to `knowledge.own_stops`, and valued anew there. `rows` must start as zeros.
    """
    estimates = with_stops(shared, knowledge.own_stops)
    value_stops_for_trip(knowledge.world, knowledge.days, shared.stops, trip, estimates)
    _write_rows(knowledge.world, reach, newest_h, estimates, trip, rows)


@no_alloc_kernel
def value_stops_for_trip(world: World, days: CompletedDays, shared: Array, trip: Any, estimates: Estimates) -> None:
    """Copy the `shared` STOP records into `estimates`, give them this EV's own prices and waits, and value them.

    A station's price is that at the time when the EV could be there. Its wait takes in what the EV saw on site.
    """
    stops = estimates.stops
    for station in range(len(stops)):
        stops[station] = shared[station]
        stops[station].level_kwh = stops[station].level_min = 0.0
        stops[station].onward_min = np.inf
    for legs in estimates.approach[trip.node]:
        if legs.station >= 0 and legs.quick_min < np.inf:
            per_kwh, _ = price_at(world, legs.station, trip.clock_min + legs.quick_min)
            stops[legs.station].price_min = world.min_per_money * per_kwh
    if world.on_site:
        for back in range(SIGHTINGS):
            station, index, ago_min = sighting(world, days, trip, back)
            if station >= 0:
                stop = stops[station]
                stop.wait_min = believed_wait(stop.wait_min, days.sights[index].wait_min, ago_min, back == 0)
    value_stops(world, estimates)


@inlined
def _write_rows(world: World, reach: Array, newest_h: Array, estimates: Estimates, trip: Any, rows: Array) -> None:
    """Fill the row of each of one trip's allowed actions. `rows` must start as zeros."""
    best_h = LARGEST
    share_per_kwh = 1.0 / world.capacity_kwh
    for action in range(len(rows)):
        after_kwh = battery_if_allowed(world, reach, trip, action)
        if after_kwh < 0.0:
            continue
        row = rows[action]
        if is_drive(world, action):
            total_h = _write_drive(world, reach, newest_h, estimates, link_of(world, trip.node, action), after_kwh, row)
        elif action == world.wait_action:
            total_h = _write_wait(world, reach, estimates, trip, row)
        else:
            total_h = _write_charge(world, reach, estimates, trip, after_kwh, row)
        row[ALLOWED] = 1.0
        row[TOTAL] = total_h
        row[AFTER] = after_kwh * share_per_kwh
        best_h = min(best_h, total_h)
    per_best = 1.0 / (best_h + 1e-6)
    for action in range(len(rows)):
        rows[action, BEHIND] = min(max((rows[action, TOTAL] - np.float32(best_h)) * per_best, 0.0), 1.0)


@inlined
def _write_drive(
    world: World, reach: Array, newest_h: Array, estimates: Estimates, link: Any, left_kwh: float, row: Array
) -> float:
    """Write the columns of a drive along `link`, and return the estimated hours of the whole trip by that way."""
    step_min = 60.0 * newest_h[link.row]
    onward_min, first_leg_min, station = time_to_go(world, estimates, link.to, left_kwh)
    row[STEP] = newest_h[link.row]
    row[TO_STOP] = _hours(step_min + first_leg_min)
    row[FREE_FLOW] = _hours(link.free_min + reach[link.to].free_min)
    _write_station(world, estimates, station, row)
    return _hours(step_min + onward_min)


@inlined
def _write_charge(world: World, reach: Array, estimates: Estimates, trip: Any, level_kwh: float, row: Array) -> float:
    """Write the columns of a charge to `level_kwh`, and return the estimated hours of the whole trip with it."""
    step_min, total_min = _stop_here_min(world, estimates, trip, trip.clock_min, level_kwh)
    row[IS_CHARGE] = 1.0
    row[STEP] = _hours(step_min)
    row[FREE_FLOW] = _hours(reach[unsigned(trip.node)].free_min)
    _write_station(world, estimates, world.nodes[unsigned(trip.node)].station, row)
    return _hours(total_min)


@no_alloc_kernel
def _write_wait(world: World, reach: Array, estimates: Estimates, trip: Any, row: Array) -> float:
    """Write the columns of waiting for the station's next price, and return the estimated hours of the whole trip.

    Those hours are for the best choice of a later price to wait for and a level to charge to.
    """
    station = world.nodes[trip.node].station
    waited_min, total_min = 0.0, np.inf
    for _ in range(most_waits(world, station)):
        waited_min += price_at(world, station, trip.clock_min + waited_min)[1]
        for level, level_kwh in enumerate(world.levels_kwh):
            if may_charge(world, trip.node, trip.battery_kwh, level):
                rest_min = _stop_here_min(world, estimates, trip, trip.clock_min + waited_min, level_kwh)[1]
                total_min = min(total_min, waited_min + rest_min)
    row[STEP] = _hours(price_at(world, station, trip.clock_min)[1])
    row[FREE_FLOW] = _hours(reach[trip.node].free_min)
    _write_station(world, estimates, station, row)
    return _hours(total_min)


@inlined
def _stop_here_min(
    world: World, estimates: Estimates, trip: Any, clock_min: float, level_kwh: float
) -> tuple[float, float]:
    """Return the expected minutes of a stop at the trip's node, and the cost of that stop plus the rest of the trip.

    The stop is a wait and then a charge to `level_kwh`. The cost includes what the money is worth, at the price that
    holds at `clock_min`.
    """
    node = unsigned(trip.node)
    station = world.nodes[node].station
    stop = estimates.stops[station]
    charging_min = charge_minutes(world, station, trip.battery_kwh, level_kwh)
    cost_min = stop.wait_min + stop.plug_weight * charging_min
    if world.min_per_money > 0.0:
        cost_min = cost_of(world, cost_min, stop_money(world, station, clock_min, trip.battery_kwh, level_kwh))
    return stop.wait_min + charging_min, cost_min + time_to_go(world, estimates, node, level_kwh)[0]


@inlined
def _write_station(world: World, estimates: Estimates, station: int, row: Array) -> None:
    """Write the columns that describe the station of an action's next stop, unless that is -1."""
    if station >= 0:
        stop = estimates.stops[unsigned(station)]
        row[WAIT] = _hours(stop.wait_min)
        row[MEAN_WAIT] = _hours(stop.mean_wait_min)
        row[PER_PLUG] = world.stations[unsigned(station)].per_plug


@inlined
def _hours(minutes: float) -> float:
    """Convert minutes to hours, capped at the largest value that an observation holds."""
    return min(minutes * (1.0 / 60.0), LARGEST)

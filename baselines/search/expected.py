"""Each action's expected cost, for a driver who finds each station free, busy or out of order, and only then decides.

It is dynamic programming over stations and charge. Roads, queues and prices are fixed at about the time when the EV
would meet them. What it finds at one station is independent of the others. It may try one station after another on
the way to the destination. If it turns back to one, or makes for one that it has seen, it must stop there, or it could
circle to try its luck again.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.interface.kernels import (
    BY_TIME,
    LEG,
    NO_STOPS,
    Array,
    Paths,
    ReachCache,
    World,
    add_source,
    battery_after_link,
    battery_after_path,
    charge_action,
    charge_minutes,
    clear_paths,
    cost_of,
    dijkstra_forward,
    drive_actions,
    fill_legs,
    full_search,
    inlined,
    kernel,
    link_of,
    may_charge,
    most_waits,
    no_alloc_kernel,
    price_at,
    reach_to,
    record,
    slot_at,
    stop_money,
)

FAR_MIN = 1e9
"""The cost where no way on was found."""

_MOST_STATIONS = 32
_STEPS = 100  # of the battery, between which costs are interpolated
_SETTLED_MIN = 0.5
_RETURNING_MIN = 0.5  # more than interpolation errs by, so that coming back never seems better than staying
_USUAL_SLOWDOWN = 1.4  # a usual stop's time, over that at the quickest power
_ARRIVAL = record(
    [
        ("from_empty_min", "f8"),  # the time at the plug from empty to this charge
        ("stop_min", "f8"),  # the cost to go if the EV stops, and there is no queue
        ("pass_min", "f8"),  # the cost to go if it drives on
        ("must_min", "f8"),  # the expected cost to go if it stops whatever it finds
        ("may_min", "f8"),  # the expected cost to go if it chooses on site
    ]
)
"""The values of arriving at one station with one amount of charge."""


class Outlook(NamedTuple):
    """What is predicted for the coming slots."""

    times: Array  # (trips, rows, slots) with every station working
    out: Array  # (trips, stations, slots) the chance of an outage
    repair_min: Array  # (trips, slots) the wait that an outage would mean
    is_seen: Array  # (trips, stations)


class _Tables(NamedTuple):
    """The tables of the dynamic programme for one trip. An `index` below is a position in `stations`."""

    stations: Array  # the stations that are considered, nearest to the destination first
    legs: Array  # LEG (stations + 1, nodes, 2): to each of them, and last to the destination
    arrivals: Array  # _ARRIVAL (stations, _STEPS + 1), by the charge on arrival


@kernel
def expected_costs(world: World, reaches: ReachCache, problems: Array, outlook: Outlook, busy_min: Array) -> Array:
    """Return the expected cost of each action of each problem, in minutes. `busy_min` is each station's usual queue."""
    costs = np.full((len(problems), world.actions), FAR_MIN)
    most = min(len(world.stations), _MOST_STATIONS)
    stations = np.empty(most, np.int64)
    away_min = np.empty(len(world.nodes))
    legs = np.empty((most + 1, len(world.nodes), 2), LEG)
    arrivals = np.empty((most, _STEPS + 1), _ARRIVAL)
    for at, problem in enumerate(problems):
        reach = reach_to(world, reaches, problem.destination, problem.cache_place)
        _fix_road_times(world, reaches.paths, outlook.times[problem.times], problem, away_min)
        count = _choose_stations(world, reach, problem, away_min, stations)
        tables = _Tables(stations[:count], legs[: count + 1], arrivals[:count])
        fill_legs(world, reaches.paths, tables.stations, problem.destination, tables.legs)
        _value_stations(world, tables, problem, outlook, busy_min, away_min)
        _value_actions(world, reach, tables, problem, outlook, reaches.paths.row_min, costs[at])
    return costs


@no_alloc_kernel
def _fix_road_times(world: World, paths: Paths, times: Array, problem: Any, away_min: Array) -> None:
    """Guess in `away_min` how soon the EV could be at each node, and put each road's time then in `paths.row_min`."""
    for row in range(world.roads):
        paths.row_min[row] = times[row, 0]
    clear_paths(paths)
    add_source(paths, problem.node, 0.0, 0.0, 0.0, 0)
    for action in drive_actions(world, problem.node):  # a search would not leave a zone by itself
        link = link_of(world, problem.node, action)
        add_source(paths, link.to, times[link.row, 0], times[link.row, 0], max(link.kwh, 0.0), 0)
    dijkstra_forward(world, paths, full_search(BY_TIME, problem.destination))
    for node, mark in enumerate(paths.marks):
        charging_min = _USUAL_SLOWDOWN * world.least_min_per_kwh * max(mark.kwh - problem.battery_kwh, 0.0)
        away_min[node] = mark.minutes + charging_min if mark.source >= 0 else np.inf
    for node, here in enumerate(world.nodes):
        if away_min[node] < np.inf:
            for link in world.links[here.first : here.stop]:
                clock_min = problem.clock_min + min(away_min[node], away_min[link.to])
                paths.row_min[link.row] = times[link.row, slot_at(problem.start_min, clock_min, times.shape[1] - 1)]


@no_alloc_kernel
def _choose_stations(world: World, reach: Array, problem: Any, away_min: Array, stations: Array) -> int:
    """Fill `stations` with those of least detour, sorted by their nearness to the destination. Return how many."""
    count = 0
    for station in range(len(world.stations)):
        node = world.stations[station].node
        if node == problem.destination or reach[node].stops == NO_STOPS or away_min[node] == np.inf:
            continue
        if count < len(stations):
            stations[count] = station
            count += 1
            continue
        worst, worst_min = -1, away_min[node] + reach[node].free_min
        for at in range(count):
            other = world.stations[stations[at]].node
            if away_min[other] + reach[other].free_min > worst_min:
                worst, worst_min = at, away_min[other] + reach[other].free_min
        if worst >= 0:
            stations[worst] = station
    for sorted_count in range(1, count):  # an insertion sort
        for at in range(sorted_count, 0, -1):
            node, node_before = world.stations[stations[at]].node, world.stations[stations[at - 1]].node
            if reach[node].free_min < reach[node_before].free_min:
                stations[at], stations[at - 1] = stations[at - 1], stations[at]
    return count


@no_alloc_kernel
def _value_stations(
    world: World, tables: _Tables, problem: Any, outlook: Outlook, busy_min: Array, away_min: Array
) -> None:
    """Fill `tables.arrivals` by value iteration, sweeping back from the destination until little changes."""
    step_kwh = world.capacity_kwh / _STEPS
    trip = problem.times
    for index, station in enumerate(tables.stations):
        for step, arrival in enumerate(tables.arrivals[index]):
            arrival.from_empty_min = charge_minutes(world, station, 0.0, step * step_kwh)
            arrival.stop_min = arrival.pass_min = arrival.must_min = arrival.may_min = FAR_MIN
    for _ in range(len(tables.stations)):
        largest_fall_min = 0.0
        for index, station in enumerate(tables.stations):
            clock_min = problem.clock_min + away_min[world.stations[station].node]
            slot = slot_at(problem.start_min, clock_min, outlook.times.shape[2] - 1)
            out, repair_min = outlook.out[trip, station, slot], outlook.repair_min[trip, slot]
            wait_min, is_seen = outlook.times[trip, world.roads + station, slot], outlook.is_seen[trip, station]
            _value_stopping(world, tables, index, clock_min)
            _value_passing(world, tables, index)
            for arrival in tables.arrivals[index]:
                fall_min = _take_expectations(arrival, out, repair_min, wait_min, busy_min[station], is_seen)
                largest_fall_min = max(largest_fall_min, fall_min)
        if largest_fall_min < _SETTLED_MIN:
            break


@inlined
def _value_stopping(world: World, tables: _Tables, index: int, clock_min: float) -> None:
    """Lower the cost to go of an EV that stops at the station `index` and finds no queue, at each charge on arrival.

    That is `stop_min` in `tables.arrivals`. It tries each level to charge to, and each price to wait for after arriving
    at `clock_min`.
    """
    station = tables.stations[index]
    for level_kwh in world.levels_kwh:
        onward_min = _cost_of_driving_on(world, tables, world.stations[station].node, level_kwh, index)
        onward_min += charge_minutes(world, station, 0.0, level_kwh)
        onward_min = cost_of(world, onward_min, world.stations[station].fee)
        waited_min = 0.0
        for _ in range(most_waits(world, station) + 1):
            per_kwh, until_min = price_at(world, station, clock_min + waited_min)
            for step, arrival in enumerate(tables.arrivals[index]):
                added_kwh = level_kwh - step * (world.capacity_kwh / _STEPS)
                if added_kwh > 0.0:
                    stop_min = cost_of(world, waited_min + onward_min - arrival.from_empty_min, per_kwh * added_kwh)
                    arrival.stop_min = min(arrival.stop_min, stop_min)
            waited_min += until_min


@inlined
def _value_passing(world: World, tables: _Tables, index: int) -> None:
    """Lower the cost to go of an EV that drives past the station `index`, at each charge on arrival.

    That is `pass_min` in `tables.arrivals`. It tries each leg from there to another station or to the destination.
    """
    arrivals = tables.arrivals[index]
    step_kwh = world.capacity_kwh / _STEPS
    for target in range(len(tables.legs)):
        for leg in tables.legs[target, world.stations[tables.stations[index]].node]:
            if leg.minutes == np.inf:
                continue
            for step in range(int(leg.kwh / step_kwh), len(arrivals)):
                pass_min = _cost_by_leg(world, tables, leg, target, step * step_kwh, index)
                arrivals[step].pass_min = min(arrivals[step].pass_min, pass_min)


@inlined
def _take_expectations(
    arrival: Any, out: float, repair_min: float, wait_min: float, busy_min: float, is_seen: bool
) -> float:
    """Set an arrival's `may_min` and `must_min`, over the station being out, busy or free. Return how far they fell.

    Args:
        arrival: The _ARRIVAL record.
        out: The chance that the station is out of order.
        repair_min: The wait if it is.
        wait_min: The mean wait if it works.
        busy_min: The usual wait when there is a queue.
        is_seen: Whether the EV has seen the station already, and so must stop if it goes there.
    """
    before_min = arrival.may_min + arrival.must_min
    stop_min, pass_min = arrival.stop_min, arrival.pass_min
    busy_min = max(busy_min, wait_min)
    busy = wait_min / busy_min  # the chance of a queue
    working_min = busy * min(busy_min + stop_min, pass_min) + (1.0 - busy) * min(stop_min, pass_min)
    arrival.may_min = out * min(repair_min + stop_min, pass_min) + (1.0 - out) * working_min
    arrival.must_min = min(out * repair_min + (1.0 - out) * wait_min + stop_min, FAR_MIN)
    if is_seen:
        arrival.must_min = arrival.may_min = arrival.must_min + _RETURNING_MIN
    return before_min - arrival.may_min - arrival.must_min


@no_alloc_kernel
def _cost_of_driving_on(world: World, tables: _Tables, node: int, battery_kwh: float, from_index: int) -> float:
    """Return the least cost to go from a node without stopping there, or FAR_MIN if no way on is in range.

    `from_index` is the position in `tables.stations` of the station that the EV leaves, or is past them all. If the EV
    turns back from there to a station further from the destination, it must stop at that one.
    """
    best_min = FAR_MIN
    for target in range(len(tables.legs)):
        for leg in tables.legs[target, node]:
            best_min = min(best_min, _cost_by_leg(world, tables, leg, target, battery_kwh, from_index))
    return best_min


@inlined
def _cost_by_leg(world: World, tables: _Tables, leg: Any, target: int, battery_kwh: float, from_index: int) -> float:
    """Return the cost to go by one leg to the station `target`, or to the destination if `target` is past the last.

    `from_index` is the station that the leg leaves, or is past them all. A station further down the list than that is
    further from the destination, so going there is turning back, and the EV must then stop there whatever it finds.
    The cost is FAR_MIN if the battery does not last for the leg, or if `target` is `from_index`.
    """
    if leg.kwh > battery_kwh + 1e-9 or target == from_index:
        return FAR_MIN
    if target == len(tables.stations):
        return leg.minutes
    steps = battery_after_path(world, leg, leg.kwh, battery_kwh) * (_STEPS / world.capacity_kwh)
    step = min(int(steps), _STEPS - 1)
    low, high = tables.arrivals[target, step], tables.arrivals[target, step + 1]
    low_min, high_min = (low.must_min, high.must_min) if target > from_index else (low.may_min, high.may_min)
    return leg.minutes + low_min + (steps - step) * (high_min - low_min)


@no_alloc_kernel
def _value_actions(
    world: World, reach: Array, tables: _Tables, problem: Any, outlook: Outlook, row_min: Array, costs: Array
) -> None:
    """Write to `costs` the expected cost of each drive, each charge and the wait, where the EV now stands."""
    station, trip = world.nodes[problem.node].station, problem.times
    for action in drive_actions(world, problem.node):
        costs[action] = _cost_by_road(world, reach, tables, problem, row_min, problem.battery_kwh, action)
    for level, level_kwh in enumerate(world.levels_kwh):
        if not may_charge(world, problem.node, problem.battery_kwh, level):
            continue
        onward_min = FAR_MIN
        for action in drive_actions(world, problem.node):
            onward_min = min(onward_min, _cost_by_road(world, reach, tables, problem, row_min, level_kwh, action))
        onward_min += charge_minutes(world, station, problem.battery_kwh, level_kwh)
        waited_min = 0.0
        for waits in range(most_waits(world, station) + 1):
            clock_min = problem.clock_min + waited_min
            slot = slot_at(problem.start_min, clock_min, outlook.times.shape[2] - 1)
            queue_min = outlook.times[trip, world.roads + station, slot]
            queue_min += outlook.out[trip, station, slot] * outlook.repair_min[trip, slot]
            money = stop_money(world, station, clock_min, problem.battery_kwh, level_kwh)
            action = world.wait_action if waits else charge_action(world, level)
            costs[action] = min(costs[action], cost_of(world, waited_min + queue_min + onward_min, money))
            waited_min += price_at(world, station, clock_min)[1]


@no_alloc_kernel
def _cost_by_road(
    world: World, reach: Array, tables: _Tables, problem: Any, row_min: Array, battery_kwh: float, action: int
) -> float:
    """Return the cost to go if the EV takes this drive action with this battery, or FAR_MIN if the action is masked."""
    link = link_of(world, problem.node, action)
    left_kwh = battery_after_link(world, reach, problem.destination, link, battery_kwh)
    if left_kwh < 0.0:
        return FAR_MIN
    return row_min[link.row] + _cost_of_driving_on(world, tables, link.to, left_kwh, len(tables.legs))

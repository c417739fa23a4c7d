"""The drives between stops that `expected.py` chooses among."""

from typing import Any

import numpy as np

from ev_gym.interface.kernels import (
    DESCENT,
    EVERYWHERE,
    NO_STOPS,
    TOLERANCE_KWH,
    Array,
    Paths,
    World,
    clear,
    flag,
    no_alloc_kernel,
    record,
    seed,
    seed_destination,
    slot_at,
    spread,
)

MOST_STATIONS = 32
LEG = record([("minutes", "f8"), ("kwh", "f8"), *DESCENT.descr])  # as in a path's mark

_SLOWER = 1.4  # a usual stop's time, over that at the quickest power


@no_alloc_kernel
def fix_times(world: World, paths: Paths, times: Array, problem: Any, away_min: Array) -> None:
    """Guess how many minutes away each node is, stops included, and put each road's time then in `paths.row_min`."""
    for row in range(world.roads):
        paths.row_min[row] = times[row, 0]
    clear(paths)
    seed(paths, problem.node, 0.0, 0.0, 0.0, 0)
    for link in world.links[world.nodes[problem.node].first : world.nodes[problem.node].stop]:  # it may be in a zone
        seed(paths, link.to, times[link.row, 0], times[link.row, 0], max(link.kwh, 0.0), 0)
    spread(world, paths, paths.row_min, 1.0, 0.0, np.inf, problem.destination, flag(False), EVERYWHERE)
    for node, mark in enumerate(paths.marks):
        charging_min = _SLOWER * world.least_min_per_kwh * max(mark.kwh - problem.battery_kwh, 0.0)
        away_min[node] = mark.minutes + charging_min if mark.source >= 0 else np.inf
    for node, here in enumerate(world.nodes):
        for link in world.links[here.first : here.stop]:
            if away_min[node] < np.inf:
                clock_min = problem.clock_min + min(away_min[node], away_min[link.to])
                paths.row_min[link.row] = times[link.row, slot_at(problem.start_min, clock_min, times.shape[1] - 1)]


@no_alloc_kernel
def shortlist(world: World, reach: Array, problem: Any, away_min: Array, stations: Array) -> int:
    """List the stations of least detour, as many as fit, by their nearness to the destination. Returns how many."""
    count = 0
    for station, entry in enumerate(world.stations):
        node = entry.node
        if node == problem.destination or reach[node].stops == NO_STOPS or away_min[node] == np.inf:
            continue
        if count < len(stations):
            stations[count], count = station, count + 1
            continue
        worst, worst_min = -1, away_min[node] + reach[node].free_min
        for at in range(count):
            other = world.stations[stations[at]].node
            if away_min[other] + reach[other].free_min > worst_min:
                worst, worst_min = at, away_min[other] + reach[other].free_min
        if worst >= 0:
            stations[worst] = station
    for placed in range(1, count):
        for at in range(placed, 0, -1):
            if (
                reach[world.stations[stations[at]].node].free_min
                < reach[world.stations[stations[at - 1]].node].free_min
            ):
                stations[at], stations[at - 1] = stations[at - 1], stations[at]
    return count


@no_alloc_kernel
def fill_legs(world: World, paths: Paths, stations: Array, destination: int, legs: Array) -> None:
    """Every node's quickest and most frugal drive to each of `stations`, and then to the destination."""
    for target in range(len(legs)):
        for frugal in range(2):
            if target < len(stations):
                clear(paths)
                seed(paths, world.stations[stations[target]].node, 0.0, 0.0, 0.0, 0)
            else:
                seed_destination(world, paths, float(frugal), destination)
            per_min, most_kwh = 1e-12 if frugal else 1.0, world.capacity_kwh + TOLERANCE_KWH
            spread(world, paths, paths.row_min, per_min, float(frugal), most_kwh, destination, flag(True), EVERYWHERE)
            for node, mark in enumerate(paths.marks):
                leg, is_new = legs[target, node, frugal], not frugal or mark.kwh < legs[target, node, 0].kwh
                leg.minutes, leg.kwh = mark.minutes if is_new else np.inf, mark.kwh
                leg.spare_kwh, leg.fall_kwh = paths.descents[node].spare_kwh, paths.descents[node].fall_kwh

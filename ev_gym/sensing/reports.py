"""What the crowd reports (eq. 2-6). A cell with no report is NaN.

Every cell has its own random stream, so a report depends on nothing later than its slot, and a vehicle that
reports at one participation also reports at any higher one.
"""

import math

import numpy as np

from ev_gym.jit import Array, flag, inlined, kernel
from ev_gym.world.chance import Stream, bell, fork, uniform
from ev_gym.world.simulate import vehicles_per_slot
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN

WINDOW = 24
"""The number of finished slots that are completed and observed."""


@inlined
def _reported_speed(stream: Stream, noise: float) -> tuple[Stream, float]:
    """Eq. 2: one vehicle's measured speed over its true speed."""
    stream, error = bell(stream)
    return stream, max(1.0 + noise * error, 0.1)


@inlined
def road_report(stream: Stream, true_min: float, expected: float, silent: float, noise: float) -> float:
    """Eq. 3-4: the road's length over the mean speed of a Poisson number of reporters.

    `expected` is their mean number, and `silent` the chance of none.
    """
    stream, draw = uniform(stream)
    reporters, speeds, chance = 0, 0.0, silent
    while draw >= chance > 0.0:
        draw -= chance
        reporters += 1
        chance *= expected / reporters
        stream, speed = _reported_speed(stream, noise)
        speeds += speed
    return true_min * reporters / speeds if reporters else np.nan


@inlined
def station_report(joined: int, joined_before: int, waiting: int) -> float:
    """Eq. 5-6: the queue's length over the arrival rate. With no arrivals, only an empty queue says anything."""
    if waiting == 0:
        return 0.0
    per_min = (joined + joined_before) / (2.0 * SLOT_MIN)
    return waiting / per_min if per_min > 0.0 else np.nan


@inlined
def sampled(of_row: Stream, slot: int, minutes: float, participation: float, noise: float) -> float:
    """One cell's `minutes`, if anybody reports them."""
    stream, draw = uniform(fork(of_row, slot))
    return minutes / _reported_speed(stream, noise)[1] if draw < participation else np.nan


@inlined
def flag_after(of_row: Stream, slot: int, flagged: bool, joined: int, turned_away: int, participation: float) -> bool:
    """A station is shown as out of order from when a driver reports that, until one reports having charged there."""
    tries = joined if flagged else turned_away
    return flagged ^ (tries > 0 and uniform(fork(of_row, -1 - slot))[1] >= (1.0 - participation) ** tries)


@inlined
def _flag_outages(stream: Stream, counts: Array, participation: float, first: int, stop: int, reports: Array) -> None:
    is_flagged = flag(False)
    for slot in range(stop):
        count = counts[min(slot, len(counts) - 1)]
        is_flagged = flag_after(stream, slot, is_flagged, count.joined, count.turned_away, participation)
        if is_flagged and slot >= first:
            reports[slot] = OUT_OF_ORDER_MIN


@kernel
def sense(
    day: Stream, times: Array, counts: Array, participation: float, noise: float, first: int, reports: Array
) -> None:
    """Fill `reports[:, first:first + WINDOW]`. With no `counts`, as in a recording, the times are sampled directly."""
    stop = min(first + WINDOW, reports.shape[1])
    last, simulated = times.shape[1] - 1, counts.shape[1] > 0
    roads = len(times) - len(counts)
    expected, silent = np.empty(WINDOW), np.empty(WINDOW)
    for slot in range(first, stop):
        expected[slot - first] = participation * vehicles_per_slot(slot)
        silent[slot - first] = math.exp(-expected[slot - first])
    for row in range(len(times)):
        of_row = fork(day, row)
        for slot in range(first, stop):
            held, at = min(slot, last), slot - first
            if not simulated:
                report = sampled(of_row, slot, times[row, held], participation, noise)
            elif row < roads:
                report = road_report(fork(of_row, slot), times[row, held], expected[at], silent[at], noise)
            else:
                site = counts[row - roads]
                wait_min = station_report(site[held].joined, site[held - 1].joined if held else 0, site[held].waiting)
                report = sampled(of_row, slot, wait_min, participation, 0.0)
            reports[row, slot] = report
        if simulated and row >= roads:
            _flag_outages(of_row, counts[row - roads], participation, first, stop, reports[row])

"""The crowd's reports of the time matrix (the paper's eq. 2-6). A cell with no report is NaN.

Every cell has its own random stream, so a report depends on nothing later than its slot, and a vehicle that
reports at one participation also reports at any higher one.
"""

import math

import numpy as np

from ev_gym.jit import Array, flag, inlined, kernel
from ev_gym.world.chance import Stream, fork, near_normal, uniform
from ev_gym.world.simulate import vehicles_per_slot
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN

WINDOW = 24
"""The number of finished slots that are completed and observed."""


@inlined
def _reported_speed(stream: Stream, noise: float) -> tuple[Stream, float]:
    """Draw one vehicle's measured speed over its true speed (eq. 2), and return it after the advanced stream.

    That ratio is `1 + noise * z` for a nearly normal z, and at least 0.1.
    """
    stream, error = near_normal(stream)
    return stream, max(1.0 + noise * error, 0.1)


@inlined
def road_report(stream: Stream, true_min: float, expected: float, silent: float, noise: float) -> float:
    """Draw the reported minutes of one road in one slot, or NaN if no vehicle reports (eq. 3-4).

    The report is the road's length over the mean measured speed of its n reporters, which is
    `true_min * n / sum(measured speed / true speed)`. n is Poisson, and is drawn by inversion: P(0), P(1), ... are
    subtracted from one uniform number until it runs out, with `P(n) = P(n - 1) * expected / n`.

    Args:
        stream: The cell's random stream.
        true_min: The road's true time.
        expected: The mean number of reporters.
        silent: The chance of none, `exp(-expected)`, which the caller works out once for all roads.
        noise: The relative standard deviation of one measured speed.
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
    """Estimate a station's wait in minutes by Little's law, as the queue's length over the arrival rate (eq. 5-6).

    The rate is that of the drivers who `joined` in this slot and in the one before. An empty queue gives 0, and a
    queue with no arrivals gives NaN.
    """
    if waiting == 0:
        return 0.0
    per_min = (joined + joined_before) / (2.0 * SLOT_MIN)
    return waiting / per_min if per_min > 0.0 else np.nan


@inlined
def sample_report(of_row: Stream, slot: int, minutes: float, participation: float, noise: float) -> float:
    """Draw one cell's report: with the chance `participation` it is `minutes` with noise, and otherwise NaN.

    `minutes` is divided by a random factor around 1, whose standard deviation is `noise`. The draw is fixed by `slot`
    and by `of_row`, the random stream of the cell's row.
    """
    stream, draw = uniform(fork(of_row, slot))
    return minutes / _reported_speed(stream, noise)[1] if draw < participation else np.nan


@inlined
def is_flagged_after(
    of_row: Stream, slot: int, flagged: bool, joined: int, turned_away: int, participation: float
) -> bool:
    """Return whether the crowd shows a station as out of order after a slot, given whether it was `flagged` before.

    The flag is set when a driver who was `turned_away` reports, and cleared when one who `joined` does. Of n such
    drivers, at least one reports with the chance `1 - (1 - participation)**n`. `of_row` is the station's random stream.
    """
    witnesses = joined if flagged else turned_away
    is_reported = witnesses > 0 and uniform(fork(of_row, -1 - slot))[1] >= (1.0 - participation) ** witnesses
    return flagged != is_reported


@inlined
def _flag_outages(stream: Stream, counts: Array, participation: float, first: int, stop: int, reports: Array) -> None:
    """Set one station's `reports[first:stop]` to OUT_OF_ORDER_MIN wherever the crowd has flagged it as out of order.

    The flag depends on the whole day so far, so it is replayed from slot 0 of the station's `counts`.
    """
    is_flagged = flag(False)
    for slot in range(stop):
        count = counts[min(slot, len(counts) - 1)]
        is_flagged = is_flagged_after(stream, slot, is_flagged, count.joined, count.turned_away, participation)
        if is_flagged and slot >= first:
            reports[slot] = OUT_OF_ORDER_MIN


@kernel
def sense(
    day_stream: Stream, times: Array, counts: Array, participation: float, noise: float, first: int, reports: Array
) -> None:
    """Draw the crowd's reports of every row in WINDOW slots of a day, into `reports[:, first:first + WINDOW]`.

    In a simulation, a road's report comes from its passing vehicles and a station's from its counts. Other traffic has
    no counts, and its true times are sampled directly. A simulated station that the crowd has flagged as out of order
    gets OUT_OF_ORDER_MIN.

    Args:
        day_stream: The day's random stream for reports.
        times: (rows, slots) the true minutes. The last slot holds for any later one.
        counts: (stations, slots) `queues.COUNT` records, or (stations, 0) if the traffic is not simulated.
        participation: The share of vehicles that report.
        noise: The relative standard deviation of one report.
        first: The first slot to fill.
        reports: (rows, slots). Gets the reported minutes, and NaN where nobody reports.
    """
    stop = min(first + WINDOW, reports.shape[1])
    last = times.shape[1] - 1
    simulated = counts.shape[1] > 0
    roads = len(times) - len(counts)
    expected, silent = np.empty(WINDOW), np.empty(WINDOW)
    for slot in range(first, stop):
        expected[slot - first] = participation * vehicles_per_slot(slot)
        silent[slot - first] = math.exp(-expected[slot - first])
    for row in range(len(times)):
        of_row = fork(day_stream, row)
        for slot in range(first, stop):
            held, at = min(slot, last), slot - first
            if not simulated:
                report = sample_report(of_row, slot, times[row, held], participation, noise)
            elif row < roads:
                report = road_report(fork(of_row, slot), times[row, held], expected[at], silent[at], noise)
            else:
                site = counts[row - roads]
                wait_min = station_report(site[held].joined, site[held - 1].joined if held else 0, site[held].waiting)
                report = sample_report(of_row, slot, wait_min, participation, 0.0)
            reports[row, slot] = report
        if simulated and row >= roads:
            _flag_outages(of_row, counts[row - roads], participation, first, stop, reports[row])

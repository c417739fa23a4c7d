"""Completion by interpolating each row on its own: linear, or cubic Lagrange, the paper's baseline (its Fig. 4)."""

import numpy as np

from ev_gym.jit import Array, inlined, kernel, no_alloc_kernel

POINTS = 4  # that a cubic passes through


@no_alloc_kernel
def interpolate_row(row: Array, fallback: float) -> None:
    """Fill the NaNs of `row` in place, by straight lines between its values.

    The first and the last value hold out to the ends. A row of nothing but NaNs becomes `fallback`.
    """
    last = -1  # the latest slot that has a value
    for slot in range(len(row)):
        if np.isnan(row[slot]):
            continue
        for at in range(last + 1, slot):
            row[at] = row[slot] if last < 0 else row[last] + (row[slot] - row[last]) * ((at - last) / (slot - last))
        last = slot
    for at in range(last + 1, len(row)):
        row[at] = fallback if last < 0 else row[last]


@kernel
def linear(reports: Array, free_min: Array) -> Array:
    """Return a copy of `reports` with each row linearly interpolated. A row with no report gets its `free_min`."""
    filled = reports.copy()
    for row in range(len(filled)):
        interpolate_row(filled[row], free_min[row])
    return filled


@inlined
def _polynomial(row: Array, reported: Array, first: int, stop: int, slot: int) -> float:
    """Evaluate at `slot` the Lagrange polynomial through the values of `row` in the slots `reported[first:stop]`."""
    total = 0.0
    for i in range(first, stop):
        weight = 1.0
        for j in range(first, stop):
            if j != i:
                weight *= (slot - reported[j]) / (reported[i] - reported[j])
        total += weight * row[reported[i]]
    return total


@kernel
def lagrange(reports: Array, free_min: Array) -> Array:
    """Return a copy of `reports` with each NaN read off the cubic through the four nearest reports of its row.

    A cubic runs away outside its points, so it is never extrapolated: the points always include the nearest report on
    each side, and the first and the last report hold out to the ends. Values are clipped at 0. A row with no report
    gets its `free_min`, and one with two or three reports gets a line or a parabola in place of the cubic.
    """
    rows, slots = reports.shape
    filled = reports.copy()
    reported = np.empty(slots, np.int64)  # the first `count` are the row's slots that have a report
    for index in range(rows):
        row = reports[index]
        count = before = 0  # `before` counts the reports before the current slot
        for slot in range(slots):
            if not np.isnan(row[slot]):
                reported[count] = slot
                count += 1
        for slot in range(slots):
            if not np.isnan(row[slot]):
                before += 1
            elif count == 0:
                filled[index, slot] = free_min[index]
            elif before == 0 or before == count:
                filled[index, slot] = row[reported[max(before - 1, 0)]]
            else:
                first, stop = before - 1, before + 1
                while stop - first < min(POINTS, count):  # take in the nearer of the next reports on the two sides
                    if stop == count or (first > 0 and slot - reported[first - 1] <= reported[stop] - slot):
                        first -= 1
                    else:
                        stop += 1
                filled[index, slot] = max(_polynomial(row, reported, first, stop, slot), 0.0)
    return filled

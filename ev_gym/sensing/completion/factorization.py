"""The paper's completion: a non-negative, regularised factorisation by gradient descent (eq. 14-18).

The constants were chosen on the first four days of the Los Angeles speeds and on synthetic matrices.
"""

import math

import numpy as np

from ev_gym.jit import Array, kernel, no_alloc_kernel
from ev_gym.sensing.completion.interpolation import interpolate_row

RANK = 4  # k of eq. 14
ALPHA = 0.001  # the weight of the regularisation in eq. 18
THRESHOLD = 1e-6  # the paper's e: descent stops when the mean squared error of the scaled reports is below it
MAX_STEPS = 130
STALL = 0.04  # a step that gains less than this share of the error may be the first to fit noise
STRIDE = 1.9  # steps are this much longer after that one; below 2, they still always descend
TILT = 0.5  # how much each row of the first Q favours its own part of the window
SPIKY = 40.0  # a row's scale is the root of its squared mean plus this many variances


@no_alloc_kernel
def _descend(moved: Array, fixed: Array, target: Array, seen: Array, stride: float, work: Array) -> float:
    """Take one projected gradient step on eq. 18 for the factor `moved`, in place, while the other factor is fixed.

    `target` is approximated by `fixed.T @ moved`. Each entry's step is `stride` over a bound on the curvature
    along it, so the objective never rises and there is no learning rate to choose.

    Args:
        moved: (rank, size) the factor to change. It stays non-negative.
        fixed: (rank, others) the other factor.
        target: (others, size) the scaled reports.
        seen: (others, size) 1 where there is a report, and 0 elsewhere.
        stride: The length of the step, from 1 to below 2.
        work: (2 * rank + 2, size) scratch: `rank` rows of slopes, `rank` of curvatures, the errors and their squares.

    Returns:
        The sum of squared errors before the step (eq. 17).
    """
    rank, size = moved.shape
    work[:] = 0.0
    error, squares = work[2 * rank], work[2 * rank + 1]
    for j in range(fixed.shape[1]):
        for i in range(size):
            error[i] = target[j, i]
        total = 0.0
        for k in range(rank):
            factor = fixed[k, j]
            total += factor
            for i in range(size):
                error[i] -= factor * moved[k, i]  # eq. 15-16
        for i in range(size):
            error[i] *= seen[j, i]
            squares[i] += error[i] * error[i]
        for k in range(rank):
            factor = fixed[k, j]
            for i in range(size):
                work[k, i] += factor * error[i]
            for i in range(size):
                work[rank + k, i] += factor * total * seen[j, i]
    for k in range(rank):
        for i in range(size):
            if work[rank + k, i] > 0.0:
                slope, curvature = work[k, i] - ALPHA * moved[k, i], work[rank + k, i] + ALPHA
                moved[k, i] = max(moved[k, i] + stride * slope / curvature, 0.0)
    squared = 0.0
    for i in range(size):
        squared += squares[i]
    return squared


@kernel
def _fit(target: Array, seen: Array, p: Array, q: Array) -> tuple[Array, Array]:
    """Fit `p.T @ q` to the `seen` cells of `target` by gradient steps on each factor in turn, and return (p, q).

    It starts from `p` (rank, rows) and `q` (rank, slots), changes them, and stops at an error below THRESHOLD or after
    MAX_STEPS. Real traffic is not of low rank, and a long descent fits its noise. So the factors are copied at the
    first step that gains less than STALL of the error. Those copies are returned, unless going on gains more than the
    number of unknowns explains.
    """
    rank, rows = p.shape
    slots, cells = q.shape[1], seen.sum()
    target_t, seen_t = target.T.copy(), seen.T.copy()
    work_p, work_q = np.empty((2 * rank + 2, rows)), np.empty((2 * rank + 2, slots))
    spare = max(1.0 - rank * (rows + slots - rank) / cells, 0.0)  # the share of reports beyond the unknowns
    early_p, early_q = p, q  # the factors at the first stall
    early_error = error = np.inf
    for _ in range(MAX_STEPS):
        before = error
        stride = 1.0 if early_error == np.inf else STRIDE
        _descend(p, q, target_t, seen_t, stride, work_p)
        error = _descend(q, p, target, seen, stride, work_q)
        if error <= THRESHOLD * cells:
            break
        if early_error == np.inf and before - error < STALL * error:
            early_p, early_q, early_error = p.copy(), q.copy(), error
            if spare == 0.0:
                break
    return (p, q) if error < early_error * spare**2 else (early_p, early_q)


@kernel
def factorization(reports: Array, free_min: Array) -> Array:
    """Return a copy of `reports` with each NaN read off a fitted low-rank product P Q (eq. 14).

    Rows are scaled first, so that neither a long road nor a spiky queue outweighs the rest in eq. 17. A row with no
    report gets its `free_min`, and Q is interpolated across a slot with no report.
    """
    rows, slots = reports.shape
    rank = max(min(RANK, rows - 1, slots - 1), 1)
    target, seen = np.zeros((rows, slots)), np.zeros((rows, slots))
    p, q = np.zeros((rank, rows)), np.ones((rank, slots))
    scale = np.full(rows, np.nan)  # stays NaN for a row with no report
    sensed = np.zeros(slots, np.bool_)
    for row in range(rows):
        count, mean, squares = 0, 0.0, 0.0  # Welford's running mean and variance
        for value in reports[row]:
            if not np.isnan(value):
                count += 1
                change = value - mean
                mean += change / count
                squares += change * (value - mean)
        if count:
            scale[row] = math.hypot(mean, math.sqrt(SPIKY * squares / count))
        if mean > 0.0:
            for k in range(rank):
                p[k, row] = mean / scale[row]
            for slot in range(slots):
                if not np.isnan(reports[row, slot]):
                    target[row, slot] = reports[row, slot] / scale[row]
                    seen[row, slot] = 1.0
                    sensed[slot] = True
    if rank > 1:
        for k in range(rank):
            for slot in range(slots):
                q[k, slot] = (1.0 - TILT) / rank + TILT * max(1.0 - abs(slot * (rank - 1) / (slots - 1) - k), 0.0)
    if sensed.any():
        p, q = _fit(target, seen, p, q)
    for k in range(rank):
        for slot in range(slots):
            if not sensed[slot]:
                q[k, slot] = np.nan
        interpolate_row(q[k], 0.0)
    filled = reports.copy()
    for row in range(rows):
        for slot in range(slots):
            if np.isnan(reports[row, slot]):
                value = 0.0
                for k in range(rank):
                    value += p[k, row] * q[k, slot]
                filled[row, slot] = free_min[row] if np.isnan(scale[row]) else value * scale[row]
    return filled

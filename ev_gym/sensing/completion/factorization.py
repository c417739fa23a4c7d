"""The paper's completion: a non-negative, regularised factorisation by gradient descent (eq. 14-18)."""

import numpy as np

from ev_gym.jit import Array, kernel, lean
from ev_gym.sensing.completion.linear import bridge

RANK = 3  # k of eq. 14
ALPHA = 0.01  # the weight of the regularisation in eq. 18
THRESHOLD = 1e-4  # the paper's e: descent stops when the mean squared error of the reported cells is below it
STALL = 1e-3  # noise can keep the error above e, so it also stops when a step gains less than this share
MAX_STEPS = 100


@lean
def _descend(moved: Array, fixed: Array, target: Array, seen: Array, alpha: float, work: Array) -> float:
    """One projected gradient step on eq. 18 for the factor `moved`. Returns the squared error before it (eq. 17).

    `target` is approximated by `fixed.T @ moved`. Each entry's step is the inverse of a bound on the curvature
    along it, so the objective never rises and there is no learning rate to choose.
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
                moved[k, i] = max(moved[k, i] + (work[k, i] - alpha * moved[k, i]) / (work[rank + k, i] + alpha), 0.0)
    squared = 0.0
    for i in range(size):
        squared += squares[i]
    return squared


@kernel
def factorization(reports: Array, free_min: Array) -> Array:
    """`reports` with its gaps read off P Q (eq. 14). An empty row is its `free_min`."""
    rows, slots = reports.shape
    rank = max(min(RANK, rows - 1, slots - 1), 1)
    target, seen, scale = np.zeros((rows, slots)), np.zeros((rows, slots)), np.zeros(rows)
    cells = 0
    for row in range(rows):
        count = 0
        for slot in range(slots):
            if not np.isnan(reports[row, slot]):
                count += 1
                scale[row] += (reports[row, slot] - scale[row]) / count
        for slot in range(slots):
            if scale[row] > 0.0 and not np.isnan(reports[row, slot]):
                target[row, slot], seen[row, slot] = reports[row, slot] / scale[row], 1.0
                cells += 1
        if count == 0:
            scale[row] = np.nan
    target_t, seen_t = target.T.copy(), seen.T.copy()
    p, q = np.ones((rank, rows)), np.ones((rank, slots))
    if rank > 1:
        for k in range(rank):
            for slot in range(slots):
                q[k, slot] = max(1.0 - abs(slot * (rank - 1) / (slots - 1) - k), 0.0)
    work_p, work_q = np.empty((2 * rank + 2, rows)), np.empty((2 * rank + 2, slots))
    before = np.inf
    for _ in range(MAX_STEPS):
        _descend(p, q, target_t, seen_t, ALPHA, work_p)
        error = _descend(q, p, target, seen, ALPHA, work_q)
        if error <= THRESHOLD * cells or before - error < STALL * error:
            break
        before = error
    for slot in range(slots):
        if seen_t[slot].sum() == 0.0:
            q[:, slot] = np.nan
    for k in range(rank):
        bridge(q[k], 0.0)
    filled = reports.copy()
    for row in range(rows):
        for slot in range(slots):
            if np.isnan(reports[row, slot]):
                value = 0.0
                for k in range(rank):
                    value += p[k, row] * q[k, slot]
                filled[row, slot] = free_min[row] if np.isnan(scale[row]) else value * scale[row]
    return filled

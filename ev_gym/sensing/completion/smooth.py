"""The project's own completion: one shared factor, plus a smooth path for each road, in log time.

    log report[road, slot] = level[road] + shared[slot] + own[road, slot] + noise

`own` is a random walk that slowly fades. A Kalman smoother finds it, and its residuals give better estimates of
the shared factor, of the noise, and of how far each road moves in each slot. A few rounds of that average a calm
road over many slots, and follow a jam that is forming report by report.

Roads are smoothed `LANES` at a time, in records of fixed size, so that the inner loops vectorise across roads.
The constants were chosen on the first four days of the Los Angeles speeds and on synthetic traffic.
"""

import numpy as np

from ev_gym.jit import Array, disjoint_kernel, fixed_types, inlined, kernel, no_alloc_kernel, record
from ev_gym.sensing.completion.logs import exp, log
from ev_gym.sensing.completion.waits import smooth_waits

ROUNDS = 7
KEEP = 0.98  # the share of a road's own deviation that lasts into the next slot
FIRST_NOISE = 0.7  # the first guess at the noise's variance, over the squared mean change between reports
FIRST_SPREAD = 0.09  # the same for the variance of a step
VAGUE = 50.0  # the variance of the oldest slot, in steps
CALM = 0.3  # a road's steps are drawn toward this share of the variance that all roads have
ROAD_PRIOR = 10.0  # as firmly as by this many steps
SLOT_PRIOR = 2.3  # and one step's variance toward its road's, against the two steps beside it
JAM = 0.057  # extra variance per squared own delay above the least in the window: a jammed road is restless
MOMENTUM = 0.29  # the share of the two steps beside it that a step is expected to repeat
CLEAR = 60.0  # half of that holds when a step's variance is this many times the noise's
RELAX = 1.5  # over-relaxation of the shared factor's update
TINY = 1e-10  # the least variance

LANES = 64


def _lanes(*names: str) -> np.dtype:
    return record([(name, "f8", (LANES,)) for name in names])


# Kept from round to round. A step leads from its slot to the next one.
CELL = _lanes(
    "log",  # the log report less its road's level; NaN if there is none
    "spread",  # the variance of the step
    "drift",  # its mean
)
ROAD = _lanes("level", "spread", "used")  # `used` is 0 in the lanes that pad the last block

# Scratch for one block. `step` and `evidence` start one slot early and end one late, with zeros.
TRACE = _lanes("state", "variance", "surprise", "precision", "step", "evidence", "pull", "weight")
CARRY = _lanes("guess", "variance", "score", "information", "lowest", "squares", "evidence", "residual", "freedom")


@inlined
def _total(lanes: Array) -> float:
    a = b = c = d = 0.0
    for i in range(0, LANES, 4):
        a, b, c, d = a + lanes[i], b + lanes[i + 1], c + lanes[i + 2], d + lanes[i + 3]
    return (a + b) + (c + d)


@disjoint_kernel
def _load(reports: Array, moving: Array, cells: Array, roads: Array, carry: np.record) -> float:
    """Take logs, and start each road's variance. Returns the mean change in log time between successive reports."""
    slots = reports.shape[1]
    changes, pairs = 0.0, 0.0
    for block in range(len(roads)):
        road, rows = roads[block], moving[block * LANES : (block + 1) * LANES]
        for i in range(LANES):
            road.level[i] = road.spread[i] = road.used[i] = 0.0
            carry.guess[i] = np.nan  # the latest report
        for slot in range(slots):
            cell = cells[block, slot]
            for i in range(LANES):
                cell.log[i] = np.nan
            for i in range(len(rows)):
                cell.log[i] = reports[np.uint64(rows[i]), slot]
            for i in range(LANES):
                cell.log[i] = log(cell.log[i])
            for i in range(LANES):
                value, latest = cell.log[i], carry.guess[i]
                change = abs(value - latest)
                road.used[i] += 1.0 if value == value else 0.0
                road.level[i] += value if value == value else 0.0
                road.spread[i] += change if change == change else 0.0
                carry.guess[i] = value if value == value else latest
        changes += _total(road.spread)
        pairs += _total(road.used) - len(rows)
    usual = changes / pairs if pairs else 0.0
    for block in range(len(roads)):
        road = roads[block]
        for i in range(LANES):
            road.spread[i] = FIRST_SPREAD * ((road.spread[i] + 2.0 * usual) / (road.used[i] + 1.0)) ** 2 + TINY
            road.level[i] /= max(road.used[i], 1.0)
            road.used[i] = min(road.used[i], 1.0)
        for slot in range(slots):
            cell = cells[block, slot]
            for i in range(LANES):
                cell.log[i] -= road.level[i]
                cell.spread[i], cell.drift[i] = road.spread[i], 0.0
    return usual


@disjoint_kernel
def _forward(cells: Array, road: np.record, shared: Array, noise: float, traces: Array, carry: np.record) -> None:
    """The Kalman filter: predict each slot from those before it."""
    for i in range(LANES):
        carry.guess[i], carry.variance[i] = 0.0, VAGUE * road.spread[i] + noise
    for slot in range(len(cells)):
        cell, trace = cells[slot], traces[slot + 1]
        common = shared[slot]
        for i in range(LANES):
            value, mean, variance, spread = cell.log[i] - common, carry.guess[i], carry.variance[i], cell.spread[i]
            precision = (1.0 if value == value else 0.0) / (variance + noise)
            surprise = (value - mean if value == value else 0.0) * precision
            trace.state[i], trace.variance[i] = mean, variance
            trace.surprise[i], trace.precision[i] = surprise, precision
            carry.guess[i] = KEEP * (mean + variance * surprise) + cell.drift[i]
            carry.variance[i] = KEEP * KEEP * variance * (1.0 - variance * precision) + spread


@disjoint_kernel
def _step_back(cell: np.record, road: np.record, trace: np.record, carry: np.record) -> None:
    """One slot of `_backward`. It stands alone because LLVM does not vectorise inside a loop that counts down."""
    for i in range(LANES):
        score, information, spread = carry.score[i], carry.information[i], cell.spread[i]
        variance, precision, used = trace.variance[i], trace.precision[i], road.used[i]
        step, evidence = spread * score, spread * information
        trace.step[i], trace.evidence[i] = step, evidence
        carry.squares[i] += step * step
        carry.evidence[i] += evidence
        trace.pull[i] += score
        trace.weight[i] += used / spread
        gain, score, information = variance * precision, KEEP * score, KEEP * KEEP * information
        residual = trace.surprise[i] - gain * score
        carry.residual[i] += residual * residual
        carry.freedom[i] += precision + gain * gain * information
        carry.score[i] = score + residual
        carry.information[i] = precision + (1.0 - gain) * (1.0 - gain) * information
        state = trace.state[i] + variance * (score + residual)
        trace.state[i], carry.lowest[i] = state, min(carry.lowest[i], state)


@no_alloc_kernel
def _backward(cells: Array, road: np.record, traces: Array, carry: np.record) -> None:
    """The disturbance smoother: correct each slot by those after it, and add up what the variances are fitted to."""
    for i in range(LANES):
        carry.score[i] = carry.information[i] = carry.squares[i] = carry.evidence[i] = 0.0
        carry.lowest[i] = np.inf
    for slot in range(len(cells) - 1, -1, -1):
        _step_back(cells[slot], road, traces[slot + 1], carry)


@disjoint_kernel
def _adapt(cells: Array, road: np.record, usual: float, noise: float, traces: Array, carry: np.record) -> None:
    """Fit each step's variance and mean to the path just found."""
    slots = len(cells)
    for i in range(LANES):
        road.spread[i] = (ROAD_PRIOR * CALM * usual + carry.squares[i]) / (ROAD_PRIOR + carry.evidence[i]) + TINY
        traces[slots + 1].state[i] = traces[slots].state[i]
    for slot in range(slots):
        cell, before, now, after = cells[slot], traces[slot], traces[slot + 1], traces[slot + 2]
        for i in range(LANES):
            delay = 0.5 * (now.state[i] + after.state[i]) - carry.lowest[i]
            squares = SLOT_PRIOR * (road.spread[i] + JAM * delay * delay) + before.step[i] ** 2 + after.step[i] ** 2
            cell.spread[i] = squares / (SLOT_PRIOR + before.evidence[i] + after.evidence[i])
    for slot in range(slots):
        cell, now = cells[slot], traces[slot + 1]
        for i in range(LANES):
            now.step[i] += cell.drift[i]
    for slot in range(slots):
        cell, before, after = cells[slot], traces[slot], traces[slot + 2]
        for i in range(LANES):
            spread = cell.spread[i]
            cell.drift[i] = MOMENTUM * spread / (spread + CLEAR * noise) * (before.step[i] + after.step[i])


@no_alloc_kernel
def _share(traces: Array, count: int, shared: Array) -> None:
    """Move into the shared factor the part of each step that the `count` roads have in common."""
    trust = RELAX * (count - 1.0) / (count + 2.0)  # a road alone shares nothing
    slots, shift, total = len(shared) - 1, 0.0, 0.0
    for slot in range(slots):
        trace = traces[slot + 1]
        total += shared[slot]
        shift = KEEP * shift + trust * _total(trace.pull) / _total(trace.weight)
        shared[slot + 1] += shift
        for i in range(LANES):
            trace.pull[i] = trace.weight[i] = 0.0
    for slot in range(slots + 1):
        shared[slot] -= total / slots


@disjoint_kernel
def _unload(road: np.record, shared: Array, traces: Array, rows: Array, filled: Array) -> None:
    """Write a block's paths into its `rows`, as minutes."""
    for slot in range(filled.shape[1]):
        trace, common = traces[slot + 1], shared[slot]
        for i in range(LANES):
            trace.state[i] = exp(road.level[i] + common + trace.state[i])
    for i, row in enumerate(rows):
        for slot in range(filled.shape[1]):
            filled[np.uint64(row), np.uint64(slot)] = traces[np.uint64(slot + 1)].state[np.uint64(i)]


@no_alloc_kernel
def _fit(
    reports: Array,
    moving: Array,
    cells: Array,
    roads: Array,
    traces: Array,
    carries: Array,
    shared: Array,
    filled: Array,
) -> None:
    """All the rounds. The caller owns the arrays, because in Numba a record does not keep its array alive."""
    blocks, carry = len(cells), carries[0]
    change = _load(reports, moving, cells, roads, carry)
    noise, usual = FIRST_NOISE * change**2 + TINY, FIRST_SPREAD * change**2
    for _ in range(ROUNDS - 1):
        squares, evidence = 0.0, TINY
        for block in range(blocks):
            road = roads[block]
            _forward(cells[block], road, shared, noise, traces, carry)
            _backward(cells[block], road, traces, carry)
            for i in range(LANES):
                squares += carry.squares[i] / road.spread[i]
                evidence += carry.evidence[i] / road.spread[i]
            _adapt(cells[block], road, usual, noise, traces, carry)
        _share(traces, len(moving), shared)
        usual = squares / evidence
        noise = noise * _total(carry.residual) / _total(carry.freedom) + TINY
        for i in range(LANES):
            carry.residual[i] = carry.freedom[i] = 0.0
    for block in range(blocks):
        road = roads[block]
        _forward(cells[block], road, shared, noise, traces, carry)
        _backward(cells[block], road, traces, carry)
        _unload(road, shared, traces, moving[block * LANES : (block + 1) * LANES], filled)


@kernel
def _smooth_roads(reports: Array, moving: Array, room: Array, filled: Array) -> None:
    """Write the rows `moving` of `filled`. Each has at least one report, and none of zero."""
    slots, blocks = reports.shape[1], -(-len(moving) // LANES)
    cells, roads = room[:blocks], np.empty(blocks, ROAD)
    _fit(reports, moving, cells, roads, np.zeros(slots + 2, TRACE), np.zeros(1, CARRY), np.zeros(slots + 1), filled)


@kernel
def _guess_silent(silent: Array, free_min: Array, roads: int, filled: Array) -> None:
    """A road with no report is as congested as the others, by the harmonic mean of their time over free flow."""
    slots = filled.shape[1]
    speeds, counts = np.zeros(slots), np.zeros(slots)
    for row in range(roads):
        free = free_min[row]
        if free > 0.0 and not silent[row]:
            for slot in range(slots):
                minutes = filled[row, slot]
                speeds[slot] += free / minutes if minutes > 0.0 else 0.0
                counts[slot] += minutes > 0.0
    for slot in range(slots):
        counts[slot] = counts[slot] / speeds[slot] if speeds[slot] > 0.0 else 1.0
    for row in range(len(filled)):
        if silent[row]:
            for slot in range(slots):
                filled[row, slot] = free_min[row] * (counts[slot] if row < roads else 1.0)


@fixed_types
@kernel
def _smooth(reports: Array, free_min: Array, roads: int, exact: bool, room: Array, filled: Array) -> None:
    rows, slots = reports.shape
    moving, silent, count = np.empty(rows, np.int64), np.zeros(rows, np.bool_), 0
    for row in range(rows):
        seen, low, high = 0, np.inf, 0.0
        for slot in range(slots):
            value = reports[row, slot]
            seen += value == value
            low, high = value if value < low else low, value if value > high else high
        if seen == 0:
            silent[row] = True
        elif seen > 1 and low == high:
            for slot in range(slots):
                filled[row, slot] = low
        elif row >= roads or low == 0.0:
            smooth_waits(reports[row], exact, filled[row])
        else:
            moving[count] = row
            count += 1
    if count:
        _smooth_roads(reports, moving[:count], room, filled)
    if exact:
        for row in range(rows):
            for slot in range(slots):
                value = reports[row, slot]
                filled[row, slot] = value if value == value else filled[row, slot]
    if silent.any():
        _guess_silent(silent, free_min, roads, filled)


def smooth(reports: Array, free_min: Array, roads: int, exact: bool) -> Array:
    """The completed matrix. The reported cells are denoised too, unless they are `exact`.

    The rows from `roads` on, and any that holds a zero, are waits. They stay out of the roads' model, and so does
    a row whose reports never change.
    """
    # NumPy asks the system for large pages, and Numba does not. That halves the time on a very large network.
    room, filled = np.empty((-(-roads // LANES), reports.shape[1]), CELL), np.empty(reports.shape)
    _smooth(np.ascontiguousarray(reports, float), np.ascontiguousarray(free_min, float), roads, exact, room, filled)
    return filled

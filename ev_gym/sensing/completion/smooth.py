"""The project's own completion: one shared factor, plus a smooth path for each road, in log time.

    log report[road, slot] = level[road] + shared[slot] + own[road, slot] + error,    Var(error) = noise
    own[road, slot + 1] = KEEP * own[road, slot] + drift[road, slot] + step,          Var(step) = spread[road, slot]

So `own` is a random walk that slowly fades. A Kalman smoother finds it, and its residuals give better estimates of
the shared factor, of the noise, and of how far each road moves in each slot. A few rounds of that average a calm
road over many slots, and follow a jam that is forming report by report. Waits do not fit this model, and get a fading
mean instead. To read the code from the top, start at `smooth` and then `_fit`.

This is the hot path on large networks. Roads are smoothed in blocks of `LANES`, in records whose every field holds one
number for each road of the block, so that each `for i in range(LANES)` vectorises across roads. That is why those loops
are short and select with conditional expressions. `x == x` tests that x is not NaN.

The constants were chosen on the first four days of the Los Angeles speeds and on synthetic traffic.
"""

import numpy as np

from ev_gym.jit import Array, disjoint_kernel, fixed_types, inlined, kernel, no_alloc_kernel, record
from ev_gym.sensing.completion.interpolation import interpolate_row
from ev_gym.sensing.completion.logs import exp, log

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
FADE = 0.6  # for waits: a report's weight falls by this factor with each slot of distance
LEAST_WEIGHT = 1e-100  # weights stop fading here, so that no run of missing reports is too long

LANES = 64


def _lanes(*names: str) -> np.dtype:
    """Return the dtype of a record in which each named field holds `LANES` floats, one for each road of a block."""
    return record([(name, "f8", (LANES,)) for name in names])


CELL = _lanes("log", "spread", "drift")
"""One slot of a block, kept from round to round. A step leads from its slot to the next one.

log     the log report less its road's level, or NaN if there is no report
spread  the variance of the step
drift   the mean of the step
"""

ROAD = _lanes("level", "spread", "used")
"""The roads of a block, kept from round to round.

level   the mean log report
spread  the usual variance of the road's steps
used    1, or 0 in the lanes that pad the last block
"""

TRACE = _lanes("state", "variance", "surprise", "precision", "step", "evidence", "pull", "weight")
"""Scratch for one slot of the current block. Slot t is `traces[t + 1]`, so that its neighbours always exist.

`step` and `evidence` are 0 in the two extra records. The symbols are those of `_forward` and `_backward`.

state      the predicted `own`, a; after `_backward`, the smoothed one
variance   the variance of that prediction, P
surprise   v / F
precision  1 / F, or 0 with no report
step       the smoothed step, Q r
evidence   the share of the step's variance that the reports explain, Q N
pull       the sum of step / Q over all blocks
weight     the sum of 1 / Q over all blocks
"""

CARRY = _lanes("guess", "variance", "score", "information", "lowest", "squares", "evidence", "residual", "freedom")
"""Scratch that is carried from one slot to the next.

guess, variance     the filter's a and P
score, information  the smoother's r and N
lowest              the least smoothed `own` of each road
squares, evidence   the sums of step**2 and of `TRACE.evidence` over each road's slots
residual, freedom   the sums of u**2 and of D over all slots and blocks
"""


@inlined
def _total(lanes: Array) -> float:
    """Return the sum of `LANES` numbers. It keeps four partial sums, which the processor can add at once."""
    a = b = c = d = 0.0
    for i in range(0, LANES, 4):
        a, b, c, d = a + lanes[i], b + lanes[i + 1], c + lanes[i + 2], d + lanes[i + 3]
    return (a + b) + (c + d)


@disjoint_kernel
def _load(reports: Array, modelled: Array, cells: Array, roads: Array, carry: np.record) -> float:
    """Load the logs of the rows `modelled` of `reports` into `cells`, and set each road's level and first variance.

    A road's level is its mean log report, and is subtracted from its cells. Each of its steps starts with no drift and
    with its first variance. That is FIRST_SPREAD times the square of its mean change between reports, which is drawn
    toward the mean change of all roads. Until the second loop, `level`, `spread` and `used` hold sums and a count.

    Returns:
        The mean absolute change in log time between successive reports, over all roads.
    """
    slots = reports.shape[1]
    changes, pairs = 0.0, 0.0
    for block in range(len(roads)):
        road, rows = roads[block], modelled[block * LANES : (block + 1) * LANES]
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
    """Run the Kalman filter over one block: predict each slot's `own` from the slots before it, into `traces`.

    With the prediction a, its variance P, and the step's variance Q, each slot does

        v = log - shared - a,   F = P + noise               (v / F and 1 / F are 0 with no report)
        a <- KEEP (a + P v / F) + drift
        P <- KEEP**2 P (1 - P / F) + Q
    """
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
    """Do one slot of the smoother's backward pass, by the formulas in `_backward`.

    It stands alone because LLVM does not vectorise inside a loop that counts down.
    """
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
    """Run the disturbance smoother over one block: correct each slot's `own` by the slots after it, in `traces`.

    It also adds up in `carry` what the variances are fitted to. With the symbols of `_forward`, and r = N = 0 after
    the last slot, each slot does

        step = Q r,   evidence = Q N,   G = P / F
        u = v / F - G KEEP r,   D = 1 / F + G**2 KEEP**2 N      (the report's scaled residual, and its variance)
        r <- KEEP r + u
        N <- 1 / F + (1 - G)**2 KEEP**2 N
        own = a + P r
    """
    for i in range(LANES):
        carry.score[i] = carry.information[i] = carry.squares[i] = carry.evidence[i] = 0.0
        carry.lowest[i] = np.inf
    for slot in range(len(cells) - 1, -1, -1):
        _step_back(cells[slot], road, traces[slot + 1], carry)


@disjoint_kernel
def _adapt(cells: Array, road: np.record, usual: float, noise: float, traces: Array, carry: np.record) -> None:
    """Refit the variance and the mean of each step of one block to the path that the smoother has just found.

    `usual` is the variance of a step over all roads. Each variance is a sum of squared steps over their evidence, with
    a prior. With `delay` the height of `own` above its least in the window, and sums over the two steps beside a step:

        road.spread = (ROAD_PRIOR CALM usual + all its step**2) / (ROAD_PRIOR + all its evidence)
        cell.spread = (SLOT_PRIOR (road.spread + JAM delay**2) + sum(step**2)) / (SLOT_PRIOR + sum(evidence))
        cell.drift = MOMENTUM cell.spread / (cell.spread + CLEAR noise) sum(step + old drift)

    The old drift is left added to each `step` of `traces`.
    """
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
def _update_shared(traces: Array, count: int, shared: Array) -> None:
    """Move into the shared factor the part of each step that the `count` roads have in common.

    That part is `pull / weight`: the mean of their steps, each weighted by 1 / its variance. Those two sums are then
    cleared for the next round, and the shared factor is centred on 0.
    """
    trust = RELAX * (count - 1.0) / (count + 2.0)  # a road alone shares nothing
    slots = len(shared) - 1
    shift = total = 0.0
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
    """Write one block's smoothed minutes, `exp(level + shared + own)`, into its `rows` of `filled`.

    `own` is read from the `state` of `traces`, which is overwritten with those minutes.
    """
    for slot in range(filled.shape[1]):
        trace, common = traces[slot + 1], shared[slot]
        for i in range(LANES):
            trace.state[i] = exp(road.level[i] + common + trace.state[i])
    for i, row in enumerate(rows):
        for slot in range(filled.shape[1]):
            filled[np.uint64(row), np.uint64(slot)] = traces[np.uint64(slot + 1)].state[np.uint64(i)]


@no_alloc_kernel
def _fit(
    reports: Array, rows: Array, cells: Array, roads: Array, traces: Array, carries: Array, shared: Array, filled: Array
) -> None:
    """Fit the model to these `rows` of `reports` in ROUNDS rounds, and write their smoothed minutes into `filled`.

    Each round but the last smooths every block and refits its steps, and then updates the shared factor, the usual
    variance of a step, and the noise: `noise <- noise sum(u**2) / sum(D)`, with the symbols of `_backward`.

    The other arrays are scratch. The caller owns them, because in Numba a record does not keep its array alive.
    """
    blocks, carry = len(cells), carries[0]
    change = _load(reports, rows, cells, roads, carry)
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
        _update_shared(traces, len(rows), shared)
        usual = squares / evidence
        noise = noise * _total(carry.residual) / _total(carry.freedom) + TINY
        for i in range(LANES):
            carry.residual[i] = carry.freedom[i] = 0.0
    for block in range(blocks):
        road = roads[block]
        _forward(cells[block], road, shared, noise, traces, carry)
        _backward(cells[block], road, traces, carry)
        _unload(road, shared, traces, rows[block * LANES : (block + 1) * LANES], filled)


@kernel
def _smooth_roads(reports: Array, modelled: Array, room: Array, filled: Array) -> None:
    """Smooth the rows `modelled` of `reports` by the roads' model, into `filled`.

    Each of those rows has at least one report, and no report of zero. `room` is scratch: (blocks, slots) of CELL.
    """
    slots, blocks = reports.shape[1], (len(modelled) + LANES - 1) // LANES
    cells, roads = room[:blocks], np.empty(blocks, ROAD)
    _fit(reports, modelled, cells, roads, np.zeros(slots + 2, TRACE), np.zeros(1, CARRY), np.zeros(slots + 1), filled)


@kernel
def _smooth_waits(reports: Array, exact: bool, filled: Array) -> None:
    """Complete one row of waits into `filled`, as a mean of its reports weighted by `FADE**distance in slots`.

    Waits are spiky, often exactly 0, and sensed with much noise. If the reports are `exact`, they are joined by
    straight lines instead.
    """
    slots = len(reports)
    if exact:
        for slot in range(slots):
            filled[slot] = reports[slot]
        interpolate_row(filled, 0.0)
        return
    weights = np.empty(slots)
    mean, weight = 0.0, 0.0
    for slot in range(slots):  # the mean of the reports up to each slot
        if not np.isnan(reports[slot]):
            weight += 1.0
            mean += (reports[slot] - mean) / weight
        filled[slot], weights[slot] = mean, weight
        weight *= FADE if weight > LEAST_WEIGHT else 1.0
    mean, weight = 0.0, 0.0
    for slot in range(slots - 1, -1, -1):  # blended with the mean of those after it
        filled[slot] += (mean - filled[slot]) * (weight / (weight + weights[slot]))
        if not np.isnan(reports[slot]):
            weight += 1.0
            mean += (reports[slot] - mean) / weight
        weight *= FADE if weight > LEAST_WEIGHT else 1.0


@kernel
def _guess_silent(silent: Array, free_min: Array, roads: int, filled: Array) -> None:
    """Fill the `silent` rows of `filled`, which have no report, from the other rows.

    Such a road is as congested as the other roads, by the harmonic mean of their time over their free-flow time. Such
    a station gets its `free_min`.
    """
    slots = filled.shape[1]
    speeds, counts = np.zeros(slots), np.zeros(slots)
    for row in range(roads):
        free = free_min[row]
        if free > 0.0 and not silent[row]:
            for slot in range(slots):
                minutes = filled[row, slot]
                if minutes > 0.0:
                    speeds[slot] += free / minutes
                    counts[slot] += 1
    congestion = np.empty(slots)
    for slot in range(slots):
        congestion[slot] = counts[slot] / speeds[slot] if speeds[slot] > 0.0 else 1.0
    for row in range(len(filled)):
        if silent[row]:
            for slot in range(slots):
                filled[row, slot] = free_min[row] * (congestion[slot] if row < roads else 1.0)


@fixed_types
@kernel
def _smooth(reports: Array, free_min: Array, roads: int, exact: bool, room: Array, filled: Array) -> None:
    """Complete each row of `reports` into `filled`, by a method that suits the row. This is the kernel of `smooth`.

    A row with no report is guessed from its `free_min`, and one whose several reports are all equal gets that value. Of
    the rest, the rows from `roads` on and any that holds a zero are smoothed as waits. The others are fitted together
    by the roads' Kalman model, for which `room` is scratch. If `exact`, reported cells keep their values.
    """
    rows, slots = reports.shape
    silent = np.zeros(rows, np.bool_)
    modelled, count = np.empty(rows, np.int64), 0  # the first `count` are the rows for the roads' model
    for row in range(rows):
        seen, low, high = 0, np.inf, 0.0
        for slot in range(slots):
            value = reports[row, slot]
            seen += value == value  # this counts the reports, as only NaN differs from itself
            low, high = value if value < low else low, value if value > high else high
        if seen == 0:
            silent[row] = True
        elif seen > 1 and low == high:
            for slot in range(slots):
                filled[row, slot] = low
        elif row >= roads or low == 0.0:
            _smooth_waits(reports[row], exact, filled[row])
        else:
            modelled[count] = row
            count += 1
    if count:
        _smooth_roads(reports, modelled[:count], room, filled)
    if exact:
        for row in range(rows):
            for slot in range(slots):
                value = reports[row, slot]
                filled[row, slot] = value if value == value else filled[row, slot]
    if silent.any():
        _guess_silent(silent, free_min, roads, filled)


def smooth(reports: Array, free_min: Array, roads: int, exact: bool) -> Array:
    """Return a completed copy of `reports`, whose reported cells are denoised too, unless they are `exact`.

    The rows from `roads` on, and any that holds a zero, are waits. They stay out of the roads' model, and so does
    a row whose reports never change. A row with no report is guessed from its `free_min` and the other roads.
    """
    # NumPy asks the system for large pages, and Numba does not. That halves the time on a very large network.
    room = np.empty(((roads + LANES - 1) // LANES, reports.shape[1]), CELL)
    filled = np.empty(reports.shape)
    _smooth(np.ascontiguousarray(reports, float), np.ascontiguousarray(free_min, float), roads, exact, room, filled)
    return filled

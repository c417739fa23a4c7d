"""The regular layouts: a grid, rings with spokes, and a corridor. `town.py` has the irregular one."""

import math

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.generator.draws import Random, between, pick, wave
from ev_gym.scenarios.generator.sketch import LOCAL, MAIN, MAX_DEGREE, SECONDARY, Sketch, flipped
from ev_gym.scenarios.generator.town import town


def _jitter(random: Random, nodes: int) -> Array:
    return random.uniform(-1, 1, nodes) + 1j * random.uniform(-1, 1, nodes)


def _lattice(present: Array) -> tuple[Array, Array, Array]:
    """The roads between neighbouring cells, which are numbered row by row: tail, head, and whether along a row."""
    node = np.cumsum(present).reshape(present.shape) - 1
    along, across = present[:, :-1] & present[:, 1:], present[:-1] & present[1:]
    tail, head = np.append(node[:, :-1][along], node[:-1][across]), np.append(node[:, 1:][along], node[1:][across])
    return tail, head, np.arange(len(tail)) < along.sum()


def _outline(random: Random, nodes: int) -> Array:
    """A ragged patch of cells. Each joins after its neighbour towards the middle, so the patch is connected."""
    half = math.isqrt(nodes) + 2
    steps = np.arange(-half, half + 1)
    out = np.abs(steps - 0.4) - 0.4
    strips = (steps + half) // between(random, 2, 2 + half // 4)
    ragged = 1 + random.uniform(0, 0.9) * random.rand(2, len(steps))[(steps > 0).astype(int)][:, strips]
    x, y = random.uniform(0.9, 1.5) * out[None, :], out[:, None] * ragged
    order = np.argsort((np.maximum(x, y) + random.uniform(0.01, 0.4) * (x + y)).ravel(), kind="stable")
    present = np.zeros(y.shape, bool)
    present.flat[order[:nodes]] = True
    return present


def grid(random: Random, nodes: int) -> Sketch:
    """Uneven blocks, with an arterial every few streets. In the middle, one-way streets alternate."""
    present = _outline(random, nodes)
    size, (row, column) = len(present), np.nonzero(present)
    tail, head, along = _lattice(present)
    xs, ys = np.cumsum(random.uniform(0.7, 1.3, (2, size)), axis=1)
    at = xs[column] * random.uniform(1, 1.6) + 1j * ys[row]
    at -= at.mean()
    bend = random.uniform(0, 0.04) * size
    at += bend * (wave(random, 3 * at.imag / size) + 1j * wave(random, 3 * at.real / size))
    at += random.uniform(0.02, 0.14) * _jitter(random, nodes)
    line, every = np.where(along, row[tail], size + column[tail]), between(random, 3, 5)
    arterial = (np.arange(2 * size) + between(random, 0, every - 1)) % every == 0
    grade = np.where(arterial, np.where(random.rand(2 * size) < 0.4, MAIN, SECONDARY), LOCAL)[line]
    central = np.abs(at[tail] + at[head]) / 2 < random.uniform(0.2, 1.1) * np.abs(at).max()
    one_way = central & (grade != MAIN) & (random.rand(2 * size) < pick(random, (0, 0.3, 0.6, 0.9)))[line]
    tail, head = flipped(line % 2 == 1, tail, head)
    missing, dead_ends = random.uniform(0.05, 0.4), random.uniform(0, 0.3)
    return Sketch(at, tail, head, grade, one_way, missing=missing, dead_ends=dead_ends, winding=0.06)


def ring(random: Random, nodes: int) -> Sketch:
    """Rings round a centre. Spokes double as the rings widen, and the nodes left over lie outside the last ring."""
    spokes, every = min(between(random, 4, MAX_DEGREE), nodes - 1), between(random, 2, 4)
    turns, radii, roads = [np.zeros(1)], [np.zeros(1)], []
    inner, done, radius, widest = np.zeros(spokes, int), 1, 0.0, random.uniform(1.5, 2.2)
    while done < nodes:
        radius, number = radius + random.uniform(0.8, 1.3), len(turns)
        split = 2 if number > 1 and math.tau * radius > widest * len(inner) and nodes - done >= 2 * len(inner) else 1
        place = np.arange(split * len(inner))
        apart = len(place) // spokes
        spoke = np.where(place % apart == 0, MAIN, np.where(2 * place % apart == 0, SECONDARY, LOCAL))
        present = np.zeros(len(place), bool)
        present[np.argsort(spoke + random.rand(len(place)), kind="stable")[: nodes - done]] = True
        node = done + np.cumsum(present) - 1
        inward = present & (place % split == 0)
        roads.append((inner[place[inward] // split], node[inward], spoke[inward], np.zeros(inward.sum(), bool)))
        following = (place + 1) % len(place)
        onward = present & present[following]
        ends = flipped(np.array(number % 2 == 0), node[onward], node[following[onward]])
        grade = pick(random, (MAIN, SECONDARY)) if number % every == 0 else SECONDARY if number == 1 else LOCAL
        one_way = grade != MAIN and random.rand() < 0.5 / math.sqrt(number)
        roads.append((*ends, np.full(onward.sum(), grade), np.full(onward.sum(), one_way)))
        turns.append(place[present] / len(place))
        radii.append(np.full(present.sum(), radius))
        inner, done = node, done + int(present.sum())
    angle, out = math.tau * np.concatenate(turns), np.concatenate(radii)
    out, angle = out + random.uniform(0.05, 0.16) * random.uniform(-1, 1, nodes), angle + 0.2 * wave(random, angle)
    at = np.abs(out) ** random.uniform(1, 1.3) * (1 + 0.3 * wave(random, angle))
    at = at * np.exp(1j * (angle + 0.15 * random.uniform(-1, 1, nodes) / (1 + out)))
    tail, head, grades, one_ways = map(np.concatenate, zip(*roads, strict=True))
    missing, dead_ends = random.uniform(0.1, 0.4), random.uniform(0.05, 0.35)
    return Sketch(at, tail, head, grades, one_ways, missing=missing, dead_ends=dead_ends, winding=0.12)


def corridor(random: Random, nodes: int) -> Sketch:
    """A motorway and slower roads beside it, with cross links, and spurs to places off the way."""
    lanes = max(2, round(math.sqrt(nodes) / random.uniform(1.9, 2.7)))
    stops = max(3, round(nodes * random.uniform(0.75, 0.92)) // lanes)
    motorway, joined = (lanes - between(random, 0, 1)) // 2, lanes * stops
    lane, stop = np.divmod(np.arange(joined), stops)
    gaps = random.uniform(0.45, 1.55, stops + 1)
    x = np.cumsum(gaps)[stop] + 0.4 * np.minimum(gaps[:-1], gaps[1:])[stop] * random.uniform(-1, 1, joined)
    turn, width = math.tau * x / stops, random.uniform(0.8, 1.4)
    widths = np.array([1 + 0.6 * wave(random, part) for part in turn.reshape(lanes, stops)])
    y = np.cumsum(widths, axis=0)
    y = width * ((y - y[motorway]).ravel() + 0.25 * (lane != motorway) * random.uniform(-1, 1, joined))
    tail, head, along = _lattice(np.ones((lanes, stops), bool))
    highway = (np.abs(lane[tail] - motorway) % 2 == 1) & along
    grade = np.where(along & (lane[tail] == motorway), MAIN, np.where(highway, SECONDARY, LOCAL))
    grade[~along & ((stop[tail] % (stops - 1) == 0) | (random.rand(stops) < 0.15 + 2 / stops)[stop[tail]])] = SECONDARY
    one_way = ~along & (grade == LOCAL) & (random.rand(len(tail)) < random.uniform(0, 0.25))
    tail, head = flipped(random.rand(len(tail)) < 0.5, tail, head)
    outer = ((lane == 0) | (lane == lanes - 1)) & (lane != motorway)
    roots = np.argsort(random.rand(joined) - 0.5 * outer + (lane == motorway), kind="stable")[: nodes - joined]
    side = np.where(lane[roots] == motorway, 1 if motorway else -1, np.sign(lane[roots] - motorway))
    spur = width * np.where(outer[roots], 1, 0.4) * random.uniform(0.4, 1, len(roots))
    x = np.append(x, x[roots] + np.minimum(spur, 0.5) * random.uniform(-0.7, 0.7, len(roots)))
    y = np.append(y, y[roots] + side * spur) + 0.12 * stops * wave(random, 2.2 * x / stops)
    tail, head = np.append(tail, roots), np.append(head, np.arange(joined, nodes))
    grade, one_way = np.append(grade, np.full(len(roots), LOCAL)), np.append(one_way, np.zeros(len(roots), bool))
    return Sketch(x + 1j * y, tail, head, grade, one_way, missing=random.uniform(0.3, 0.6), dead_ends=0.1, winding=0.2)


SKETCHERS = {"grid": grid, "town": town, "ring": ring, "corridor": corridor}

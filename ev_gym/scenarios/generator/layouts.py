"""The four layouts of generated maps: a grid, rings with spokes, a corridor, and an irregular town."""

import math

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.generator.draws import Random, between, pick, wave
from ev_gym.scenarios.generator.roads import LOCAL, MAIN, MAX_DEGREE, SECONDARY, Sketch, flipped, sparse_graph

ROADS_PER_NODE = 2  # the most that any layout draws
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _lattice(present: Array) -> tuple[Array, Array, Array]:
    """Join the neighbouring true cells of a 2-D mask, which are numbered row by row.

    Returns:
        Each road's tail, its head, and whether it runs along a row.
    """
    node = np.cumsum(present).reshape(present.shape) - 1
    along, across = present[:, :-1] & present[:, 1:], present[:-1] & present[1:]
    tail = np.append(node[:, :-1][along], node[:-1][across])
    head = np.append(node[:, 1:][along], node[1:][across])
    return tail, head, np.arange(len(tail)) < along.sum()


def _draw_patch(random: Random, nodes: int) -> Array:
    """Draw a square mask whose `nodes` true cells form a patch with a ragged edge.

    Each cell joins after its neighbour towards the middle, so the patch is connected.
    """
    half = math.isqrt(nodes) + 2
    steps = np.arange(-half, half + 1)
    from_middle = np.abs(steps - 0.4) - 0.4
    strips = (steps + half) // between(random, 2, 2 + half // 4)
    ragged = 1 + random.uniform(0, 0.9) * random.rand(2, len(steps))[(steps > 0).astype(int)][:, strips]
    x = random.uniform(0.9, 1.5) * from_middle[None, :]
    y = from_middle[:, None] * ragged
    order = np.argsort((np.maximum(x, y) + random.uniform(0.01, 0.4) * (x + y)).ravel(), kind="stable")
    present = np.zeros(y.shape, bool)
    present.flat[order[:nodes]] = True
    return present


def grid(random: Random, nodes: int) -> Sketch:
    """Sketch a grid of uneven blocks, with an arterial every few streets and alternating one-way central streets."""
    present = _draw_patch(random, nodes)
    size = len(present)
    row, column = np.nonzero(present)
    xs, ys = np.cumsum(random.uniform(0.7, 1.3, (2, size)), axis=1)
    points = xs[column] * random.uniform(1, 1.6) + 1j * ys[row]
    points -= points.mean()
    bend = random.uniform(0, 0.04) * size
    points += bend * (wave(random, 3 * points.imag / size) + 1j * wave(random, 3 * points.real / size))
    points += random.uniform(0.02, 0.14) * (random.uniform(-1, 1, nodes) + 1j * random.uniform(-1, 1, nodes))

    tail, head, along = _lattice(present)
    street = np.where(along, row[tail], size + column[tail])  # of each road: the rows, then the columns
    period = between(random, 3, 5)
    arterial = (np.arange(2 * size) + between(random, 0, period - 1)) % period == 0
    road_class = np.where(arterial, np.where(random.rand(2 * size) < 0.4, MAIN, SECONDARY), LOCAL)[street]
    central = np.abs(points[tail] + points[head]) / 2 < random.uniform(0.2, 1.1) * np.abs(points).max()
    one_way = central & (road_class != MAIN) & (random.rand(2 * size) < pick(random, (0, 0.3, 0.6, 0.9)))[street]
    tail, head = flipped(street % 2 == 1, tail, head)
    missing, dead_ends = random.uniform(0.05, 0.4), random.uniform(0, 0.3)
    return Sketch(points, tail, head, road_class, one_way, missing=missing, dead_ends=dead_ends, winding=0.06)


def ring(random: Random, nodes: int) -> Sketch:
    """Sketch ring roads round a centre, joined by spokes that double in number as the rings widen.

    Each ring has evenly spaced slots for nodes. The nodes left over fill only some slots of the last ring, those on
    the main spokes first.
    """
    spokes = min(between(random, 4, MAX_DEGREE), nodes - 1)
    period = between(random, 2, 4)  # of the rings that are faster roads
    widest_arc = random.uniform(1.5, 2.2)
    turns, radii = [np.zeros(1)], [np.zeros(1)]  # of each ring's nodes, starting with the centre
    roads = []
    inner = np.zeros(spokes, int)  # the node at each slot of the previous ring
    remaining = nodes - 1
    radius = 0.0
    while remaining:
        number = len(turns)
        radius += random.uniform(0.8, 1.3)
        doubles = number > 1 and math.tau * radius > widest_arc * len(inner) and remaining >= 2 * len(inner)
        split = 2 if doubles else 1
        slot = np.arange(split * len(inner))
        per_spoke = len(slot) // spokes
        spoke_class = np.where(slot % per_spoke == 0, MAIN, np.where(2 * slot % per_spoke == 0, SECONDARY, LOCAL))
        present = np.zeros(len(slot), bool)
        present[np.argsort(spoke_class + random.rand(len(slot)), kind="stable")[:remaining]] = True
        node = nodes - remaining + np.cumsum(present) - 1

        inward = present & (slot % split == 0)
        roads.append((inner[slot[inward] // split], node[inward], spoke_class[inward], np.zeros(inward.sum(), bool)))

        following = (slot + 1) % len(slot)
        onward = present & present[following]
        ends = flipped(np.array(number % 2 == 0), node[onward], node[following[onward]])
        ring_class = SECONDARY if number == 1 else LOCAL
        if number % period == 0:
            ring_class = pick(random, (MAIN, SECONDARY))
        is_one_way = ring_class != MAIN and random.rand() < 0.5 / math.sqrt(number)
        roads.append((*ends, np.full(onward.sum(), ring_class), np.full(onward.sum(), is_one_way)))

        turns.append(slot[present] / len(slot))
        radii.append(np.full(present.sum(), radius))
        inner = node
        remaining -= int(present.sum())
    points = _distort_rings(random, np.concatenate(radii), math.tau * np.concatenate(turns))
    tail, head, road_class, one_way = map(np.concatenate, zip(*roads, strict=True))
    missing, dead_ends = random.uniform(0.1, 0.4), random.uniform(0.05, 0.35)
    return Sketch(points, tail, head, road_class, one_way, missing=missing, dead_ends=dead_ends, winding=0.12)


def _distort_rings(random: Random, radius: Array, angle: Array) -> Array:
    """Convert nodes' polar coordinates to positions x + iy, with random waves and jitter so that no ring is round."""
    radius = radius + random.uniform(0.05, 0.16) * random.uniform(-1, 1, len(radius))
    angle = angle + 0.2 * wave(random, angle)
    stretched = np.abs(radius) ** random.uniform(1, 1.3) * (1 + 0.3 * wave(random, angle))
    return stretched * np.exp(1j * (angle + 0.15 * random.uniform(-1, 1, len(radius)) / (1 + radius)))


def corridor(random: Random, nodes: int) -> Sketch:
    """Sketch a motorway and slower roads beside it, with cross roads between them and dead-end spurs.

    The parallel roads are the rows of a lattice, and the cross roads its columns. The nodes left over end the spurs.
    """
    rows = max(2, round(math.sqrt(nodes) / random.uniform(1.9, 2.7)))
    columns = max(3, round(nodes * random.uniform(0.75, 0.92)) // rows)
    motorway = (rows - between(random, 0, 1)) // 2
    in_lattice = rows * columns
    row, column = np.divmod(np.arange(in_lattice), columns)
    steps = random.uniform(0.45, 1.55, columns + 1)
    x = np.cumsum(steps)[column] + 0.4 * np.minimum(steps[:-1], steps[1:])[column] * random.uniform(-1, 1, in_lattice)
    width = random.uniform(0.8, 1.4)
    angles = (math.tau * x / columns).reshape(rows, columns)
    y = np.cumsum([1 + 0.6 * wave(random, angle) for angle in angles], axis=0)
    jitter = np.where(row == motorway, 0, 0.25) * random.uniform(-1, 1, in_lattice)
    y = width * ((y - y[motorway]).ravel() + jitter)

    tail, head, along = _lattice(np.ones((rows, columns), bool))
    highway = (np.abs(row[tail] - motorway) % 2 == 1) & along
    road_class = np.where(along & (row[tail] == motorway), MAIN, np.where(highway, SECONDARY, LOCAL))
    is_fast_column = random.rand(columns) < 0.15 + 2 / columns
    is_fast_column[[0, -1]] = True
    road_class[~along & is_fast_column[column[tail]]] = SECONDARY
    one_way = ~along & (road_class == LOCAL) & (random.rand(len(tail)) < random.uniform(0, 0.25))
    tail, head = flipped(random.rand(len(tail)) < 0.5, tail, head)

    spurs = nodes - in_lattice
    outer = ((row == 0) | (row == rows - 1)) & (row != motorway)
    handicap = np.select([outer, row == motorway], [-0.5, 1.0])  # spurs start from the outer rows first
    roots = np.argsort(random.rand(in_lattice) + handicap, kind="stable")[:spurs]
    side = np.where(row[roots] == motorway, 1 if motorway else -1, np.sign(row[roots] - motorway))
    spur_length = width * np.where(outer[roots], 1, 0.4) * random.uniform(0.4, 1, spurs)
    x = np.append(x, x[roots] + np.minimum(spur_length, 0.5) * random.uniform(-0.7, 0.7, spurs))
    y = np.append(y, y[roots] + side * spur_length) + 0.12 * columns * wave(random, 2.2 * x / columns)
    tail, head = np.append(tail, roots), np.append(head, np.arange(in_lattice, nodes))
    road_class = np.append(road_class, np.full(spurs, LOCAL))
    one_way = np.append(one_way, np.zeros(spurs, bool))
    missing = random.uniform(0.3, 0.6)
    return Sketch(x + 1j * y, tail, head, road_class, one_way, missing=missing, dead_ends=0.1, winding=0.2)


def _draw_junctions(random: Random, nodes: int) -> Array:
    """Draw positions x + iy on a jittered sunflower spiral, stretched to a lobed outline. The first is central."""
    index = np.arange(nodes)
    points = np.sqrt(index + 0.3) * np.exp(1j * _GOLDEN_ANGLE * index)
    points += 0.75 * np.sqrt(random.rand(nodes)) * np.exp(1j * random.uniform(0, math.tau, nodes))
    radius = np.abs(points) / math.sqrt(nodes)
    return points * (1 + random.uniform(0.3, 1.2) * radius**2) * (1 + 0.45 * radius * wave(random, np.angle(points)))


def _triangles(points: Array) -> Array:
    """Return the Delaunay triangulation of complex points, as (triangles, 3) node indices that rise along each row.

    Nothing later depends on the order of the triangles.
    """
    from scipy.spatial import Delaunay

    return np.sort(Delaunay(np.column_stack([points.real, points.imag])).simplices.astype(np.int64), axis=1)


def _streets(points: Array, triangles: Array) -> tuple[Array, Array, Array]:
    """Choose streets, which never cross, from the sides of a triangulation.

    A side is kept if it is the shortest within its sixth of a turn at both ends, which bounds the degree. That keeps
    the minimum spanning tree, and so does leaving out the triangles' longest sides later.

    Returns:
        Each street's tail, its head, and whether it is a triangle's longest side, sorted by tail and then head.
    """
    nodes = len(points)
    first, second = triangles[:, [0, 0, 1]], triangles[:, [1, 2, 2]]
    keys, sides = np.unique((first * nodes + second).ravel(), return_inverse=True)
    sides = sides.reshape(-1, 3)
    tail, head = np.divmod(keys, nodes)
    step = points[head] - points[tail]
    length = np.abs(step)
    is_longest = np.zeros(len(keys), bool)
    is_longest[sides[np.arange(len(sides)), length[sides].argmax(axis=1)]] = True

    sector = np.floor(np.angle(step) * MAX_DEGREE / math.tau).astype(int)
    end_sectors = np.stack([tail, head]) * MAX_DEGREE + np.stack([sector, sector + MAX_DEGREE // 2]) % MAX_DEGREE
    shortest = np.full(nodes * MAX_DEGREE, np.inf)
    np.minimum.at(shortest, end_sectors.ravel(), np.tile(length, 2))
    kept = (shortest[end_sectors] == length).all(axis=0)
    return tail[kept], head[kept], is_longest[kept]


def _draw_road_classes(random: Random, points: Array, tail: Array, head: Array) -> Array:
    """Draw each street's class. Main roads lead from the middle to the edge, and secondary roads join them."""
    from scipy.sparse import csgraph

    nodes = len(points)
    count = between(random, 3, 5) + math.isqrt(nodes) // 12
    bearings = np.exp(-1j * math.tau * (np.arange(count) + random.uniform(0, 0.6, count)) / count)
    length = np.abs(points[head] - points[tail])
    graph = sparse_graph(nodes, np.append(tail, head), np.append(head, tail), np.tile(length, 2))
    keys = tail * nodes + head
    road_class = np.full(len(tail), LOCAL)

    def upgrade_paths(start: int, stops: list[int], new_class: int) -> list[list[int]]:
        """Upgrade the streets of the shortest paths from `start` to `stops` to at least `new_class`, in `road_class`.

        Return each path's nodes, from its stop back to `start`.
        """
        predecessor = csgraph.dijkstra(graph, indices=start, return_predecessors=True)[1]
        paths = [[stop] for stop in stops]
        for path in paths:
            while path[-1] != start:
                path.append(int(predecessor[path[-1]]))
            used = np.searchsorted(keys, np.minimum(path[:-1], path[1:]) * nodes + np.maximum(path[:-1], path[1:]))
            road_class[used] = np.minimum(road_class[used], new_class)
        return paths

    radials = upgrade_paths(0, [int((points * bearing).real.argmax()) for bearing in bearings], MAIN)
    for index in range(0, count, max(2, count // 4)):
        neighbours = radials[index], radials[index - 1], radials[(index + 1) % count]
        start, *stops = (path[int(len(path) * random.uniform(0.1, 0.4))] for path in neighbours)
        upgrade_paths(start, stops, SECONDARY)
    return road_class


def _signed_areas(points: Array, triangles: Array) -> Array:
    """Return twice each triangle's area, positive if its corners run anticlockwise and negative otherwise."""
    first, second, third = points[triangles.T]
    return ((second - first).conj() * (third - first)).imag


def _straightened(points: Array, triangles: Array, tail: Array, head: Array) -> Array:
    """Return the nodes' positions, with those along the given roads moved towards a straight line.

    Only a node with exactly two of those roads moves, halfway to the midpoint of their other ends. A move that would
    turn a triangle over is undone, because its streets would cross.
    """
    ends, other_ends = np.append(tail, head), np.append(head, tail)
    neighbour_sum = np.zeros(len(points), complex)
    np.add.at(neighbour_sum, ends, points[other_ends])
    moved = np.where(np.bincount(ends, minlength=len(points)) == 2, (points + neighbour_sum / 2) / 2, points)
    areas = _signed_areas(points, triangles)
    while True:
        overturned = triangles[_signed_areas(moved, triangles) * areas < 0]
        if not len(overturned):
            return moved
        moved[overturned] = points[overturned]


def town(random: Random, nodes: int) -> Sketch:
    """Sketch an irregular town of mostly three-way junctions. One-way streets are likelier in the middle."""
    points = _draw_junctions(random, nodes)
    triangles = _triangles(points)
    tail, head, is_longest = _streets(points, triangles)
    road_class = _draw_road_classes(random, points, tail, head)
    points = _straightened(points, triangles, tail[road_class != LOCAL], head[road_class != LOCAL])

    drop_score = np.where(is_longest, np.where(road_class == LOCAL, 1 + random.rand(len(tail)), 0.5), 0)
    wanted = (drop_score < 1 + random.uniform(0.05, 0.3) + 6 / nodes).sum()  # small towns keep more, to have loops
    kept = np.sort(np.argsort(drop_score, kind="stable")[: min(wanted, ROADS_PER_NODE * nodes)])
    tail, head, road_class = tail[kept], head[kept], road_class[kept]

    centrality = 1 - np.sqrt(tail / nodes)
    one_way = (road_class == LOCAL) & (random.rand(len(tail)) < pick(random, (0.1, 0.4, 0.8)) * centrality)
    tail, head = flipped(random.rand(len(tail)) < 0.5, tail, head)
    missing, dead_ends = random.uniform(0, 0.12), random.uniform(0.1, 0.45)
    return Sketch(points, tail, head, road_class, one_way, missing=missing, dead_ends=dead_ends, winding=0.25)


SKETCHERS = {"grid": grid, "town": town, "ring": ring, "corridor": corridor}

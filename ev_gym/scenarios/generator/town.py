"""The irregular layout: streets between scattered junctions, closer in the middle, and roads that run through."""

import math

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.generator.draws import Random, between, pick, wave
from ev_gym.scenarios.generator.sketch import (
    LOCAL,
    MAIN,
    MAX_DEGREE,
    ROADS_PER_NODE,
    SECONDARY,
    Sketch,
    flipped,
    graph_of,
)

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _junctions(random: Random, nodes: int) -> Array:
    """A sunflower's seeds, shaken, and stretched outwards to a lobed outline. The first is in the middle."""
    number = np.arange(nodes)
    at = np.sqrt(number + 0.3) * np.exp(1j * _GOLDEN_ANGLE * number)
    at += 0.75 * np.sqrt(random.rand(nodes)) * np.exp(1j * random.uniform(0, math.tau, nodes))
    out = np.abs(at) / math.sqrt(nodes)
    stretched: Array = at * (1 + random.uniform(0.3, 1.2) * out**2) * (1 + 0.45 * out * wave(random, np.angle(at)))
    return stretched


def _triangles(at: Array) -> Array:
    """(triangles, 3): the corners of each, in rising order. Nothing later depends on the order of the triangles."""
    from scipy.spatial import Delaunay

    return np.sort(Delaunay(np.column_stack([at.real, at.imag])).simplices.astype(np.int64), axis=1)


def _streets(at: Array, corners: Array) -> tuple[Array, Array, Array]:
    """Streets that do not cross: tail, head, and whether it is the longest side of a triangle.

    A street is the shortest within its sixth of a turn at both ends, which bounds the degree. That keeps the shortest
    spanning tree, and so does leaving out the longest sides.
    """
    nodes = len(at)
    first, second = corners[:, [0, 0, 1]], corners[:, [1, 2, 2]]
    keys, side = np.unique((first * nodes + second).ravel(), return_inverse=True)
    tail, head = np.divmod(keys, nodes)
    step, sides = at[head] - at[tail], side.reshape(-1, 3)
    length, longest = np.abs(step), np.zeros(len(keys), bool)
    longest[sides[np.arange(len(sides)), length[sides].argmax(axis=1)]] = True
    sector = np.floor(np.angle(step) * MAX_DEGREE / math.tau).astype(int)
    ends = np.stack([tail, head]) * MAX_DEGREE + np.stack([sector, sector + MAX_DEGREE // 2]) % MAX_DEGREE
    least = np.full(nodes * MAX_DEGREE, np.inf)
    np.minimum.at(least, ends.ravel(), np.tile(length, 2))
    kept = (least[ends] == length).all(axis=0)
    return tail[kept], head[kept], longest[kept]


def _through_roads(random: Random, at: Array, tail: Array, head: Array) -> Array:
    """Each street's grade. Main roads lead from the middle to the edge, and secondary ones from each to the next."""
    from scipy.sparse import csgraph

    nodes, count = len(at), between(random, 3, 5) + math.isqrt(len(at)) // 12
    bearings = np.exp(-1j * math.tau * (np.arange(count) + random.uniform(0, 0.6, count)) / count)
    graph = graph_of(nodes, np.append(tail, head), np.append(head, tail), np.tile(np.abs(at[head] - at[tail]), 2))
    keys, grade = tail * nodes + head, np.full(len(tail), LOCAL)

    def lay(start: int, stops: list[int], new_grade: int) -> list[Array]:
        before = csgraph.dijkstra(graph, indices=start, return_predecessors=True)[1]
        paths = []
        for stop in stops:
            path = [stop]
            while path[-1] != start:
                path.append(int(before[path[-1]]))
            paths.append(way := np.array(path, np.int64))
            used = np.searchsorted(keys, np.minimum(way[:-1], way[1:]) * nodes + np.maximum(way[:-1], way[1:]))
            grade[used] = np.minimum(grade[used], new_grade)
        return paths

    radials = lay(0, [int((at * bearing).real.argmax()) for bearing in bearings], MAIN)
    for index in range(0, count, max(2, count // 4)):
        ways = radials[index], radials[index - 1], radials[(index + 1) % count]
        start, *stops = (int(way[int(len(way) * random.uniform(0.1, 0.4))]) for way in ways)
        lay(start, stops, SECONDARY)
    return grade


def _straightened(at: Array, corners: Array, tail: Array, head: Array) -> Array:
    """Move the nodes along these roads towards a straight line, but turn no triangle over: its streets would cross."""

    def areas(points: Array) -> Array:
        first, second, third = points[corners.T]
        signed: Array = ((second - first).conj() * (third - first)).imag
        return signed

    ends, others = np.append(tail, head), np.append(head, tail)
    total = np.zeros(len(at), complex)
    np.add.at(total, ends, at[others])
    moved, before = np.where(np.bincount(ends, minlength=len(at)) == 2, (at + total / 2) / 2, at), areas(at)
    while len(stuck := corners[areas(moved) * before < 0]):
        moved[stuck] = at[stuck]
    return moved


def town(random: Random, nodes: int) -> Sketch:
    """Mostly three-way junctions. One-way streets are likelier in the middle."""
    at = _junctions(random, nodes)
    corners = _triangles(at)
    tail, head, longest = _streets(at, corners)
    grade = _through_roads(random, at, tail, head)
    at = _straightened(at, corners, tail[grade != LOCAL], head[grade != LOCAL])
    spare = np.where(longest, np.where(grade == LOCAL, 1 + random.rand(len(tail)), 0.5), 0)
    wanted = (spare < 1 + random.uniform(0.05, 0.3) + 6 / nodes).sum()  # small towns need more, to have loops
    kept = np.sort(np.argsort(spare, kind="stable")[: min(wanted, ROADS_PER_NODE * nodes)])
    tail, head, grade = tail[kept], head[kept], grade[kept]
    central = 1 - np.sqrt(tail / nodes)
    one_way = (grade == LOCAL) & (random.rand(len(tail)) < pick(random, (0.1, 0.4, 0.8)) * central)
    tail, head = flipped(random.rand(len(tail)) < 0.5, tail, head)
    missing, dead_ends = random.uniform(0, 0.12), random.uniform(0.1, 0.45)
    return Sketch(at, tail, head, grade, one_way, missing=missing, dead_ends=dead_ends, winding=0.25)

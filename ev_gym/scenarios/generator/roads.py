"""The `Sketch` that each layout draws, and how it becomes a network.

Some streets are left out, dead ends are shortened, and the roads get their directions, lengths and speeds.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.generator.draws import Random
from ev_gym.world.network import Network

MAX_DEGREE = 6
MAIN, SECONDARY, LOCAL = range(3)  # the classes of road

_SPACING_KM = (0.15, 1.0, 5.0)
_SPEEDS_KPH = ((50, 75, 115), (40, 55, 85), (25, 38, 62))
"""The speeds of main, secondary and local roads, at each of the usual distances between junctions in `_SPACING_KM`."""

_SHORTEST_KM = 0.01
_LONGEST_ONE_WAY_KM = 6.0
_FEW_NODES = 60  # a smaller map loses fewer roads, so that it keeps a choice of routes


class Sketch(NamedTuple):
    """The nodes and candidate roads of a generated map, in no particular unit of length.

    It is connected, and no two roads join the same nodes. It has at most `MAX_DEGREE` roads at a node, and
    `layouts.ROADS_PER_NODE` x nodes in all. Later steps only take roads away.

    Attributes:
        points: Each node's position, as the complex number x + iy.
        tail: Each road's first node.
        head: Each road's second node.
        road_class: Each road's class: `MAIN`, `SECONDARY` or `LOCAL`.
        one_way: Whether each road runs only from tail to head, unless that would cut a node off.
        missing: The share of local roads to leave out, of those that can be spared.
        dead_ends: The share of nodes to make dead ends, of those that can be.
        winding: The most that a road is longer than the straight line, as a share of that line.
    """

    points: Array
    tail: Array
    head: Array
    road_class: Array
    one_way: Array
    missing: float
    dead_ends: float
    winding: float


def sparse_graph(nodes: int, tail: Array, head: Array, weight: Array) -> Any:
    """Return weighted directed links as a sparse matrix for SciPy's graph searches.

    It is built from sorted rows, which is several times quicker than from pairs of indices.
    """
    from scipy.sparse import csr_array

    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(nodes + 1))
    return csr_array((weight[order], head[order].astype(np.int32), first.astype(np.int32)), shape=(nodes, nodes))


def flipped(which: Array, tail: Array, head: Array) -> tuple[Array, Array]:
    """Return the roads' tails and heads, swapped wherever the mask `which` is true."""
    return np.where(which, head, tail), np.where(which, tail, head)


def _draw_kept_roads(random: Random, sketch: Sketch) -> Array:
    """Drop local roads at random, and return the indices of the roads that remain.

    A spanning tree that prefers the faster roads is always kept, so the map stays connected.
    """
    from scipy.sparse import csgraph

    nodes, roads = len(sketch.points), len(sketch.tail)
    order = np.argsort(sketch.road_class + random.rand(roads), kind="stable")
    ranks = np.arange(1.0, roads + 1)  # distinct, so that there is only one minimum spanning tree
    graph = sparse_graph(nodes, sketch.tail[order], sketch.head[order], ranks)
    in_tree = np.zeros(roads, bool)
    in_tree[order[csgraph.minimum_spanning_tree(graph, overwrite=True).data.astype(int) - 1]] = True
    is_leaf = np.bincount(np.append(sketch.tail[in_tree], sketch.head[in_tree]), minlength=nodes) == 1
    thinning = min(1, math.sqrt(nodes / _FEW_NODES))
    is_dead_end = is_leaf & (random.rand(nodes) < thinning * sketch.dead_ends)
    dropped = is_dead_end[sketch.tail] | is_dead_end[sketch.head] | (random.rand(roads) < thinning * sketch.missing)
    return np.flatnonzero(in_tree | (sketch.road_class != LOCAL) | ~dropped)


def _two_way_mask(nodes: int, tail: Array, head: Array, one_way: Array) -> Array:
    """Return which roads are two-way: those not `one_way`, and the one-way roads that no route leads back from.

    With those opened both ways, every node can be reached from every other.
    """
    from scipy.sparse import csgraph

    starts, stops = np.append(tail, head[~one_way]), np.append(head, tail[~one_way])
    graph = sparse_graph(nodes, starts, stops, np.ones(len(starts)))
    component = csgraph.connected_components(graph, connection="strong")[1]
    return ~one_way | (component[tail] != component[head])


def _shorten_dead_ends(random: Random, points: Array, tail: Array, head: Array) -> Array:
    """Return the nodes' positions with each dead end moved up to 40% of the way towards its only neighbour."""
    ends, other_ends = np.append(tail, head), np.append(head, tail)
    is_dead_end = np.bincount(ends)[ends] == 1
    dead_ends, neighbours = ends[is_dead_end], other_ends[is_dead_end]
    moved = points.copy()
    moved[dead_ends] += random.uniform(0, 0.4, len(dead_ends)) * (points[neighbours] - points[dead_ends])
    return moved


def _draw_speeds_kph(random: Random, road_class: Array, length_km: Array) -> Array:
    """Draw each road's free-flow speed around the usual one for its class, which is higher where roads are longer."""
    spacing = math.log(length_km.mean())
    usual_kph = np.array([np.interp(spacing, np.log(_SPACING_KM), speeds) for speeds in _SPEEDS_KPH])
    class_kph = usual_kph * random.uniform(0.9, 1.1, len(usual_kph))
    return class_kph[road_class] * random.uniform(0.95, 1.05, len(road_class))


def build_network(random: Random, sketch: Sketch, span_km: float) -> Network:
    """Turn a sketch into a strongly connected network, `span_km` along its longer side.

    Some local roads are dropped, the map is rotated at random, and its nodes and roads are shuffled.
    """
    nodes = len(sketch.points)
    kept = random.permutation(_draw_kept_roads(random, sketch))
    tail, head, road_class = sketch.tail[kept], sketch.head[kept], sketch.road_class[kept]
    points = _shorten_dead_ends(random, sketch.points, tail, head)
    points *= span_km / max(np.ptp(points.real), np.ptp(points.imag)) * np.exp(1j * random.uniform(0, math.tau))
    xy = np.round(np.column_stack([points.real - points.real.min(), points.imag - points.imag.min()]), 3)

    winding = 1.01 + sketch.winding * (road_class + 1) / (LOCAL + 1) * random.rand(len(kept))
    length_km = np.round(np.maximum(winding * np.hypot(*(xy[tail] - xy[head]).T), _SHORTEST_KM), 3)
    two_way = _two_way_mask(nodes, tail, head, sketch.one_way[kept] & (length_km <= _LONGEST_ONE_WAY_KM))
    tail, head = flipped(two_way & (random.rand(len(kept)) < 0.5), tail, head)
    time_min = np.round(60 * length_km / _draw_speeds_kph(random, road_class, length_km), 4)

    new_index = random.permutation(nodes)
    xy = xy[np.argsort(new_index)]
    names = [str(index + 1) for index in range(nodes)]
    return Network.build(names, new_index[tail], new_index[head], length_km, time_min, two_way=two_way, xy=xy)

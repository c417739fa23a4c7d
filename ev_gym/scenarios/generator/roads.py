"""From a sketch to a network: missing streets, dead ends, one-way streets, lengths and speeds."""

import math

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.generator.draws import Random
from ev_gym.scenarios.generator.sketch import LOCAL, Sketch, flipped, graph_of
from ev_gym.world.network import Network

# The speeds of main, secondary and local roads grow with the usual distance between junctions.
_SPACING_KM = (0.15, 1.0, 5.0)
_SPEEDS_KPH = ((50, 75, 115), (40, 55, 85), (25, 38, 62))
_SHORTEST_KM = 0.01
_LONGEST_ONE_WAY_KM = 6.0
_FEW_NODES = 60  # a smaller map loses fewer roads, so that it keeps a choice of routes


def _thinned(random: Random, sketch: Sketch) -> Array:
    """The roads to keep: a spanning tree that prefers the faster ones, and the others that are not left out."""
    from scipy.sparse import csgraph

    nodes, roads = len(sketch.at), len(sketch.tail)
    order = np.argsort(sketch.grade + random.rand(roads), kind="stable")
    ranks = np.arange(1.0, roads + 1)  # distinct, so that there is only one least tree
    graph = graph_of(nodes, sketch.tail[order], sketch.head[order], ranks)
    tree = np.zeros(roads, bool)
    tree[order[csgraph.minimum_spanning_tree(graph, overwrite=True).data.astype(int) - 1]] = True
    leaf = np.bincount(np.append(sketch.tail[tree], sketch.head[tree]), minlength=nodes) == 1
    thinning = min(1, math.sqrt(nodes / _FEW_NODES))
    closed = leaf & (random.rand(nodes) < thinning * sketch.dead_ends)
    gone = closed[sketch.tail] | closed[sketch.head] | (random.rand(roads) < thinning * sketch.missing)
    return np.flatnonzero(tree | (sketch.grade != LOCAL) | ~gone)


def _two_way(nodes: int, tail: Array, head: Array, one_way: Array) -> Array:
    """Open each one-way road that no route leads back from. Then every node can be reached from every other."""
    from scipy.sparse import csgraph

    starts, stops = np.append(tail, head[~one_way]), np.append(head, tail[~one_way])
    graph = graph_of(nodes, starts, stops, np.ones(len(starts)))
    part = csgraph.connected_components(graph, connection="strong")[1]
    two_way: Array = ~one_way | (part[tail] != part[head])
    return two_way


def _dead_ends_shortened(random: Random, at: Array, tail: Array, head: Array) -> Array:
    ends, others = np.append(tail, head), np.append(head, tail)
    last, moved = np.bincount(ends)[ends] == 1, at.copy()
    moved[ends[last]] += random.uniform(0, 0.4, last.sum()) * (at[others[last]] - at[ends[last]])
    return moved


def build_network(random: Random, sketch: Sketch, span_km: float) -> Network:
    """The sketch, `span_km` along its longer side, turned at random, with its nodes and roads in a random order."""
    nodes, kept = len(sketch.at), random.permutation(_thinned(random, sketch))
    tail, head, grade = sketch.tail[kept], sketch.head[kept], sketch.grade[kept]
    at = _dead_ends_shortened(random, sketch.at, tail, head)
    at *= span_km / max(np.ptp(at.real), np.ptp(at.imag)) * np.exp(1j * random.uniform(0, math.tau))
    xy = np.round(np.column_stack([at.real - at.real.min(), at.imag - at.imag.min()]), 3)
    winding = 1.01 + sketch.winding * (grade + 1) / (LOCAL + 1) * random.rand(len(kept))
    length_km = np.round(np.maximum(winding * np.hypot(*(xy[tail] - xy[head]).T), _SHORTEST_KM), 3)
    two_way = _two_way(nodes, tail, head, sketch.one_way[kept] & (length_km <= _LONGEST_ONE_WAY_KM))
    tail, head = flipped(two_way & (random.rand(len(kept)) < 0.5), tail, head)
    spacing = math.log(length_km.mean())
    usual_kph = np.array([np.interp(spacing, np.log(_SPACING_KM), speeds) for speeds in _SPEEDS_KPH])
    kph = (usual_kph * random.uniform(0.9, 1.1, len(usual_kph)))[grade] * random.uniform(0.95, 1.05, len(kept))
    number, placed = random.permutation(nodes), np.empty_like(xy)
    placed[number] = xy
    names, time_min = [str(index + 1) for index in range(nodes)], np.round(60 * length_km / kph, 4)
    return Network.build(names, number[tail], number[head], length_km, time_min, two_way=two_way, xy=placed)

"""What a layout draws: the roads that a map may have, in no particular unit of length."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.jit import Array

MAX_DEGREE = 6
ROADS_PER_NODE = 2
MAIN, SECONDARY, LOCAL = range(3)


class Sketch(NamedTuple):
    """A connected network, with no two roads between the same nodes.

    It has at most MAX_DEGREE roads at a node, and ROADS_PER_NODE x nodes in all. Later steps only take roads away.
    """

    at: Array  # (nodes,) complex: x + iy
    tail: Array  # (roads,)
    head: Array  # (roads,)
    grade: Array  # (roads,) MAIN, SECONDARY or LOCAL
    one_way: Array  # (roads,) bool: from tail to head only, unless that would cut a node off
    missing: float  # the share of local roads to leave out, of those that can be spared
    dead_ends: float  # the share of nodes to make dead ends, of those that can be
    winding: float  # the most that a road is longer than the straight line, as a share of it


def graph_of(nodes: int, tail: Array, head: Array, weight: Array) -> Any:
    """Directed links as SciPy's searches take them. Giving it rows is several times quicker than giving it pairs."""
    from scipy.sparse import csr_array

    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(nodes + 1))
    return csr_array((weight[order], head[order].astype(np.int32), first.astype(np.int32)), shape=(nodes, nodes))


def flipped(which: Array, tail: Array, head: Array) -> tuple[Array, Array]:
    """The tails and heads, with `which` roads turned round."""
    return np.where(which, head, tail), np.where(which, tail, head)

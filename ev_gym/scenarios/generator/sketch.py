"""What a layout draws: the roads that a map may have, in no particular unit of length."""

from typing import NamedTuple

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

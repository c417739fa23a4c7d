"""A scenario as the plain arrays that kernels read."""

from typing import NamedTuple

from ev_gym.jit import Array, record

NODE = record(
    [
        ("first", "u4"),  # its links are links[first:stop]
        ("stop", "u4"),
        ("in_first", "u4"),  # those into it are inbound[in_first:in_stop]
        ("in_stop", "u4"),
        ("station", "i4"),  # or -1
        ("through", "i4"),  # 0 for a zone
    ]
)
LINK = record([("to", "u4"), ("row", "u4"), ("km", "f8"), ("kwh", "f8"), ("free_min", "f8")])
STATION = record(
    [
        ("node", "u4"),
        ("segment", "u4"),  # its first in `segments`
        ("per_plug", "f8"),  # 1 / plugs
        ("longest_stop_min", "f8"),  # the worst queue, and a charge from empty to full
    ]
)


class World(NamedTuple):
    """What never changes in a scenario, and every driver may know."""

    nodes: Array  # NODE
    links: Array  # LINK, by tail
    inbound: Array  # LINK, by head; `to` is the tail
    stations: Array  # STATION; station s is row `roads + s` of the time matrix
    segments: Array  # charging.SEGMENT
    levels_kwh: Array  # rising
    worst_min: Array  # per row: no entry of the time matrix is larger
    capacity_kwh: float
    start_min: float  # when slot 0 begins
    longest_road_min: float
    least_min_per_kwh: float  # no station charges faster
    roads: int
    degree: int  # the largest out-degree: action `degree + k` charges to level k
    actions: int  # `degree` + the levels; both are the largest of all where the map is one of many

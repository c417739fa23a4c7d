"""The road network, as arrays, and the checks that make it safe for kernels to index."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ev_gym import limits
from ev_gym.errors import ScenarioError, suggest
from ev_gym.jit import Array

MAX_HEIGHT_M = 9000.0
_LOWEST = {"length_km": 0.0, "time_min": 0.0, "energy_kwh": -1e5, "peak_delay": 0.0}  # of each amount that a road has
_MAY_BE_NAN = ("energy_kwh", "peak_delay")


@dataclass(frozen=True, eq=False)
class Network:
    """A directed road network. Make one with `Network.build`, and vary it with `dataclasses.replace`.

    A *road* is a row of the time matrix. A *link* is one direction of a road, so a two-way road has two.
    Links are sorted by their tail, and action k takes a node's k-th link.

    However a network is made, its values are checked and copied into arrays of the types below.

    Attributes:
        node_ids: The distinct id of each node.
        through: (nodes,) bool. False for a zone, which may only start or end a trip.
        xy: (nodes, 2) coordinates, NaN where they are unknown, or None.
        lonlat: Whether `xy` is longitude and latitude, in degrees.
        road_ids: The distinct id of each road.
        length_km: (roads,) each road's length.
        time_min: (roads,) each road's time at free flow.
        energy_kwh: (roads,) the energy that each road takes. NaN where that follows from its length.
        peak_delay: (roads,) the usual rush-hour time / free-flow time - 1. NaN where the simulator chooses it.
        tail: (links,) int32. The index of the node where each link starts.
        head: (links,) int32. The index of the node where each link ends.
        road: (links,) int32. The index of each link's road.
        elevation_m: (nodes,) each node's height, or None.

    Raises:
        ScenarioError: If a field has the wrong type or size, an id is repeated, or `check` finds a fault.
    """

    node_ids: tuple[str, ...]
    through: Array
    xy: Array | None
    lonlat: bool
    road_ids: tuple[str, ...]
    length_km: Array
    time_min: Array
    energy_kwh: Array
    peak_delay: Array
    tail: Array
    head: Array
    road: Array
    elevation_m: Array | None = None

    def __post_init__(self) -> None:
        fields = vars(self)  # a frozen dataclass refuses plain assignment
        fields["node_ids"] = _distinct_ids("node", self.node_ids, limits.MAX_NODES)
        fields["road_ids"] = _distinct_ids("road", self.road_ids, limits.MAX_ROADS)
        nodes = len(self.node_ids)
        fields["through"] = _array("through", self.through, (nodes,), "nodes", bool)
        if self.xy is not None:
            fields["xy"] = _array("xy", self.xy, (nodes, 2), "nodes", broadcast=False)
        elif self.lonlat:
            fields["lonlat"] = False
        if self.elevation_m is not None:
            fields["elevation_m"] = _array("elevation_m", self.elevation_m, (nodes,), "nodes", broadcast=False)
        for name in _LOWEST:
            fields[name] = _array(name, fields[name], (len(self.road_ids),), "roads")
        for name in ("tail", "head", "road"):
            fields[name] = _indices(name, fields[name])
        self.check()

    @classmethod
    def build(
        cls,
        node_ids: Sequence[str],
        tail: ArrayLike,
        head: ArrayLike,
        length_km: ArrayLike,
        time_min: ArrayLike,
        *,
        two_way: ArrayLike = False,
        road_ids: Sequence[str] | None = None,
        energy_kwh: ArrayLike = np.nan,
        peak_delay: ArrayLike = np.nan,
        through: ArrayLike = True,
        xy: ArrayLike | None = None,
        lonlat: bool = False,
        elevation_m: ArrayLike | None = None,
    ) -> "Network":
        """Make a network from a list of roads. A road from a node to itself is left out.

        `length_km`, `time_min`, `two_way`, `energy_kwh`, `peak_delay` and `through` may be one value for all.

        Args:
            node_ids: The id of each node.
            tail: Where each road starts, as an index into `node_ids`.
            head: Where each road ends, as an index into `node_ids`.
            length_km: Each road's length.
            time_min: Each road's time at free flow.
            two_way: Whether each road may also be driven from its head to its tail.
            road_ids: The id of each road. A road with none is named `FROM-TO`, and repeats of that name become
                `FROM-TO#2`, `FROM-TO#3`.
            energy_kwh: The energy that each road takes. NaN means that it follows from the length.
            peak_delay: Each road's usual rush-hour time / free-flow time - 1. NaN lets the simulator choose.
            through: For each node, False if it is a zone, which may only start or end a trip.
            xy: (nodes, 2) coordinates, NaN where they are unknown.
            lonlat: Whether `xy` is longitude and latitude, in degrees.
            elevation_m: Each node's height.

        Returns:
            The network. The links out of each node keep the order of their roads.

        Raises:
            ScenarioError: If a value is out of range or has the wrong size, an id is repeated, no road joins two
                different nodes, or the network is past a limit on its size.
        """
        nodes = _distinct_ids("node", node_ids, limits.MAX_NODES)
        tails, heads = _indices("tail", tail), _indices("head", head)
        limits.check_limit("roads", len(tails), limits.MAX_ROADS)
        _check_ends(tails, heads, len(nodes))
        keep = tails != heads
        tails, heads = tails[keep], heads[keep]

        def of_kept_roads(name: str, values: Any, dtype: type = float) -> Array:
            """Check that a field has a value for each road given, and drop those of roads from a node to itself."""
            return _array(name, values, keep.shape, "roads", dtype)[keep]

        given_ids = of_kept_roads("road_ids", "" if road_ids is None else list(map(str, road_ids)), object)
        default_ids = [f"{nodes[a]}-{nodes[b]}" for a, b in zip(tails.tolist(), heads.tolist(), strict=True)]
        two_way_roads = np.flatnonzero(of_kept_roads("two_way", two_way, bool))
        road = np.concatenate([np.arange(len(tails)), two_way_roads])
        tails, heads = np.concatenate([tails, heads[two_way_roads]]), np.concatenate([heads, tails[two_way_roads]])
        order = np.lexsort((road, tails))
        of_nodes: dict[str, Any] = {"through": through, "xy": xy, "elevation_m": elevation_m}  # not yet arrays
        return cls(
            node_ids=nodes,
            lonlat=lonlat and xy is not None,
            road_ids=_fill_in_ids(given_ids.tolist(), default_ids),
            length_km=of_kept_roads("length_km", length_km),
            time_min=of_kept_roads("time_min", time_min),
            energy_kwh=of_kept_roads("energy_kwh", energy_kwh),
            peak_delay=of_kept_roads("peak_delay", peak_delay),
            tail=tails[order],
            head=heads[order],
            road=road[order],
            **of_nodes,
        )

    def check(self) -> None:
        """Check the values in the network's arrays. Making a network does so; call this after an edit in place.

        Raises:
            ScenarioError: If the links are not those of the roads, sorted by tail, or a value is out of range.
        """
        self._check_links()
        for name, lowest in _LOWEST.items():
            values = getattr(self, name)
            is_bad = ~((values >= lowest) & (values <= 1e9))
            if name in _MAY_BE_NAN:
                is_bad &= ~np.isnan(values)
            self._refuse_roads(is_bad, f"{name} must be a number from {lowest:g} to 1e9", values)
        if self.elevation_m is not None and not np.abs(self.elevation_m).max() <= MAX_HEIGHT_M:
            at = (np.abs(self.elevation_m) <= MAX_HEIGHT_M).argmin()
            rule = f"elevation_m must be from -{MAX_HEIGHT_M:g} to {MAX_HEIGHT_M:g}"
            raise ScenarioError(f"Node {self.node_ids[at]!r}: {rule}, not {self.elevation_m[at]}.")

    def _check_links(self) -> None:
        """Raise ScenarioError unless the links are sorted by tail, and each road has one link or two opposite ones.

        It also refuses an index that is out of range, a link from a node to itself, and too many roads out of one node.
        """
        tail, head, road, roads = self.tail, self.head, self.road, len(self.road_ids)
        _check_ends(tail, head, len(self.node_ids))
        if len(road) != len(tail) or road.min() < 0 or road.max() >= roads:
            raise ScenarioError(f"road must be an index into road_ids for each of the {len(tail):,} links.")
        if (tail[1:] < tail[:-1]).any() or (tail == head).any():
            raise ScenarioError("Links must be sorted by tail, and join two different nodes. Use Network.build.")
        links_per_road = np.bincount(road, minlength=roads)
        self._refuse_roads((links_per_road < 1) | (links_per_road > 2), "it must have 1 or 2 links", links_per_road)
        one_link = np.zeros(roads, np.int64)
        one_link[road] = np.arange(len(road))
        twin = one_link[road]  # the link itself, or the other link of its road
        is_bad = (twin != np.arange(len(road))) & ((tail != head[twin]) | (head != tail[twin]))
        if is_bad.any():
            raise ScenarioError(f"Road {self.road_ids[road[is_bad][0]]!r}: each link must be the other's reverse.")
        degree = np.bincount(tail)
        limits.check_limit(
            f"roads out of node {self.node_ids[degree.argmax()]!r}", int(degree.max()), limits.MAX_OUT_DEGREE
        )

    def _refuse_roads(self, is_bad: Array, rule: str, values: Array) -> None:
        """Raise ScenarioError if any road `is_bad`, naming the first such road, the `rule` and that road's value."""
        if is_bad.any():
            raise ScenarioError(f"Road {self.road_ids[is_bad.argmax()]!r}: {rule}, not {values[is_bad.argmax()]}.")

    @cached_property
    def node_index(self) -> dict[str, int]:
        """A dict from each node's id to its index."""
        return {name: index for index, name in enumerate(self.node_ids)}

    def index_of(self, node: object, what: str = "node") -> int:
        """Return the index of the node with a given id.

        Args:
            node: The node's id. An integer is read as its string.
            what: What an error calls the node, such as "origin".

        Returns:
            Its index into `node_ids`.

        Raises:
            ScenarioError: If there is no such node.
        """
        if str(node) not in self.node_index:
            raise ScenarioError(f"The {what} {str(node)!r} is not in the network. {suggest(node, self.node_ids)}")
        return self.node_index[str(node)]

    def core(self) -> Array:
        """Find the largest strongly connected component of the network without its zones.

        Returns:
            The indices of its nodes, which can all be driven between and through.
        """
        from scipy.sparse import coo_array, csgraph

        is_open = self.through[self.tail] & self.through[self.head]
        size = len(self.node_ids)
        graph = coo_array((np.ones(is_open.sum()), (self.tail[is_open], self.head[is_open])), shape=(size, size))
        component = csgraph.connected_components(graph, connection="strong")[1]
        return np.flatnonzero(component == np.bincount(component, weights=self.through).argmax())


def _array(
    name: str, values: Any, shape: tuple[int, ...], items: str, dtype: type = float, broadcast: bool = True
) -> Array:
    """Copy a field into a new array of this shape and dtype, or raise ScenarioError if it does not fit.

    Args:
        name: The field's name, for the error.
        values: What was given for it.
        shape: The shape that it must have.
        items: What its first axis counts, "nodes" or "roads", for the error.
        dtype: The type of the result.
        broadcast: Whether one value may stand for all.
    """
    with suppress(TypeError, ValueError, OverflowError):
        array: Array = np.asarray(values, dtype)
        return (np.broadcast_to(array, shape) if broadcast else array.reshape(shape)).copy()
    each = {"xy": "two numbers", "road_ids": "an id"}.get(name, "true or false" if dtype is bool else "a number")
    raise ScenarioError(f"{name} must be {each} for each of the {shape[0]:,} {items}.")


def _indices(name: str, values: ArrayLike) -> Array:
    """Copy a list of whole numbers into a new int32 array, or raise ScenarioError if that would change any."""
    with suppress(TypeError, ValueError, OverflowError), np.errstate(invalid="ignore"):
        exact = np.asarray(values, np.float64)
        indices = exact.astype(np.int32)
        if exact.ndim == 1 and (indices == exact).all():
            return indices
    raise ScenarioError(f"{name} must be a flat list of indices, which are whole numbers.")


def _check_ends(tail: Array, head: Array, nodes: int) -> None:
    """Raise ScenarioError unless `tail` and `head` are pairs of node indices, and some pair joins two nodes."""
    if len(tail) != len(head):
        raise ScenarioError(f"tail and head must have the same length, not {len(tail):,} and {len(head):,}.")
    if (tail == head).all():
        raise ScenarioError("The network has no road between two different nodes.")
    if min(tail.min(), head.min()) < 0 or max(tail.max(), head.max()) >= nodes:
        raise ScenarioError("A road's tail or head is not an index into node_ids.")


def _distinct_ids(kind: str, given: Iterable[object], limit: int) -> tuple[str, ...]:
    """Return the ids of the nodes or the roads as strings. Raise ScenarioError on a repeat, or on more than `limit`."""
    if not isinstance(given, Iterable):
        raise ScenarioError(f"{kind}_ids must be a list of ids, not {given!r}.")
    ids = tuple(map(str, given))
    limits.check_limit(f"{kind}s", len(ids), limit)
    if len(set(ids)) < len(ids):
        repeated = next(name for name, count in Counter(ids).items() if count > 1)
        raise ScenarioError(f"Two {kind}s have the id {repeated!r}. Give each its own.")
    return ids


def _fill_in_ids(given_ids: list[str], default_ids: list[str]) -> tuple[str, ...]:
    """Return each road's given id or, where that is empty, its default id, with `#2`, `#3` added to repeats."""
    uses: dict[str, int] = {}
    ids = []
    for given, default in zip(given_ids, default_ids, strict=True):
        if given:
            ids.append(given)
        else:
            uses[default] = uses.get(default, 0) + 1
            ids.append(default if uses[default] == 1 else f"{default}#{uses[default]}")
    return tuple(ids)

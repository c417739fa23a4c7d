"""Putting stations on a network: a number of them spread out, or a real list matched to the nearest nodes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError, whole
from ev_gym.jit import Array
from ev_gym.readers.files import counted
from ev_gym.readers.geography import on_globe
from ev_gym.readers.sites import Site, dearest, pool_plugs
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station

MAX_PLACED = 10_000


def default_count(network: Network) -> int:
    """How many stations to place when the user does not say: about half the square root of the nodes."""
    size = len(network.core())
    return min(size, max(2, round(size**0.5 / 2)))


def core_graph(network: Network, link_cost: Array) -> tuple[Array, Any]:
    """The network's core, and a sparse matrix of the cheapest link from each of its nodes to each other."""
    from scipy.sparse import csr_array

    core, size = network.core(), len(network.node_ids)
    cost = link_cost + 1e-9  # SciPy reads 0 as no road
    by_cost = np.argsort(cost, kind="stable")
    pairs = network.tail.astype(np.int64) * size + network.head
    links = by_cost[np.unique(pairs[by_cost], return_index=True)[1]]
    return core, csr_array((cost[links], (network.tail[links], network.head[links])), shape=(size, size))[core][:, core]


def spread_nodes(network: Network, count: int) -> list[str]:
    """`count` nodes of the network's core, far apart by road. It needs no coordinates and draws nothing.

    Each is the node farthest from those before it, the outermost tenth aside: the very farthest are dead ends.
    """
    from scipy.sparse import csgraph

    core, graph = core_graph(network, network.length_km[network.road])
    if whole("count", count, 0, MAX_PLACED) > len(core):
        raise ScenarioError(f"count = {count}, but only {len(core):,} nodes can all be driven between. Lower it.")
    graph = graph.maximum(graph.T)

    chosen: list[int] = []
    gap_km = csgraph.dijkstra(graph, indices=0)
    for _ in range(count):
        free = np.argsort(gap_km, kind="stable")[len(chosen) :]
        chosen.append(int(free[round(0.9 * (len(free) - 1))]))
        if len(chosen) == 1:
            gap_km[:] = np.inf
        gap_km = np.minimum(gap_km, csgraph.dijkstra(graph, indices=chosen[-1], limit=gap_km.max()))
    return [network.node_ids[node] for node in np.sort(core[chosen])]


def match_sites(
    network: Network,
    sites: Sequence[Site],
    max_distance_km: float | None,
    notes: list[str],
    prices: Mapping[str, Any] | None = None,
) -> list[Station]:
    """A station at the nearest drivable node to each site. Sites that share a node merge; far ones are dropped.

    `prices` has the `price_per_kwh` and `fee` of a station whose sites state none.
    """
    from scipy.spatial import KDTree

    core = network.core()
    if network.xy is None or not network.lonlat or np.isnan(network.xy[core]).any(axis=1).all():
        cure = (
            'its node file, as in nodes = "nodes.csv",'
            if network.xy is None
            else 'their projection, such as crs = "EPSG:32611",'
        )
        raise ScenarioError(
            "the stations have latitudes and longitudes, and the network's nodes have none. "
            f"Give {cure} under [network], or list the stations by node, or place some with count."
        )
    core = core[np.isfinite(network.xy[core]).all(axis=1)]
    if max_distance_km is None:
        max_distance_km = max(0.5, round(2 * float(np.median(network.length_km)), 1))
    points = on_globe(np.array([(site.longitude, site.latitude) for site in sites]))
    distance_km, nearest = KDTree(on_globe(network.xy[core])).query(points)
    at_node: dict[str, list[Site]] = defaultdict(list)
    for at in np.flatnonzero(distance_km <= max_distance_km).tolist():
        at_node[network.node_ids[core[nearest[at]]]].append(sites[at])
    if not at_node:
        raise ScenarioError(
            f"no station lies within {max_distance_km:g} km of the network; the nearest is {distance_km.min():,.1f} km "
            "away. Use a list for this area, check that latitude and longitude are not swapped, "
            f"or allow more, as in max_distance_km = {np.ceil(distance_km.min() + max_distance_km):g}."
        )
    near = sum(map(len, at_node.values()))
    if near < len(sites):
        far = counted(len(sites) - near, "entry", "entries")
        notes.append(f"Dropped {far} more than {max_distance_km:g} km from a drivable node (max_distance_km).")
    merged = ", merging those that share one" if len(at_node) < near else ""
    notes.append(f"Matched {counted(near, 'entry', 'entries')} to {counted(len(at_node), 'node')}{merged}.")
    if mixed := sum(len({repr(site.money) for site in _priced(group)}) > 1 for group in at_node.values()):
        notes.append(
            f"At {counted(mixed, 'node')}, the merged entries differ in price. Each has the price and fee of its "
            "fastest entry that states any, and of the dearest among equals."
        )
    return [_merged(node, group, prices or {}) for node, group in at_node.items()]


def _priced(sites: list[Site]) -> list[Site]:
    """A slow socket's plugs do not count, so neither does its price."""
    most_kw = max(site.power_kw for site in sites)
    return [site for site in sites if site.money and 2 * site.power_kw >= most_kw]


def _merged(node: str, sites: list[Site], prices: Mapping[str, Any]) -> Station:
    power_kw, plugs = pool_plugs((site.power_kw, site.plugs) for site in sites)
    priced = _priced(sites)
    fastest_kw = max((site.power_kw for site in priced), default=0)
    stated = dearest(site.money for site in priced if site.power_kw == fastest_kw)
    return Station(node, power_kw, plugs, **{**prices, **stated})

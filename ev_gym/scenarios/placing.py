"""Putting stations on a network: a number of them spread out, or a real list matched to the nearest nodes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError, whole
from ev_gym.jit import Array
from ev_gym.readers.files import counted
from ev_gym.readers.geography import on_globe
from ev_gym.readers.sites import Site, most_expensive, pool_plugs
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station

MAX_PLACED = 10_000


def default_count(network: Network) -> int:
    """Return how many made-up stations a network gets when the user gives no count.

    Args:
        network: The road network.

    Returns:
        About half the square root of the number of nodes in its largest strongly connected part, and at least two
        where two fit.
    """
    size = len(network.core())
    return min(size, max(2, round(size**0.5 / 2)))


def core_graph(network: Network, link_cost: Array) -> tuple[Array, Any]:
    """Return the node indices of the network's core, and a sparse matrix of link costs between those nodes.

    The core is the largest strongly connected part without zones, and the matrix is indexed by position in it. Of
    parallel links, the one with the least `link_cost` is kept. Every cost is raised by 1e-9, so that none is 0.
    """
    from scipy.sparse import csr_array

    core = network.core()
    size = len(network.node_ids)
    cost = link_cost + 1e-9  # SciPy reads 0 as no road
    by_cost = np.argsort(cost, kind="stable")
    pairs = network.tail.astype(np.int64) * size + network.head
    links = by_cost[np.unique(pairs[by_cost], return_index=True)[1]]
    graph = csr_array((cost[links], (network.tail[links], network.head[links])), shape=(size, size))
    return core, graph[core][:, core]


def spread_nodes(network: Network, count: int) -> list[str]:
    """Choose the ids of `count` nodes that are far apart by road, in the network's largest strongly connected part.

    This is farthest-point sampling that skips the farthest tenth, because the very farthest nodes are dead ends.
    It uses no coordinates and no random numbers.
    """
    from scipy.sparse import csgraph

    core, graph = core_graph(network, network.length_km[network.road])
    if whole("count", count, 0, MAX_PLACED) > len(core):
        raise ScenarioError(f"count = {count}, but only {len(core):,} nodes can all be driven between. Lower it.")
    graph = graph.maximum(graph.T)

    chosen: list[int] = []
    distance_km = csgraph.dijkstra(graph, indices=0)
    for _ in range(count):
        candidates = np.argsort(distance_km, kind="stable")[len(chosen) :]
        chosen.append(int(candidates[round(0.9 * (len(candidates) - 1))]))
        if len(chosen) == 1:  # node 0 was only a starting point
            distance_km[:] = np.inf
        distance_km = np.minimum(distance_km, csgraph.dijkstra(graph, indices=chosen[-1], limit=distance_km.max()))
    return [network.node_ids[node] for node in np.sort(core[chosen])]


def match_sites(
    network: Network, sites: Sequence[Site], max_distance_km: float | None, notes: list[str], prices: Mapping[str, Any]
) -> list[Station]:
    """Turn sites with coordinates into stations, each at the nearest node of the largest strongly connected part.

    Sites with the same nearest node merge into one station.

    Args:
        network: The road network. Its nodes must have longitudes and latitudes.
        sites: The entries of a station list.
        max_distance_km: Sites farther than this from every node are dropped. None means twice the median road's
            length, and at least 0.5 km.
        notes: Receives what was matched, merged and dropped.
        prices: The `price_per_kwh` and `fee` of a station whose sites state none.

    Raises:
        ScenarioError: If the nodes have no longitudes and latitudes, or no site is near enough.
    """
    from scipy.spatial import KDTree

    core = network.core()
    if network.xy is None or not network.lonlat or np.isnan(network.xy[core]).any(axis=1).all():
        cure = 'their projection, such as crs = "EPSG:32611",'
        if network.xy is None:
            cure = 'its node file, as in nodes = "nodes.csv",'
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
    for index in np.flatnonzero(distance_km <= max_distance_km).tolist():
        at_node[network.node_ids[core[nearest[index]]]].append(sites[index])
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
    tariffs_by_node = [{repr(site.money) for site in _priced_sites(group)} for group in at_node.values()]
    if mixed := sum(len(tariffs) > 1 for tariffs in tariffs_by_node):
        notes.append(
            f"At {counted(mixed, 'node')}, the merged entries differ in price. Each has the price and fee of its "
            "fastest entry that states any, and of the dearest among equals."
        )
    return [_merged_station(node, group, prices) for node, group in at_node.items()]


def _priced_sites(sites: list[Site]) -> list[Site]:
    """Return the sites that state a price or fee and have at least half the power of the fastest site.

    A slower site's plugs do not count towards the merged station, so neither does its price.
    """
    most_kw = max(site.power_kw for site in sites)
    return [site for site in sites if site.money and 2 * site.power_kw >= most_kw]


def _merged_station(node: str, sites: list[Site], prices: Mapping[str, Any]) -> Station:
    """Merge the sites at one node into a station, with pooled plugs and the price of the fastest site that has one.

    A site with less than half the power of the fastest gives neither plugs nor a price. The dearest wins among equally
    fast sites. `prices` fills in a price or fee that the site does not state.
    """
    power_kw, plugs = pool_plugs((site.power_kw, site.plugs) for site in sites)
    priced = _priced_sites(sites)
    fastest_kw = max((site.power_kw for site in priced), default=0)
    stated = most_expensive(site.money for site in priced if site.power_kw == fastest_kw)
    return Station(node, power_kw, plugs, **{**prices, **stated})

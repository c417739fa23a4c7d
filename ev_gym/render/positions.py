"""Where to draw each node, and which part of the map to show."""

import weakref

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.network import Network

THINNEST = 0.3  # a map's short side is stretched to this share of its long one
WHOLE_MAP_NODES = 1100  # a larger network is shown only around the trip

_PIVOTS = 30
_MAX_RELAXED_NODES = 400  # stress majorisation works on all pairs of nodes

_cache: "weakref.WeakKeyDictionary[Network, Array]" = weakref.WeakKeyDictionary()


def positions(network: Network) -> Array:
    """Return the position on the map of every node. Nodes without coordinates are laid out from their roads.

    Args:
        network: The network to be drawn.

    Returns:
        An array (nodes, 2) of x and y, from 0 to at most 1, with north up. It is cached, so do not change it.
    """
    if network not in _cache:
        xy, given = _coordinates(network)
        if not given.all():
            graph = _connected_graph(network)
            layout = _lay_out(graph)
            xy = _fit_to_given(graph, layout, xy, given) if given.any() else layout
        xy = xy - xy.min(axis=0)
        sides = xy.max(axis=0)
        stretch = np.clip(THINNEST * sides.max() / np.maximum(sides, 1e-300), 1, 10)
        _cache[network] = xy * stretch / (sides.max() or 1)
    return _cache[network]


def station_positions(scenario: Scenario) -> Array:
    """Return the position on the map of every station, (stations, 2)."""
    return positions(scenario.network)[[scenario.network.node_index[station.node] for station in scenario.stations]]


def is_schematic(network: Network) -> bool:
    """Say whether a network's map is only a diagram.

    Args:
        network: The network to be drawn.

    Returns:
        True if it has no usable coordinates, so that the whole map is laid out from the roads.
    """
    _, given = _coordinates(network)
    return not given.any()


def view(network: Network, nodes: list[int]) -> tuple[Array, Array]:
    """Choose the part of the map to show: all of a small network, or a box around the trip on a large one.

    Args:
        network: The network to be drawn.
        nodes: The indices of the nodes that must be in view.

    Returns:
        The centre of the box, and its width and height, in the units of `positions`.
    """
    xy = positions(network)
    if len(xy) > WHOLE_MAP_NODES:
        low, high = xy[nodes].min(axis=0), xy[nodes].max(axis=0)
        from_centre = np.abs(xy - (low + high) / 2).max(axis=1)
        margin = max(0.15 * (high - low).max(), np.partition(from_centre, 200)[200])  # so that 200 nodes show
        low, high = np.maximum(low - margin, 0), np.minimum(high + margin, xy.max(axis=0))
    else:
        low, high = np.zeros(2), xy.max(axis=0)
    return (low + high) / 2, np.maximum(high - low, 1e-6)


def _coordinates(network: Network) -> tuple[Array, Array]:
    """Return the nodes' own coordinates on a flat map, and a mask of the nodes that have any.

    If all the coordinates are the same point, no node counts as having any.
    """
    xy = np.full((len(network.node_ids), 2), np.nan) if network.xy is None else network.xy.copy()
    given = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    if not given.any() or not np.ptp(xy[given], axis=0).any():
        return xy, np.zeros(len(xy), bool)
    if network.lonlat:
        xy[:, 0] = (xy[:, 0] - xy[given, 0][0] + 180) % 360  # in one piece across the date line
        xy[:, 0] *= np.cos(np.radians(xy[given, 1].mean()))
    return xy, given


def _connected_graph(network: Network) -> sparse.csr_array:
    """Return the roads as an undirected graph for the layout, with an edge from node 0 to every unconnected part.

    The lengths are evened out, so that short roads can be seen.
    """
    size = len(network.node_ids)
    length_km = network.length_km[network.road]
    typical_km = np.median(length_km[length_km > 0]) if length_km.any() else 1.0
    ends, first = np.unique(np.sort(np.c_[network.tail, network.head]), axis=0, return_index=True)
    lengths = np.sqrt(np.clip(length_km[first] / typical_km, 0.3, 9))
    graph = sparse.csr_array((lengths, tuple(ends.T)), shape=(size, size))
    _, component = csgraph.connected_components(graph, directed=False)
    islands = np.unique(component, return_index=True)[1][1:]  # a node of each component but the first
    graph += sparse.csr_array((np.full(len(islands), 3.0), (np.zeros_like(islands), islands)), shape=(size, size))
    return graph + graph.T


def _lay_out(graph: sparse.csr_array) -> Array:
    """Return positions, (nodes, 2), whose straight distances resemble the distances along the graph's edges.

    The method is pivot MDS, followed on a small graph by stress majorisation.
    """
    size = graph.shape[0]
    distances = [csgraph.dijkstra(graph, indices=0)]
    while len(distances) < min(_PIVOTS, size):
        distances.append(csgraph.dijkstra(graph, indices=np.min(distances, axis=0).argmax()))
    squares = np.square(distances).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    xy = vectors[:, :2] * np.sqrt(values[:2])
    xy *= np.max(distances) / np.ptp(xy[:, 0])
    xy += np.random.default_rng(0).normal(0, 0.05, xy.shape)  # separates nodes that have the same neighbours
    if size <= _MAX_RELAXED_NODES:
        wanted = csgraph.dijkstra(graph)
        weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
        inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
        for _ in range(60):
            apart = np.hypot(xy[:, :1] - xy[:, 0], xy[:, 1:] - xy[:, 1])
            pull = weights * wanted / np.maximum(apart, 1e-6)
            xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return xy


def _fit_to_given(graph: sparse.csr_array, layout: Array, xy: Array, given: Array) -> Array:
    """Return `layout`, moved so that the nodes in the mask `given` lie exactly at their coordinates `xy`.

    The layout is first rotated and scaled (Procrustes). The error that remains is spread smoothly along the graph.
    """
    layout = layout - layout[given].mean(axis=0)
    centre = xy[given].mean(axis=0)
    left, values, right = np.linalg.svd(layout[given].T @ (xy[given] - centre))
    fitted = layout @ left @ right * values.sum() / np.square(layout[given]).sum() + centre
    laplacian = sparse.csr_array(csgraph.laplacian(graph.power(-1)))[~given]
    fitted[~given] += linalg.spsolve(laplacian[:, ~given].tocsc(), -laplacian[:, given] @ (xy[given] - fitted[given]))
    fitted[given] = xy[given]
    return fitted

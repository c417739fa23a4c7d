"""Where to draw each node, and which part of the map to show."""

import weakref

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ev_gym.jit import Array
from ev_gym.world.network import Network

THINNEST = 0.3  # a map's short side is stretched to this share of its long one
WHOLE_MAP_NODES = 1100  # a larger network is shown only around the trip

_PIVOTS = 30
_RELAXED_NODES = 400  # relaxing takes all pairs of nodes

_known: "weakref.WeakKeyDictionary[Network, Array]" = weakref.WeakKeyDictionary()


def positions(network: Network) -> Array:
    """(nodes, 2), from 0 to at most 1, with north up. Nodes without coordinates are placed by their roads."""
    if network not in _known:
        xy, given = _coordinates(network)
        if not given.all():
            graph = _joined_graph(network)
            xy = _pinned(graph, _lay_out(graph), xy, given) if given.any() else _lay_out(graph)
        xy = xy - xy.min(axis=0)
        sides = xy.max(axis=0)
        stretch = np.clip(THINNEST * sides.max() / np.maximum(sides, 1e-300), 1, 10)
        _known[network] = xy * stretch / (sides.max() or 1)
    return _known[network]


def is_schematic(network: Network) -> bool:
    """Whether the whole map is laid out from the roads, for want of coordinates."""
    return not _coordinates(network)[1].any()


def view(network: Network, nodes: list[int]) -> tuple[Array, Array]:
    """The centre and sides of the box to show for a trip through `nodes`."""
    xy = positions(network)
    if len(xy) > WHOLE_MAP_NODES:
        low, high = xy[nodes].min(axis=0), xy[nodes].max(axis=0)
        margin = max(0.15 * (high - low).max(), np.partition(np.abs(xy - (low + high) / 2).max(axis=1), 200)[200])
        low, high = np.maximum(low - margin, 0), np.minimum(high + margin, xy.max(axis=0))
    else:
        low, high = np.zeros(2), xy.max(axis=0)
    return (low + high) / 2, np.maximum(high - low, 1e-6)


def _coordinates(network: Network) -> tuple[Array, Array]:
    """The nodes on a flat map, and which of them have a place. One place for all is as good as none."""
    xy = np.full((len(network.node_ids), 2), np.nan) if network.xy is None else network.xy.copy()
    given = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    if not given.any() or not np.ptp(xy[given], axis=0).any():
        return xy, np.zeros(len(xy), bool)
    if network.lonlat:
        xy[:, 0] = (xy[:, 0] - xy[given, 0][0] + 180) % 360  # in one piece across the date line
        xy[:, 0] *= np.cos(np.radians(xy[given, 1].mean()))
    return xy, given


def _joined_graph(network: Network) -> sparse.csr_array:
    """The roads, undirected, with every island tied on. Lengths are evened out so that short roads can be seen."""
    size, length_km = len(network.node_ids), network.length_km[network.road]
    typical_km = np.median(length_km[length_km > 0]) if length_km.any() else 1.0
    ends, first = np.unique(np.sort(np.c_[network.tail, network.head]), axis=0, return_index=True)
    lengths = np.sqrt(np.clip(length_km[first] / typical_km, 0.3, 9))
    graph = sparse.csr_array((lengths, tuple(ends.T)), shape=(size, size))
    islands = np.unique(csgraph.connected_components(graph, directed=False)[1], return_index=True)[1][1:]
    graph += sparse.csr_array((np.full(len(islands), 3.0), (0 * islands, islands)), shape=(size, size))
    return graph + graph.T


def _lay_out(graph: sparse.csr_array) -> Array:
    """Places whose distances resemble those along the roads: pivot MDS, then stress majorisation if it is small."""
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
    xy += np.random.default_rng(0).normal(0, 0.05, xy.shape)  # parts nodes that have the same neighbours
    if size <= _RELAXED_NODES:
        wanted = csgraph.dijkstra(graph)
        weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
        inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
        for _ in range(60):
            apart = np.hypot(xy[:, :1] - xy[:, 0], xy[:, 1:] - xy[:, 1])
            pull = weights * wanted / np.maximum(apart, 1e-6)
            xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return xy


def _pinned(graph: sparse.csr_array, layout: Array, xy: Array, given: Array) -> Array:
    """`layout` turned and scaled on to the `given` places, and then bent smoothly so that it meets them."""
    layout, centre = layout - layout[given].mean(axis=0), xy[given].mean(axis=0)
    left, values, right = np.linalg.svd(layout[given].T @ (xy[given] - centre))
    placed = layout @ left @ right * values.sum() / np.square(layout[given]).sum() + centre
    laplacian = sparse.csr_array(csgraph.laplacian(graph.power(-1)))[~given]
    bend = linalg.spsolve(laplacian[:, ~given].tocsc(), -laplacian[:, given] @ (xy[given] - placed[given]))
    placed[~given] += bend
    placed[given] = xy[given]
    return placed

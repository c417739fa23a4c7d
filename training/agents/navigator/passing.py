"""The navigator's compiled searches, for one map at a time.

The road messages are a queue-based Bellman-Ford, run backwards from all the targets at once. It gives the result of

    while best changes:
        best[tail] = minimum(best[tail], best[head] + cost + price * energy)  # for every link and lane

but visits only the nodes whose `best` has changed. A *lane* is one target on one channel, numbered
`CHANNELS * target + channel`. A *channel* is one price of energy: none, a fair one, or an overriding one.
"""

from typing import Any

import numpy as np

from ev_gym.interface.kernels import Array, inlined, kernel, no_alloc_kernel, record, unsigned

CHANNELS = 3
LINK = record([("tail", "u4"), ("head", "u4"), ("cost", "f4"), ("energy", "f4"), ("hours", "f4"), ("next_in", "i4")])
"""A link of the map. The links into a node are chained by `next_in`. `cost` may not be negative. A descent's `energy`
counts as none in the choice of a leg, and in full in what the leg uses."""

_VECTOR = 8  # lanes come in multiples of this, so that the processor takes them together


@inlined
def _relax(link: Any, at: int, per_cost: Array, per_energy: Array, at_head: Array, best: Array, taken: Array) -> bool:
    """Relax link number `at` in every lane, and return whether any lane of its tail got cheaper.

    A lane is one target at one price on energy, and all the arrays are (lanes,). The link weighs `per_cost` times its
    cost plus `per_energy` times its energy, where a gain of energy counts as 0. `at_head` is the least cost from the
    link's head, and `best` and `taken` are its tail's least cost and first link, which are updated. The loop has no
    branch, so that it is vectorised.
    """
    cost, energy = link.cost, max(link.energy, np.float32(0))
    improved = np.int32(0)
    for lane in range(unsigned(len(at_head))):
        old = best[lane]
        offer = at_head[lane] + (per_cost[lane] * cost + per_energy[lane] * energy)
        taken[lane] = np.int32(at) if offer < old else taken[lane]
        best[lane] = min(offer, old)
        improved |= np.int32(offer < old)
    return improved != 0


@no_alloc_kernel
def _relax_until_settled(
    links: Array, first_in: Array, weights: Array, best: Array, taken: Array, queue: Array, queued: Array
) -> None:
    """Run queue-based Bellman-Ford from the `queued` nodes, and update `best` and `taken` in place.

    Args:
        links: (links,) LINK records.
        first_in: (nodes,), the first of the chain of links into each node, or -1.
        weights: (2, lanes), what a link's cost and its energy count for.
        best: (nodes, lanes), the least cost to each lane's target.
        taken: (nodes, lanes), the first link of that path.
        queue: (nodes + 1,), room for a ring buffer of nodes.
        queued: (nodes,), whether each node is in the queue.
    """
    front = back = 0
    for node in range(len(queued)):
        if queued[node]:
            queue[back] = node
            back += 1
    while front != back:
        node = queue[front]
        front = front + 1 if front + 1 < len(queue) else 0
        queued[node] = False
        at = first_in[node]
        while at >= 0:
            link, tail = links[at], links[at].tail
            if _relax(link, at, weights[0], weights[1], best[node], best[tail], taken[tail]) and not queued[tail]:
                queue[back], queued[tail] = tail, True
                back = back + 1 if back + 1 < len(queue) else 0
            at = link.next_in


@kernel
def cheapest_paths(links: Array, through: Array, targets: Array, fair_price: float, nodes: int) -> Array:
    """Return the first link of the cheapest path from each node in each lane, (nodes, lanes), or -1 for none.

    Each target has three lanes, or channels, which minimise the cost, the cost plus `fair_price` times the energy, and
    the energy. Unused lanes pad their number to a multiple of 8.

    Args:
        links: (links,) LINK records, whose `next_in` is overwritten.
        through: Whether each node may be driven through. Of the zones, a path may enter only the destination.
        targets: The destination's node, and then the stations'. No path leaves the destination: arriving ends a trip.
        fair_price: The cost of a whole battery's energy on the middle channel.
        nodes: How many nodes the map has.
    """
    destination = targets[0]
    lanes = (CHANNELS * len(targets) + _VECTOR - 1) // _VECTOR * _VECTOR
    weights, queued = np.zeros((2, lanes), np.float32), np.zeros(nodes, np.bool_)
    best, taken = np.full((nodes, lanes), np.inf, np.float32), np.full((nodes, lanes), -1, np.int32)
    for index, target in enumerate(targets):
        own = slice(CHANNELS * index, CHANNELS * (index + 1))
        weights[0, own], weights[1, own] = (1.0, 1.0, 1e-9), (0.0, fair_price, 1.0)
        if index == 0 or target != destination:
            best[target, own], queued[target] = 0.0, True
    first_in = np.full(nodes, -1)
    for at, link in enumerate(links):
        if link.tail != destination and (through[link.head] or link.head == destination):
            link.next_in, first_in[link.head] = first_in[link.head], at
    _relax_until_settled(links, first_in, weights, best, taken, np.empty(nodes + 1, np.int64), queued)
    return taken


@no_alloc_kernel
def sum_along_paths(links: Array, taken: Array, starts: Array, targets: Array, legs: Array) -> None:
    """Follow the path from each start in each lane, and write its totals into `legs` if it reaches its target.

    `taken` is from `cheapest_paths`. `starts` and `targets` are nodes, and a start of -1 is skipped. `legs` is
    (starts, targets, channels, the fields of `Legs`).
    """
    for start, origin in enumerate(starts):
        if origin < 0:
            continue
        for lane in range(CHANNELS * len(targets)):
            target, channel = divmod(lane, CHANNELS)
            node = unsigned(origin)
            cost = energy = hours = peak_energy = below_full = 0.0
            while taken[node, lane] >= 0:
                link = links[unsigned(taken[node, lane])]
                cost, energy, hours = cost + link.cost, energy + link.energy, hours + link.hours
                peak_energy = max(peak_energy, energy)
                below_full = max(below_full + link.energy, 0.0)
                node = unsigned(link.head)
            if node == targets[target]:
                leg = legs[start, target, channel]
                leg[0], leg[1], leg[2], leg[3], leg[4] = cost, energy, hours, peak_energy, below_full


@no_alloc_kernel
def add_link_gradients(links: Array, taken: Array, starts: Array, by_leg: Array, by_link: Array) -> None:
    """Add the gradient of each leg's cost to each link on its path: the backward pass of `sum_along_paths`.

    `by_leg` is (starts, targets, channels), and `by_link`, (links,), is added to.
    """
    for start, origin in enumerate(starts):
        if origin < 0:
            continue
        for lane in range(min(taken.shape[1], by_leg[start].size)):
            gradient = by_leg[start, lane // CHANNELS, lane % CHANNELS]
            node = unsigned(origin)
            while gradient != 0.0 and taken[node, lane] >= 0:
                by_link[taken[node, lane]] += gradient
                node = unsigned(links[taken[node, lane]].head)


@no_alloc_kernel
def relax_edges(source: Array, then: Array, cost: Array, to_go: Array) -> None:
    """Run Bellman-Ford in place on a list of edges: lower each `to_go[source]` to `cost + to_go[then]`.

    It stops once no value falls by more than a millionth. No cycle of edges may have a negative cost.
    """
    for _ in range(len(to_go)):
        fell = False
        for edge in range(len(source)):
            offer, node = cost[edge] + to_go[unsigned(then[edge])], unsigned(source[edge])
            if offer < to_go[node]:
                fell = fell or offer < to_go[node] * (1.0 - 1e-6)
                to_go[node] = offer
        if not fell:
            break

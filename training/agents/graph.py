"""The graph network. It reads the roads, the battery and the completed matrix, and nothing from `choices`.

It passes min-sum messages: costs are summed along roads and the least sum wins at each node, until nothing changes.
What a message measures, and where it starts, is learned. So the network has to work out its own notion of distance,
and fits any map.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, softplus

from baselines.policy import BATTERY, TIME_OF_DAY
from ev_gym import ScenarioError
from ev_gym.interface.driver import LINK_FEATURES, NODE_FEATURES, WINDOW
from training.agents.actions import join_actions
from training.agents.scorer import FORBIDDEN, mlp

_FAR = 50.0  # the cost that stands for "no way"
_CHANNELS = 3  # how many notions of distance each message carries
_FREE_FLOW = LINK_FEATURES.index("free_flow_h")  # the energy follows it, and the tail, head and row come before
_THROUGH, _STATION_ROW = NODE_FEATURES.index("through"), NODE_FEATURES.index("station_row")
_FULL_CHARGE, _PER_PLUG = NODE_FEATURES.index("full_charge_h"), NODE_FEATURES.index("per_plug")


def _links_by_node(ends: Tensor, nodes: int) -> Tensor:
    """Return a (nodes, largest degree) table of the links at each node, in order, and padded with `len(ends)`.

    `ends` is (links,): each link's tail, for the links out of each node, or its head, for the links into it.
    """
    order, counts = ends.argsort(stable=True), ends.bincount(minlength=nodes)
    firsts = counts.cumsum(0) - counts
    table = torch.full((nodes, int(counts.max())), len(ends))
    table[ends[order], torch.arange(len(ends)) - firsts[ends[order]]] = order
    return table


def _zero_only_at(node: Tensor, nodes: int) -> Tensor:
    """Return (nodes, batch, channels) start costs: 0 at each sample's `node`, (batch,), and `_FAR` elsewhere."""
    return torch.where(torch.arange(nodes)[:, None] == node, 0.0, _FAR)[..., None].expand(-1, -1, _CHANNELS)


def _bellman_ford(start: Tensor, cost: Tensor, neighbours: Tensor) -> Tensor:
    """Return each node's least cost, (nodes, batch, channels), by a differentiable Bellman-Ford.

    The result is the fixed point of `value[n] = min(start[n], min over k of value[neighbours[n, k]] + cost[n, k])`.

    Args:
        start: (nodes, batch, channels), the cost of a path that ends at the node itself.
        cost: (nodes, degree, batch, channels), the cost of the link to each neighbour.
        neighbours: (nodes, degree), the node at the other end of each link.
    """
    value = start
    for _ in range(len(start)):
        before, value = value, torch.minimum(start, (value[neighbours] + cost).min(dim=1).values)
        if torch.equal(before, value):
            break
    return value


class GraphNetwork(nn.Module):
    """A network that learns link costs, and scores each action from the shortest paths under them.

    It finds three sets of distances: from the EV, to the destination, and to the destination by way of a stop at a
    station. It knows no prices, and takes all the actions after the roads for evenly spaced charge levels.

    Args:
        width: The size of the hidden layers.

    Attributes:
        observation: The observation to make its environment with.
        reads: The keys of the observation that it uses.
        memory: (WINDOW, 2 x channels), the logits of a weighted mean over the matrix's slots.
        mix: (3, 2 x channels), how much a link's recent time, free-flow time and energy count in its cost.
        station: The network that gives the cost of a stop at a station and of the trip after it.
    """

    observation = "full"
    reads = ("action_mask", "vehicle", "position", "destination", "matrix", "links", "nodes")

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.memory = nn.Parameter(torch.linspace(-6, 0, WINDOW)[:, None] * torch.rand(2 * _CHANNELS) / 4)
        self.mix = nn.Parameter(torch.randn(3, 2 * _CHANNELS) / 2 - 0.25)
        self.station = mlp(5 * _CHANNELS + 7, width, 2 * _CHANNELS)
        self.actor = mlp(9 * _CHANNELS + 8, width, 1)
        self.critic = mlp(2 * _CHANNELS + 5, width, 1)

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the actions' scores, (batch, actions), and the states' values, (batch,).

        Raises:
            ScenarioError: If the batch is not all on one map, or is padded.
        """
        links, nodes, matrix, allowed = obs["links"][0], obs["nodes"][0], obs["matrix"], obs["action_mask"] > 0
        if links[-1, 0] == links[-1, 1] or not torch.equal(obs["links"], links.expand_as(obs["links"])):
            raise ScenarioError('The graph network takes one map, with no padding. For many, use policy = "navigator".')
        node_count, row_count = len(nodes), matrix.shape[1]
        here, goal = obs["position"].long().flatten(), obs["destination"].long().flatten()
        tail, head, row = (links[:, :3] * torch.tensor([node_count, node_count, row_count])).round().long().unbind(1)
        out_of, into = _links_by_node(tail, node_count), _links_by_node(head, node_count)
        tail, head = pad(tail, (0, 1)), pad(head, (0, 1))  # one more link, which pads those tables and costs _FAR
        battery, angle = obs["vehicle"][:, [BATTERY]], 2 * torch.pi * obs["vehicle"][:, [TIME_OF_DAY]]
        state = torch.cat([4 * battery, (20 * battery).tanh(), angle.sin(), angle.cos(), (2 * angle).sin()], dim=1)

        recent = (matrix @ (4 * self.memory).softmax(dim=0)).transpose(0, 1)  # (rows, batch, 2 x channels)
        mix = softplus(4 * self.mix) / 2
        cost = mix[0] * recent[row] + (links[:, _FREE_FLOW:] @ mix[1:])[:, None] + 1e-4  # (links, batch, 2 x channels)
        enters_zone = (nodes[head[:-1], _THROUGH] == 0)[:, None] & (head[:-1, None] != goal)
        cost = torch.cat([cost + torch.where(enters_zone[..., None], _FAR, 0.0), torch.full_like(cost[:1], _FAR)])
        direct_cost, by_stop_cost = cost.split(_CHANNELS, dim=2)
        from_here = _bellman_ford(_zero_only_at(here, node_count), direct_cost[into], tail[into])
        to_goal = _bellman_ford(_zero_only_at(goal, node_count), direct_cost[out_of], head[out_of])

        sites = nodes[:, _PER_PLUG].nonzero()[:, 0]  # the stations' nodes
        waits, to_site = recent[(nodes[sites, _STATION_ROW] * row_count).round().long()], from_here[sites]
        inputs = [4 * to_site, (20 * (to_site - battery)).tanh(), 2 * to_goal[sites], 2 * waits]
        inputs += [nodes[sites, None, _FULL_CHARGE:].expand(-1, len(here), -1), state.expand(len(sites), -1, -1)]
        extra, gate = self.station(torch.cat(inputs, dim=2).clamp(max=8)).split(_CHANNELS, dim=2)
        stop = softplus(extra) + gate.sigmoid() * (to_goal[sites] + waits[..., :_CHANNELS])
        stop_at = torch.full_like(to_goal, _FAR).index_put((sites,), stop.clamp(max=_FAR))  # (nodes, batch, channels)
        by_stop = _bellman_ford(stop_at, by_stop_cost[out_of], head[out_of])

        samples, exits = torch.arange(len(here)), out_of[here]  # (batch,) and (batch, degree)
        levels = allowed.shape[1] - exits.shape[1]
        after_exit = head[exits], samples[:, None]
        by_road = cost[exits, samples[:, None]] + torch.cat([to_goal[after_exit], by_stop[after_exit]], dim=2)
        by_level = torch.cat([to_goal[here, samples], stop_at[here, samples]], dim=1)[:, None].expand(-1, levels, -1)
        totals = join_actions(by_road, by_level)  # (batch, actions, 2 x channels): direct, and by a stop
        present = torch.cat([to_goal, by_stop], dim=2)[here, samples]  # (batch, 2 x channels): the same before acting
        behind, direct = totals - present[:, None], totals[..., :_CHANNELS]
        level = join_actions(torch.zeros(1, exits.shape[1]), torch.arange(1, levels + 1)[None] / levels)
        kinds = torch.stack([level, (level > 0).float(), (level == 1).float()], dim=2).expand(len(here), -1, -1)
        shortfall = (present[:, :_CHANNELS] - battery)[:, None].expand_as(direct)
        inputs = [(4 * behind).tanh(), (40 * behind).tanh(), (2 * totals).tanh()]
        inputs += [(20 * (direct - battery[:, None])).tanh(), (20 * shortfall).tanh(), (4 * shortfall).tanh()]
        inputs += [kinds, state[:, None].expand(-1, allowed.shape[1], -1)]
        scores = 4 * self.actor(torch.cat(inputs, dim=2))[..., 0]
        values = self.critic(torch.cat([present.detach().tanh(), state], dim=1))[:, 0]
        return scores.masked_fill(~allowed, FORBIDDEN), values

"""The graph network. It reads the roads, the battery and the completed matrix, and nothing from `choices`.

Messages are summed along roads and the least one wins at each node, until nothing changes. What a message measures,
and where it starts, is learned. So the network has to work out its own notion of distance, and fits any map.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from baselines.policy import BATTERY, TIME_OF_DAY
from ev_gym import ScenarioError
from ev_gym.interface.driver import WINDOW
from training.agents.scorer import FORBIDDEN, mlp

_FAR = 50.0
_CHANNELS = 3


def _by_node(ends: Tensor, nodes: int) -> Tensor:
    """(nodes, degree): each node's links in order, padded with `len(ends)`."""
    order, counts = ends.argsort(stable=True), ends.bincount(minlength=nodes)
    table = torch.full((nodes, int(counts.max())), len(ends))
    table[ends[order], torch.arange(len(ends)) - (counts.cumsum(0) - counts)[ends[order]]] = order
    return table


def _spread(start: Tensor, cost: Tensor, neighbours: Tensor) -> Tensor:
    """Pass messages: `start` is (nodes, batch, channels), and `cost` (nodes, degree, batch, channels)."""
    value = start
    for _ in range(len(start)):
        before, value = value, torch.minimum(start, (value[neighbours] + cost).min(dim=1).values)
        if torch.equal(before, value):
            break
    return value


class GraphNetwork(nn.Module):
    """Three rounds of messages: from the EV, from the destination, and from the stations."""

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
        """Scores (batch, actions) and values (batch,). All of a batch must be on one map."""
        links, nodes, matrix, allowed = obs["links"][0], obs["nodes"][0], obs["matrix"], obs["action_mask"] > 0
        if links[-1, 0] == links[-1, 1] or not torch.equal(obs["links"], links.expand_as(obs["links"])):
            raise ScenarioError('The graph network takes one map, with no padding. For many, use policy = "navigator".')
        count, batch, rows = len(nodes), torch.arange(len(matrix)), matrix.shape[1]
        here, goal = obs["position"].long().flatten(), obs["destination"].long().flatten()
        tail, head, row = (links[:, :3] * torch.tensor([count, count, rows])).round().long().unbind(dim=1)
        out_of, into = _by_node(tail, count), _by_node(head, count)
        tail, head = nn.functional.pad(tail, (0, 1)), nn.functional.pad(head, (0, 1))
        battery, angle = obs["vehicle"][:, [BATTERY]], 2 * torch.pi * obs["vehicle"][:, [TIME_OF_DAY]]
        state = torch.cat([4 * battery, (20 * battery).tanh(), angle.sin(), angle.cos(), (2 * angle).sin()], dim=1)

        recent = (matrix @ (4 * self.memory).softmax(dim=0)).transpose(0, 1)  # (rows, batch, channels)
        mix = softplus(4 * self.mix) / 2
        cost = mix[0] * recent[row] + (links[:, 3:] @ mix[1:])[:, None] + 1e-4
        closed = (nodes[head[:-1], 2] == 0)[:, None] & (head[:-1, None] != goal)
        cost = torch.cat([cost + _FAR * closed[..., None], torch.full_like(cost[:1], _FAR)])
        near, far = cost.split(_CHANNELS, dim=2)

        def only(node: Tensor) -> Tensor:
            return (_FAR * (torch.arange(count)[:, None] != node))[..., None].expand(-1, -1, _CHANNELS)

        from_here, to_goal = (
            _spread(only(here), near[into], tail[into]),
            _spread(only(goal), near[out_of], head[out_of]),
        )
        sites = nodes[:, 5].nonzero()[:, 0]
        waits, reach = recent[(nodes[sites, 3] * rows).round().long()], from_here[sites]
        seen = [4 * reach, (20 * (reach - battery)).tanh(), 2 * to_goal[sites], 2 * waits]
        seen += [nodes[sites, None, 4:].expand(-1, len(batch), -1), state.expand(len(sites), -1, -1)]
        extra, gate = self.station(torch.cat(seen, dim=2).clamp(max=8)).split(_CHANNELS, dim=2)
        stop = softplus(extra) + gate.sigmoid() * (to_goal[sites] + waits[..., :_CHANNELS])
        stops = torch.full_like(to_goal, _FAR).index_put((sites,), stop.clamp(max=_FAR))
        by_stop = _spread(stops, far[out_of], head[out_of])

        taken, levels = out_of[here], allowed.shape[1] - out_of.shape[1]
        then, each = head[taken], batch[:, None]
        by_road = cost[taken, each] + torch.cat([to_goal[then, each], by_stop[then, each]], dim=2)
        by_plug = torch.cat([to_goal[here, batch], stops[here, batch]], dim=1)[:, None].expand(-1, levels, -1)
        totals, present = torch.cat([by_road, by_plug], dim=1), torch.cat([to_goal, by_stop], dim=2)[here, batch]
        behind, direct = totals - present[:, None], totals[..., :_CHANNELS]
        level = torch.cat([torch.zeros(out_of.shape[1]), torch.arange(1, levels + 1) / levels])
        kinds = torch.stack([level, (level > 0).float(), (level == 1).float()], dim=1).expand(len(batch), -1, -1)
        short = (present[:, :_CHANNELS] - battery)[:, None].expand_as(direct)
        seen = [
            (4 * behind).tanh(),
            (40 * behind).tanh(),
            (2 * totals).tanh(),
            (20 * (direct - battery[:, None])).tanh(),
        ]
        seen += [(20 * short).tanh(), (4 * short).tanh(), kinds, state[:, None].expand(-1, allowed.shape[1], -1)]
        scores = 4 * self.actor(torch.cat(seen, dim=2))[..., 0]
        values = self.critic(torch.cat([present.detach().tanh(), state], dim=1))[:, 0]
        return scores.masked_fill(~allowed, FORBIDDEN), values

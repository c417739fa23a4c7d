"""From each action's cost to its score, and the value of the state."""

import torch
from torch import Tensor, nn

from training.agents.navigator.reading import EV
from training.agents.navigator.road_messages import DESTINATION, FAR, HERE, Legs
from training.agents.scorer import FORBIDDEN, mlp

_INPUTS = 6


@torch.no_grad()
def _state(best: Tensor, ev: EV, legs: Legs) -> Tensor:
    """(batch, _INPUTS): what says how much can still go wrong, each scaled to about -1 to 1."""
    stopping = 1 - (legs.cost[:, HERE, DESTINATION].amin(dim=1) / (best + 1e-9)).clamp(max=1)
    seen = [
        (legs.destination_h.clamp(max=24) + 0.01).log() / 2,  # how far the destination is
        (10 * legs.stations_h.amin(dim=1)).tanh(),  # and the nearest station
        2 * stopping,  # the stops' share of the cost
        (50 * stopping).tanh(),  # whether there is any
        ev.allowed[:, ev.exits.shape[1] :].any(dim=1).float(),  # whether it may charge here
        (2 * torch.pi * ev.time_of_day).cos(),
    ]
    return torch.stack(seen, dim=1)


class Head(nn.Module):
    """The cheapest action always scores highest, which keeps the EV from circling. The actor learns how sure to be."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = mlp(_INPUTS, width, 2), mlp(_INPUTS, width, 1)

    def forward(self, costs: Tensor, ev: EV, legs: Legs) -> tuple[Tensor, Tensor]:
        costs = costs.where(ev.allowed, FAR)
        best = costs.amin(dim=1, keepdim=True)
        behind = ((costs - best) / (best.detach() + 1e-9)).clamp(max=100)  # or the costs' level would set the sureness

        state = _state(best[:, 0], ev, legs)
        sureness, margin = (3 * (self.actor(state) / 3).tanh()).exp().split(1, dim=1)
        scores = -3 * sureness * (behind / (0.05 * margin)).log1p()  # heavy tails, as the future often surprises
        return scores.clamp(min=FORBIDDEN / 2).masked_fill(~ev.allowed, FORBIDDEN), self.critic(state)[:, 0]

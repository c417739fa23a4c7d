"""From each action's cost to its score, and the value of the state."""

import torch
from torch import Tensor, nn

from training.agents.navigator.reading import EV
from training.agents.navigator.road_messages import FAR, Legs
from training.agents.scorer import FORBIDDEN, mlp

_INPUTS = 6


class Head(nn.Module):
    """The cheapest action always scores highest, which keeps the EV from circling. The actor learns how sure to be."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = mlp(_INPUTS, width, 2), mlp(_INPUTS, width, 1)

    def forward(self, costs: Tensor, ev: EV, legs: Legs) -> tuple[Tensor, Tensor]:
        costs = costs.where(ev.allowed, FAR)
        best = costs.amin(dim=1, keepdim=True)
        behind = ((costs - best) / (best + 1e-9)).clamp(max=100)

        with torch.no_grad():
            hours = legs.hours_to.clamp(max=24)
            stopping = 1 - (legs.cost[:, 0, 0].amin(dim=1) / (best[:, 0] + 1e-9)).clamp(max=1)  # its share of the cost
            may_charge = ev.allowed[:, ev.exits.shape[1] :].any(dim=1)
            seen = [(hours[:, 0] + 0.01).log() / 2, (10 * hours[:, 1:].amin(dim=1)).tanh(), 2 * stopping]
            seen += [(50 * stopping).tanh(), may_charge.float(), (2 * torch.pi * ev.time_of_day).cos()]
        state = torch.stack(seen, dim=1)
        sureness, margin = self.actor(state).clamp(-8, 8).exp().split(1, dim=1)
        scores = -3 * sureness * (behind / (0.05 * margin)).log1p()  # heavy tails, as the future often surprises
        return scores.clamp(min=FORBIDDEN / 2).masked_fill(~ev.allowed, FORBIDDEN), self.critic(state)[:, 0]

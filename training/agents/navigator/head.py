"""The navigator's last part, which turns the actions' costs into scores, and estimates the state's value."""

import torch
from torch import Tensor, nn

from training.agents.navigator.reading import EV
from training.agents.navigator.road_messages import DESTINATION, FAR, HERE, Legs
from training.agents.scorer import FORBIDDEN, mlp

_INPUTS = 6


@torch.no_grad()
def _state_features(best: Tensor, ev: EV, legs: Legs) -> Tensor:
    """Return (batch, _INPUTS) features of how much can still go wrong on the trip, each scaled to about -1 to 1.

    `best` is (batch,), the cost of the cheapest allowed action.
    """
    stop_share = 1 - (legs.cost[:, HERE, DESTINATION].amin(dim=1) / (best + 1e-9)).clamp(max=1)
    features = [
        (legs.destination_h.clamp(max=24) + 0.01).log() / 2,  # how far the destination is
        (10 * legs.stations_h.amin(dim=1)).tanh(),  # and the nearest station
        2 * stop_share,  # the stops' share of the cost
        (50 * stop_share).tanh(),  # whether there is any
        ev.may_stop.float(),  # whether it may charge here
        (2 * torch.pi * ev.time_of_day).cos(),
    ]
    return torch.stack(features, dim=1)


class Head(nn.Module):
    """The part of the navigator that turns the actions' costs into scores, and estimates the state's value.

        behind = (cost - least cost) / least cost
        score = -3 sureness log(1 + behind / (0.05 margin))

    The actor learns only `sureness` and `margin`. So the cheapest action always scores highest, which keeps the EV from
    circling. `behind` is relative, or the level of the costs would set the sureness. The logarithm gives the policy
    heavy tails, as the future often surprises.

    Args:
        width: The size of the hidden layers.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = mlp(_INPUTS, width, 2), mlp(_INPUTS, width, 1)

    def forward(self, costs: Tensor, ev: EV, legs: Legs) -> tuple[Tensor, Tensor]:
        """Score the actions by their costs.

        Args:
            costs: (batch, actions), from `charge_messages`.
            ev: The batch's EVs.
            legs: Their cheapest drives.

        Returns:
            The actions' scores, (batch, actions), and the states' values, (batch,).
        """
        costs = costs.where(ev.allowed, FAR)
        best = costs.amin(dim=1, keepdim=True)
        behind = ((costs - best) / (best.detach() + 1e-9)).clamp(max=100)

        state = _state_features(best[:, 0], ev, legs)
        sureness, margin = (3 * (self.actor(state) / 3).tanh()).exp().split(1, dim=1)
        scores = -3 * sureness * (behind / (0.05 * margin)).log1p()
        return scores.clamp(min=FORBIDDEN / 2).masked_fill(~ev.allowed, FORBIDDEN), self.critic(state)[:, 0]

"""The fleet's scorer: a network that scores each action from its rows of `choices` and `announced_choices`."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from ev_gym import ANNOUNCED_FEATURES, CHOICE_FEATURES, VEHICLE_FEATURES
from training.agents.scorer import FORBIDDEN, mlp

_BUSY = [ANNOUNCED_FEATURES.index(name) for name in ("cars", "heading", "others")]
_CHARGE = [VEHICLE_FEATURES.index(name) for name in ("battery", "direct_need")]
_INPUTS = 27
_SCORE_PER_H = 20.0


def _behind_best(hours: Tensor, allowed: Tensor) -> Tensor:
    """Return each action's `hours` minus the least `hours` of any allowed action. All are (batch, actions)."""
    return hours - hours.masked_fill(~allowed, torch.inf).amin(dim=1, keepdim=True)


def _best_road_to_same_stop(rows: Mapping[str, Tensor], allowed: Tensor) -> Tensor:
    """Return, for each road action, the road action with the least `total_h` among those with the same next stop.

    Such roads share one correction, so the network chooses among stops, and cannot lead an EV astray in a city's
    streets. Two rows count as having the same stop if their waits and plugs are equal.

    Args:
        rows: The columns of `announced_choices` by name, each (batch, actions).
        allowed: The action mask, (batch, actions).

    Returns:
        Action numbers, (batch, actions). An action that is masked, or is not a road, gets its own number.
    """
    is_road = allowed & (rows["is_charge"] == 0)
    same_stop = is_road[:, :, None] & is_road[:, None]  # (batch, actions, actions)
    for name in ("wait_h", "mean_wait_h", "per_plug"):
        same_stop &= rows[name][:, :, None] == rows[name][:, None]
    same_stop |= torch.eye(allowed.shape[1], dtype=torch.bool, device=allowed.device)
    return rows["total_h"][:, None].masked_fill(~same_stop, torch.inf).argmin(dim=2)


class FleetScorer(nn.Module):
    """A network that learns how much worse than the best each action is, for the EV and for the EVs it would hold up.

        score = -20 (behind_h / 2 + correction_h)

    `behind_h` is how far the action's `total_h` in `announced_choices` is above the least, and `correction_h` is
    learned. So untrained, it is close to taking the best row of `announced_choices`. It fits any map and any size of
    fleet.

    Args:
        width: The size of the hidden layers.

    Attributes:
        observation: The observation to make its environment with.
        reads: The keys of the observation that it uses.
    """

    observation = reads = ("action_mask", "choices", "vehicle", "announced", "announced_choices")

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.actor = mlp(_INPUTS, width, width)
        self.chooser = mlp(2 * width, width, 1)
        self.critic = mlp(width, width, 1)

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the actions' scores, (batch, actions), and the states' values, (batch,).

        `actor` embeds each action's features. The embeddings are max-pooled over the allowed actions. `chooser` gives
        an action's correction from its own embedding and the pooled one, and `critic` reads the pooled one.
        """
        allowed = obs["action_mask"] > 0
        crowd = dict(zip(CHOICE_FEATURES, obs["choices"].unbind(2), strict=True))
        announced = dict(zip(CHOICE_FEATURES, obs["announced_choices"].unbind(2), strict=True))
        inputs = []  # each (batch, actions)
        for row in (crowd, announced):
            behind = _behind_best(row["total_h"], allowed)
            inputs += [behind, 4 * behind, row["to_stop_h"], row["wait_h"], 4 * row["wait_h"], row["mean_wait_h"]]
            inputs += [3 * row["per_plug"], (row["total_h"] - row["free_flow_h"] - row["wait_h"]) / 2]
        plugged_in_h = (announced["step_h"] - announced["wait_h"]) * announced["is_charge"]
        charge_added = (announced["battery_after"] - obs["vehicle"][:, _CHARGE[:1]]) * announced["is_charge"]
        inputs += [announced["is_charge"], 2 * plugged_in_h, 2 * charge_added, announced["battery_after"]]
        inputs += [2 * _behind_best(announced["free_flow_h"], allowed), announced["free_flow_h"] / 3]
        state = torch.cat([obs["vehicle"][:, _CHARGE] / 2, obs["announced"][:, :, _BUSY].mean(dim=1) / 2], dim=1)
        features = torch.cat([torch.stack(inputs, dim=2), state[:, None].expand(-1, allowed.shape[1], -1)], dim=2)

        embedded = self.actor(2 * features.where(allowed[..., None], 0).tanh())  # (batch, actions, width)
        pooled = embedded.masked_fill(~allowed[..., None], -torch.inf).amax(dim=1)  # (batch, width)
        correction_h = self.chooser(torch.cat([embedded, pooled[:, None].expand_as(embedded)], dim=2))[..., 0]
        correction_h = correction_h.gather(1, _best_road_to_same_stop(announced, allowed))
        scores = -_SCORE_PER_H * (0.5 * _behind_best(announced["total_h"], allowed) + correction_h)
        return scores.clamp(min=FORBIDDEN / 2).masked_fill(~allowed, FORBIDDEN), self.critic(pooled)[:, 0]

"""The fleet's scorer: one network for every action's row, as the crowd alone and as the announced stops have it."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from ev_gym import ANNOUNCED_FEATURES, CHOICE_FEATURES, VEHICLE_FEATURES
from training.agents.scorer import FORBIDDEN, mlp

_BUSY = [ANNOUNCED_FEATURES.index(name) for name in ("cars", "heading", "others")]
_OWN = [VEHICLE_FEATURES.index(name) for name in ("battery", "direct_need")]
_INPUTS = 27
_PER_HOUR = 20.0  # of score


def _behind(hours: Tensor, allowed: Tensor) -> Tensor:
    return hours - hours.masked_fill(~allowed, torch.inf).amin(dim=1, keepdim=True)


def _leaders(rows: Mapping[str, Tensor], allowed: Tensor) -> Tensor:
    """For each action, the best-looking road that leads to the same stop, or itself if it is no road.

    They share one correction, so the network chooses among stops, and cannot lead an EV astray in a city's streets.
    """
    is_road = allowed & (rows["is_charge"] == 0)
    alike = is_road[:, :, None] & is_road[:, None]
    for name in ("wait_h", "mean_wait_h", "per_plug"):
        alike &= rows[name][:, :, None] == rows[name][:, None]
    alike |= torch.eye(allowed.shape[1], dtype=torch.bool, device=allowed.device)
    return rows["total_h"][:, None].masked_fill(~alike, torch.inf).argmin(dim=2)


class FleetScorer(nn.Module):
    """Learns how much worse than the best each action is, for the EV and for those whom it would hold up.

    Untrained, it is close to the best row of `announced_choices`. It fits any map and any size of fleet.
    """

    observation = reads = ("action_mask", "choices", "vehicle", "announced", "announced_choices")

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.actor = mlp(_INPUTS, width, width)
        self.chooser = mlp(2 * width, width, 1)
        self.critic = mlp(width, width, 1)

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Scores (batch, actions) and values (batch,)."""
        allowed, inputs = obs["action_mask"] > 0, []
        crowd, told = (
            dict(zip(CHOICE_FEATURES, obs[key].unbind(2), strict=True)) for key in ("choices", "announced_choices")
        )
        for row in (crowd, told):
            behind = _behind(row["total_h"], allowed)
            inputs += [behind, 4 * behind, row["to_stop_h"], row["wait_h"], 4 * row["wait_h"], row["mean_wait_h"]]
            inputs += [3 * row["per_plug"], (row["total_h"] - row["free_flow_h"] - row["wait_h"]) / 2]
        plug_h = (told["step_h"] - told["wait_h"]) * told["is_charge"]
        added = (told["battery_after"] - obs["vehicle"][:, _OWN[:1]]) * told["is_charge"]
        inputs += [
            told["is_charge"],
            2 * plug_h,
            2 * added,
            told["battery_after"],
            2 * _behind(told["free_flow_h"], allowed),
        ]
        inputs += [told["free_flow_h"] / 3]
        shared = torch.cat([obs["vehicle"][:, _OWN] / 2, obs["announced"][:, :, _BUSY].mean(dim=1) / 2], dim=1)
        rows = torch.cat([torch.stack(inputs, dim=2), shared[:, None].expand(-1, allowed.shape[1], -1)], dim=2)
        each = self.actor(2 * (rows * allowed[..., None]).tanh())
        among = each.masked_fill(~allowed[..., None], -torch.inf).amax(dim=1)
        correction_h = self.chooser(torch.cat([each, among[:, None].expand_as(each)], dim=2))[..., 0]
        correction_h = correction_h.gather(1, _leaders(told, allowed))
        scores = -_PER_HOUR * (0.5 * _behind(told["total_h"], allowed) + correction_h)
        return scores.clamp(min=FORBIDDEN / 2).masked_fill(~allowed, FORBIDDEN), self.critic(among)[:, 0]

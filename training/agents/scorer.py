"""The per-action scorer: one small network, shared by every row of `choices`."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from ev_gym.envs import observe

FORBIDDEN = -1e4
"""The score of a masked action. The networks mask themselves, so algorithms without masks can train them too."""

_TIMES = [observe.STEP, observe.TOTAL, observe.TO_STOP, observe.WAIT, observe.USUAL_WAIT, observe.FREE_FLOW]
_GAPS = [observe.BEHIND, observe.USUALLY_BEHIND]
_CLOCK = [observe.VEHICLE_FEATURES.index(name) for name in ("clock_sin", "clock_cos")]


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, outputs)
    )


class Scorer(nn.Module):
    """Scores each action by what its row says, and how that differs from the best-looking row."""

    observation = "compact"

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.actor = mlp(26, width, 2)
        self.critic = mlp(2 * 26, width, 1)

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Scores (batch, actions) and values (batch,)."""
        rows, allowed = obs["choices"], obs["action_mask"] > 0
        best = rows[..., observe.TOTAL].masked_fill(~allowed, torch.inf).argmin(dim=1)
        sample, action = allowed.nonzero(as_tuple=True)  # most rows are masked, and are never computed
        own, leader = rows[sample, action], rows[sample, best[sample]]
        times, gaps, scale = own[:, _TIMES], own[:, _GAPS], leader[:, observe.TOTAL, None] + 1e-3
        sin, cos = obs["vehicle"][sample][:, _CLOCK].unbind(dim=1)
        features = torch.cat(
            [
                torch.tanh(4 * gaps),
                torch.tanh(30 * gaps),
                torch.tanh(times[:, 2:5] * 1.5),
                (times / scale).clamp(max=2),
                torch.tanh(3 * (times - leader[:, _TIMES])[:, 2:] / scale),
                own[:, [observe.IS_CHARGE]],
                3 * own[:, [observe.PER_PLUG]].clamp(max=0.5),
                3 * (own - leader)[:, [observe.PER_PLUG]].clamp(-0.5, 0.5),
                leader[:, [observe.IS_CHARGE]],
                torch.tanh(scale),
                torch.stack([sin, cos, 2 * sin * cos, cos**2 - sin**2], dim=1),
            ],
            dim=1,
        )
        # The first output is a correction, and the second the weight of the believed delay, which is always a cost.
        correction, weight = self.actor(features).unbind(dim=1)
        score = 4 * correction - 20 * nn.functional.softplus(weight) * gaps[:, 0]
        scores = rows.new_full(allowed.shape, FORBIDDEN).index_put((sample, action), score)
        mean = features.new_zeros(len(rows), features.shape[1]).index_add(0, sample, features) / allowed.sum(1, True)
        return scores, self.critic(torch.cat([mean, features[action == best[sample]]], dim=1))[:, 0]

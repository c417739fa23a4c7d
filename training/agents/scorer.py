"""The per-action scorer: one small network, shared by every row of `choices`. Also the parts that all networks use."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from ev_gym import CHOICE_FEATURES, VEHICLE_FEATURES

FORBIDDEN = -1e4
"""The score of a masked action. The networks mask themselves, so algorithms without masks can train them too."""

_CLOCK = [VEHICLE_FEATURES.index(name) for name in ("clock_sin", "clock_cos")]
_DIRECT_NEED = VEHICLE_FEATURES.index("direct_need")
_PLAN = [CHOICE_FEATURES.index(name) for name in ("total_h", "to_stop_h", "wait_h", "mean_wait_h", "per_plug")]
_TOTAL = CHOICE_FEATURES.index("total_h")
_INPUTS = 12


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Return a multilayer perceptron with two hidden SiLU layers of `width` units."""
    return nn.Sequential(
        nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, outputs)
    )


class Scorer(nn.Module):
    """A network that scores each action by correcting the estimated trip time in its row of `choices`.

    It learns two corrections: one to the wait at the row's next stop, and one to the drive there. Then

        score = -10 exp(4 sharpness) clip((total_h + correction_h) / best_h - 1, -3, 3)

    where `best_h` is the least `total_h` of the allowed actions. So an untrained scorer is close to the `best-row`
    planner, and a trained one carries over to trips of any length.

    Nothing is corrected while the destination is more than a full battery away. A row shows only its next stop, and
    correcting just that one would favour the rows that hide more.

    Args:
        width: The size of the hidden layers.

    Attributes:
        observation: The observation to make its environment with.
        reads: The keys of the observation that it uses.
    """

    observation = "compact"
    reads = ("action_mask", "choices", "vehicle")

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.actor = mlp(_INPUTS, width, 2)
        self.critic = mlp(_INPUTS + 1, width, 1)
        self.sharpness = nn.Parameter(torch.zeros(()))

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the actions' scores, (batch, actions), and the states' values, (batch,).

        Many actions are masked, so only the allowed rows are computed, as one flat list. The critic reads the row
        with the least `total_h`.
        """
        rows, allowed = obs["choices"], obs["action_mask"] > 0
        best_h, best_action = rows[..., _TOTAL].masked_fill(~allowed, torch.inf).min(dim=1)
        sample, action = allowed.nonzero(as_tuple=True)  # each (allowed rows,)
        total, to_stop, wait, mean_wait, per_plug = rows[sample, action][:, _PLAN].unbind(dim=1)
        sin, cos = obs["vehicle"][sample][:, _CLOCK].unbind(dim=1)
        has_stop = (per_plug > 0).float()
        inputs = [(2 * to_stop).tanh(), (10 * to_stop).tanh(), 2 * wait.tanh(), (6 * wait).tanh(), 2 * mean_wait.tanh()]
        inputs += [(4 * (wait - mean_wait)).tanh(), 2 * (8 * per_plug - 2).tanh(), has_stop]
        features = torch.stack([*inputs, sin, cos, 2 * sin * cos, cos**2 - sin**2], dim=1)  # (allowed rows, _INPUTS)

        extra_wait, pace = self.actor(features).unbind(dim=1)
        expected_wait = nn.functional.softplus(wait + 0.2 * extra_wait, beta=40)  # never negative: no stop is a gain
        correction = (expected_wait - wait) * has_stop + 0.3 * (pace / 3).tanh() * to_stop.clamp(max=0.5)
        correction = correction.where(obs["vehicle"][sample, _DIRECT_NEED] <= 1, 0)
        score = -10 * (4 * self.sharpness).exp() * ((total + correction) / (best_h[sample] + 1e-3) - 1).clamp(-3, 3)
        scores = rows.new_full(allowed.shape, FORBIDDEN).index_put((sample, action), score.clamp(min=FORBIDDEN / 2))
        best_row = torch.cat([features[action == best_action[sample]], best_h[:, None].tanh()], dim=1)
        return scores, self.critic(best_row)[:, 0]

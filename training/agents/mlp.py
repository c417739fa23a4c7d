"""Stable-Baselines3's `MlpPolicy` as one of our networks, so that a run can validate and save it like the others."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ev_gym import STOP_FEATURES, stop_mask
from ev_gym.interface.driver import mask_columns
from training.agents.scorer import FORBIDDEN


def _layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Return the layers of an `MlpPolicy` with `net_arch=[width, width]` and ReLU."""
    return nn.Sequential(
        nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, outputs)
    )


class Mlp(nn.Module):
    """A multilayer perceptron on the flat stop observation. It fits only the number of levels that it was made for.

    Args:
        width: The size of its two hidden layers.
        inputs: The length of the observation.
        masked: Whether it chooses among the allowed actions. If not, a masked action becomes the first allowed one,
            as it did in training.

    Attributes:
        observation: The observation to make its environment with.
        reads: The keys of the observation that it uses.
        options: Its arguments other than `width`, for an agent's file.
    """

    observation = "stops"
    reads = ("stops",)

    def __init__(self, width: int = 64, inputs: int = len(STOP_FEATURES), masked: bool = True) -> None:
        super().__init__()
        self.width = width
        self.options = {"inputs": inputs, "masked": masked}
        self.actor = _layers(inputs, width, len(mask_columns(inputs)))
        self.critic = _layers(inputs, width, 1)

    @classmethod
    def sharing(cls, policy: Any, masked: bool) -> "Mlp":
        """Return a network whose layers are the very ones of an `MlpPolicy`. That of a DQN has no critic to share."""
        is_dqn = hasattr(policy, "q_net")
        layers = list(policy.q_net.q_net) if is_dqn else [*policy.mlp_extractor.policy_net, policy.action_net]
        network = cls(layers[0].out_features, layers[0].in_features, masked)
        network.actor = nn.Sequential(*layers)
        if not is_dqn:
            network.critic = nn.Sequential(*policy.mlp_extractor.value_net, policy.value_net)
        return network

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the actions' scores, (batch, actions), and the states' values, (batch,)."""
        flat = obs["stops"]
        scores = self.actor(flat)
        if self.options["masked"]:
            scores = torch.where(stop_mask(flat), scores, FORBIDDEN)
        return scores, self.critic(flat)[:, 0]

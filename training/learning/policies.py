"""Our networks as Stable-Baselines3 policies.

Each is wrapped whole as a features extractor whose output is the action scores and then the value.
"""

import json
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import MultiInputPolicy, QNetwork
from torch import Tensor, nn

from baselines.observations import not_as_given
from ev_gym import VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import LARGEST, PLACES
from ev_gym.interface.inputs import one_of
from ev_gym.interface.running import loading_a_saved_model
from training.agents.agent import NETWORKS, Network
from training.agents.scorer import FORBIDDEN

NetworkKind = str | type[Network]
"""A name in NETWORKS, or a subclass of one of them."""


class _Whole(BaseFeaturesExtractor):
    def __init__(self, observation_space: spaces.Dict, network: NetworkKind, width: int) -> None:
        kind = network if isinstance(network, type) else NETWORKS[one_of("network", network, NETWORKS)]
        parts = observation_space.spaces
        if missing := [key for key in kind.reads if key not in parts]:
            raise ScenarioError(
                f"The {network} network reads {', '.join(missing)}. Use observation={json.dumps(kind.observation)}."
            )
        if parts["vehicle"].shape != (len(VEHICLE_FEATURES),):
            raise ScenarioError(f"The {network} network reads one observation at a time. Take off VecFrameStack.")
        super().__init__(observation_space, spaces.flatdim(parts["action_mask"]) + 1)
        self.network = kind(width)
        self._one_hot = [key for key in PLACES if isinstance(parts.get(key), spaces.Discrete)]  # as they arrive
        self._lows = {key: -1.0 if key == "vehicle" else 0.0 for key in kind.reads if key not in PLACES}
        if "links" in self._lows and parts["links"].low.min() == -LARGEST:  # type: ignore[attr-defined]
            self._lows["links"] = -LARGEST  # it has descents

    def forward(self, obs: dict[str, Tensor]) -> Tensor:
        for key, low in self._lows.items():
            if not (obs[key].amin() >= low and obs[key].sum().isfinite()):
                raise not_as_given(key)
        places = {key: obs[key].argmax(dim=-1) for key in self._one_hot}
        scores, values = self.network(obs | places)
        return torch.cat([scores, values[:, None]], dim=1)


class _Columns(nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, features: Tensor) -> Tensor:
        return features[:, self.columns]


class _Duelling(nn.Module):
    def forward(self, features: Tensor) -> Tensor:
        scores = features[:, :-1]
        values = features[:, -1:] + 0.25 * (scores - scores.amax(dim=1, keepdim=True))
        return values.masked_fill(scores <= FORBIDDEN, FORBIDDEN)  # DQN explores masked actions: learn nothing there


def _keywords(network: NetworkKind, width: int, given: dict[str, Any]) -> dict[str, Any]:
    for keyword in ("net_arch", "activation_fn"):
        if given.get(keyword) and not loading_a_saved_model():
            raise ScenarioError(
                f"{keyword} would have no effect: this policy's layers are those of its own network. "
                'Size them with policy_kwargs={"width": 128}.'
            )
    extractor = {"network": network, "width": width}
    return {"features_extractor_class": _Whole, "features_extractor_kwargs": extractor} | given | {"net_arch": []}


class _ActorCritic:
    features_extractor: Any
    action_net: Any
    value_net: Any
    default = "scorer"

    def __init__(self, *args: Any, network: NetworkKind | None = None, width: int = 64, **kwargs: Any) -> None:
        super().__init__(*args, **_keywords(network or self.default, width, {"ortho_init": False} | kwargs))

    def _build(self: Any, lr_schedule: Any) -> None:
        self._build_mlp_extractor()
        self.action_net, self.value_net = _Columns(slice(-1)), _Columns(slice(-1, None))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    @property
    def network(self) -> Network:
        """The network inside, which `training.agents.agent.save_agent` takes."""
        return self.features_extractor.network


class ChoicePolicy(_ActorCritic, MaskableMultiInputActorCriticPolicy):
    """The per-action scorer, for MaskablePPO."""


class GraphPolicy(ChoicePolicy):
    """The graph network, for MaskablePPO on the full or the raw observation."""

    default = "graph"


class NavigatorPolicy(ChoicePolicy):
    """The navigator, for MaskablePPO on the raw observation, of one map or of many."""

    default = "navigator"


class PPOPolicy(_ActorCritic, MultiInputActorCriticPolicy):
    """Any of the networks, for PPO or A2C."""


class DQNPolicy(MultiInputPolicy):
    """Any of the networks, as a duelling Q-function for DQN."""

    def __init__(self, *args: Any, network: NetworkKind = "scorer", width: int = 64, **kwargs: Any) -> None:
        super().__init__(*args, **_keywords(network, width, kwargs))

    def make_q_net(self) -> QNetwork:
        q_net = super().make_q_net()
        q_net.q_net = nn.Sequential(_Duelling())
        return q_net

    @property
    def network(self) -> Any:
        return self.q_net.features_extractor.network

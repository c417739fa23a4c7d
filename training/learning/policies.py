"""Our networks as Stable-Baselines3 policies.

Each network is wrapped whole as a features extractor. Its features are (batch, actions + 1): the actions' scores, and
then the state's value. The policy's own layers only pick those columns apart, and have no weights.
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

from baselines.observations import check_units, normalised_error
from ev_gym import VEHICLE_FEATURES, ScenarioError
from ev_gym.interface.driver import LARGEST, PLACES, mask_columns
from ev_gym.interface.inputs import one_of
from ev_gym.interface.running import loading_a_saved_model
from training.agents.agent import NETWORKS, Network, action_of
from training.agents.scorer import FORBIDDEN

NetworkKind = str | type[Network]
"""A name in NETWORKS, or a subclass of one of them."""


class _Whole(BaseFeaturesExtractor):
    """A features extractor that is one of our networks, whole. It refuses observations that the network cannot read.

    Saved models hold this class's name.
    """

    def __init__(self, observation_space: Any, network: NetworkKind, width: int, **options: Any) -> None:
        network_class = network if isinstance(network, type) else NETWORKS[one_of("network", network, NETWORKS)]
        parts: dict[str, Any] = {"stops": observation_space}
        if isinstance(observation_space, spaces.Dict):
            parts = observation_space.spaces
        if ("stops" in parts) != (action_of(network_class) == "stops"):
            action = action_of(network_class)
            raise ScenarioError(f'The {network} network chooses {action}. Use action="{action}".')
        if missing := [key for key in network_class.reads if key not in parts]:
            wanted = json.dumps(network_class.observation)
            raise ScenarioError(f"The {network} network reads {', '.join(missing)}. Use observation={wanted}.")
        if action_of(network_class) == "stops":
            actions = len(mask_columns(parts["stops"].shape[0]))
        elif parts["vehicle"].shape == (len(VEHICLE_FEATURES),):
            actions = spaces.flatdim(parts["action_mask"])
        else:
            raise ScenarioError(f"The {network} network reads one observation at a time. Take off VecFrameStack.")
        super().__init__(observation_space, actions + 1)
        self.network = network_class(width, **options)
        self._one_hot = [key for key in PLACES if isinstance(parts.get(key), spaces.Discrete)]
        self._lows = {key: -1.0 if key == "vehicle" else 0.0 for key in network_class.reads if key not in PLACES}
        self._lows.pop("stops", None)
        if "links" in self._lows and parts["links"].low.min() == -LARGEST:
            self._lows["links"] = -LARGEST  # the map has descents, whose energy is negative

    def forward(self, obs: Tensor | dict[str, Tensor]) -> Tensor:
        """Return (batch, actions + 1): the scores, and then the value.

        Stable-Baselines3 gives `Discrete` keys one-hot, so they are turned back into node numbers. A value that is too
        low or not finite, as from a normalising wrapper, raises a ScenarioError.
        """
        obs = obs if isinstance(obs, dict) else {"stops": obs}
        if "stops" in self.network.reads:
            check_units({"stops": obs["stops"][:1].cpu().numpy()})
        for key, low in self._lows.items():
            if not (obs[key].amin() >= low and obs[key].sum().isfinite()):
                raise normalised_error(key)
        node_numbers = {key: obs[key].argmax(dim=-1) for key in self._one_hot}
        scores, values = self.network(obs | node_numbers)
        return torch.cat([scores, values[:, None]], dim=1)


class _Columns(nn.Module):
    """A layer without weights that selects some columns of its input."""

    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, features: Tensor) -> Tensor:
        """Return the selected columns of (batch, features)."""
        return features[:, self.columns]


class _Duelling(nn.Module):
    """A layer without weights that turns a network's scores and value into Q-values, as in a duelling DQN."""

    def forward(self, features: Tensor) -> Tensor:
        """Return `Q = value + (score - highest score) / 4`, (batch, actions), from the features of `_Whole`.

        A masked action's Q is the constant FORBIDDEN. DQN explores masked actions, and must learn nothing from them.
        """
        scores = features[:, :-1]
        q_values = features[:, -1:] + 0.25 * (scores - scores.amax(dim=1, keepdim=True))
        return q_values.masked_fill(scores <= FORBIDDEN, FORBIDDEN)


def _sb3_keywords(network: NetworkKind, width: int, given: dict[str, Any]) -> dict[str, Any]:
    """Return the `given` keywords of a Stable-Baselines3 policy, with `network` as its only layers.

    Raises:
        ScenarioError: If `net_arch` or `activation_fn` is given, unless a saved model is being loaded.
    """
    for keyword in ("net_arch", "activation_fn"):
        if given.get(keyword) and not loading_a_saved_model():
            raise ScenarioError(
                f"{keyword} would have no effect: this policy's layers are those of its own network. "
                'Size them with policy_kwargs={"width": 128}.'
            )
    extractor = {"network": network, "width": width, **given.pop("options", {})}
    return {"features_extractor_class": _Whole, "features_extractor_kwargs": extractor} | given | {"net_arch": []}


class _ActorCritic:
    """A mixin for actor-critic policies, whose logits and value come straight from one of our networks.

    Attributes:
        default: The name of the network to use when none is given.
    """

    features_extractor: Any
    action_net: Any
    value_net: Any
    default = "scorer"

    def __init__(self, *args: Any, network: NetworkKind | None = None, width: int = 64, **kwargs: Any) -> None:
        super().__init__(*args, **_sb3_keywords(network or self.default, width, {"ortho_init": False} | kwargs))

    def _build(self: Any, lr_schedule: Any) -> None:
        """Make the optimizer, and heads that only select the scores and the value. Stable-Baselines3 calls this."""
        self._build_mlp_extractor()
        self.action_net, self.value_net = _Columns(slice(-1)), _Columns(slice(-1, None))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    @property
    def network(self) -> Network:
        """The network inside the policy, which `training.agents.agent.save_agent` takes."""
        return self.features_extractor.network


class ChoicePolicy(_ActorCritic, MaskableMultiInputActorCriticPolicy):
    """A MaskablePPO policy with the per-action scorer, for the compact or the full observation.

    Give `network` and `width` in the algorithm's `policy_kwargs`.

    Args:
        *args: The spaces and the learning rate's schedule, which Stable-Baselines3 passes.
        network: A name in `training.agents.agent.NETWORKS`, or a subclass of one of those. By default "scorer".
        width: The size of the network's hidden layers.
        **kwargs: Other keywords of `MaskableMultiInputActorCriticPolicy`.

    Raises:
        ScenarioError: If the observation lacks a key that the network reads or has stacked frames, or if `net_arch`
            or `activation_fn` is given.
    """


class GraphPolicy(ChoicePolicy):
    """A MaskablePPO policy with the graph network, for the full or the raw observation of one map.

    Args:
        *args: The spaces and the learning rate's schedule, which Stable-Baselines3 passes.
        network: A name in `training.agents.agent.NETWORKS`, or a subclass of one of those. By default "graph".
        width: The size of the network's hidden layers.
        **kwargs: Other keywords of `MaskableMultiInputActorCriticPolicy`.

    Raises:
        ScenarioError: If the observation lacks a key that the network reads or has stacked frames, or if `net_arch`
            or `activation_fn` is given.
    """

    default = "graph"


class NavigatorPolicy(ChoicePolicy):
    """A MaskablePPO policy with the navigator, for the raw observation of one map or of many.

    Args:
        *args: The spaces and the learning rate's schedule, which Stable-Baselines3 passes.
        network: A name in `training.agents.agent.NETWORKS`, or a subclass of one of those. By default "navigator".
        width: The size of the network's hidden layers.
        **kwargs: Other keywords of `MaskableMultiInputActorCriticPolicy`.

    Raises:
        ScenarioError: If the observation lacks a key that the network reads or has stacked frames, or if `net_arch`
            or `activation_fn` is given.
    """

    default = "navigator"


class CandidatePolicy(ChoicePolicy):
    """A MaskablePPO policy with the candidate network, for the stop observation of any map.

    Args:
        *args: The spaces and the learning rate's schedule, which Stable-Baselines3 passes.
        network: A name in `training.agents.agent.NETWORKS`, or a subclass of one of those. By default "candidates".
        width: The size of the network's hidden layers.
        **kwargs: Other keywords of `MaskableMultiInputActorCriticPolicy`.

    Raises:
        ScenarioError: If the observation is not the stop observation, or if `net_arch` or `activation_fn` is given.
    """

    default = "candidates"


class PPOPolicy(_ActorCritic, MultiInputActorCriticPolicy):
    """A PPO or A2C policy with any of our networks, which mask the actions themselves.

    Args:
        *args: The spaces and the learning rate's schedule, which Stable-Baselines3 passes.
        network: A name in `training.agents.agent.NETWORKS`, or a subclass of one of those. By default "scorer".
        width: The size of the network's hidden layers.
        **kwargs: Other keywords of `MultiInputActorCriticPolicy`.

    Raises:
        ScenarioError: If the observation lacks a key that the network reads or has stacked frames, or if `net_arch`
            or `activation_fn` is given.
    """


class DQNPolicy(MultiInputPolicy):
    """A DQN policy with any of our networks, as the duelling Q-function `value + (score - highest score) / 4`.

    Args:
        *args: The spaces and the learning rate's schedule, which Stable-Baselines3 passes.
        network: A name in `training.agents.agent.NETWORKS`, or a subclass of one of those. By default "scorer".
        width: The size of the network's hidden layers.
        **kwargs: Other keywords of `MultiInputPolicy`.

    Raises:
        ScenarioError: If the observation lacks a key that the network reads or has stacked frames, or if `net_arch`
            or `activation_fn` is given.
    """

    def __init__(self, *args: Any, network: NetworkKind = "scorer", width: int = 64, **kwargs: Any) -> None:
        super().__init__(*args, **_sb3_keywords(network, width, kwargs))

    def make_q_net(self) -> QNetwork:
        """Make a Q-network with a new copy of our network. Stable-Baselines3 calls this twice, once for the target.

        Returns:
            The Q-network, which gives (batch, actions) Q-values.
        """
        q_net = super().make_q_net()
        q_net.q_net = nn.Sequential(_Duelling())
        return q_net

    @property
    def network(self) -> Any:
        """The network inside the online Q-network, which `training.agents.agent.save_agent` takes."""
        return self.q_net.features_extractor.network

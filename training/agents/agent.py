"""Saving and loading an agent's network, and the policy that drives with it.

An agent's file is safetensors: the weights, and one JSON header with the format's version and the settings. It holds no
pickle, so loading it runs no code.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
import torch
from torch import Tensor

from baselines import Policy, PolicyFactory
from baselines.policy import Batch
from ev_gym import ScenarioError
from ev_gym.interface.driver import EXTRAS, Array
from ev_gym.interface.inputs import one_of, whole
from training.agents.candidates import CandidateNetwork
from training.agents.fleet_scorer import FleetScorer
from training.agents.graph import GraphNetwork
from training.agents.mlp import Mlp
from training.agents.navigator import Navigator, WaryNavigator
from training.agents.scorer import Scorer
from training.files import write_atomically

FORMAT = 1
AGENT_FILE = "agent.safetensors"
_CHARGING = ("levels", "charge_times")  # a navigator looks these up, so that "full" serves as well as "raw"
_ANNOUNCED = ("announced", "announced_choices")  # and a fleet's scorer these, so that "compact" serves

Network = Scorer | GraphNetwork | Navigator | FleetScorer | CandidateNetwork | Mlp
NETWORKS: dict[str, type[Network]] = {
    "scorer": Scorer,
    "graph": GraphNetwork,
    "navigator": Navigator,
    "wary-navigator": WaryNavigator,
    "fleet-scorer": FleetScorer,
    "candidates": CandidateNetwork,
    "mlp": Mlp,
}


def write_tensors(path: Path, kind: str, tensors: Mapping[str, Tensor], header: Mapping[str, Any]) -> None:
    """Write tensors and a JSON header to a safetensors file, atomically. `kind` is "agent" or "checkpoint"."""
    text = json.dumps({"format": FORMAT, "kind": kind, **header})
    copies = {name: tensor.detach().contiguous().clone() for name, tensor in tensors.items()}
    write_atomically(path, safetensors.torch.save(copies, {"ev_gym": text}))


def read_tensors(path: Path, kind: str) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Return the tensors and the header of a file from `write_tensors`.

    Raises:
        ScenarioError: If the file is missing or damaged, has another format's version, or is not of this `kind`.
    """
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads(file.metadata()["ev_gym"])
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118 (it is no dict)
        version, found = header["format"], header["kind"]
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise ScenarioError(f"{path} is not an ev-gym {kind}, or is damaged ({error}).") from error
    if version != FORMAT:
        raise ScenarioError(f"{path} has format {version!r}, and this ev-gym reads format {FORMAT}. Upgrade ev-gym.")
    if found != kind:
        raise ScenarioError(f"{path} holds an ev-gym {found}, where an ev-gym {kind} is needed.")
    return tensors, header


def save_agent(network: Network, path: str | Path, **notes: Any) -> None:
    """Write a network to an agent's file, which `load_agent` and the command line read.

    Args:
        network: One of the networks in `NETWORKS`, such as `model.policy.network`.
        path: The file to write. Its folder is made if need be, and an old file is replaced whole or not at all.
        **notes: JSON values to keep in the header, such as the agent's recipe.

    Raises:
        OSError: If the file cannot be written.
    """
    name = next(name for name, kind in reversed(NETWORKS.items()) if isinstance(network, kind))  # subclasses first
    settings: dict[str, Any]
    if isinstance(network, CandidateNetwork | Mlp):
        settings = {"width": network.width, "options": network.options}
    else:
        settings = {"width": (network.head if isinstance(network, Navigator) else network).actor[0].out_features}
    write_tensors(Path(path), "agent", network.state_dict(), {"policy": name, **settings, **notes})


def load_agent(path: str | Path) -> Network:
    """Read an agent's network. This runs no code from the file, and leaves torch's random numbers and any GPU alone.

    Args:
        path: An agent's file, or the folder of a training run.

    Returns:
        The network, on the CPU and in evaluation mode.

    Raises:
        ScenarioError: If the file is missing, damaged or not an agent's, or its weights are not finite.
    """
    path = Path(path) / AGENT_FILE if Path(path).is_dir() else Path(path)
    tensors, header = read_tensors(path, "agent")
    try:
        network_class = NETWORKS[one_of("policy", header["policy"], NETWORKS)]
        with torch.random.fork_rng(devices=[]):  # without `devices`, torch would initialise every GPU
            options = header["options"] if network_class.observation == "stops" else {}
            network = network_class(whole("width", header["width"], 1, 4096), **options)
        network.load_state_dict(tensors)
    except (KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ScenarioError(f"{path} does not hold the network that it names: {error}") from error
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise ScenarioError(f"{path} has weights that are not finite. Train it again.")
    return network.eval()


def as_tensors(obs: Batch) -> dict[str, Tensor]:
    """Return a dict of arrays as tensors, which share the memory of each array that is contiguous and writable."""
    return {key: torch.from_numpy(np.require(value, requirements=("C", "W"))) for key, value in obs.items()}


class Agent(Policy):
    """A policy that takes the allowed action that a network scores highest. It sees only observations.

    Args:
        env: The environment to drive, single or vector.
        network: The network that scores the actions.

    Raises:
        ScenarioError: If the network reads a key that the observation lacks, and that cannot be looked up.
    """

    chooses = "roads"
    reads_units = drives_fleet = True
    _looked_up: Sequence[str] = ()

    def __init__(self, env: Any, network: Network) -> None:
        super().__init__(env)
        self.network = network
        self._looked_up = [key for key in _ANNOUNCED if key in network.reads]
        if isinstance(network, Navigator):
            offered = self.driver.space_of(network.observation).spaces
            self._looked_up += [key for key in (*_CHARGING, *EXTRAS) if key in offered]
        shown = {*self.driver.observation_space.spaces, *_CHARGING, *_ANNOUNCED}
        if missing := [key for key in network.reads if key not in shown]:
            raise ScenarioError(
                f"This agent reads {', '.join(missing)}, which its environment does not show. "
                f"Make that with observation={json.dumps(network.observation)}."
            )

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return the best-scoring allowed action for each row of `obs`, which shows the trips at `indices`.

        Keys that the network uses and `obs` lacks, such as `levels` or `announced`, are asked of the environment.
        """
        obs = self.with_keys(obs, indices, *self._looked_up)
        with torch.no_grad():
            scores = self.network(as_tensors(obs))[0].numpy()
        return np.where(obs["action_mask"], scores, -np.inf).argmax(axis=1)


class StopAgent(Policy):
    """A policy that takes the stop action that a network scores highest. It sees only the stop observation.

    Args:
        env: The environment to drive, single or vector.
        network: The network that scores the actions.

    Raises:
        ScenarioError: If the network is an `mlp` that was trained with another number of charge levels.
    """

    chooses = observation = "stops"
    reads_units = True

    def __init__(self, env: Any, network: Network) -> None:
        super().__init__(env)
        self.network = network
        shape = self.driver.space_of("stops")["stops"].shape
        if isinstance(network, Mlp) and shape != (network.options["inputs"],):
            raise ScenarioError(
                f"This agent is an mlp for another number of charge levels than {self.driver.name!r} has. "
                'One with policy = "candidates" fits any.'
            )

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return the best-scoring action for each row of `obs`, which shows the trips at `indices`."""
        flat = self.with_keys(obs, indices, "stops")["stops"]
        with torch.no_grad():
            return self.network(as_tensors({"stops": flat}))[0].argmax(dim=1).numpy()


def action_of(network: Network | type[Network]) -> str:
    """Return the kind of action that a network scores, "roads" or "stops"."""
    return "stops" if network.observation == "stops" else "roads"


def network_factory(network: Network) -> PolicyFactory:
    """Return a `PolicyFactory` that makes an `Agent` or a `StopAgent` with `network` for any environment."""
    action = action_of(network)
    agent_class = StopAgent if action == "stops" else Agent
    return PolicyFactory(lambda env, seed: agent_class(env, network), network.observation, True, action)

"""Writes `files/`. It is run on commit 3ea1a9d, never on the code under test.

python -m tests.released.at_3ea1a9d.record [agents] [behaviour] [pickles]
"""

import json
import lzma
import pickle
import sys
import zipfile

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from tests.released.at_3ea1a9d import behaviour, pickles
from tests.released.at_3ea1a9d.behaviour import ANNOUNCED, FILES
from tests.released.at_3ea1a9d.worlds import make
from training.agents.agent import NETWORKS, save_agent
from training.learning.policies import DQNPolicy, GraphPolicy, NavigatorPolicy, PPOPolicy


def save(name, values):
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in values.items())
    (FILES / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _shaken(module):
    """Move every weight, since some layers start at zero and would hide those before them."""
    with torch.no_grad():
        for weights in module.parameters():
            weights += 0.3 * torch.randn_like(weights)
    return module


def _save_model(model, file):
    """Save a model without its schedules, whose pickled functions name the files that they came from."""
    _shaken(model.policy)
    model.save(FILES / file, exclude=["lr_schedule", "exploration_schedule"])
    with zipfile.ZipFile(FILES / file) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if name != "system_info.txt"}
    with zipfile.ZipFile(FILES / file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def save_agents():
    torch.manual_seed(0)
    for kind, network in NETWORKS.items():
        save_agent(_shaken(network(4)), FILES / f"{kind}.safetensors")

    def small(**keywords):
        return {"policy_kwargs": {"width": 4, **keywords}, "seed": 0}

    _save_model(MaskablePPO(GraphPolicy, make("single", "plain hamlet"), **small()), "graph_policy.zip")
    env = make("single", "hamlets", observation="raw")
    _save_model(MaskablePPO(NavigatorPolicy, env, **small()), "navigator_policy.zip")
    env = make("single", "hamlet", observation="raw")
    _save_model(PPO(PPOPolicy, env, **small(network="wary-navigator")), "wary_ppo_policy.zip")
    env = make("single", "hamlet", observation=ANNOUNCED, vehicles=5)
    _save_model(DQN(DQNPolicy, env, buffer_size=10, **small(network="fleet-scorer")), "fleet_dqn_policy.zip")


def save_behaviour():
    save("behaviour.json", {name: probe() for name, probe in behaviour.BEHAVIOUR.items()})


def save_pickles():
    """Pickle each object, and then record what the original goes on to do."""
    frozen, seen = {}, {}
    for name, (build, use) in pickles.PICKLES.items():
        original = build()
        frozen[name] = pickle.dumps(original)
        seen[name] = use(original)
    pickles.PATH.write_bytes(lzma.compress(pickle.dumps(frozen), preset=9))
    save("pickles.json", seen)


PARTS = {"agents": save_agents, "behaviour": save_behaviour, "pickles": save_pickles}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

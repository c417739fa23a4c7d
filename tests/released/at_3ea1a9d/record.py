"""Writes `files/`. It is run on commit 3ea1a9d, never on the code under test.

python -m tests.released.at_3ea1a9d.record [agents] [behaviour] [pickles] [names] [runs]
"""

import contextlib
import json
import lzma
import pickle
import shutil
import sys
import zipfile
from pathlib import Path

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import ev_gym
from tests.released import probes
from tests.released.at_3ea1a9d import behaviour, names, pickles
from tests.released.at_3ea1a9d.behaviour import ANNOUNCED, FILES
from tests.released.at_3ea1a9d.worlds import make
from training.agents.agent import NETWORKS, save_agent
from training.learning.folder import read_progress
from training.learning.policies import DQNPolicy, GraphPolicy, NavigatorPolicy, PPOPolicy
from training.learning.recipe import Recipe
from training.learning.run import train

SMALL = {"width": 4, "minutes": None, "validations": 2, "validation_trips": 2}
RUNS = {
    "killed_imitation": Recipe(
        ("town", "corridor"),
        policy="navigator",
        imitate="greedy",
        imitate_steps=256,
        imitate_batch=32,
        imitate_reuse=1,
        imitate_learning_rate=0.01,
        steps=0,
        envs=8,
        env={"days": 2},
        **SMALL,
    ),
    "killed_fleet": Recipe(
        "holiday",
        "best-reply",
        "fleet-scorer",
        reward="time",
        steps=400,
        envs=2,
        env={"days": 2, "vehicles": 3, "announce": True},
        **SMALL,
    ),
}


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
    save("scores.json", {file: behaviour.scores(file) for file in behaviour.AGENT_FILES})


def save_pickles():
    """Pickle each object, and then record what the original goes on to do."""
    frozen, seen = {}, {}
    for name, (build, use) in pickles.PICKLES.items():
        original = build()
        frozen[name] = pickle.dumps(original)
        seen[name] = use(original)
    pickles.PATH.write_bytes(lzma.compress(pickle.dumps(frozen), preset=9))
    save("pickles.json", seen)


def save_names():
    public = [*names.exported(names.EXPORTING), *names.documented(Path(ev_gym.__file__).parents[1]), *names.IN_PROSE]
    public += [f"ev_gym.jit:{name}" for name in names.DECORATORS]
    save("signatures.json", {name: probes.signature(name) for name in dict.fromkeys(public)})
    imports = {module: probes.find(f"{module}:__all__") for module in names.INTERFACE}
    tables = {name: list(probes.find(name)) for name in names.TABLES}
    save("names.json", {"imports": imports, "tables": tables, "constants": names.constants(), "flags": names.flags()})
    save("attributes.json", {kind: names.attributes(each) for kind, each in names.instances().items()})


def _interrupt_once_saved(_, progress):
    if progress.history:
        raise KeyboardInterrupt


def save_runs():
    """Save runs that were stopped at their first checkpoint, with their histories and the steps that they aim for."""
    runs = {}
    for name, recipe in RUNS.items():
        folder = FILES / name
        shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(KeyboardInterrupt):
            train(recipe, folder, watch=_interrupt_once_saved)
        shutil.rmtree(folder / "tensorboard")  # its file names hold the machine's
        (folder / ".lock").unlink(missing_ok=True)
        goal = recipe.imitate_steps if recipe.imitate else recipe.steps
        runs[name] = {"history": read_progress(folder).history, "goal": goal}
    save("runs.json", runs)


PARTS = {
    "agents": save_agents,
    "behaviour": save_behaviour,
    "pickles": save_pickles,
    "names": save_names,
    "runs": save_runs,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

"""Training runs as tasks. Each has a folder named after all that decides it, and carries on from its checkpoint."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from ev_gym import ScenarioError
from ev_gym.interface.inputs import BUILTIN, portable_name
from ev_gym.interface.running import load_maps
from training.experiments.comparisons import Progress
from training.experiments.pieces import key_of
from training.experiments.tasks import Task
from training.experiments.workers import Workers
from training.extras import require
from training.files import check_writable
from training.learning.recipe import Recipe

_SHARE = "To train on a cluster, every machine needs the --keep folder and the scenario's files at the same path."


def _train(recipe: Recipe, fingerprint: str, folder: Path) -> Path:
    if not folder.is_dir() or not (recipe.scenario in BUILTIN or Path(str(recipe.scenario)).exists()):
        raise ScenarioError(f"The worker cannot see {recipe.scenario if folder.is_dir() else folder}. {_SHARE}")
    scenario = load_maps(recipe.scenario)
    if scenario.fingerprint != fingerprint:
        raise ScenarioError(f"{recipe.scenario} has changed since the sweep began, or differs on the worker.")
    require("train", "Training")
    from training.learning.run import train

    return train(recipe, folder, resume=True, scenario=scenario)


def train_all(recipes: Sequence[tuple[str, Recipe]], workers: Workers, keep: Path, progress: Progress) -> list[Path]:
    """The best agent of each named recipe, trained under `keep`. A run that has finished is not repeated."""
    if not recipes:
        return []
    require("train", "Training")
    from training.agents.agent import AGENT_FILE
    from training.learning.folder import read_progress

    scenarios = {name: load_maps(name) for name in {recipe.scenario for _, recipe in recipes}}
    folders: dict[str, Path] = {}
    tasks, agents = [], []
    for name, recipe in recipes:
        scenario = scenarios[recipe.scenario]
        key = key_of(dataclasses.asdict(recipe) | {"scenario": scenario.fingerprint})
        if key not in folders:
            title = re.sub(r"[^\w-]+", "-", f"{scenario.name[:30]}-{Path(name).stem[:30]}-seed{recipe.seed}")
            folder = folders[key] = keep.absolute() / "runs" / f"{title}-{key[:16]}"
            check_writable(folder, "a training run in")
            if not read_progress(folder).finished:
                recipe = dataclasses.replace(recipe, scenario=portable_name(recipe.scenario))
                label = f"Training {name} on {scenario.name}, seed {recipe.seed}"
                tasks.append(Task(label, _train, (recipe, scenario.fingerprint, folder)))
        agents.append(folders[key] / AGENT_FILE)
    progress(1 - len(tasks) / len(folders))
    workers.run(tasks, lambda index, agent: progress(1 / len(folders)))
    return agents

"""Sweeps: comparisons over scenarios and seeds, in which a policy may first have to be trained."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines import Comparison
from baselines.evaluation import split_trips
from ev_gym import ScenarioError
from ev_gym.interface.inputs import BUILTIN, portable_name, whole
from ev_gym.interface.running import Settings, load_maps
from training.experiments.comparisons import Match, Progress, check_hindsight_has_fleet, packed_policies, run_matches
from training.experiments.packing import PackedPolicy
from training.experiments.pieces import key_of
from training.experiments.tasks import Task
from training.experiments.workers import SERIAL, Workers
from training.extras import require
from training.files import check_writable
from training.learning.recipe import Recipe

_TRAINING_SHARE = 0.95  # of the progress bar
_PATHS_HINT = "To train on a cluster, every machine needs the --keep folder and the scenario's files at the same path."


@dataclass(frozen=True)
class Cell:
    """A sweep's results for one scenario and one seed.

    Attributes:
        scenario: The scenario, as it was named to `sweep`.
        seed: The seed of the trips and of the training runs.
        comparison: All the policies, trained or not, on the same trips.
        agents: The file of each trained agent, by its label in the comparison.
    """

    scenario: str
    seed: int
    comparison: Comparison
    agents: dict[str, Path]


def _train(recipe: Recipe, fingerprint: str, folder: Path) -> Path:
    """Train a recipe in `folder` as a worker's task, from its checkpoint if any, and return the best agent's file.

    Raises:
        ScenarioError: This worker cannot see the folder or the scenario, or its scenario has another `fingerprint`.
    """
    if not folder.is_dir() or not (recipe.scenario in BUILTIN or Path(str(recipe.scenario)).exists()):
        raise ScenarioError(f"The worker cannot see {recipe.scenario if folder.is_dir() else folder}. {_PATHS_HINT}")
    scenario = load_maps(recipe.scenario)
    if scenario.fingerprint != fingerprint:
        raise ScenarioError(f"{recipe.scenario} has changed since the sweep began, or differs on the worker.")
    require("train", "Training")
    from training.learning.run import train

    return train(recipe, folder, resume=True, scenario=scenario)


def _train_all(recipes: Sequence[tuple[str, Recipe]], workers: Workers, keep: Path, progress: Progress) -> list[Path]:
    """Train each (name, recipe) on the workers, and return the file of each run's best agent, in the same order.

    A run's folder is in `keep/runs`, and is named by a hash of all that decides the run. So a run that has finished
    is not repeated, and an interrupted run carries on.
    """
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
            folders[key] = keep.absolute() / "runs" / f"{title}-{key[:16]}"
            check_writable(folders[key], "a training run in")
            if not read_progress(folders[key]).finished:
                recipe = dataclasses.replace(recipe, scenario=portable_name(recipe.scenario))
                label = f"Training {name} on {scenario.name}, seed {recipe.seed}"
                tasks.append(Task(label, _train, (recipe, scenario.fingerprint, folders[key])))
        agents.append(folders[key] / AGENT_FILE)
    progress(1 - len(tasks) / len(folders))
    workers.run(tasks, lambda index, agent: progress(1 / len(folders)))
    return agents


def sweep(
    scenarios: Sequence[str],
    policies: Sequence[str],
    seeds: Sequence[int],
    keep: Path,
    *,
    recipes: Mapping[str, Recipe] | None = None,
    episodes: int = 500,
    workers: Workers = SERIAL,
    progress: Progress | None = None,
    split: str = "test",
    vehicles: int | None = None,
    **settings: Any,
) -> list[Cell]:
    """Compare policies on each scenario with each seed, after training any recipes there.

    Args:
        scenarios: Built-in names, or paths of scenario files.
        policies: Any policies that `ev-gym compare` takes.
        seeds: Each seed draws a comparison's trips, and seeds its training runs.
        keep: The folder for finished pieces and training runs. A second call does only what the folder lacks.
        recipes: Recipes by name. Each is trained on each scenario with each seed, and joins that comparison as
            `trained:NAME`.
        episodes: The number of trips, or of fleets, in each comparison.
        workers: Where to run.
        progress: Called with each share of the work that finishes. The shares add up to 1.
        split: Which days to compare on: `"test"`, `"validation"` or `"train"`.
        vehicles: The number of EVs in each fleet of a comparison, or None for single trips.
        **settings: Keywords of the environment that the policies are compared in. A recipe has its own for training.

    Returns:
        A cell for each scenario and seed, with the first scenario's cells first.

    Raises:
        ScenarioError: An argument is wrong, or `keep` cannot be written to.
        ExperimentError: A policy or a training run failed, or the workers could not be had.
        ImportError: There are recipes, and the `train` extra is not installed.
    """
    recipes = recipes or {}
    settings = {"split": split, **settings}
    advance = progress or (lambda share: None)
    for what, given in (("scenario", scenarios), ("seed", seeds), ("policy or recipe", [*policies, *recipes])):
        if not given:
            raise ScenarioError(f"Name at least one {what}.")
    whole("episodes", episodes, 1)
    loaded = {name: load_maps(name) for name in scenarios}
    packed = packed_policies(policies)
    # A mistake must show before the training, not after it.
    check_hindsight_has_fleet(packed, vehicles)
    for scenario in loaded.values():
        Settings.of(scenario, **settings)
        if vehicles is not None:
            split_trips(scenario, episodes, seed=0, vehicles=vehicles)  # refuses a fleet that cannot be made

    agents: dict[tuple[str, int], dict[str, Path]] = {
        (name, whole("seed", seed)): {} for name in scenarios for seed in seeds
    }
    runs = [
        (name, dataclasses.replace(recipe, scenario=scenario, seed=seed))
        for scenario, seed in agents
        for name, recipe in recipes.items()
    ]
    weight = _TRAINING_SHARE if runs else 0.0
    paths = _train_all(runs, workers, keep, lambda share: advance(weight * share))
    for (name, recipe), path in zip(runs, paths, strict=True):
        agents[str(recipe.scenario), recipe.seed][f"trained:{name}"] = path

    matches = []
    for (name, seed), agent_files in agents.items():
        trained = {label: PackedPolicy.of(str(path)) for label, path in agent_files.items()}
        matches.append(Match(loaded[name], packed | trained, episodes, seed, vehicles))
    comparisons = run_matches(matches, settings, workers, keep, lambda share: advance((1 - weight) * share))
    return [Cell(name, seed, each, agents[name, seed]) for (name, seed), each in zip(agents, comparisons, strict=True)]

"""Sweeps: scenarios x policies x seeds, where a policy may first have to be trained."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines import Comparison
from ev_gym import ScenarioError
from ev_gym.interface.inputs import whole
from ev_gym.interface.running import Settings, load_maps
from training.experiments.comparisons import Match, Progress, check_fleet, packed_policies, run_matches
from training.experiments.packing import PackedPolicy
from training.experiments.trainings import train_all
from training.experiments.workers import SERIAL, Workers
from training.learning.recipe import Recipe

_TRAINING_SHARE = 0.95  # of the progress bar


@dataclass(frozen=True)
class Cell:
    """One scenario and one seed: all the policies on the same trips, and where each trained one's agent is."""

    scenario: str
    seed: int
    comparison: Comparison
    agents: dict[str, Path]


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
    """A cell for each scenario and seed. The seed draws the cell's trips, and seeds its training runs.

    Each of `recipes` is trained in each cell, and joins its comparison as `trained:NAME`. `settings` are keywords of
    the environment that the policies are compared in; a recipe has its own for training. With `vehicles`, each episode
    of a comparison is a fleet.
    """
    recipes, settings, advance = recipes or {}, {"split": split, **settings}, progress or (lambda share: None)
    for what, given in (("scenario", scenarios), ("seed", seeds), ("policy or recipe", [*policies, *recipes])):
        if not given:
            raise ScenarioError(f"Name at least one {what}.")
    whole("episodes", episodes, 1)
    loaded, packed = {name: load_maps(name) for name in scenarios}, packed_policies(policies)
    for scenario in loaded.values():
        Settings.of(scenario, **settings)  # a mistake must show before the training, not after it
        check_fleet(scenario, packed, vehicles)
    agents: dict[tuple[str, int], dict[str, Path]] = {
        (name, whole("seed", seed)): {} for name in scenarios for seed in seeds
    }
    runs = [
        (name, dataclasses.replace(recipe, scenario=scenario, seed=seed))
        for scenario, seed in agents
        for name, recipe in recipes.items()
    ]
    weight = _TRAINING_SHARE if runs else 0.0
    paths = train_all(runs, workers, keep, lambda share: advance(weight * share))
    for (name, recipe), path in zip(runs, paths, strict=True):
        agents[str(recipe.scenario), recipe.seed][f"trained:{name}"] = path
    matches = []
    for (name, seed), trained in agents.items():
        own = {label: PackedPolicy.of(str(path)) for label, path in trained.items()}
        matches.append(Match(loaded[name], packed | own, episodes, seed, vehicles))
    comparisons = run_matches(matches, settings, workers, keep, lambda share: advance((1 - weight) * share))
    return [Cell(*place, each, agents[place]) for place, each in zip(agents, comparisons, strict=True)]

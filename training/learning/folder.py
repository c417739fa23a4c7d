"""A run's folder: its recipe, its last checkpoint and its best agent. Every file is replaced whole or not at all."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock
import torch

from ev_gym import Maps, Scenario, ScenarioError
from training.agents.agent import Network, read_tensors, write_tensors
from training.files import write_atomically
from training.learning.recipe import FORMAT, Recipe, recipe_of

RUN_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.safetensors"
UNTRAINED_FILE = "untrained.safetensors"  # the agent before any learning
IMITATED_FILE = "imitated.safetensors"  # the agent after the warm start
_LOCK_FILE = ".lock"


@dataclass
class Progress:
    """How far a training run has come. It is saved with each checkpoint.

    Attributes:
        steps: The environment steps of reinforcement learning.
        imitated: The environment steps of the warm start.
        seconds: The time spent, before any interruption too.
        warm_share: The share of the time budget that the warm start took.
        finished: Whether the run has ended.
        history: For each validation, its `steps`, `seconds`, `gap_percent`, `regret_min` and `success_rate`.
    """

    steps: int = 0
    imitated: int = 0
    seconds: float = 0.0
    warm_share: float = 0.0
    finished: bool = False
    history: list[dict[str, float]] = field(default_factory=list)


def _read_run(folder: Path) -> tuple[Recipe, str]:
    """Return the recipe and the scenario's fingerprint from a run's `run.json`, or raise a ScenarioError."""
    path = folder / RUN_FILE
    try:
        run = json.loads(path.read_bytes())
        if run["format"] != FORMAT:
            raise ValueError(f"it has format {run['format']!r}, and this ev-gym reads format {FORMAT}")
        return recipe_of(run["recipe"]), run["fingerprint"]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise ScenarioError(f"{folder} holds no run that can be resumed: {path.name}: {error}") from error


def recipe_in(folder: Path) -> Recipe:
    """Return the recipe that the run in `folder` was started with."""
    return _read_run(folder)[0]


def fresh_folder(parent: Path, name: str) -> Path:
    """Make and return the new folder `parent/name-N`, for the first N from 1 that is free."""
    parent.mkdir(parents=True, exist_ok=True)
    number = 1
    while True:
        folder = parent / f"{name}-{number}"
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            number += 1


def _check_folder(folder: Path, recipe: Recipe, scenario: Scenario | Maps, resume: bool) -> None:
    """Raise a ScenarioError unless `folder` is absent or empty or, with `resume`, holds a run of this very recipe.

    Hidden files do not count. A resumed run may change its threads and its scenario's path, but not the scenario.
    """
    if not folder.is_dir() or all(path.name.startswith(".") for path in folder.iterdir()):
        return
    if not resume:
        raise ScenarioError(f"{folder} is not empty. Choose another folder, or carry on its run with --resume.")
    before, fingerprint = _read_run(folder)
    if dataclasses.replace(before, threads=recipe.threads, scenario=recipe.scenario) != recipe:
        raise ScenarioError(f"{folder} was started with another recipe. Resume it as it was, or start anew.")
    if fingerprint != scenario.fingerprint:
        raise ScenarioError(f"{recipe.scenario} has changed since the run in {folder} began. Start a new run.")


@contextmanager
def claimed(folder: Path, recipe: Recipe, scenario: Scenario | Maps, resume: bool) -> Iterator[None]:
    """Lock `folder` for one training run while the context lasts, and write `run.json` if the run is new.

    Raises:
        ScenarioError: If another process has the lock, or the folder holds anything but this same run to `resume`.
    """
    _check_folder(folder, recipe, scenario, resume)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK_FILE).acquire(timeout=0)
    except filelock.Timeout:
        raise ScenarioError(
            f"Another process is training in {folder}. Wait for it, or choose another folder."
        ) from None
    with lock:
        _check_folder(folder, recipe, scenario, resume)  # again, since another run may have begun before the lock
        if not (folder / RUN_FILE).exists():
            run = {"format": FORMAT, "recipe": dataclasses.asdict(recipe), "fingerprint": scenario.fingerprint}
            write_atomically(folder / RUN_FILE, json.dumps(run, indent=2))
        yield


def save_checkpoint(folder: Path, network: Network, optimizer: torch.optim.Optimizer, progress: Progress) -> None:
    """Write the network's weights, the optimizer's state and the progress to the run's checkpoint."""
    tensors = {f"network/{name}": tensor for name, tensor in network.state_dict().items()}
    for index, state in optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor for name, tensor in state.items()}
    write_tensors(folder / CHECKPOINT_FILE, "checkpoint", tensors, {"progress": dataclasses.asdict(progress)})


def read_progress(folder: Path) -> Progress:
    """Return the progress at the last checkpoint in `folder`, or a new run's progress if there is none."""
    path = folder / CHECKPOINT_FILE
    return Progress(**read_tensors(path, "checkpoint")[1]["progress"]) if path.exists() else Progress()


def restore_checkpoint(folder: Path, network: Network, optimizer: torch.optim.Optimizer) -> None:
    """Load the last checkpoint in `folder`, if there is one, into `network` and `optimizer`."""
    if not (folder / CHECKPOINT_FILE).exists():
        return
    weights = {}
    state: dict[int, dict[str, Any]] = {}
    for key, tensor in read_tensors(folder / CHECKPOINT_FILE, "checkpoint")[0].items():
        kind, *index, name = key.split("/")  # network/NAME, or optimizer/INDEX/NAME
        if kind == "network":
            weights[name] = tensor
        else:
            state.setdefault(int(index[0]), {})[name] = tensor
    network.load_state_dict(weights)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})

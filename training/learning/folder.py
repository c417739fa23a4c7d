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
UNTRAINED_FILE = "untrained.safetensors"  # the agent before any learning,
IMITATED_FILE = "imitated.safetensors"  # and after the warm start
_LOCK_FILE = ".lock"


@dataclass
class Progress:
    """How far a run has come."""

    steps: int = 0
    imitated: int = 0  # steps of the warm start
    seconds: float = 0.0
    warm_share: float = 0.0  # of the time budget, that the warm start took
    finished: bool = False
    history: list[dict[str, float]] = field(default_factory=list)  # one entry per validation


def _read_run(folder: Path) -> tuple[Recipe, str]:
    path = folder / RUN_FILE
    try:
        run = json.loads(path.read_bytes())
        if run["format"] != FORMAT:
            raise ValueError(f"it has format {run['format']!r}, and this ev-gym reads format {FORMAT}")
        return recipe_of(run["recipe"]), run["fingerprint"]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise ScenarioError(f"{folder} holds no run that can be resumed: {path.name}: {error}") from error


def recipe_in(folder: Path) -> Recipe:
    """The recipe that a run was started with."""
    return _read_run(folder)[0]


def fresh_folder(parent: Path, name: str) -> Path:
    """Make `parent/name-1`, or the next number that is free."""
    parent.mkdir(parents=True, exist_ok=True)
    number = 1
    while True:
        try:
            (folder := parent / f"{name}-{number}").mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder


@contextmanager
def claimed(folder: Path, recipe: Recipe, scenario: Scenario | Maps, resume: bool) -> Iterator[None]:
    """Hold `folder` for one run: a new one in an empty folder or, if `resume`, the same one again."""

    def check() -> bool:
        used = folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir())
        if used and not resume:
            raise ScenarioError(f"{folder} is not empty. Choose another folder, or carry on its run with --resume.")
        if used:
            before, fingerprint = _read_run(folder)
            if dataclasses.replace(before, threads=recipe.threads, scenario=recipe.scenario) != recipe:
                raise ScenarioError(f"{folder} was started with another recipe. Resume it as it was, or start anew.")
            if fingerprint != scenario.fingerprint:
                raise ScenarioError(f"{recipe.scenario} has changed since the run in {folder} began. Start a new run.")
        return used

    check()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK_FILE).acquire(timeout=0)
    except filelock.Timeout:
        raise ScenarioError(
            f"Another process is training in {folder}. Wait for it, or choose another folder."
        ) from None
    with lock:
        if not check():
            run = {"format": FORMAT, "recipe": dataclasses.asdict(recipe), "fingerprint": scenario.fingerprint}
            write_atomically(folder / RUN_FILE, json.dumps(run, indent=2))
        yield


def save_checkpoint(folder: Path, network: Network, optimizer: torch.optim.Optimizer, progress: Progress) -> None:
    tensors = {f"network/{name}": tensor for name, tensor in network.state_dict().items()}
    for index, state in optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor for name, tensor in state.items()}
    write_tensors(folder / CHECKPOINT_FILE, "checkpoint", tensors, {"progress": dataclasses.asdict(progress)})


def read_progress(folder: Path) -> Progress:
    """Where the last checkpoint stands, or the start if there is none."""
    path = folder / CHECKPOINT_FILE
    return Progress(**read_tensors(path, "checkpoint")[1]["progress"]) if path.exists() else Progress()


def restore(folder: Path, network: Network, optimizer: torch.optim.Optimizer) -> None:
    """Load the last checkpoint, if there is one."""
    if not (folder / CHECKPOINT_FILE).exists():
        return
    weights = {}
    state: dict[int, dict[str, Any]] = {}
    for key, tensor in read_tensors(folder / CHECKPOINT_FILE, "checkpoint")[0].items():
        kind, *index, name = key.split("/")
        if kind == "network":
            weights[name] = tensor
        else:
            state.setdefault(int(index[0]), {})[name] = tensor
    network.load_state_dict(weights)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})

"""A training run: the warm start, then reinforcement learning, with validation and checkpoints along the way."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

import ev_gym
from baselines import evaluate
from ev_gym import Maps, Scenario
from ev_gym.interface.inputs import portable_name
from ev_gym.interface.running import load_maps, new_batch, usual_rows
from training.agents.agent import AGENT_FILE, network_factory, read_tensors, save_agent
from training.learning.folder import (
    IMITATED_FILE,
    UNTRAINED_FILE,
    Progress,
    claimed,
    read_progress,
    restore,
    save_checkpoint,
)
from training.learning.imitation import imitate
from training.learning.models import make_env, make_model
from training.learning.recipe import ENDLESS, Recipe
from training.learning.replies import learn_from_replies

Watcher = Callable[[float, Progress], object]

_CHECKPOINT_SECONDS = 20.0
_WARM_SHARE = 0.5  # the most of a time budget that the warm start takes, when learning follows it


def _hurry(time_share: float) -> float:
    """The progress that the clock forces. It is none at first, so that a run which keeps up repeats exactly."""
    return 2 * time_share - 1


class _Run(BaseCallback):
    def __init__(self, recipe: Recipe, scenario: Scenario | Maps, folder: Path, watch: Watcher | None) -> None:
        super().__init__()
        self.recipe, self.scenario, self.folder, self.watch = recipe, scenario, folder, watch
        self.progress = progress = read_progress(folder)
        self.began, self.saved = time.monotonic() - progress.seconds, time.monotonic()
        # A resumed run must not replay the trips that it began with.
        self.seed = int(
            np.random.SeedSequence([recipe.seed, progress.steps, progress.imitated]).generate_state(1)[0] >> 1
        )
        self.before_rollout = 0.0  # the share that was learned
        self.env = make_env(recipe, scenario)
        self.learner = make_model(
            recipe, self.env, self.seed, lambda _: recipe.learning_rate * (1 - self.before_rollout)
        )
        self.network, self.optimizer = self.learner.policy.network, self.learner.policy.optimizer
        self.checked_on: dict[str, Any] = recipe.env | {"split": "validation", "days": None}
        self.kept_cache = new_batch(scenario, observation="compact", **self.checked_on)

    def time_share(self) -> float:
        self.progress.seconds = time.monotonic() - self.began
        return self.progress.seconds / (60 * self.recipe.minutes) if self.recipe.minutes else 0.0

    def warmed(self) -> float:
        """The share of the warm start that is done."""
        recipe, progress = self.recipe, self.progress
        if recipe.imitate is None or progress.steps:
            return 1.0
        by_time = self.time_share() / (_WARM_SHARE if recipe.steps else 1)
        return min(max(progress.imitated / recipe.imitate_steps, _hurry(by_time)), 1.0)

    def learned(self) -> float:
        """The share of the reinforcement learning that is done."""
        warm_share = self.progress.warm_share
        by_time = (self.time_share() - warm_share) / max(1 - warm_share, 1e-9)
        if self.recipe.steps < ENDLESS:
            by_time = _hurry(by_time)
        return min(max(self.progress.steps / self.recipe.steps, by_time), 1.0) if self.recipe.steps else 1.0

    def done(self) -> float:
        weight = 0.0 if self.recipe.imitate is None else _WARM_SHARE if self.recipe.steps else 1.0
        return weight * self.warmed() + (1 - weight) * self.learned() * (self.warmed() == 1)

    def save(self, name: str, **notes: Any) -> None:
        made_by = dataclasses.asdict(self.recipe) | {"scenario": self.scenario.name}
        save_agent(self.network, self.folder / name, recipe=made_by, **notes, ev_gym=ev_gym.__version__)

    def validate(self) -> None:
        """Measure the agent on validation days, and keep it if it is the best so far."""
        recipe, progress, path = self.recipe, self.progress, self.folder / AGENT_FILE
        agent = {"agent": network_factory(self.network)}
        usual = min(max(400_000 // usual_rows(self.scenario), 50), 2000)
        trips = recipe.validation_trips or (
            max(usual // 2 // recipe.env["vehicles"], 1) if "vehicles" in recipe.env else usual
        )
        result = evaluate(self.scenario, agent, trips, **self.checked_on).summary()["agent"]
        scores = {key: result[key] for key in ("gap_percent", "regret_min", "success_rate")}
        entry = {"steps": progress.imitated + progress.steps, "seconds": round(progress.seconds, 1), **scores}
        progress.history.append(entry)
        best = read_tensors(path, "agent")[1]["validation"]["gap_percent"] if path.exists() else math.inf
        if scores["gap_percent"] <= best:
            self.save(AGENT_FILE, validation=entry)
        for key, value in scores.items():
            self.learner.logger.record(f"validation/{key}", value)
        self.learner.logger.dump(entry["steps"])

    def attend(self) -> None:
        """Validate, save and report, as each falls due."""
        progress, done = self.progress, self.done()
        due = len(progress.history) < int(done * self.recipe.validations) and done < 1
        if due or progress.finished:
            self.validate()
        if due or progress.finished or time.monotonic() - self.saved > _CHECKPOINT_SECONDS:
            save_checkpoint(self.folder, self.network, self.optimizer, progress)
            self.saved = time.monotonic()
        if self.watch:
            self.watch(done, progress)

    def imitated(self, steps: int) -> float:
        self.progress.imitated += steps
        self.attend()
        return self.warmed()

    def replied(self, steps: int) -> float:
        self.progress.steps += steps
        self.attend()
        return self.learned()

    def _on_rollout_start(self) -> None:
        self.attend()
        self.before_rollout = self.learned()

    def _on_step(self) -> bool:
        """Stop only between rollouts, so that every step that counts is learned from."""
        self.progress.steps += self.recipe.envs * (self.before_rollout < 1)
        return self.before_rollout < 1

    def go(self) -> None:
        recipe, progress, learner = self.recipe, self.progress, self.learner
        restore(self.folder, self.network, self.optimizer)
        if not progress.imitated + progress.steps:
            self.save(UNTRAINED_FILE)
        logs: Any = TensorBoardOutputFormat(str(self.folder / "tensorboard"))
        learner.set_logger(Logger(None, [logs]))
        try:
            if recipe.imitate and self.warmed() < 1:
                imitate(self.network, self.optimizer, self.env, recipe, self.seed, self.imitated)
                progress.warm_share = self.time_share()
                self.save(IMITATED_FILE)
            if recipe.algorithm == "dqn":
                learner.q_net_target.load_state_dict(learner.q_net.state_dict())
            if recipe.algorithm == "best-reply":
                learn_from_replies(self.network, self.optimizer, self.env.batch, recipe, self.seed, self.replied)
            elif self.learned() < 1:
                learner.num_timesteps = progress.imitated + progress.steps
                learner.learn(
                    ENDLESS, self, reset_num_timesteps=False, log_interval=2000 if recipe.algorithm == "dqn" else 1
                )
            progress.finished = True
            self.attend()
        finally:
            logs.close()


def train(
    recipe: Recipe,
    folder: str | Path,
    resume: bool = False,
    watch: Watcher | None = None,
    scenario: Scenario | Maps | None = None,
) -> Path:
    """Train into `folder`, and return the path of the agent that did best on validation days.

    A folder that is in use is refused, unless `resume` carries on its run. `watch(share done, progress)` is called
    often. `scenario` is the recipe's, where the caller has loaded it already.
    """
    folder, scenario, threads = Path(folder), scenario or load_maps(recipe.scenario), torch.get_num_threads()
    recipe = dataclasses.replace(recipe, scenario=portable_name(recipe.scenario))  # to be resumed from any folder
    listed = scenario.largest if isinstance(scenario, Maps) else [scenario]
    if any(isinstance(each.traffic, ev_gym.RecordedTraffic) and len(each.traffic.minutes) == 1 for each in listed):
        warnings.warn(
            "This scenario has one recording, so the agent will be tested on the traffic it trained on.", stacklevel=2
        )
    torch.set_num_threads(recipe.threads)
    try:
        run = _Run(recipe, scenario, folder, watch)  # first, so that a bad recipe leaves no folder behind
        with claimed(folder, recipe, scenario, resume):
            if not run.progress.finished:
                run.go()
    finally:
        torch.set_num_threads(threads)
    return folder / AGENT_FILE

"""A training run: the warm start, then reinforcement learning, with validation and checkpoints along the way."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from contextlib import closing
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
from ev_gym.interface.running import load_maps, new_batch, typical_row_count
from training.agents.agent import AGENT_FILE, network_factory, read_tensors, save_agent
from training.learning import folder as folders
from training.learning.imitation import imitate
from training.learning.models import make_env, make_model, network_of
from training.learning.recipe import ENDLESS, Recipe
from training.learning.replies import learn_from_replies
from training.learning.rollouts import learn_from_rollouts

Watcher = Callable[[float, folders.Progress], object]

_OWN_ALGORITHMS = {"best-reply": learn_from_replies, "rollouts": learn_from_rollouts}
_CHECKPOINT_SECONDS = 20.0
_WARM_SHARE = 0.5  # the most of a time budget that the warm start takes, when learning follows it


def _forced_by_clock(time_share: float) -> float:
    """Return the share of a stage that counts as done, however few its steps, once `time_share` of its time is gone.

    It rises from 0 at half time to 1 at full time, and is negative before. So a run that keeps up repeats exactly.
    """
    return 2 * time_share - 1


def _validation_trips(recipe: Recipe, scenario: Scenario | Maps) -> int:
    """Return how many trips, or fleets, a validation drives: the recipe's number, or a default by the map's size."""
    if recipe.validation_trips:
        return recipe.validation_trips
    trips = min(max(400_000 // typical_row_count(scenario), 50), 2000)
    return max(trips // 2 // recipe.env["vehicles"], 1) if "vehicles" in recipe.env else trips


class _Run(BaseCallback):
    """One training run, new or resumed. It is also the callback through which Stable-Baselines3 reports its steps.

    The arguments are those of `train`.

    Attributes:
        seed: The seed of this sitting. It depends on the progress, so that a resumed run does not replay its trips.
        learned_at_rollout: The share of the reinforcement learning that was done when this rollout began.
        validation_days: A batch that is never stepped. Holding it keeps the validation days in the cache.
    """

    def __init__(self, recipe: Recipe, scenario: Scenario | Maps, folder: Path, watch: Watcher | None) -> None:
        super().__init__()
        self.recipe, self.scenario, self.folder, self.watch = recipe, scenario, folder, watch
        self.progress = folders.read_progress(folder)
        self.began_at, self.saved_at = time.monotonic() - self.progress.seconds, time.monotonic()
        seeds = np.random.SeedSequence([recipe.seed, self.progress.steps, self.progress.imitated])
        self.seed = int(seeds.generate_state(1)[0] >> 1)
        self.learned_at_rollout = 0.0
        self.env = make_env(recipe, scenario)
        self.learner = make_model(recipe, self.env, self.seed, self.learning_rate)
        self.network, self.optimizer = network_of(recipe, self.learner), self.learner.policy.optimizer
        self.validation_settings: dict[str, Any] = recipe.env | {"split": "validation", "days": None}
        self.validation_days = new_batch(scenario, observation="compact", **self.validation_settings)

    def learning_rate(self, _progress_remaining: float) -> float:
        """Return this rollout's learning rate. It falls linearly with our own progress, not Stable-Baselines3's."""
        return self.recipe.learning_rate * (1 - self.learned_at_rollout)

    def time_share(self) -> float:
        """Update `progress.seconds`, and return the share of the time budget that is gone, or 0 with no budget."""
        self.progress.seconds = time.monotonic() - self.began_at
        return self.progress.seconds / (60 * self.recipe.minutes) if self.recipe.minutes else 0.0

    def imitated_share(self) -> float:
        """Return the share of the warm start (imitation) that is done, by its steps or the clock, whichever is more.

        It is 1 if the recipe imitates no planner, or once reinforcement learning has begun.
        """
        if self.recipe.imitate is None or self.progress.steps:
            return 1.0
        by_time = self.time_share() / (_WARM_SHARE if self.recipe.steps else 1)
        return min(max(self.progress.imitated / self.recipe.imitate_steps, _forced_by_clock(by_time)), 1.0)

    def learned_share(self) -> float:
        """Return the share of the reinforcement learning that is done, by its steps or the clock, whichever is more.

        With a budget of steps, the clock counts only once half of this stage's time is gone. With 0 steps, it is 1.
        """
        by_time = (self.time_share() - self.progress.warm_share) / max(1 - self.progress.warm_share, 1e-9)
        if self.recipe.steps < ENDLESS:
            by_time = _forced_by_clock(by_time)
        return min(max(self.progress.steps / self.recipe.steps, by_time), 1.0) if self.recipe.steps else 1.0

    def done_share(self) -> float:
        """Return the share of the whole run that is done. If it has both stages, the warm start is `_WARM_SHARE`."""
        if self.recipe.imitate is None:
            return self.learned_share()
        weight = _WARM_SHARE if self.recipe.steps else 1.0
        learned = self.learned_share() if self.imitated_share() == 1 else 0.0
        return weight * self.imitated_share() + (1 - weight) * learned

    def save(self, name: str, **notes: Any) -> None:
        """Write the network as the agent's file `name` in the run's folder, with the recipe and `notes`."""
        made_by = dataclasses.asdict(self.recipe) | {"scenario": self.scenario.name}
        save_agent(self.network, self.folder / name, recipe=made_by, **notes, ev_gym=ev_gym.__version__)

    def validate(self) -> None:
        """Measure the agent on validation days, log the result, and save the agent if its gap is the least so far.

        The result is also added to `progress.history`.
        """
        agent, trips = {"agent": network_factory(self.network)}, _validation_trips(self.recipe, self.scenario)
        result = evaluate(self.scenario, agent, trips, **self.validation_settings).summary()["agent"]
        scores = {key: result[key] for key in ("gap_percent", "regret_min", "success_rate")}
        steps = self.progress.imitated + self.progress.steps
        entry = {"steps": steps, "seconds": round(self.progress.seconds, 1), **scores}
        self.progress.history.append(entry)
        path = self.folder / AGENT_FILE
        best = read_tensors(path, "agent")[1]["validation"]["gap_percent"] if path.exists() else math.inf
        if scores["gap_percent"] <= best:
            self.save(AGENT_FILE, validation=entry)
        for key, value in scores.items():
            self.learner.logger.record(f"validation/{key}", value)
        self.learner.logger.dump(steps)

    def check_in(self) -> None:
        """Validate and write a checkpoint, if either is due, and report the progress to `watch`.

        A validation is due at each of `recipe.validations` even steps through the run, the last being its end. A
        checkpoint is due after a validation, or 20 seconds after the last checkpoint.
        """
        progress, done = self.progress, self.done_share()
        validation_due = progress.finished or (done < 1 and len(progress.history) < int(done * self.recipe.validations))
        if validation_due:
            self.validate()
        if validation_due or time.monotonic() - self.saved_at > _CHECKPOINT_SECONDS:
            folders.save_checkpoint(self.folder, self.network, self.optimizer, progress)
            self.saved_at = time.monotonic()
        if self.watch:
            self.watch(done, progress)

    def advance_imitation(self, steps: int) -> float:
        """Count `steps` more of the warm start (imitation), and return the share of it that is done.

        This also validates and writes a checkpoint if either is due, and calls `watch`.
        """
        self.progress.imitated += steps
        self.check_in()
        return self.imitated_share()

    def advance_learning(self, steps: int) -> float:
        """Count `steps` more of reinforcement learning, and return the share of it that is done.

        This also validates and writes a checkpoint if either is due, and calls `watch`.
        """
        self.progress.steps += steps
        self.check_in()
        return self.learned_share()

    def _on_rollout_start(self) -> None:
        """Note the share of the learning that is done, which sets this rollout's learning rate or ends the training.

        This also validates and writes a checkpoint if either is due, and calls `watch`.
        """
        self.learned_at_rollout = self.advance_learning(0)

    def _on_step(self) -> bool:
        """Count a step of every environment and return True, or return False to stop once the learning is done.

        It stops only at a rollout's first step, so that every step that counts is learned from.
        """
        if self.learned_at_rollout < 1:
            self.progress.steps += self.recipe.envs
        return self.learned_at_rollout < 1

    def run_to_end(self) -> None:
        """Restore any checkpoint, do what is left of the warm start and of the learning, and validate a last time.

        It also writes TensorBoard logs, saves the untrained and the imitated agents, and marks the run as finished.
        """
        recipe, progress, learner = self.recipe, self.progress, self.learner
        folders.restore_checkpoint(self.folder, self.network, self.optimizer)
        if progress.imitated + progress.steps == 0:
            self.save(folders.UNTRAINED_FILE)
        with closing(TensorBoardOutputFormat(str(self.folder / "tensorboard"))) as logs:
            learner.set_logger(Logger(None, [logs]))
            if recipe.imitate and self.imitated_share() < 1:
                imitate(self.network, self.optimizer, self.env, recipe, self.seed, self.advance_imitation)
                progress.warm_share = self.time_share()
                self.save(folders.IMITATED_FILE)
            if recipe.algorithm == "dqn":
                learner.q_net_target.load_state_dict(learner.q_net.state_dict())
            if recipe.algorithm in _OWN_ALGORITHMS:
                learn = _OWN_ALGORITHMS[recipe.algorithm]
                learn(self.network, self.optimizer, self.env.batch, recipe, self.seed, self.advance_learning)
            elif self.learned_share() < 1:
                learner.num_timesteps = progress.imitated + progress.steps
                log_interval = 2000 if recipe.algorithm == "dqn" else 1
                learner.learn(ENDLESS, callback=self, reset_num_timesteps=False, log_interval=log_interval)
            progress.finished = True
            self.check_in()


def train(
    recipe: Recipe,
    folder: str | Path,
    resume: bool = False,
    watch: Watcher | None = None,
    scenario: Scenario | Maps | None = None,
) -> Path:
    """Train an agent, and return the path of the one that did best on validation days.

    Args:
        recipe: The settings of the run.
        folder: Where its agents, checkpoint and logs go.
        resume: Whether to carry on a run that is already in `folder`.
        watch: A function that is called often, with the share of the run that is done and its `Progress`.
        scenario: The recipe's scenario, if the caller has loaded it already.

    Raises:
        ScenarioError: If the recipe cannot be trained, or `folder` is in use and holds no run of it to resume.
    """
    folder, scenario = Path(folder), scenario or load_maps(recipe.scenario)
    recipe = dataclasses.replace(recipe, scenario=portable_name(recipe.scenario))  # to be resumed from any folder
    listed = scenario.largest if isinstance(scenario, Maps) else [scenario]
    if any(isinstance(each.traffic, ev_gym.RecordedTraffic) and len(each.traffic.minutes) == 1 for each in listed):
        warnings.warn(
            "This scenario has one recording, so the agent will be tested on the traffic it trained on.", stacklevel=2
        )
    threads_before = torch.get_num_threads()
    torch.set_num_threads(recipe.threads)
    try:
        run = _Run(recipe, scenario, folder, watch)  # first, so that a bad recipe leaves no folder behind
        with folders.claimed(folder, recipe, scenario, resume):
            if not run.progress.finished:
                run.run_to_end()
    finally:
        torch.set_num_threads(threads_before)
    return folder / AGENT_FILE

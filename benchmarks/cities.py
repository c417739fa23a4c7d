"""What a map for each episode costs: its steps, its memory, and its share of the navigator's training."""

import dataclasses
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym

import baselines
from benchmarks.tools import peak_mb, report, seconds_of
from ev_gym.envs.batch import TripBatch

_EPISODES, _MARKS = 100_000, 5


def _cities(**keywords: Any) -> Any:
    return gym.make_vec("EVGym/Cities-v0", 64, observation="raw", threads=1, **keywords)


def rate() -> None:
    """Greedy drives, so that trips arrive, and maps change as often as under a trained agent."""
    envs, rounds = _cities(), []
    obs, policy = envs.reset(seed=0)[0], baselines.make_policy("greedy", envs)
    for _ in range(1000):
        actions = policy(obs)
        seconds, (obs, *_) = seconds_of(lambda actions=actions: envs.step(actions))  # type: ignore[misc]
        rounds.append(seconds)
    first, last = (envs.num_envs / statistics.mean(part) for part in (rounds[:100], rounds[-300:]))
    report("Cities, 64 envs, raw", f"{first:,.0f} steps/s while the maps are new, and then {last:,.0f}")


def flat_memory() -> None:
    """Episodes are cut after three steps, as it is the loading of maps and days that could leak."""
    envs, episodes = _cities(max_episode_steps=3, autoreset_mode="SameStep"), 0
    obs = envs.reset(seed=0)[0]
    peaks: list[float] = []
    while episodes < _EPISODES:
        obs, _, terminated, truncated, _ = envs.step(obs["action_mask"].argmax(axis=1))
        episodes += (terminated | truncated).sum()
        if episodes * _MARKS >= _EPISODES * (len(peaks) + 1):
            peaks.append(peak_mb())
    figure = ", ".join(f"{peak:.0f}" for peak in peaks) + " MB"
    what = f"Peak memory after each {_EPISODES // _MARKS:,} of {_EPISODES:,} episodes"
    report(what, figure, "flat within 2%", peaks[-1] < 1.02 * peaks[0])


def share_of_training(folder: Path | None = None, **changes: Any) -> None:
    """The whole recipe, validation included. The env's time is that of `reset`, `step` and `observe`."""
    from training.learning.recipe import load_recipe
    from training.learning.run import train

    spent = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **keywords: Any) -> Any:
            seconds, result = seconds_of(lambda: method(*args, **keywords))
            spent.append(seconds)
            return result

        return call

    for name in ("reset", "step", "observe", "results"):
        setattr(TripBatch, name, timed(getattr(TripBatch, name)))
    recipe = dataclasses.replace(load_recipe("navigator"), **changes)
    with tempfile.TemporaryDirectory() as scratch:
        seconds, _ = seconds_of(lambda: train(recipe, folder or scratch))
    share = sum(spent) / seconds
    report("The navigator's recipe: in the env", f"{share:.1%} of {seconds / 60:.1f} min", "20%", share < 0.2)

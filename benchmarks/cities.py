"""What a map for each episode costs: its steps, its memory, and its share of the navigator's training."""

import dataclasses
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym

import baselines
from benchmarks.tools import peak_mb, report, seconds_of
from ev_gym.envs.batch import TripBatch

_EPISODES, _MARKS = 100_000, 5


def flat_memory() -> None:
    """Greedy drives, so that trips arrive, and as many maps are loaded as under a trained agent."""
    envs = gym.make_vec("EVGym/Cities-v0", 64, observation="raw", threads=1)
    obs, policy = envs.reset(seed=0)[0], baselines.make_policy("greedy", envs)
    episodes, steps, spent = 0, 0, 0.0
    peaks: list[float] = []
    while episodes < _EPISODES:
        actions = policy(obs)
        seconds, (obs, _, terminated, _, _) = seconds_of(lambda actions=actions: envs.step(actions))  # type: ignore[misc]
        episodes, steps, spent = episodes + terminated.sum(), steps + envs.num_envs, spent + seconds
        if episodes * _MARKS >= _EPISODES * (len(peaks) + 1):
            peaks.append(peak_mb())
    report("Cities, 64 envs, raw", f"{steps / spent:,.0f} steps/s")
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

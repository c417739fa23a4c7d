"""The share of MaskablePPO's wall time that is spent in the environment."""

import dataclasses
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from benchmarks.tools import SANTA_MONICA, is_absent, report, santa_monica_arguments, seconds_of
from ev_gym import Scenario, load_scenario
from training.learning.models import make_env, make_model
from training.learning.recipe import load_recipe


def _share(scenario: Scenario, reward: str, target: float) -> None:
    recipe = dataclasses.replace(load_recipe("default"), reward=reward)
    env: Any = make_env(recipe, scenario)
    in_env, in_rewards = list[float](), list[float]()

    def timed(method: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            seconds, result = seconds_of(lambda: method(*args))
            spent.append(seconds)
            return result

        return call

    for name in ("step", "reset", "env_method"):
        setattr(env, name, timed(getattr(env, name), in_env))
    env.rewards = timed(env.rewards, in_rewards)
    model = make_model(recipe, env, 0, lambda _: recipe.learning_rate)
    seconds, _ = seconds_of(lambda: model.learn(recipe.steps))
    share, oracle = sum(in_env) / seconds, " and its oracle" * (reward == "regret")
    what = f"{scenario.name}, the default {recipe.steps:,} steps from a cold cache, {reward} reward: in the env{oracle}"
    report(
        what,
        f"{share:.1%} of {seconds:.0f} s, the rewards {sum(in_rewards) / seconds:.1%}",
        f"{target:.0%}",
        share < target,
    )


def share_of_training() -> None:
    torch.set_num_threads(1)
    _share(load_scenario("town"), "time", 0.1)
    _share(load_scenario("town"), "regret", 0.1)


def share_in_a_city() -> None:
    if is_absent("Santa Monica", SANTA_MONICA):
        return
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "santa-monica.toml")
        command = [sys.executable, "-m", "training.cli", *santa_monica_arguments(path)]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        _share(load_scenario(path), load_recipe("default").reward, 1 / 3)

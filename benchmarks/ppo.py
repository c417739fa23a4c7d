"""The share of MaskablePPO's wall time that is spent in the environment."""

import dataclasses
from collections.abc import Callable
from typing import Any

import torch

from benchmarks.tools import report, seconds_of
from ev_gym import load_scenario
from training.learning.models import make_env, make_model
from training.learning.recipe import load_recipe


def _share(reward: str) -> None:
    recipe = dataclasses.replace(load_recipe("default"), reward=reward)
    env, spent = make_env(recipe, load_scenario("town")), []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            seconds, result = seconds_of(lambda: method(*args))
            spent.append(seconds)
            return result

        return call

    for name in ("step", "reset", "env_method"):
        setattr(env, name, timed(getattr(env, name)))
    model = make_model(recipe, env, 0, lambda _: recipe.learning_rate)
    seconds, _ = seconds_of(lambda: model.learn(recipe.steps))
    share, oracle = sum(spent) / seconds, " and its oracle" * (reward == "regret")
    what = f"MaskablePPO's default {recipe.steps:,} steps from a cold cache, {reward} reward: in the env{oracle}"
    report(what, f"{share:.1%} of {seconds:.0f} s", "10%", share < 0.1)


def share_of_training() -> None:
    torch.set_num_threads(1)
    _share("time")
    _share("regret")

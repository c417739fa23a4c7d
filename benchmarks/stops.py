"""Stop actions: their speed, and the environment's share of a recipe's time."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import gymnasium as gym

from benchmarks.stepping import ENVS, ratio, warm
from benchmarks.tools import Walker, report, seconds_of, side_by_side
from ev_gym.envs.batch import TripBatch
from training.learning import rollouts, run
from training.learning.recipe import load_recipe
from training.learning.vec_env import EVVecEnv


def rate() -> None:
    ours = Walker(gym.make_vec("EVGym/TownStops-v0", ENVS, threads=1))
    cart_pole = Walker(gym.make_vec("CartPole-v1", ENVS))
    note = warm(ours)
    ratio("1,024 envs, stop actions", side_by_side(ours.rate, cart_pole.rate), "vector CartPole", 0.1, note)


@contextlib.contextmanager
def time_in_env() -> Iterator[list[float]]:
    """Yield a list that gets the seconds of each call into the environment: making, resetting, stepping, observing."""
    spent: list[float] = []
    depth = 0

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **keywords: Any) -> Any:
            nonlocal depth
            depth += 1
            began = time.perf_counter()
            try:
                return function(*args, **keywords)
            finally:
                depth -= 1
                if depth == 0:
                    spent.append(time.perf_counter() - began)

        return call

    entries: list[tuple[Any, str]] = [(TripBatch, name) for name in ("__init__", "reset", "step", "observe")]
    entries += [(EVVecEnv, "step_wait"), (EVVecEnv, "env_method"), (rollouts, "_new_trips"), (rollouts, "twin_of")]
    with contextlib.ExitStack() as stack:
        for owner, name in entries:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        yield spent


def _share(name: str, target: float) -> None:
    with tempfile.TemporaryDirectory() as folder, time_in_env() as spent:
        seconds, _ = seconds_of(lambda: run.train(load_recipe(name), folder))
    share = sum(spent) / seconds
    report(f"The recipe {name}: in the env", f"{share:.1%} of {seconds:.0f} s", f"{target:.0%}", share < target)


def share_on_one_map() -> None:
    _share("stops", 1 / 3)
    _share("stops-maskable-ppo", 1 / 3)


def share_on_cities() -> None:
    _share("pretrained-stops", 1 / 2)

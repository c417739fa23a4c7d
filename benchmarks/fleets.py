"""A fleet's step beside a single environment's, and how its cost grows with the fleet. All are compact."""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.tools import Walker, peak_mb, report, side_by_side
from ev_gym import CHOICE_FEATURES

_TOTAL = CHOICE_FEATURES.index("total_h")


class _BestRow(Walker):
    """A policy that arrives."""

    def action(self) -> Any:
        return np.where(self.obs["action_mask"], self.obs["choices"][:, _TOTAL], np.inf).argmin()


def _fleet(scenario: str, vehicles: int = 60, **keywords: Any) -> gym.Env:
    return gym.make("EVGym/Fleet-v0", scenario=scenario, vehicles=vehicles, observation="compact", **keywords)


def _episode_s(env: gym.Env, seed: int) -> float:
    """The time in `reset` and `step`, under the best row."""
    walker, over = _BestRow(env), False
    began = time.perf_counter()
    walker.obs, _ = env.reset(seed=seed)
    spent = time.perf_counter() - began
    while not over:
        action, began = int(walker.action()), time.perf_counter()
        walker.obs, _, over, _, _ = env.step(action)
        spent += time.perf_counter() - began
    return spent


def rate() -> None:
    for scenario, warm_s in (("holiday", 10), ("town", 20), ("roadtrip", 10), ("metro", 5)):
        for moves, kind in (("random moves", Walker), ("the best row", _BestRow)):
            ours, single = (
                kind(_fleet(scenario)),
                kind(gym.make("EVGym/Custom-v0", scenario=scenario, observation="compact")),
            )
            single.rate(warm_s)
            ours.rate(warm_s)
            own, other = side_by_side(ours.rate, single.rate)
            figure = f"{own:,.0f} steps/s, {own / other:.2f}x a single env ({other:,.0f})"
            report(f"60 EVs on {scenario}, {moves}", figure, "0.5x", own >= 0.5 * other)


def growth() -> None:
    for scenario, seeds in (("holiday", range(8)), ("metro", range(2))):
        small, large = _fleet(scenario, 100), _fleet(scenario, 1000)
        rounds = [
            [sum(_episode_s(env, seed) for seed in seeds) / len(seeds) for env in (small, large)] for _ in range(4)
        ]
        small_s, large_s = np.median(rounds[1:], axis=0)  # the first fills the cache
        figure = f"{large_s:.2f} s, {large_s / small_s:.1f}x that of 100 ({small_s:.3f} s)"
        report(f"A day of 1,000 EVs on {scenario}", figure, "15x", large_s <= 15 * small_s)


def memory() -> None:
    """Every training day, so that the day cache is as full as it gets."""
    env = gym.make("EVGym/Fleet-v0", scenario="metro", vehicles=1000, observation="compact")
    for day in range(env.get_wrapper_attr("days")):
        walker, over = _BestRow(env), False
        walker.obs, _ = env.reset(options={"day": day})
        while not over:
            walker.obs, _, over, _, _ = env.step(int(walker.action()))
    report("Peak memory of 1,000 EVs on Metro", f"{peak_mb():,.0f} MB", "1 GB", peak_mb() <= 1000)

"""How time and memory grow with the network, and with the length of a run."""

import contextlib
import dataclasses
import os
import threading
from statistics import median

import gymnasium as gym
import numpy as np

import baselines
from benchmarks.tools import Walker, chicago, grid_city, peak_mb, report, seconds_of
from ev_gym import EVEnv, EVVectorEnv, Scenario, SimulatedTraffic, true_minutes

_TRIPS, _PATIENCE_S = 20, 60


def _play(env: EVEnv, policy: baselines.Policy, seed: int) -> tuple[int, float, bool]:
    """An episode's steps, the seconds spent in them, and whether it arrived."""
    obs, spent, over = env.reset(seed=seed)[0], 0.0, False
    while not over:
        action = policy(obs)
        seconds, (obs, _, terminated, truncated, info) = seconds_of(lambda action=action: env.step(action))  # type: ignore[misc]
        spent, over = spent + seconds, terminated or truncated
    return len(env.route), spent, info["is_success"]


def _searches(env: EVEnv, method: str) -> str:
    """The median and the slowest search. One cannot be interrupted, so running out of time ends the process."""
    seconds: list[float] = []

    def search() -> None:
        for seed in range(_TRIPS):
            env.reset(seed=seed)
            with contextlib.suppress(baselines.SearchBudgetError):
                seconds.append(seconds_of(lambda: baselines.optimal_plan(env, method))[0])

    thread = threading.Thread(target=search, daemon=True)
    thread.start()
    thread.join(_PATIENCE_S)
    figure = f"{1e3 * median(seconds):,.2f} ms, at most {1e3 * max(seconds):,.2f}; " if seconds else ""
    figure += f"{len(seconds)} of {_TRIPS} trips"
    if thread.is_alive():
        report(f"  {method}, out of time", f"{figure} in {_PATIENCE_S} s")
        os._exit(0)
    return figure


def _training(scenario: Scenario, seconds: float) -> None:
    """The default recipe's environment, with a cache that holds eight days, over the second of two spells."""
    cache_mb = max(768, round(0.14 * len(scenario.network.node_ids)))
    env = EVVectorEnv(256, scenario, observation="compact", days=8, cache_mb=cache_mb)
    walker = Walker(baselines.RegretReward(env))
    walker.policy = baselines.make_policy("best-row", env)
    walker.rate(seconds)
    report("  256 envs with the regret reward", f"{walker.rate(seconds):,.0f} steps/s, with cache_mb={cache_mb}")


def _grid(side: int) -> None:
    warm = EVEnv(grid_city(3), observation="compact")  # loads the kernels
    warm.reset()
    baselines.optimal_plan(warm)
    warm.step(0)
    env = EVEnv(grid_city(side), observation="compact", days=1)
    day = median(seconds_of(lambda: true_minutes(env.scenario))[0] for _ in range(3))
    policy, seeds = baselines.make_policy("best-row", env), range(min(_TRIPS, 400 // side))
    env.reset()
    cold, cached = (np.sum([_play(env, policy, seed) for seed in seeds], axis=0) for _ in range(2))
    report(
        f"A grid of {side * side:,} nodes",
        f"a day {1e3 * day:,.1f} ms, a step {1e3 * cold[1] / cold[0]:.2f} ms on a cold day "
        f"and {1e3 * cached[1] / cached[0]:.2f} ms on a cached one, the process's peak {peak_mb():,.0f} MB",
    )
    if side < 200:  # past that, eight days take over 5 GB
        _training(env.scenario, side / 2)
    charged = EVEnv(env.scenario, observation=["position"], days=1, trips={"battery_percent": (90, 100)})
    report("  oracle, on a full battery", _searches(charged, "oracle"))
    low = EVEnv(env.scenario, observation=["position"], days=1)
    for method in ("oracle", "backtracking"):
        report(f"  {method}, with a stop", _searches(low, method))


def small() -> None:
    _grid(10)


def medium() -> None:
    _grid(32)


def town_sized() -> None:
    _grid(55)


def large() -> None:
    _grid(100)


def larger() -> None:
    _grid(173)


def largest() -> None:
    _grid(316)


def chicago_episodes() -> None:
    if (free := chicago()) is None:
        return
    env = EVEnv(dataclasses.replace(free, traffic=SimulatedTraffic()), observation="compact")
    policy = baselines.make_policy("backtracking", env)
    seconds, episodes = seconds_of(lambda: [_play(env, policy, seed) for seed in range(100)])
    figure = f"{seconds:.0f} s, {sum(arrived for *_, arrived in episodes)} arrived, peak {peak_mb():,.0f} MB"
    report(
        "Chicago Regional, simulated and crowd-sensed, 100 backtracking episodes", figure, "1.5 GB", peak_mb() < 1500
    )


def flat_memory() -> None:
    walker, peaks = Walker(gym.make_vec("EVGym/Town-v0", 1024, observation="compact", threads=1)), []
    for _ in range(5):
        for _ in range(20_000_000 // 1024 + 1):
            walker.obs = walker.env.step(walker.action())[0]
        peaks.append(peak_mb())
    figure = ", ".join(f"{peak:.0f}" for peak in peaks) + " MB"
    report(
        "Peak memory after each 20 million of 100 million steps", figure, "flat within 2%", peaks[-1] < 1.02 * peaks[0]
    )

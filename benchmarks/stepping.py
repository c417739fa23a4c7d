"""Steps per second, resets included. Unless said otherwise: on Town, with one thread and random allowed actions."""

import itertools
import subprocess
import sys
import time

import gymnasium as gym

import baselines
from benchmarks.tools import Walker, report, seconds_of, side_by_side

TOWN, ENVS = "EVGym/Town-v0", 1024
FEW_KEYS = ["action_mask", "vehicle", "position", "destination", "newest"]


def _vector(observation: str, count: int = ENVS, threads: int = 1) -> Walker:
    return Walker(gym.make_vec(TOWN, count, observation=observation, threads=threads))


def warm(walker: Walker) -> str:
    """Run for 40 s, and say when a second first reached nine tenths of the rate of the last five."""
    rates = [walker.rate(1.0) for _ in range(40)]
    steady = sorted(rates[-5:])[2]
    return f"steady after {next(second for second, rate in enumerate(rates, 1) if rate >= 0.9 * steady)} s"


def ratio(what: str, rates: tuple[float, float], peer: str, target: float, note: str = "") -> None:
    ours, theirs = rates
    figure = f"{ours:,.0f} steps/s, {ours / theirs:.2f}x {peer} ({theirs:,.0f}){note and '; ' + note}"
    report(what, figure, f"{target:g}x", ours >= target * theirs)


def start() -> None:
    code = f"import gymnasium as g; e = g.make('ev_gym:{TOWN}'); e.reset(); e.step(0); import os; os._exit(0)"
    seconds = sorted(seconds_of(lambda: subprocess.run([sys.executable, "-c", code], check=True))[0] for _ in range(5))[
        2
    ]
    report("A new process's first step, once compiled", f"{seconds:.2f} s", "3 s", seconds < 3)


def compact() -> None:
    ours, cart_pole = _vector("compact"), Walker(gym.make_vec("CartPole-v1", ENVS))
    note = warm(ours)
    ratio("1,024 envs, compact", side_by_side(ours.rate, cart_pole.rate), "vector CartPole", 1, note)


def full() -> None:
    ours = _vector("full")
    note = warm(ours)

    def copying(seconds: float) -> float:
        obs, copies, began = ours.obs, 0, time.perf_counter()
        while time.perf_counter() < began + seconds:
            obs, copies = {key: value.copy() for key, value in obs.items()}, copies + ENVS
        return copies / (time.perf_counter() - began)

    ratio("1,024 envs, full", side_by_side(ours.rate, copying), "copying its observation", 0.5, note)


def _taxi() -> Walker:
    return Walker(gym.make(max(name for name in gym.registry if name.startswith("Taxi-v"))))


def _wandering_and_arriving(what: str, ours: Walker, policy: str, peer: Walker, name: str, target: float) -> None:
    note = warm(ours)
    ratio(f"{what}, random moves", side_by_side(ours.rate, peer.rate), name, target, note)
    ours.policy = baselines.make_policy(policy, ours.env)
    ours.rate(10)
    ratio(f"{what}, {policy}", side_by_side(ours.rate, peer.rate, 2.0), name, target)


def few_keys() -> None:
    ours = Walker(gym.make_vec(TOWN, ENVS, observation=FEW_KEYS, threads=1))
    cart_pole = Walker(gym.make_vec("CartPole-v1", ENVS))
    _wandering_and_arriving("1,024 envs, five keys", ours, "greedy", cart_pole, "vector CartPole", 1)


def metro() -> None:
    ours = Walker(gym.make_vec("EVGym/Metro-v0", 256, observation="compact", threads=1))
    _wandering_and_arriving("Metro, 256 envs, compact", ours, "best-row", _taxi(), "Taxi", 0.1)
    two = Walker(gym.make_vec("EVGym/Metro-v0", 256, observation="compact", threads=2))
    two.policy = baselines.make_policy("best-row", two.env)
    both, alone = side_by_side(two.rate, ours.rate, 1.0)
    report("The same on two threads", f"{both:,.0f} steps/s, {both / alone:.2f}x one thread")


def metro_few_keys() -> None:
    ours = Walker(gym.make_vec("EVGym/Metro-v0", 256, observation=FEW_KEYS, threads=1))
    _wandering_and_arriving("Metro, 256 envs, five keys", ours, "greedy", _taxi(), "Taxi", 2)


def single() -> None:
    ours, taxi = Walker(gym.make(TOWN)), _taxi()
    note = warm(ours)
    ratio("One env, full", side_by_side(ours.rate, taxi.rate), "Taxi", 1, note)
    days = itertools.count(10_000)
    ours.options = lambda: {"day": next(days)}
    ratio("One env, full, a new day in every episode", side_by_side(ours.rate, taxi.rate), "Taxi", 0.1)


def threads() -> None:
    for observation, count in (("compact", 16 * ENVS), ("full", ENVS)):
        one, two = _vector(observation, count), _vector(observation, count, threads=2)
        one.rate(15)
        both, alone = side_by_side(two.rate, one.rate)
        report(f"{count:,} envs, {observation}, two threads", f"{both:,.0f} steps/s, {both / alone:.2f}x one thread")

"""What the benchmarks share."""

import os
import resource
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ev_gym import Network, Scenario, Station, Trips, Vehicle, load_scenario, stop_mask
from ev_gym.jit import Array

CASES = Path(os.environ.get("EV_GYM_SHARED", Path(__file__).resolve().parents[2] / "shared")) / "cases"
SANTA_MONICA = CASES.parent / "data" / "osmnx" / "santa_monica_speeds.graphml"


def report(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{'met' if met else 'MISSED'}: {target}]"
    print(f"{what}: {figure}{verdict}", flush=True)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


class Walker:
    """Steps an environment with random allowed actions. It times `step` and `reset`, not the choosing."""

    policy: Callable[[Any], Array] | None = None
    """In place of the random actions."""

    def __init__(self, env: Any, options: Callable[[], dict[str, Any] | None] = lambda: None) -> None:
        self.env, self.options, self.random = env, options, np.random.default_rng(0)
        self.obs, self.info = env.reset(seed=0)

    def action(self) -> Array:
        if self.policy:
            return self.policy(self.obs)
        mask = self.obs["action_mask"] if isinstance(self.obs, dict) else self.info.get("action_mask")
        if "replaced" in self.info:  # stop actions
            mask = stop_mask(self.obs)
        if mask is None:  # CartPole
            return self.random.integers(2, size=self.env.num_envs)
        return (self.random.integers(1, 2**15, mask.shape, np.int16) * mask).argmax(axis=-1)

    def rate(self, seconds: float) -> float:
        """Steps per second, over about `seconds` of wall time."""
        count, steps, spent, end = getattr(self.env, "num_envs", 0), 0, 0.0, time.perf_counter() + seconds
        while time.perf_counter() < end:
            action = self.action() if count else int(self.action())
            began = time.perf_counter()
            self.obs, _, terminated, truncated, self.info = self.env.step(action)
            if not count and (terminated or truncated):
                self.obs, self.info = self.env.reset(options=self.options())
            spent += time.perf_counter() - began
            steps += count or 1
        return steps / spent


def side_by_side(
    ours: Callable[[float], float], peer: Callable[[float], float], seconds: float = 0.5
) -> tuple[float, float]:
    """The median rate of each over alternating rounds."""
    rounds = [(ours(seconds), peer(0.5)) for _ in range(7)]
    return statistics.median(own for own, _ in rounds), statistics.median(other for _, other in rounds)


def seconds_of(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def grid_city(side: int) -> Scenario:
    """A square grid with 1 km blocks and a station per 64 nodes, where most trips need a stop."""
    random, index = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    tail, head = np.r_[index[:, :-1].flat, index[:-1].flat], np.r_[index[:, 1:].flat, index[1:].flat]
    length_km = random.uniform(0.8, 1.2, len(tail))
    time_min = 60 * length_km / random.choice([30, 50, 80], len(tail))
    network = Network.build(list(map(str, index.flat)), tail, head, length_km, time_min, two_way=True)
    stations = [Station(str(node)) for node in random.choice(index.size, max(index.size // 64, 3), replace=False)]
    return Scenario(network, stations, Vehicle(0.5 * side, 0.2), trips=Trips(battery_percent=(8, 25), min_km=side / 2))


def is_absent(what: str, path: Path) -> bool:
    """If it is, this reports the benchmark as skipped."""
    if absent := not path.exists():
        report(what, f"skipped, as {path} is absent (set EV_GYM_SHARED)")
    return absent


def santa_monica_arguments(out: Path) -> list[str]:
    """Those of `ev-gym` that write the scenario of docs/results.md."""
    how = "--stations 12 --battery-percent low --charge-levels 5,100"
    return ["new", str(SANTA_MONICA), *how.split(), "--output", str(out)]


def chicago() -> Scenario | None:
    path = CASES / "real-chicago-regional" / "scenario.toml"
    return None if is_absent("Chicago Regional", path) else load_scenario(path)

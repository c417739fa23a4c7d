"""The released environments' speed, against another checkout's: `python -m benchmarks.against PATH`.

Each checkout runs in a process of its own, and the two take turns at the same steps.
"""

import argparse
import os
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.tools import report

CASES = {  # the environment, and its calls of `step` in a round
    "Town, one env, full": ('gym.make("EVGym/Town-v0")', 5000),
    "Town, 1,024 envs, compact": ('gym.make_vec("EVGym/Town-v0", 1024, observation="compact", threads=1)', 100),
    "Town, 1,024 envs, full": ('gym.make_vec("EVGym/Town-v0", 1024, threads=1)', 40),
    "Paper, one env, full": ('gym.make("EVGym/Paper-v0", days=4)', 5000),
    "Corridor, 256 envs": ('gym.make_vec("EVGym/Corridor-v0", 256, observation="compact", threads=1, days=8)', 200),
    "Metro, one env, full": ('gym.make("EVGym/Metro-v0")', 40),
    "Metro, 256 envs, compact": ('gym.make_vec("EVGym/Metro-v0", 256, observation="compact", days=2)', 4),
    "Cities, 64 envs, raw": ('gym.make_vec("EVGym/Cities-v0", 64, observation="raw", threads=1)', 4),
    "Roadtrip, 256 envs": ('gym.make_vec("EVGym/Roadtrip-v0", 256, observation="compact", threads=1, days=8)', 20),
    "Fleet, one env, compact": ('gym.make("EVGym/Fleet-v0", observation="compact", days=4)', 2000),
    "Town, 16,384 envs, two threads": ('gym.make_vec("EVGym/Town-v0", 16384, observation="compact", threads=2)', 6),
}
_WARM_ROUNDS, _ROUNDS = 30, 61
_WORKER = """
import sys, time, gymnasium as gym, ev_gym
from benchmarks.tools import Walker
walker = Walker({})
env, count = walker.env, getattr(walker.env, "num_envs", 0)
for line in sys.stdin:
    spent = 0.0
    for _ in range(int(line)):
        action = walker.action() if count else int(walker.action())
        began = time.perf_counter()
        walker.obs, _, terminated, truncated, _ = env.step(action)
        if not count and (terminated or truncated):
            walker.obs, _ = env.reset()
        spent += time.perf_counter() - began
    print(int(line) * (count or 1) / spent, flush=True)
"""


def _rates(workers: list["subprocess.Popen[str]"], steps: int) -> list[float]:
    for worker in workers:
        print(steps, file=worker.stdin, flush=True)
    return [float(worker.stdout.readline()) for worker in workers if worker.stdout]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--only", default="", help="the cases whose name holds this")
    given = parser.parse_args()
    for name in filter(lambda name: given.only in name, CASES):
        env, steps = CASES[name]
        workers = [
            subprocess.Popen(
                [sys.executable, "-c", _WORKER.format(env)],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(folder)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for folder in (Path(__file__).parents[1], given.checkout.resolve())
        ]
        _rates(workers, _WARM_ROUNDS * steps)
        rounds = [[_rates([worker], steps)[0] for worker in workers] for _ in range(_ROUNDS)]
        for worker in workers:
            worker.communicate()
        ratio, rate = (
            statistics.median(ours / theirs for ours, theirs in rounds),
            statistics.median(r[0] for r in rounds),
        )
        report(name, f"{rate:,.0f} steps/s, {ratio:.2f}x the other checkout's", "0.9x", ratio >= 0.9)


if __name__ == "__main__":
    main()

"""The runs and the tables behind the results on stop actions.

python -m benchmarks.stop_learning stock ppo 0 runs/ppo-0.zip
python -m benchmarks.stop_learning table town 10000 forecast greedy 'ppo=runs/ppo-*.zip' stops:forecast
"""

import argparse
import glob
from pathlib import Path

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import baselines
from training import policy_factory

STOCK = {"maskable-ppo": MaskablePPO, "ppo": PPO, "dqn": DQN}


def stock(algorithm: str, seed: int, out: Path) -> None:
    """Train an algorithm with `MlpPolicy` and every default, on one TownStops env for 100,000 steps."""
    torch.set_num_threads(1)
    STOCK[algorithm]("MlpPolicy", gym.make("EVGym/TownStops-v0"), seed=seed).learn(100_000).save(out)


def table(scenario: str, trips: int, specs: list[str]) -> None:
    """Print each policy's gap on test trips, and its paired difference from backtracking.

    `NAME=PATTERN` stands for all the agents that match, and `stops:PLANNER` for a planner that acts through stops.
    """
    policies = {"backtracking": policy_factory("backtracking")}
    for spec in specs:
        name, _, pattern = spec.partition("=")
        if pattern:
            paths = sorted(glob.glob(pattern))  # noqa: PTH207 (it may be absolute)
            policies |= {f"{name} {seed}": policy_factory(path) for seed, path in enumerate(paths)}
        elif spec.startswith("stops:"):
            policies[spec] = policy_factory(spec.removeprefix("stops:")).through("stops")
        else:
            policies[spec] = policy_factory(spec)
    result = baselines.evaluate(scenario, policies, trips)
    for name, row in result.summary().items():
        others = ["backtracking", *([name.removeprefix("stops:")] if name.startswith("stops:") else [])]
        differences = {other: result.difference(name, other) for other in others if other in policies}
        against = ", ".join(
            f"{each.mean:+.2f} ±{each.high - each.mean:.2f} on {key}" for key, each in differences.items()
        )
        half = row["gap_percent_ci"][1] - row["gap_percent"]
        print(f"{name}: {row['gap_percent']:.2f} ±{half:.2f}, {against}, {row['success_rate']:.2%} arrived", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    training = commands.add_parser("stock", help=stock.__doc__)
    training.add_argument("algorithm", choices=STOCK)
    training.add_argument("seed", type=int)
    training.add_argument("out", type=Path)
    training.set_defaults(run=stock)
    comparing = commands.add_parser("table", help="Compare policies on test trips.")
    comparing.add_argument("scenario")
    comparing.add_argument("trips", type=int)
    comparing.add_argument("specs", nargs="+")
    comparing.set_defaults(run=table)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()

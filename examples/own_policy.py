"""Your own policy against backtracking. A policy is any function from an observation to an action.

python examples/own_policy.py
ev-gym compare town --policies backtracking,examples/own_policy.py:wary_of_queues
"""

from typing import Any

import numpy as np

import baselines
from ev_gym import CHOICE_FEATURES


def wary_of_queues(obs: dict[str, Any]) -> int:
    """The quickest-looking action, but expect the queue ahead to be halfway back to its usual length."""
    choices = dict(zip(CHOICE_FEATURES, obs["choices"].T, strict=True))
    hours = choices["total_h"] + (choices["mean_wait_h"] - choices["wait_h"]) / 2
    return int(np.where(obs["action_mask"], hours, np.inf).argmin())


def main() -> None:
    result = baselines.evaluate("town", {"backtracking": "backtracking", "mine": wary_of_queues}, episodes=500)
    for name, row in result.summary().items():
        print(f"{name}: {row['gap_percent']:.2f}% above the optimum, {row['success_rate']:.0%} arrived")
    mean, low, high = result.difference("mine", "backtracking")
    print(f"mine minus backtracking, on the same trips: {mean:+.2f} points (95% interval {low:+.2f} to {high:+.2f})")


if __name__ == "__main__":
    main()

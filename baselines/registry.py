"""The reference policies, by name."""

from typing import Any

from baselines.backtracking import Backtracking
from baselines.forecast import Forecast
from baselines.greedy import Greedy
from baselines.oracle import Oracle
from baselines.policy import Policy
from baselines.simple import BestRow, Random
from ev_gym.errors import one_of

POLICIES: dict[str, type[Policy]] = {
    "oracle": Oracle,
    "forecast": Forecast,
    "backtracking": Backtracking,
    "best-row": BestRow,
    "greedy": Greedy,
    "random": Random,
}


def make_policy(name: str, env: Any, seed: int | None = None) -> Policy:
    """A reference policy for `env`, single or vector. `training.make_policy` also loads agents."""
    return POLICIES[one_of("policy", name, POLICIES)](env, seed)

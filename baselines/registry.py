"""The reference policies, by name."""

from baselines.backtracking import Backtracking
from baselines.fleet.hindsight import Hindsight
from baselines.fleet.intentions import Intentions
from baselines.forecast import Forecast
from baselines.greedy import Greedy
from baselines.lookahead import Lookahead
from baselines.oracle import Oracle
from baselines.policy import Policy
from baselines.simple import BestRow, Random

POLICIES: dict[str, type[Policy]] = {
    "oracle": Oracle,
    "lookahead": Lookahead,
    "forecast": Forecast,
    "backtracking": Backtracking,
    "best-row": BestRow,
    "greedy": Greedy,
    "random": Random,
}
FLEET_POLICIES: dict[str, type[Policy]] = {"hindsight": Hindsight, "intentions": Intentions}
"""Those that are made for a fleet. Any of the others drives one too, with each EV planning for itself."""


def planners() -> dict[str, type[Policy]]:
    """Every policy that has a name."""
    return POLICIES | FLEET_POLICIES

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
from baselines.stop_rules import FirstAllowed, Furthest, ShortestWait

POLICIES: dict[str, type[Policy]] = {
    "oracle": Oracle,
    "lookahead": Lookahead,
    "forecast": Forecast,
    "backtracking": Backtracking,
    "best-row": BestRow,
    "greedy": Greedy,
    "random": Random,
}
"""The policies for a lone EV, by name. Any of them drives a fleet too, with each EV planning for itself."""

FLEET_POLICIES: dict[str, type[Policy]] = {"hindsight": Hindsight, "intentions": Intentions}
"""The policies that are made for a fleet, by name."""

STOP_POLICIES: dict[str, type[Policy]] = {
    "furthest": Furthest,
    "shortest-wait": ShortestWait,
    "first-allowed": FirstAllowed,
}
"""The rules that choose a lone EV's stops, by name."""


def named_policies() -> dict[str, type[Policy]]:
    """Return every built-in policy class by its name, those for stops and for fleets included."""
    return POLICIES | STOP_POLICIES | FLEET_POLICIES

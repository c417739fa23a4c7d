"""Reference policies, the exact optimum, and paired evaluation."""

from baselines.comparison import Comparison, Estimate
from baselines.evaluation import evaluate
from baselines.factory import PolicyFactory, make_policy
from baselines.fleet.yardsticks import Yardsticks, alone_minutes, yardsticks
from baselines.oracle import optimal_front, optimal_minutes, optimal_plan
from baselines.planner import Planner
from baselines.plans import Plan, plan_on
from baselines.policy import Policy
from baselines.registry import FLEET_POLICIES, POLICIES, STOP_POLICIES
from baselines.regret import RegretReward, RegretWrapper
from baselines.search.solver import SearchBudgetError

Entrant = PolicyFactory  # its released name

__all__ = [
    "FLEET_POLICIES",
    "POLICIES",
    "STOP_POLICIES",
    "Comparison",
    "Entrant",
    "Estimate",
    "Plan",
    "Planner",
    "Policy",
    "PolicyFactory",
    "RegretReward",
    "RegretWrapper",
    "SearchBudgetError",
    "Yardsticks",
    "alone_minutes",
    "evaluate",
    "make_policy",
    "optimal_front",
    "optimal_minutes",
    "optimal_plan",
    "plan_on",
    "yardsticks",
]

"""Reference policies, the exact optimum, and paired evaluation."""

from baselines.comparison import Comparison, Estimate
from baselines.evaluation import Entrant, evaluate
from baselines.oracle import Plan, optimal_minutes, optimal_plan
from baselines.policy import Policy
from baselines.registry import POLICIES, make_policy
from baselines.regret import RegretWrapper
from baselines.search.solver import SearchBudgetError

__all__ = [
    "POLICIES",
    "Comparison",
    "Entrant",
    "Estimate",
    "Plan",
    "Policy",
    "RegretWrapper",
    "SearchBudgetError",
    "evaluate",
    "make_policy",
    "optimal_minutes",
    "optimal_plan",
]

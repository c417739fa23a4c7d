"""EV routing and charging on crowd-sensed traffic, with a known optimum for every episode."""

from ev_gym.errors import NoRouteError, ScenarioError

__all__ = ["NoRouteError", "ScenarioError"]

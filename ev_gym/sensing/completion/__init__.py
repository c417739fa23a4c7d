"""Matrix completion: from a time matrix with gaps to one that a planner can use."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ev_gym.errors import ScenarioError, one_of
from ev_gym.jit import Array
from ev_gym.sensing.completion.factorization import factorization
from ev_gym.sensing.completion.lagrange import lagrange
from ev_gym.sensing.completion.linear import linear

__all__ = ["DEFAULT", "METHODS", "Completer", "complete", "complete_window"]

Completer = str | Callable[[Array], ArrayLike]

METHODS = ("factorization", "lagrange", "linear", "smooth")
DEFAULT = "smooth"

_GAP_FILLERS = {"factorization": factorization, "lagrange": lagrange, "linear": linear, "smooth": linear}


def complete(matrix: ArrayLike, method: Completer | None = None) -> Array:
    """Fill the NaNs of a rows x slots array of minutes, oldest slot first."""
    reports = np.array(matrix, dtype=np.float64, order="C")
    return complete_window(reports, np.zeros(len(reports)), len(reports), method or DEFAULT, False)


def complete_window(reports: Array, free_min: Array, roads: int, method: Completer, exact: bool) -> Array:
    """Complete one window for the environment."""
    if callable(method):
        filled = np.array(method(reports.copy()), dtype=np.float64, order="C")
        if filled.shape != reports.shape or not (np.isfinite(filled) & (filled >= 0)).all():
            raise ScenarioError("The completer must return finite, non-negative minutes in the shape it was given.")
        return np.where(np.isnan(reports), filled, reports) if exact else filled
    return _GAP_FILLERS[one_of("completion method", method, METHODS)](reports, free_min)

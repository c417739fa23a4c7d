"""Matrix completion: from a time matrix with gaps to one that a planner can use."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ev_gym.errors import ScenarioError, one_of
from ev_gym.jit import Array
from ev_gym.sensing.completion.factorization import factorization
from ev_gym.sensing.completion.lagrange import lagrange
from ev_gym.sensing.completion.linear import linear
from ev_gym.sensing.completion.smooth import smooth

__all__ = ["DEFAULT", "METHODS", "Completer", "complete", "complete_window"]

Completer = str | Callable[[Array], ArrayLike]
"""A method's name, or a function from a matrix of minutes with NaNs to one without."""

METHODS = ("factorization", "lagrange", "linear", "smooth")
DEFAULT = "smooth"
WAITS_APART = ("lagrange", "linear", "smooth")
"""With these, the stations' rows and the roads' do not depend on each other."""

MAX_MINUTES = 1e100  # far above any real time, and far enough below overflow for every method

_GAP_FILLERS = {"factorization": factorization, "lagrange": lagrange, "linear": linear}


def complete(matrix: ArrayLike, method: Completer | None = None, *, denoise: bool = False) -> Array:
    """Fill the NaNs of a rows x slots array of minutes, oldest slot first. Returns a new float64 array.

    `method` is one of `METHODS`, or a function from matrix to matrix; the default is "smooth". Reported cells come
    back unchanged, unless `denoise` lets "smooth" or the function replace them with its estimate.

    A built-in method gives a row with no report the median of the other rows, and a matrix with none zeros.
    """
    method = DEFAULT if method is None else method
    reports = _minutes(matrix, "The matrix", gaps=True)
    filled = complete_window(reports, np.zeros(len(reports)), len(reports), method, not denoise)
    silent = np.isnan(reports).all(axis=1)
    if not callable(method) and silent.any() and not silent.all():
        filled[silent] = np.median(filled[~silent], axis=0)
    return filled


def complete_window(reports: Array, free_min: Array, roads: int, method: Completer, exact: bool) -> Array:
    """Complete one window for the environment, which vouches for the arrays.

    `reports` is C-contiguous float64, with NaN for a missing cell: `roads` rows of roads, then the stations' waits.
    A built-in method falls back on `free_min` for a row with no report. `exact` reports come back unchanged.
    """
    if callable(method):
        return _ask(method, reports, exact)
    if not isinstance(method, str) or method not in METHODS:
        one_of("completion method", method, METHODS)
    if method == "smooth":
        return smooth(reports, free_min, roads, exact)
    return _GAP_FILLERS[method](reports, free_min)


def _ask(completer: Callable[[Array], ArrayLike], reports: Array, exact: bool) -> Array:
    """The checked answer of a user's completer, which works on a copy."""
    what = f"The result of the completer {getattr(completer, '__name__', type(completer).__name__)}"
    filled = _minutes(completer(reports.copy()), what, gaps=False, shape=reports.shape)
    if exact:
        np.copyto(filled, reports, where=~np.isnan(reports))
    return filled


def _minutes(values: ArrayLike, what: str, *, gaps: bool, shape: tuple[int, ...] | None = None) -> Array:
    """A checked, C-contiguous float64 copy of `values`. The masked cells of a masked array are gaps."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {given.dtype}")
        matrix = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ScenarioError(f"{what} must be a rows x slots array of real numbers: {error}") from None
    if shape is not None and matrix.shape != shape:
        raise ScenarioError(f"{what} must have the shape it was given, {shape}, not {matrix.shape}.")
    if matrix.ndim != 2:
        raise ScenarioError(f"{what} must have two dimensions, rows x slots, not the shape {matrix.shape}.")
    if isinstance(values, np.ma.MaskedArray):
        matrix[np.ma.getmaskarray(values)] = np.nan
    bad = (matrix < 0.0) | (matrix > MAX_MINUTES) if gaps else ~((matrix >= 0.0) & (matrix <= MAX_MINUTES))
    if bad.any():
        row, slot = np.argwhere(bad)[0]
        cure = "Mark a missing cell with NaN." if gaps else "It must fill every cell, in rows with no report too."
        raise ScenarioError(
            f"{what} holds {matrix[row, slot]:g} in row {row}, slot {slot}, "
            f"but minutes run from 0 to {MAX_MINUTES:g}. {cure}"
        )
    return matrix

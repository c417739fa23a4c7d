"""Matrix completion: from a time matrix with missing cells to a full one that a planner can use."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ev_gym.errors import ScenarioError, one_of
from ev_gym.jit import Array
from ev_gym.sensing.completion.factorization import factorization
from ev_gym.sensing.completion.interpolation import lagrange, linear
from ev_gym.sensing.completion.smooth import smooth

__all__ = ["DEFAULT", "METHODS", "Completer", "complete", "complete_window"]

Completer = str | Callable[[Array], ArrayLike]
"""A method's name, or a function from a matrix of minutes with NaNs to one without."""

METHODS = ("factorization", "lagrange", "linear", "smooth")
DEFAULT = "smooth"
SEPARABLE_METHODS = ("lagrange", "linear", "smooth")
"""The methods in which the stations' rows and the roads' rows do not depend on each other."""

MAX_MINUTES = 1e100  # far above any real time, and far enough below overflow for every method

_KEEPING_REPORTS = {"factorization": factorization, "lagrange": lagrange, "linear": linear}  # these never denoise


def complete(matrix: ArrayLike, method: Completer | None = None, *, denoise: bool = False) -> Array:
    """Fill in the missing cells of a time matrix.

    A built-in method gives a row with no report the median of the other rows, and a matrix with no report zeros.

    Args:
        matrix: (rows, slots) minutes, oldest slot first. A missing cell is NaN, or is masked.
        method: "smooth" (the default), "factorization", "lagrange" or "linear"; or a function from a matrix with NaNs
            to one without.
        denoise: Whether "smooth", or the function, may also replace the reported cells with its estimates.

    Returns:
        A new float64 array of the same shape, with no NaN.

    Raises:
        ScenarioError: If the method is unknown, or if the matrix or the function's result is not a table of minutes.
    """
    method = DEFAULT if method is None else method
    reports = _checked_minutes(matrix, "The matrix", allow_nan=True)
    filled = complete_window(reports, np.zeros(len(reports)), len(reports), method, exact=not denoise)
    silent = np.isnan(reports).all(axis=1)
    if not callable(method) and silent.any() and not silent.all():
        filled[silent] = np.median(filled[~silent], axis=0)
    return filled


def complete_window(reports: Array, free_min: Array, roads: int, method: Completer, exact: bool) -> Array:
    """Fill in the missing cells of one window of reports. Unlike `complete`, it trusts the arrays that it is given.

    Args:
        reports: (rows, slots) C-contiguous float64 minutes, with NaN for a missing cell.
        free_min: (rows,) the free-flow times, on which a built-in method falls back for a row with no report.
        roads: How many of the rows are roads. The rest are the stations' waits.
        method: A name in `METHODS`, or a function.
        exact: Whether the reported cells must come back unchanged. Only "smooth" or a function ever changes them.

    Returns:
        A new array with no NaN.
    """
    if callable(method):
        return _call_completer(method, reports, exact)
    if not isinstance(method, str) or method not in METHODS:
        one_of("completion method", method, METHODS)
    if method == "smooth":
        return smooth(reports, free_min, roads, exact)
    return _KEEPING_REPORTS[method](reports, free_min)


def _call_completer(completer: Callable[[Array], ArrayLike], reports: Array, exact: bool) -> Array:
    """Run a user's completer on a copy of `reports`, and check its result. `exact` reports are put back into it."""
    what = f"The result of the completer {getattr(completer, '__name__', type(completer).__name__)}"
    filled = _checked_minutes(completer(reports.copy()), what, allow_nan=False, shape=reports.shape)
    if exact:
        np.copyto(filled, reports, where=~np.isnan(reports))
    return filled


def _checked_minutes(values: ArrayLike, what: str, *, allow_nan: bool, shape: tuple[int, ...] | None = None) -> Array:
    """Return a C-contiguous float64 copy of a matrix of minutes, or raise a ScenarioError that begins with `what`.

    The masked cells of a masked array become NaN. If a `shape` is given, the matrix must have it.
    """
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
    bad = ~((matrix >= 0.0) & (matrix <= MAX_MINUTES))
    if allow_nan:
        bad &= ~np.isnan(matrix)
    if bad.any():
        row, slot = np.argwhere(bad)[0]
        cure = "Mark a missing cell with NaN." if allow_nan else "It must fill every cell, in rows with no report too."
        raise ScenarioError(
            f"{what} holds {matrix[row, slot]:g} in row {row}, slot {slot}, "
            f"but minutes run from 0 to {MAX_MINUTES:g}. {cure}"
        )
    return matrix

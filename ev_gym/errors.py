"""The errors that users can cause, and the checks that raise them."""

import difflib
import math
import numbers
from collections.abc import Iterable


class ScenarioError(ValueError):
    """Raised for bad input: a file, a setting or a reset option. The message names the cause and the cure."""


class NoRouteError(ValueError):
    """Raised when a trip's destination cannot be reached, even with charging."""


def install_hint(extra: str) -> str:
    """Return a sentence that says how to install optional dependencies.

    It never names the package, because `ev-gym` on PyPI is not this project.

    Args:
        extra: The name of an extra in pyproject.toml.

    Returns:
        The `pip install` command, as a sentence for an error message.
    """
    return f'In your clone of the project, run: pip install ".[{extra}]"'


def suggest(word: object, known: Iterable[str]) -> str:
    """Return a sentence that suggests a valid name in place of a wrong one.

    Args:
        word: What the user typed.
        known: The valid names.

    Returns:
        "Did you mean ...?" with the most similar name, or a list of the first twelve if none is similar.
    """
    names = list(known)
    similar = difflib.get_close_matches(str(word), names, n=1)
    if similar:
        return f"Did you mean {similar[0]!r}?"
    more = ", ..." if len(names) > 12 else ""
    return f"Choose from: {', '.join(map(repr, names[:12]))}{more}."


def one_of(name: str, value: object, known: Iterable[str]) -> str:
    """Check that a value is one of the allowed strings.

    Args:
        name: What the error message calls the value.
        value: The value to check.
        known: The allowed strings.

    Returns:
        `value`, unchanged.

    Raises:
        ScenarioError: If `value` is not among `known`. The message suggests an allowed string.
    """
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise ScenarioError(f"Unknown {name} {value!r}. {suggest(value, names)}")
    return value


def number(name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """Check that a value is a finite real number within bounds.

    Args:
        name: What the error message calls the value.
        value: The value to check. Booleans and text are refused.
        low: The lowest allowed value.
        high: The highest allowed value.
        above: Whether to refuse `low` itself.

    Returns:
        `value` as a float.

    Raises:
        ScenarioError: If `value` is not such a number.
    """
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        would_overflow = isinstance(value, int) and value.bit_length() > 1000
        result = math.inf if would_overflow else float(value)
        if math.isfinite(result) and low <= result <= high and not (above and result == low):
            return result
    bounds = f"above {low:g}" if above else f"of at least {low:g}"
    if high < math.inf:
        bounds += f" and at most {high:g}"
    raise ScenarioError(f"{name} must be a finite number {bounds}, not {value!r}.")


def whole(name: str, value: object, low: int = 0, high: int = 2**31 - 1) -> int:
    """Check that a value is an integer within bounds.

    Args:
        name: What the error message calls the value.
        value: The value to check. Booleans and floats are refused.
        low: The lowest allowed value.
        high: The highest allowed value.

    Returns:
        `value` as a Python int.

    Raises:
        ScenarioError: If `value` is not such an integer.
    """
    if isinstance(value, int | numbers.Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise ScenarioError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")

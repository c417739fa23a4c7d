"""Formatting the numbers of `Comparison.summary` as text, for the terminal and the HTML report alike.

A `row` is one policy's entry in that summary.
"""

from typing import Any

from baselines import Comparison, Estimate
from ev_gym.interface.inputs import counted

PAIRED = "gap_minus_backtracking"
"""The key of a policy's gap minus backtracking's gap on the same trips."""

NOISE_NOTE = "~ marks a difference that is within its interval: these trips cannot tell the two apart."
COST_NOTE = "the minutes, plus the money as minutes at the scenario's money_per_hour."
FLEET_NOTES = {
    "hindsight": "hindsight knows the day and plans all EVs together. It is the best known.",
    "oracle": "oracle: each EV knows the day, but not the fleet.",
}

_LEAST_ROOM_MIN = 0.01
"""If backtracking is fewer minutes than this above the bound, the share of them that a policy removes is noise."""


def _estimate(row: dict[str, Any], key: str) -> Estimate:
    """Return the mean under `key` in a summary row, with its 95% interval."""
    return Estimate(row[key], *row[f"{key}_ci"])


def may_be_noise(row: dict[str, Any]) -> bool:
    """Return whether a row has a difference from backtracking whose interval includes zero."""
    return PAIRED in row and _estimate(row, PAIRED).spans_zero


def with_interval(row: dict[str, Any], key: str, large_digits: int = 0) -> str:
    """Format a mean of a summary row with its interval, as in `4.53 ±0.29`. Return "" if the row lacks it.

    The difference from backtracking gets a sign, and a leading `~` if it may be noise.

    Args:
        row: One policy's entry in `Comparison.summary`.
        key: Which mean to format.
        large_digits: The number of decimals for a mean of 100 or more. A smaller mean gets two.
    """
    if key not in row:
        return ""
    digits = 2 if abs(row[key]) < 100 else large_digits
    if key != PAIRED:
        return _estimate(row, key).text(digits)
    return ("~" if may_be_noise(row) else "") + _estimate(row, key).text(digits, "+")


def fleet_count(comparison: Comparison) -> int:
    """Return the number of fleets that each policy drove, or the number of trips if there are no fleets."""
    return len(comparison.trips) // (comparison.vehicles or 1)


def fleets_text(comparison: Comparison) -> str:
    """Return the number and size of a comparison's fleets in words, such as `8 fleets of 60 EVs`."""
    return f"{counted(fleet_count(comparison), 'fleet')} of {counted(comparison.vehicles or 1, 'EV')}"


def fleet_texts(comparison: Comparison) -> dict[str, dict[str, str]]:
    """Format each mean of a fleet comparison that has an interval, and return the texts by policy and then by key.

    A single fleet gives no interval, so its means have no ±. `removed_percent` is left out unless
    backtracking was compared, and averaged at least 0.01 minutes above the EVs' optima when alone.
    """
    summary = comparison.summary()
    texts = {}
    has_room = summary.get("backtracking", {}).get("regret_min", 0) >= _LEAST_ROOM_MIN
    for name, row in summary.items():
        keys = [key for key in row if f"{key}_ci" in row and (has_room or key != "removed_percent")]
        texts[name] = {key: _estimate(row, key).text(2 if key == "money" else 1) for key in keys}
        if fleet_count(comparison) == 1:
            texts[name] = {key: without_interval(text) for key, text in texts[name].items()}
    return texts


def without_interval(text: str) -> str:
    """Cut the interval off a formatted mean, so that `4.53 ±0.29` becomes `4.53`."""
    return text.partition(" ±")[0]

"""A row of `Comparison.summary` as text, for the terminal and the report alike."""

from typing import Any

from baselines import Comparison, Estimate
from ev_gym.interface.inputs import counted

PAIRED = "gap_minus_backtracking"
NOISE_NOTE = "~ marks a difference that is within its interval: these trips cannot tell the two apart."
COST_NOTE = "the minutes, plus the money as minutes at the scenario's money_per_hour."
FLEET_NOTES = {
    "hindsight": "hindsight knows the day and plans all EVs together. It is the best known.",
    "oracle": "oracle: each EV knows the day, but not the fleet.",
}

_LEAST_ROOM_MIN = 0.01  # of backtracking above the bound; a share of less is noise


def _estimate(row: dict[str, Any], key: str) -> Estimate:
    return Estimate(row[key], *row[f"{key}_ci"])


def may_be_noise(row: dict[str, Any]) -> bool:
    return PAIRED in row and _estimate(row, PAIRED).spans_zero


def with_interval(row: dict[str, Any], key: str, large_digits: int = 0) -> str:
    """A figure, if the row has it, to two decimals, or from 100 up to `large_digits`."""
    if key not in row:
        return ""
    text = _estimate(row, key).text(2 if abs(row[key]) < 100 else large_digits, "+" * (key == PAIRED))
    return "~" * (key == PAIRED and may_be_noise(row)) + text


def fleet_count(comparison: Comparison) -> int:
    return len(comparison.trips) // (comparison.vehicles or 1)


def fleets_text(comparison: Comparison) -> str:
    """Such as `8 fleets of 60 EVs`."""
    return f"{counted(fleet_count(comparison), 'fleet')} of {counted(comparison.vehicles or 1, 'EV')}"


def fleet_texts(comparison: Comparison) -> dict[str, dict[str, str]]:
    """By policy, each figure of a fleet that has an interval. A single fleet gives none, so it gets no ±."""
    summary, texts = comparison.summary(), {}
    has_room = summary.get("backtracking", {}).get("regret_min", 0) >= _LEAST_ROOM_MIN
    for name, row in summary.items():
        keys = [key for key in row if f"{key}_ci" in row and (has_room or key != "removed_percent")]
        texts[name] = {key: _estimate(row, key).text(2 if key == "money" else 1) for key in keys}
        if fleet_count(comparison) == 1:
            texts[name] = {key: without_interval(text) for key, text in texts[name].items()}
    return texts


def without_interval(text: str) -> str:
    return text.partition(" ±")[0]

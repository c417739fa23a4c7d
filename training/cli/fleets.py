"""The options of `ev-gym compare` that are for fleets."""

import re
from collections.abc import Sequence
from pathlib import Path

from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.inputs import MAX_VEHICLES
from ev_gym.interface.running import load_one, usual_rows
from training.cli.common import listed

DEFAULT_POLICIES = "backtracking,intentions,hindsight"

_EVS, _SMALL_ROWS = 480, 150  # by default, about so many EVs are driven on a network of up to so many rows
_FEWEST_FLEETS, _MOST_FLEETS = 3, 40


def sizes_of(vehicles: str | None) -> list[int]:
    """The sizes of fleet that --vehicles lists, the smallest first."""
    if vehicles is None:
        return []
    items = listed(vehicles) or [vehicles]
    for item in items:
        if not (re.fullmatch(r"[0-9]{1,9}", item) and 1 <= int(item) <= MAX_VEHICLES):
            raise ScenarioError(
                f"--vehicles takes whole numbers from 1 to {MAX_VEHICLES}, such as 60 or 10,30,60, not {item!r:.40}."
            )
    return sorted(set(map(int, items)))


def check_pictures(sizes: Sequence[int], figure: Path | None, animation: Path | None) -> None:
    if figure and len(sizes) < 2:
        raise ScenarioError("--figure draws the mean trip against the fleet's size. Add sizes: --vehicles 10,30,60.")
    if animation and not sizes:
        raise ScenarioError("--animation shows a fleet's queues. Add --vehicles, such as --vehicles 60.")


def default_fleets(scenario: Scenario | Maps, vehicles: int) -> int:
    """Few, since `hindsight` searches long for each EV, and longer on a large network."""
    evs = _EVS * min(_SMALL_ROWS / usual_rows(load_one(scenario, "A fleet")), 1)
    return min(max(int(evs / vehicles), _FEWEST_FLEETS), _MOST_FLEETS)

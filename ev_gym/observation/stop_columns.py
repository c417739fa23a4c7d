"""The layout of the stop observation: its columns, and how to take it apart. docs/stops.md says what each holds.

The flat vector has the EV's columns, then a row for each station that is shown, and then a row for each charge level.
The stations are the one where the EV stands, the candidates in the order of their actions, and the further ones.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ev_gym.episode.stop_knowledge import FURTHER
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.world.actions import CANDIDATES, STOP_LEVELS, join_stop_actions

EV_COLUMNS = (
    *("battery", "clock_sin", "clock_cos"),
    *("can_arrive", "drive_h", "slower_qh", "least_energy", "quick_energy"),
    *("can_wait", "next_price_in_h", "next_price_h"),
)
STATION_COLUMNS = (
    *("shown", "drive_h", "detour_qh", "battery"),
    *("onward_h", "least_energy", "quick_energy", "next_energy", "is_enough"),
    *("per_plug", "fill_h", "charge_h", "price_h", "fee_h"),
    *("wait_qh", "mean_wait_qh", "usual_wait_qh", "usual_now_qh", "seen", "seen_out", "reported_out", "usual_out"),
)
LEVEL_COLUMNS = ("allowed", "battery", "charge_h", "money_h", "is_enough")
QUEUE_COLUMNS = STATION_COLUMNS[STATION_COLUMNS.index("wait_qh") :]
"""The columns of a station that tell of its queue and its outages."""

STATION_ROWS = ("here", *(f"candidate_{k}" for k in range(CANDIDATES)), *(f"further_{k}" for k in range(FURTHER)))
HERE, FIRST_CANDIDATE, FIRST_FURTHER = 0, 1, 1 + CANDIDATES
STATIONS_START = len(EV_COLUMNS)
LEVELS_START = STATIONS_START + len(STATION_ROWS) * len(STATION_COLUMNS)
LARGEST_STOP_VALUE = 10.0


def stop_features(levels: int = STOP_LEVELS) -> tuple[str, ...]:
    """Name every entry of the stop observation, such as "ev.battery", "candidate_0.detour_qh" or "level_2.charge_h".

    Args:
        levels: How many charge levels it has rows for. That is 5 unless a vehicle has more.

    Returns:
        The names, in order.
    """
    names = [f"ev.{column}" for column in EV_COLUMNS]
    names += [f"{row}.{column}" for row in STATION_ROWS for column in STATION_COLUMNS]
    names += [f"level_{level}.{column}" for level in range(levels) for column in LEVEL_COLUMNS]
    return tuple(names)


STOP_FEATURES = stop_features()
"""The name of each entry of the stop observation, for a vehicle with up to five charge levels."""


def stop_size(levels: int) -> int:
    """Return the length of a stop observation with rows for so many charge levels."""
    return LEVELS_START + levels * len(LEVEL_COLUMNS)


def is_stop_size(size: int, actions: int) -> bool:
    """Say whether an observation's length and a number of actions are those of an environment of stop actions.

    Args:
        size: The length of a flat observation.
        actions: The number of actions.

    Returns:
        True if they are, with any number of charge levels.
    """
    levels = actions - len(join_stop_actions(0, range(CANDIDATES), (), 0))
    return levels >= STOP_LEVELS and size == stop_size(levels)


class StopTables(NamedTuple):
    """The stop observation as tables. Each keeps the leading axes of the flat array, and shares its memory.

    Attributes:
        ev: (..., EV_COLUMNS).
        stations: (..., STATION_ROWS, STATION_COLUMNS).
        levels: (..., levels, LEVEL_COLUMNS).
    """

    ev: Any
    stations: Any
    levels: Any


def stop_tables(obs: Any) -> StopTables:
    """Take stop observations apart.

    Args:
        obs: One flat observation or a batch of them, as a NumPy array or a torch tensor.

    Returns:
        The tables.

    Raises:
        ScenarioError: If no stop observation has that length.
    """
    *batch, size = obs.shape
    levels, rest = divmod(size - LEVELS_START, len(LEVEL_COLUMNS))
    if rest or levels < STOP_LEVELS:
        raise ScenarioError(f"A stop observation has {len(STOP_FEATURES)} values, not {size}. Is it stacked?")
    return StopTables(
        obs[..., :STATIONS_START],
        obs[..., STATIONS_START:LEVELS_START].reshape(*batch, len(STATION_ROWS), len(STATION_COLUMNS)),
        obs[..., LEVELS_START:].reshape(*batch, levels, len(LEVEL_COLUMNS)),
    )


@functools.cache
def mask_columns(size: int) -> Array:
    """List where the stop observation says whether each action is allowed.

    Args:
        size: The length of the observation.

    Returns:
        An index into the observation for each action.
    """
    ev, stations, levels = stop_tables(np.arange(size))
    columns = join_stop_actions(
        ev[EV_COLUMNS.index("can_arrive")],
        stations[FIRST_CANDIDATE:FIRST_FURTHER, STATION_COLUMNS.index("shown")],
        levels[:, LEVEL_COLUMNS.index("allowed")],
        ev[EV_COLUMNS.index("can_wait")],
    )
    return np.array(columns)


def stop_mask(obs: Any) -> Any:
    """Read the allowed actions off stop observations.

    Args:
        obs: One flat observation or a batch of them, as an array or a tensor; or a dict with the key `stops`.

    Returns:
        A boolean for each action.

    Raises:
        ScenarioError: If that is no stop observation.
    """
    if isinstance(obs, Mapping):
        if "stops" not in obs:
            raise ScenarioError('This is no stop observation. Make the environment, or evaluate, with action="stops".')
        obs = obs["stops"]
    return obs[..., mask_columns(obs.shape[-1])] > 0

"""The way to the PettingZoo face, which needs an extra."""

import importlib.util
from typing import TYPE_CHECKING, Any

from ev_gym.errors import install_hint

if TYPE_CHECKING:
    from ev_gym.fleet.aec import FleetAECEnv


def fleet_env(*args: Any, **keywords: Any) -> "FleetAECEnv":
    """`EVGym/Fleet-v0`, with the same keywords, as a PettingZoo AEC environment of the agents `ev_0`, `ev_1`, ..."""
    if importlib.util.find_spec("pettingzoo") is None:
        raise ImportError(f"fleet_env needs PettingZoo. {install_hint('pettingzoo')}")
    from ev_gym.fleet.aec import FleetAECEnv

    return FleetAECEnv(*args, **keywords)

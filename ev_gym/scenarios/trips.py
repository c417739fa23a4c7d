"""The settings by which a scenario draws its trips."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError, number, whole


def _checked_range(name: str, value: Any, high: float) -> tuple[float, float]:
    """Convert one number or a [lowest, highest] pair to a pair of floats, checked to be in order from 0 to `high`."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2 or number(name, pair[0], 0, high) > number(name, pair[1], 0, high):
        raise ScenarioError(f"{name} must be one number or [lowest, highest], not {value!r}.")
    return float(pair[0]), float(pair[1])


@dataclass(frozen=True)
class Trips:
    """The rules by which `reset` draws whatever its options leave out of a trip.

    A range is (lowest, highest), and may be given as one number.

    Attributes:
        origin: The id of the node where every trip starts, or None to draw it.
        destination: The id of the node where every trip ends, or None to draw it.
        battery_percent: The range of the starting charge.
        depart_min: The range of the departure time, in minutes after midnight. None means 06:00 to 20:00, or within
            the recording for recorded traffic.
        min_km: The shortest trip to draw. A shorter one is drawn only where no longer one is found.
        max_steps: The steps after which a trip fails. None means four per node, and at least 100.
        arrive_percent: The charge that the battery must hold on entering the destination.

    Raises:
        ScenarioError: If a value is out of range or has the wrong type.
    """

    origin: str | None = None
    destination: str | None = None
    battery_percent: tuple[float, float] = (10.0, 50.0)
    depart_min: tuple[float, float] | None = None
    min_km: float = 0.0
    max_steps: int | None = None
    arrive_percent: float = 0.0

    def __post_init__(self) -> None:
        for end in ("origin", "destination"):
            if getattr(self, end) is not None:
                object.__setattr__(self, end, str(getattr(self, end)))
        object.__setattr__(self, "battery_percent", _checked_range("battery_percent", self.battery_percent, 100))
        if self.depart_min is not None:
            object.__setattr__(self, "depart_min", _checked_range("depart_min", self.depart_min, 1e9))
        number("min_km", self.min_km)
        object.__setattr__(self, "arrive_percent", number("arrive_percent", self.arrive_percent, 0, 100))
        if self.max_steps is not None:
            whole("max_steps", self.max_steps, 1)

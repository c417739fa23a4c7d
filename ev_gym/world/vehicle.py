"""The vehicle, the stations, and their charging curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ev_gym import limits
from ev_gym.errors import ScenarioError, number, whole

Curve = tuple[tuple[float, float], ...]
"""(percent, kW) points from 0 to 100 percent, linear between them. A repeated percent is a step."""

TRICKLE_SHARE = 0.05
"""A point at 0 kW would never be passed, so it is raised to this share of its curve's peak."""

MAX_KWH_PER_KM = 5.0
"""Above any lorry. A larger figure is in another unit."""


def parse_curve(curve: str | Sequence[Sequence[float]]) -> Curve:
    """Check a curve given as `"0:60 20:120 100:10"` or as pairs. Its first and last power hold out to 0 and 100%."""
    try:
        pairs = [point.split(":") for point in curve.split()] if isinstance(curve, str) else curve
        points = [(float(percent), float(kw)) for percent, kw in pairs]
    except (TypeError, ValueError, OverflowError):
        raise ScenarioError(f'A curve is percent:kW points, such as "0:60 20:120 100:10", not {curve!r}.') from None
    for percent, kw in points:
        number("A curve's percent", percent, 0, 100)
        number("A curve's kW", kw, 0, 1e5)
    if any(a[0] > b[0] for a, b in pairwise(points)):
        raise ScenarioError(f"A curve's percents must not fall, as they do in {curve!r}. Sort its points.")
    peak = max((kw for _, kw in points), default=0.0)
    if peak == 0:
        raise ScenarioError(f"A curve needs a point above 0 kW, and {curve!r} has none.")
    points = [(percent, kw or TRICKLE_SHARE * peak) for percent, kw in points]
    before = [(0.0, points[0][1])] if points[0][0] > 0 else []
    after = [(100.0, points[-1][1])] if points[-1][0] < 100 else []
    return tuple(before + points + after)


@dataclass(frozen=True)
class Vehicle:
    """The EV. `charge_levels` are the percents that it can charge to; `curve` limits the power that it takes."""

    capacity_kwh: float
    kwh_per_km: float
    efficiency: float = 0.9
    charge_levels: Sequence[float] = (100.0,)
    curve: Curve | str | None = None
    name: str = ""

    def __post_init__(self) -> None:
        number("capacity_kwh", self.capacity_kwh, 0, 1e5, above=True)
        number("efficiency", self.efficiency, 0, 1, above=True)
        if number("kwh_per_km", self.kwh_per_km) > MAX_KWH_PER_KM:
            raise ScenarioError(
                f"kwh_per_km = {self.kwh_per_km:g} is more than any road vehicle uses; a car needs about 0.2. "
                "Divide kWh/100 km by 100, and Wh/km by 1000."
            )
        if isinstance(self.charge_levels, str) or not hasattr(self.charge_levels, "__len__"):
            raise ScenarioError(f"charge_levels must be a list such as [50, 80, 100], not {self.charge_levels!r}.")
        levels = sorted(number("A charge level", level, 0, 100, above=True) for level in self.charge_levels)
        limits.within("charge levels", len(levels), limits.MAX_CHARGE_LEVELS)
        if not levels or len(set(levels)) < len(levels) or levels[-1] <= 1:
            raise ScenarioError(f"charge_levels must be distinct percents such as [50, 80, 100], not {levels}.")
        object.__setattr__(self, "charge_levels", tuple(levels))
        if self.curve is not None:
            object.__setattr__(self, "curve", parse_curve(self.curve))


@dataclass(frozen=True)
class Station:
    """A charging station at a node. `power_kw` is what one plug gives; `curve` limits it further."""

    node: str
    power_kw: float = 100.0
    plugs: int = 2
    curve: Curve | str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "node", str(self.node))
        number("power_kw", self.power_kw, 0, 1e5, above=True)
        whole("plugs", self.plugs, 1, 10_000)
        if self.curve is not None:
            object.__setattr__(self, "curve", parse_curve(self.curve))

"""The vehicle, the stations, and their charging curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ev_gym import limits
from ev_gym.errors import ScenarioError, number, whole
from ev_gym.world.prices import MAX_MONEY, Prices, parse_prices

Curve = tuple[tuple[float, float], ...]
"""(percent, kW) points from 0 to 100 percent, linear between them. A repeated percent is a step."""

TRICKLE_SHARE = 0.05
"""A point at 0 kW would never be passed, so it is raised to this share of its curve's peak."""

MAX_KWH_PER_KM = 5.0
"""More than any lorry uses, so a larger figure must be in another unit."""


def _parse_points(given: str | Sequence[Sequence[float]], form: str) -> list[tuple[float, float]]:
    """Parse `"x:y x:y"`, or pairs, into pairs of floats. If that fails, the ScenarioError begins with `form`."""
    try:
        pairs = [point.split(":") for point in given.split()] if isinstance(given, str) else given
        return [(float(x), float(y)) for x, y in pairs]
    except (TypeError, ValueError, OverflowError):
        raise ScenarioError(f"{form}, not {given!r}.") from None


def _check_kwh_per_km(name: str, kwh: object) -> None:
    """Raise ScenarioError unless `kwh` is a believable consumption per km. `name` is what the error calls it."""
    if number(name, kwh) > MAX_KWH_PER_KM:
        raise ScenarioError(
            f"{name} = {kwh:g} is more than any road vehicle uses; a car needs about 0.2. "
            "Divide kWh/100 km by 100, and Wh/km by 1000."
        )


def parse_consumption(given: str | Sequence[Sequence[float]]) -> Curve:
    """Parse and check (km/h, kWh/km) points, given as `"50:0.11 100:0.16"` or as pairs, and sort them by speed."""
    form = 'kwh_per_km_by_speed is km/h:kWh/km points, such as "50:0.11 100:0.16", each at its own speed'
    points = sorted(_parse_points(given, form))
    for speed_kph, kwh in points:
        number("A speed of kwh_per_km_by_speed", speed_kph, 0, 1000)
        _check_kwh_per_km("A point of kwh_per_km_by_speed", kwh)
    if not points or len(dict(points)) < len(points):
        raise ScenarioError(f"{form}, not {given!r}.")
    return tuple(points)


def parse_curve(curve: str | Sequence[Sequence[float]]) -> Curve:
    """Parse and check a charging curve, given as `"0:60 20:120 100:10"` or as (percent, kW) pairs.

    The result runs from 0 to 100 percent: its first and last power hold out to those ends. A point at 0 kW is raised
    to 5% of the curve's peak, so that charging never stalls.
    """
    points = _parse_points(curve, 'A curve is percent:kW points, such as "0:60 20:120 100:10"')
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
    """An electric vehicle: its battery, its consumption and how it charges.

    Attributes:
        capacity_kwh: The size of the battery.
        kwh_per_km: The consumption on the flat.
        efficiency: The share of a station's power that reaches the battery.
        charge_levels: The percents that it can charge to, with an action for each. They are sorted.
        curve: The most power that it takes, as (percent, kW) points or as text such as `"0:60 20:120 100:10"`.
        name: A label for it.
        mass_kg: Its mass. Giving one turns slopes on, where the network has heights.
        regeneration: The share of a descent's energy that the battery gets.
        kwh_per_km_by_speed: The consumption on the flat in place of `kwh_per_km`, as (km/h, kWh/km) points or as text
            such as `"50:0.11 100:0.16"`. The first and the last point hold at lower and higher speeds.

    Raises:
        ScenarioError: If a value is out of range, or a curve cannot be read.
    """

    capacity_kwh: float
    kwh_per_km: float
    efficiency: float = 0.9
    charge_levels: Sequence[float] = (100.0,)
    curve: Curve | str | None = None
    name: str = ""
    mass_kg: float | None = None
    regeneration: float = 0.8
    kwh_per_km_by_speed: Curve | str | None = None

    def __post_init__(self) -> None:
        number("capacity_kwh", self.capacity_kwh, 0, 1e5, above=True)
        number("efficiency", self.efficiency, 0, 1, above=True)
        _check_kwh_per_km("kwh_per_km", self.kwh_per_km)
        number("regeneration", self.regeneration, 0, 1)
        if self.mass_kg is not None:
            number("mass_kg", self.mass_kg, 10, 1e6)
        if self.kwh_per_km_by_speed is not None:
            object.__setattr__(self, "kwh_per_km_by_speed", parse_consumption(self.kwh_per_km_by_speed))
        if isinstance(self.charge_levels, str) or not hasattr(self.charge_levels, "__len__"):
            raise ScenarioError(f"charge_levels must be a list such as [50, 80, 100], not {self.charge_levels!r}.")
        levels = sorted(number("A charge level", level, 0, 100, above=True) for level in self.charge_levels)
        limits.check_limit("charge levels", len(levels), limits.MAX_CHARGE_LEVELS)
        if not levels or len(set(levels)) < len(levels) or levels[-1] <= 1:
            raise ScenarioError(f"charge_levels must be distinct percents such as [50, 80, 100], not {levels}.")
        object.__setattr__(self, "charge_levels", tuple(levels))
        if self.curve is not None:
            object.__setattr__(self, "curve", parse_curve(self.curve))


@dataclass(frozen=True)
class Station:
    """A charging station at a node.

    Attributes:
        node: The id of its node.
        power_kw: The power of one plug.
        plugs: How many cars it can charge at once.
        curve: A further limit on the power, as (percent, kW) points or as text such as `"0:60 20:120 100:10"`.
        price_per_kwh: One price, or prices by the time of day, as (minute, price) pairs or as text such as
            `"00:00=0.28 16:00=0.43"`. Each holds until the next. Prices that never vary become one number.
        fee: What each stop costs besides its energy.

    Raises:
        ScenarioError: If a value is out of range, or the curve or the prices cannot be read.
    """

    node: str
    power_kw: float = 100.0
    plugs: int = 2
    curve: Curve | str | None = None
    price_per_kwh: float | Prices | str = 0.0
    fee: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "node", str(self.node))
        number("power_kw", self.power_kw, 0, 1e5, above=True)
        whole("plugs", self.plugs, 1, 10_000)
        prices = parse_prices(self.price_per_kwh)
        varies = len({price for _, price in prices}) > 1
        object.__setattr__(self, "price_per_kwh", prices if varies else prices[0][1])
        object.__setattr__(self, "fee", number("fee", self.fee, 0, MAX_MONEY))
        if self.curve is not None:
            object.__setattr__(self, "curve", parse_curve(self.curve))

    @property
    def prices(self) -> Prices:
        """The prices as (minute of the day, price per kWh) pairs. A price that never varies gives one pair."""
        return parse_prices(self.price_per_kwh)

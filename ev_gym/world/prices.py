"""Prices: what a kWh costs at each time of day, and what an hour of the driver's time is worth."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ev_gym.errors import ScenarioError, number, whole

Prices = tuple[tuple[int, float], ...]
"""(minute of the day, price per kWh), rising in time. Each price holds until the next, round the clock."""

MAX_MONEY = 1e9
_TIMED_PRICE = re.compile(r"(\d{1,2}):([0-5]\d)=([^\s=]+)")


def parse_prices(prices: float | str | Sequence[Sequence[float]]) -> Prices:
    """Parse a station's prices into (minute of the day, price) pairs, sorted by time.

    Args:
        prices: One number, text such as `"00:00=0.28 16:00=0.43"`, or (minute, price) pairs.

    Raises:
        ScenarioError: If they have none of those forms, a value is out of range, or a time is listed twice.
    """
    try:
        if not isinstance(prices, str):
            given: Any = prices if isinstance(prices, Sequence) else [(0, prices)]
            pairs = [(minute, price) for minute, price in given]
        elif "=" not in prices:
            pairs = [(0, float(prices))]
        else:
            pairs = [_parse_timed_price(word) for word in re.sub(r"\s*=\s*", "=", prices).split()]
        if not pairs:
            raise ValueError
    except (TypeError, ValueError):
        raise ScenarioError(
            f'price_per_kwh is a number, or times and prices such as "00:00=0.28 16:00=0.43", not {prices!r}.'
        ) from None
    checked = sorted(
        (whole("A price's minute of the day", minute, 0, 1439), number("price_per_kwh", price, 0, MAX_MONEY))
        for minute, price in pairs
    )
    if len(dict(checked)) < len(checked):
        raise ScenarioError(f"price_per_kwh lists a time twice, in {prices!r}. Give each time one price.")
    return tuple(checked)


def _parse_timed_price(word: str) -> tuple[int, float]:
    """Parse a word such as `16:00=0.43` into (minute of the day, price), or raise ValueError. 24:00 is minute 0."""
    match = _TIMED_PRICE.fullmatch(word)
    if not match:
        raise ValueError
    minute = 60 * int(match[1]) + int(match[2])
    if minute > 1440:
        raise ValueError
    return minute % 1440, float(match[3])


def prices_text(prices: Prices) -> str:
    """Format prices as text such as `"00:00=0.28 16:00=0.43"`, which `parse_prices` reads back."""
    return " ".join(f"{minute // 60:02d}:{minute % 60:02d}={price!r}" for minute, price in prices)


@dataclass(frozen=True)
class Cost:
    """How money counts in a trip's cost, which is `minutes + 60 * money / money_per_hour`.

    Attributes:
        money_per_hour: What an hour of the driver's time is worth. With None, the cost is the time alone, and money
            is only reported.

    Raises:
        ScenarioError: If `money_per_hour` is not from 0.001 to 1e9.
    """

    money_per_hour: float | None = None

    def __post_init__(self) -> None:
        if self.money_per_hour is not None:
            object.__setattr__(self, "money_per_hour", number("money_per_hour", self.money_per_hour, 1e-3, MAX_MONEY))

    @property
    def min_per_money(self) -> float:
        """The minutes of cost that one unit of money counts as, or 0 where money does not count."""
        return 60 / self.money_per_hour if self.money_per_hour else 0.0

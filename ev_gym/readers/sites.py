"""What every list of real stations is read into: sites with coordinates, and a tally of what was left out."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ev_gym.readers.files import counted
from ev_gym.world.prices import Prices, parse_prices
from ev_gym.world.traffic import DAY_MIN

LEVEL_KW = {"Level 1": 1.9, "Level 2": 7.2, "DC fast": 50.0}
"""The power assumed for a class of plug, where a source gives no kW."""

MAX_KW = 1e5
MAX_PLUGS = 10_000
NO_PLACE = "with no usable coordinates"
NO_PLUG = "with no usable plug"


@dataclass(frozen=True)
class Site:
    """One entry of a station list. `power_kw` is what one plug gives. `site["plugs"]` works as `site.plugs` does."""

    latitude: float
    longitude: float
    power_kw: float
    plugs: int
    name: str = ""
    price_per_kwh: float | Prices | None = None  # None where the list states none
    fee: float | None = None

    @property
    def money(self) -> dict[str, Any]:
        """Those of `price_per_kwh` and `fee` that are stated."""
        return {name: self[name] for name in ("price_per_kwh", "fee") if name in self}

    def keys(self) -> list[str]:
        """The field names, so that `dict(site)` works."""
        return [item.name for item in fields(self) if item.name in self]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __contains__(self, name: object) -> bool:
        return vars(self).get(str(name)) is not None


class Sites(list[Site]):
    """A list of sites. Its `notes` say what was read, dropped and assumed."""

    def __init__(self, sites: Iterable[Site] = (), notes: Iterable[str] = ()) -> None:
        super().__init__(sites)
        self.notes = tuple(notes)


@dataclass
class SiteList:
    """The sites kept from a file's `entries`, with counts of the entries dropped and of the values assumed."""

    source: str
    entries: int
    sites: list[Site] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    assumed: Counter[str] = field(default_factory=Counter)
    unsure: list[str] = field(default_factory=list)  # notes that put the sites in doubt
    remarks: list[str] = field(default_factory=list)  # the other notes

    def add(self, site: Site, assumed: Iterable[str], entries: int) -> None:
        """Keep a site that was read from so many entries, if it can charge."""
        if 0 < site.power_kw <= MAX_KW and 1 <= site.plugs <= MAX_PLUGS:
            self.sites.append(site)
            self.assumed.update(filter(None, assumed))
        else:
            self.dropped[NO_PLUG] += entries

    def doubts(self) -> list[str]:
        """The notes of what was bad or made up."""
        bad = {why: count for why, count in self.dropped.items() if why in (NO_PLACE, NO_PLUG)}
        left_out = " and ".join(f"{count:,} {why}" for why, count in bad.items())
        return [*[f"left out entries, {left_out}."] * bool(bad), *self._assumptions(), *self.unsure]

    def notes(self, file_name: str) -> list[str]:
        """What was read, dropped and assumed."""
        kept = self.entries - self.dropped.total()
        merged = f"Joined {kept:,} entries, each a unit or a plug, into {counted(len(self.sites), 'site')}."
        return [
            f"Read {counted(self.entries, 'entry', 'entries')} from {file_name}, {self.source}.",
            *(f"Dropped {counted(count, 'entry', 'entries')} {why}." for why, count in self.dropped.items()),
            *[merged] * (kept > len(self.sites)),
            *self._assumptions(),
            *self.unsure,
            *self.remarks,
        ]

    def _assumptions(self) -> list[str]:
        return [f"Assumed {what} ({counted(count, 'entry', 'entries')})." for what, count in self.assumed.items()]


def share_of_bays(counts: Sequence[float], bays: float) -> float:
    """The plugs of each kind whose count is 0, for not stated: an equal share of the bays that are left, or one."""
    uncounted, spare = counts.count(0), bays - sum(counts)
    return spare / uncounted if spare > uncounted > 0 else 1


def dearest(offers: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Of the prices and fees of plugs that become one station, those with the highest mean price, and then fee."""

    def rank(money: dict[str, Any]) -> tuple[float, float]:
        if "price_per_kwh" not in money:
            return -1.0, money.get("fee", -1.0)
        prices = parse_prices(money["price_per_kwh"])
        ends = [*(minute for minute, _ in prices[1:]), prices[0][0] + DAY_MIN]
        all_day = sum(price * (end - start) for (start, price), end in zip(prices, ends, strict=True))
        return all_day, money.get("fee", -1.0)

    return max(offers, key=rank, default={})


def pool_plugs(groups: Iterable[tuple[float, float]]) -> tuple[float, int]:
    """One (power_kw, plugs) for groups of plugs in one place: the fastest, and the plugs with half its power or more.

    A station has one queue and one power, so a row of slow sockets must not pass for more fast chargers.
    """
    groups = list(groups)
    power_kw = max(kw for kw, _ in groups)
    return power_kw, int(min(MAX_PLUGS, round(sum(plugs for kw, plugs in groups if 2 * kw >= power_kw), 6)))

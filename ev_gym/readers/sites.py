"""Charging sites with coordinates, which every list of real stations is read into, and a tally of what was left out."""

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
NO_COORDINATES = "with no usable coordinates"
NO_PLUG = "with no usable plug"


@dataclass(frozen=True)
class Site:
    """One charging site from a list of stations. `site["plugs"]` works as `site.plugs` does.

    Attributes:
        latitude: The latitude in degrees.
        longitude: The longitude in degrees.
        power_kw: The power of one plug.
        plugs: How many cars can charge at once.
        name: The site's name, which may be empty.
        price_per_kwh: The price of energy: one number, or (minute of the day, price) pairs. None if it is not stated.
        fee: The fixed price of a charging session. None if it is not stated.
    """

    latitude: float
    longitude: float
    power_kw: float
    plugs: int
    name: str = ""
    price_per_kwh: float | Prices | None = None
    fee: float | None = None

    @property
    def money(self) -> dict[str, Any]:
        """A dict of `price_per_kwh` and `fee`, without whichever is not stated."""
        return {name: self[name] for name in ("price_per_kwh", "fee") if name in self}

    def keys(self) -> list[str]:
        """Return the names of the fields that are not None, so that `dict(site)` works."""
        return [item.name for item in fields(self) if item.name in self]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __contains__(self, name: object) -> bool:
        """Return whether `name` is a field whose value is not None."""
        return vars(self).get(str(name)) is not None


class Sites(list[Site]):
    """A list of `Site` records, with notes on how they were read.

    Args:
        sites: The sites.
        notes: Sentences that say what was read, dropped and assumed.

    Attributes:
        notes: Those sentences, as a tuple.
    """

    def __init__(self, sites: Iterable[Site] = (), notes: Iterable[str] = ()) -> None:
        super().__init__(sites)
        self.notes = tuple(notes)


@dataclass
class SiteList:
    """The sites read so far from one file, with counts of the entries dropped and of the values assumed.

    Attributes:
        source: The name of the file's format, for a note.
        entries: How many entries the file has.
        sites: The sites that were kept.
        dropped: How many entries were dropped, by the reason.
        assumed: How many sites rest on each assumption.
        unsure: Notes that put the sites' values in doubt.
        remarks: The other notes.
    """

    source: str
    entries: int
    sites: list[Site] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    assumed: Counter[str] = field(default_factory=Counter)
    unsure: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, site: Site, assumed: Iterable[str], entries: int) -> None:
        """Keep a site if its power and its number of plugs are in range, and otherwise count it as dropped.

        Args:
            site: The site.
            assumed: What was assumed in reading it. Empty strings are ignored.
            entries: How many of the file's entries it was read from.
        """
        if 0 < site.power_kw <= MAX_KW and 1 <= site.plugs <= MAX_PLUGS:
            self.sites.append(site)
            self.assumed.update(filter(None, assumed))
        else:
            self.dropped[NO_PLUG] += entries

    def doubts(self) -> list[str]:
        """Return the notes that deserve a warning: unusable entries, assumed values, and the `unsure` notes."""
        unusable = [f"{count:,} {why}" for why, count in self.dropped.items() if why in (NO_COORDINATES, NO_PLUG)]
        left_out = [f"left out entries, {' and '.join(unusable)}."] if unusable else []
        return [*left_out, *self._assumptions(), *self.unsure]

    def notes(self, file_name: str) -> list[str]:
        """Return all the notes on what was read from the file, and what was dropped, joined and assumed."""
        notes = [f"Read {counted(self.entries, 'entry', 'entries')} from {file_name}, {self.source}."]
        notes += [f"Dropped {counted(count, 'entry', 'entries')} {why}." for why, count in self.dropped.items()]
        kept = self.entries - self.dropped.total()
        if kept > len(self.sites):
            notes.append(f"Joined {kept:,} entries, each a unit or a plug, into {counted(len(self.sites), 'site')}.")
        return [*notes, *self._assumptions(), *self.unsure, *self.remarks]

    def _assumptions(self) -> list[str]:
        """Return a note for each assumption, with how often it was made."""
        return [f"Assumed {what} ({counted(count, 'entry', 'entries')})." for what, count in self.assumed.items()]


def plugs_per_uncounted_kind(counts: Sequence[float], bays: float) -> float:
    """Return how many plugs to assume for each kind of plug whose count is not stated.

    The bays that the stated counts leave over are divided equally among those kinds. The result is at least 1.

    Args:
        counts: The number of plugs of each kind at a site, with 0 where it is not stated.
        bays: How many cars the site can charge at once.
    """
    uncounted_kinds = counts.count(0)
    spare_bays = bays - sum(counts)
    return spare_bays / uncounted_kinds if spare_bays > uncounted_kinds > 0 else 1


def most_expensive(offers: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Return the most expensive of several `Site.money` dicts, or an empty dict if there are none.

    They are compared by the mean price per kWh over a day, and then by the fee. This prices plugs that are merged into
    one station.
    """

    def rank(money: dict[str, Any]) -> tuple[float, float]:
        """Return a sort key: the price summed over the minutes of a day, and the fee. Either is -1 if unstated."""
        if "price_per_kwh" not in money:
            return -1.0, money.get("fee", -1.0)
        prices = parse_prices(money["price_per_kwh"])
        ends = [*(minute for minute, _ in prices[1:]), prices[0][0] + DAY_MIN]
        all_day = sum(price * (end - start) for (start, price), end in zip(prices, ends, strict=True))
        return all_day, money.get("fee", -1.0)

    return max(offers, key=rank, default={})


def pool_plugs(groups: Iterable[tuple[float, float]]) -> tuple[float, int]:
    """Merge a site's groups of plugs, each (power_kw, plugs), into one station's (power_kw, plugs).

    The power is that of the fastest group, and only plugs with at least half that power are counted. A station has one
    queue and one power, so a row of slow sockets must not pass for more fast chargers.
    """
    groups = list(groups)
    power_kw = max(kw for kw, _ in groups)
    return power_kw, int(min(MAX_PLUGS, round(sum(plugs for kw, plugs in groups if 2 * kw >= power_kw), 6)))

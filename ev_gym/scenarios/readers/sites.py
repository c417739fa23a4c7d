"""What every list of real stations is read into: sites with coordinates, and a tally of what was left out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from ev_gym.scenarios.readers.files import counted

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

    def keys(self) -> list[str]:
        """The field names, so that `dict(site)` works."""
        return [item.name for item in fields(self)]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __contains__(self, name: object) -> bool:
        return name in vars(self)


@dataclass
class SiteList:
    """The sites kept from a file, with counts of the entries dropped and of the values assumed."""

    source: str
    sites: list[Site] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    assumed: Counter[str] = field(default_factory=Counter)

    def add(self, latitude: float, longitude: float, power_kw: float, plugs: float, name: str, *assumed: str) -> None:
        """Keep an entry, if it can be placed and can charge."""
        if not (abs(latitude) <= 90 and abs(longitude) <= 180) or latitude == longitude == 0:
            self.dropped[NO_PLACE] += 1
        elif not (0 < power_kw <= MAX_KW and 1 <= plugs <= MAX_PLUGS):
            self.dropped[NO_PLUG] += 1
        else:
            self.sites.append(Site(float(latitude), float(longitude), float(power_kw), int(plugs), name))
            self.assumed.update(filter(None, assumed))

    def notes(self, file_name: str) -> list[str]:
        """What was read, dropped and assumed."""
        total = counted(len(self.sites) + self.dropped.total(), "entry", "entries")
        return [
            f"Read {total} from {file_name}, {self.source}.",
            *(f"Dropped {counted(count, 'entry', 'entries')} {why}." for why, count in self.dropped.items()),
            *(f"Assumed {what} ({counted(count, 'entry', 'entries')})." for what, count in self.assumed.items()),
        ]


def pool_plugs(groups: Iterable[tuple[float, float]]) -> tuple[float, int]:
    """One (power_kw, plugs) for groups of plugs in one place: the fastest, and the plugs with half its power or more.

    A station has one queue and one power, so a row of slow sockets must not pass for more fast chargers.
    """
    groups = list(groups)
    power_kw = max(kw for kw, _ in groups)
    return power_kw, int(min(MAX_PLUGS, sum(plugs for kw, plugs in groups if 2 * kw >= power_kw)))

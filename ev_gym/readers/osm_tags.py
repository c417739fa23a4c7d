"""Reading a road's OpenStreetMap tags: whether a car may use the road, and how fast it can drive there.

A tag's value may be the text of a list, where OSMnx merged several roads into one.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any
from unicodedata import normalize

from ev_gym.readers.files import counted, quote
from ev_gym.readers.numerals import MISSING
from ev_gym.readers.speed_limits import posted_kph

CLASS_KPH = {
    "motorway": 100.0,
    "trunk": 80.0,
    "primary": 60.0,
    "secondary": 50.0,
    "tertiary": 40.0,
    "unclassified": 40.0,
    "residential": 30.0,
    "service": 20.0,
    "living_street": 10.0,
}
"""The speed assumed for each `highway` class, on a road that states no speed."""

DEFAULT_KPH = 40.0
RAMP_SHARE = 0.6  # the fraction of its class's speed that is assumed on a ramp, such as a `motorway_link`

ACCESS_TAGS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The tags that grant or deny access, most specific first. The first that a road has decides."""

_NOT_FOR_CARS = {
    *("footway", "steps", "path", "pedestrian", "cycleway", "bridleway", "track", "corridor", "elevator", "escalator"),
    *("platform", "busway", "bus_guideway", "raceway", "via_ferrata", "escape", "emergency_bay"),
    *("sidewalk", "crosswalk", "bikeway", "railway", "aeroway"),  # in GMNS
}
_NOT_BUILT = {"construction", "proposed", "planned", "abandoned", "disused", "razed"}
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
_BARRED_SERVICES = {"emergency_access", "private"}
_OPEN = {"yes", "designated", "permissive", "destination"}


def _tag_words(tags: Mapping[str, Any], name: str) -> list[str]:
    """Return the lower-case words in the tag `name`, leaving out words for a missing value, such as "nan"."""
    if name not in tags:
        return []
    return [word for word in re.findall(r"\w+", normalize("NFKC", str(tags[name])).lower()) if word not in MISSING]


@dataclass
class RoadTags:
    """A reader of road tags, which counts what it drops and assumes so that it can write notes afterwards.

    Attributes:
        barred: How many roads were closed to cars, by the reason.
        sources: How many roads took their time from each source, such as "maxspeed".
        unread_limits: How many roads had each `maxspeed` value that gave no speed.
    """

    barred: Counter[str] = field(default_factory=Counter)
    sources: Counter[str] = field(default_factory=Counter)
    unread_limits: Counter[str] = field(default_factory=Counter)

    def allow_cars(self, tags: Mapping[str, Any]) -> bool:
        """Return whether a car may use every part of a road. If it may not, count the first reason in `barred`.

        A road is closed if it is not built, if its class is not for cars (unless `motorcar` or `motor_vehicle` admits
        them), or if its most specific access tag or its `service` tag bars the public. A road with no tags is open.
        """
        access_tag = next((tag for tag in ACCESS_TAGS if _tag_words(tags, tag)), "access")
        access = _tag_words(tags, access_tag)
        invites_cars = access_tag in ("motorcar", "motor_vehicle") and _OPEN.issuperset(access)
        closed_classes = _NOT_BUILT if invites_cars else _NOT_BUILT | _NOT_FOR_CARS
        reasons = [kind for kind in _tag_words(tags, "highway") if kind in closed_classes]
        reasons += [f"{access_tag}={word}" for word in access if word in _BARRED]
        reasons += [f"service={word}" for word in _tag_words(tags, "service") if word in _BARRED_SERVICES]
        if reasons:
            self.barred[reasons[0]] += 1
        return not reasons

    def kph(self, tags: Mapping[str, Any]) -> float:
        """Return a road's speed in km/h from its tags, and count the source in `sources`.

        The speed is that of `maxspeed`, else that of the `highway` class, else `DEFAULT_KPH`. A list gives its mean. A
        ramp has `RAMP_SHARE` of its class's speed. A `maxspeed` that gives no speed is counted in `unread_limits`.
        """
        kinds = [(kind.removesuffix("_link"), kind) for kind in _tag_words(tags, "highway")]
        limit = "" if tags.get("maxspeed") is None else str(tags["maxspeed"])
        is_fast = not kinds or any(base in ("motorway", "trunk") for base, _ in kinds)
        if speeds := posted_kph(limit, is_fast):
            self.sources["maxspeed"] += 1
            return fmean(speeds)
        if limit.casefold() not in MISSING - {"none"}:
            self.unread_limits[limit] += 1
        speeds = [CLASS_KPH[base] * (1 if base == kind else RAMP_SHARE) for base, kind in kinds if base in CLASS_KPH]
        self.sources["a speed assumed for the road's class" if speeds else f"an assumed {DEFAULT_KPH:g} km/h"] += 1
        return fmean(speeds or [DEFAULT_KPH])

    def barred_note(self) -> str:
        """Return the note that says how many roads were dropped as closed to cars, and why."""
        kinds = ", ".join(f"{count:,} {why}" for why, count in self.barred.most_common())
        return f"Dropped {counted(self.barred.total(), 'road')} that a car may not use: {kinds}."

    def notes(self) -> list[str]:
        """Return the notes on the roads that were dropped, on the sources of times, and on unreadable speed limits."""
        notes = [self.barred_note()] if self.barred else []
        sources = [f"{source} on {counted(count, 'road')}" for source, count in self.sources.most_common()]
        notes.append(f"Times come from {', '.join(sources)}.")
        if self.unread_limits:
            values = ", ".join(quote(value) for value, _ in self.unread_limits.most_common(10))
            notes.append(
                f"Assumed a speed on {counted(self.unread_limits.total(), 'road')} whose maxspeed gives none: {values}."
            )
        return notes

"""What OpenStreetMap's tags say of a road: whether a car may use it, and how fast. A value may be a list's text."""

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
"""The speed of a `highway` class, for a road that states none."""

DEFAULT_KPH = 40.0
RAMP_SHARE = 0.6  # of its class's speed, on a `_link`

ACCESS_TAGS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The most specific that a road has decides."""

_NOT_FOR_CARS = {
    *("footway", "steps", "path", "pedestrian", "cycleway", "bridleway", "track", "corridor", "elevator", "escalator"),
    *("platform", "busway", "bus_guideway", "raceway", "via_ferrata", "escape", "emergency_bay"),
    *("sidewalk", "crosswalk", "bikeway", "railway", "aeroway"),  # in GMNS
}
_NOT_BUILT = {"construction", "proposed", "planned", "abandoned", "disused", "razed"}
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
_OPEN = {"yes", "designated", "permissive", "destination"}


def _words(tags: Mapping[str, Any], name: str) -> list[str]:
    if name not in tags:
        return []
    return [word for word in re.findall(r"\w+", normalize("NFKC", str(tags[name])).lower()) if word not in MISSING]


@dataclass
class RoadTags:
    """Reads the tags of one road after another, and keeps count for the notes."""

    barred: Counter[str] = field(default_factory=Counter)
    sources: Counter[str] = field(default_factory=Counter)  # of the roads' times
    unread_limits: Counter[str] = field(default_factory=Counter)

    def allow_cars(self, tags: Mapping[str, Any]) -> bool:
        """False if any part of the road is closed to them."""
        tag, values = next(((tag, words) for tag in ACCESS_TAGS if (words := _words(tags, tag))), ("", []))
        invited = tag in ACCESS_TAGS[:2] and _OPEN.issuperset(values)
        whys = [
            kind for kind in _words(tags, "highway") if kind in _NOT_BUILT or (kind in _NOT_FOR_CARS and not invited)
        ]
        whys += [f"{tag}={value}" for value in values if value in _BARRED]
        whys += [f"service={value}" for value in _words(tags, "service") if value in ("emergency_access", "private")]
        self.barred.update(whys[:1])
        return not whys

    def kph(self, tags: Mapping[str, Any]) -> float:
        """The speed of a road that states no time and no speed."""
        kinds = [(kind.removesuffix("_link"), kind) for kind in _words(tags, "highway")]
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
        kinds = ", ".join(f"{count:,} {why}" for why, count in self.barred.most_common())
        return f"Dropped {counted(self.barred.total(), 'road')} that a car may not use: {kinds}."

    def notes(self) -> list[str]:
        shares = [f"{source} on {counted(count, 'road')}" for source, count in self.sources.most_common()]
        notes = [*[self.barred_note()] * bool(self.barred), f"Times come from {', '.join(shares)}."]
        if self.unread_limits:
            values = ", ".join(quote(value) for value, _ in self.unread_limits.most_common(10))
            notes.append(
                f"Assumed a speed on {counted(self.unread_limits.total(), 'road')} whose maxspeed gives none: {values}."
            )
        return notes

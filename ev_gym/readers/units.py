"""Conversion factors between units, and the words that name each unit in a header."""

import re
from dataclasses import dataclass

from ev_gym.readers.cells import key

KM_PER = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
MIN_PER = {"min": 1.0, "h": 60.0, "s": 1 / 60}
KPH_PER = {"km/h": 1.0, "mph": KM_PER["mi"], "m/s": 3.6}
M_PER = {"m": 1.0, "ft": 0.3048}
KW_PER = {"kW": 1.0, "W": 0.001}


@dataclass(frozen=True, eq=False)
class Units:
    """The units of one quantity, such as length, and their spellings.

    Attributes:
        words: For each unit, a regular expression of its spellings, as `key` normalises them.
        alone: A regular expression of the spellings that may be a whole header, such as `km`.
        usual: The unit to assume where a header states none, or None if the quantity has no such default.
    """

    words: dict[str, str]
    alone: str
    usual: str | None = None

    def named(self, word: str) -> str | None:
        """Return the unit that a word spells, such as "km" for "Kilometres", or None if it spells none."""
        return next((unit for unit, words in self.words.items() if re.fullmatch(words, key(word))), None)


LENGTHS = Units(
    {"km": "kms?|kilomet(?:er|re|ro)s?", "m": "m|met(?:er|re|ro)s?", "mi": "mi|miles?", "ft": "ft|feet|foot"},
    alone="km|miles|(kilo)?met(er|re)s",
)
HEIGHTS = Units(
    {"m": "(?:m|met(?:er|re|ro)s?)(?:a?m?sl|u(?:ber)?(?:nh?n|m)|snm)?", "ft": "(?:ft|feet|foot)(?:a?m?sl)?"},
    alone="mam?sl|mu(nh?n|m)|msnm",
    usual="m",
)
TIMES = Units(
    {"min": "mins?|minut(?:es?|en|os|i)", "h": "h|hrs?|hours?|stunden", "s": "s|secs?|seconds?|sek(?:unden)?"},
    alone="minutes|seconds",
)
SPEEDS = Units(
    {"km/h": "km?ph|kmhr?|kmperh(?:our)?|kilomet(?:er|re)sperhour", "mph": "mph|mih|milesperhour", "m/s": "mp?s|mpers"},
    alone="km?ph|kmh|mph",
)
POWERS = Units({"kW": "kw|kilowatts?|kva", "W": "w|watts?"}, alone="kw|kilowatts?|watts", usual="kW")

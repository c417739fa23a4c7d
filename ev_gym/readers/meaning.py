"""What a column may hold, and the headers that spell it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from unicodedata import combining, normalize

from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.cells import key
from ev_gym.readers.files import quote
from ev_gym.readers.units import Units

_LONE_LETTER = re.compile(r"(?<![a-zA-Z])[a-z]\W*$|(?<![A-Z])[A-Z]\W*$")  # the unit of `time_s`, and not of `times`


class Fit(NamedTuple):
    """How a header spells a meaning."""

    rank: float  # the lower, the better
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Meaning:
    """`spellings` are patterns, best first, that match whatever the case, the accents and the punctuation."""

    name: str
    spellings: str
    units: Units | None = None  # which may follow a spelling, as in `Length (km)`
    nested: bool = False  # whether it may also be the end of a dotted name, as in `gps.latitude`
    essential: bool = False  # whether the row that spells it is all but surely the header

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        text = "".join(char for char in normalize("NFKD", self.spellings).casefold() if not combining(char))
        names = "|".join(f"(?P<at{rank}>{name})" for rank, name in enumerate(text.replace("_", "").split()))
        unit = f"(?:(?:in|en)?(?P<unit>{'|'.join(self.units.words.values())}))?" if self.units else ""
        return re.compile(f"(?:{names}){unit}")

    def fit(self, header: str) -> Fit | None:
        name, units = key(header), self.units
        if match := self._pattern.fullmatch(name):
            rank = next(int(group[2:]) for group, found in match.groupdict().items() if found is not None)
            if not units:
                return Fit(rank)
            if not match["unit"]:  # where no unit goes without saying, any header that states one is better
                return Fit(rank + (0.5 if units.usual else 100))
            if len(match["unit"]) > 1 or _LONE_LETTER.search(header):
                return Fit(rank, units.named(match["unit"]))
        if units and re.fullmatch(units.alone, name):
            return Fit(0.25, units.named(name))
        if self.nested and "." in header and (inner := self.fit(header.rpartition(".")[2])):
            return Fit(inner.rank + 100, inner.unit)
        return None

    def unit_in(self, header: str) -> str | None:
        """The unit that ends a header, which may be otherwise unknown, as in `Tramo (km/h)`."""
        fit, words = self.fit(header), words_of(header)
        ends = [self.units.named("".join(words[-count:])) for count in (2, 1)] if self.units else []
        return next(filter(None, [fit and fit.unit, *ends]), None)


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header))


def meaning_named(name: str, meanings: Iterable[Meaning]) -> Meaning | None:
    """The meaning that a key of `columns` names. It may add a unit, as `length_m` and `power_w` do."""
    for meaning in meanings:
        has_unit = meaning.units and name.startswith(meaning.name.split("_")[0]) and meaning.fit(name)
        if has_unit or key(name) == key(meaning.name):
            return meaning
    return None


def checked_names(names: object, meanings: Sequence[Meaning]) -> dict[str, str]:
    """What the user gave as `columns`."""
    if not isinstance(names, Mapping) or not all(isinstance(text, str) for pair in names.items() for text in pair):
        raise ScenarioError(f'columns must pair meanings with headers, as {{ id = "Nr" }} does, not {quote(names)}.')
    for name in names:
        if not meaning_named(name, meanings):
            raise ScenarioError(f"columns has no meaning {quote(name)}. {suggest(name, (m.name for m in meanings))}")
    return dict(names)

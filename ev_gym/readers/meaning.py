"""`Meaning`: a kind of value that a column may hold, with the headers that name it."""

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
    """How well a header matches a meaning.

    Attributes:
        rank: The match's rank among the meaning's spellings. Lower is better.
        unit: The unit that the header states, if any.
    """

    rank: float
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Meaning:
    """A kind of value that a column may hold, such as a road's length, and the headers that name it.

    Attributes:
        name: The meaning's name in the user's `columns` option, and in errors.
        spellings: Regular expressions for its headers, separated by spaces, best first. They match whatever the case,
            the accents and the punctuation.
        units: The units that may follow a spelling, as in `Length (km)`.
        nested: Whether a spelling may also end a dotted name, as in `gps.latitude`.
        essential: Whether a row that holds one of its spellings is almost surely the header.
    """

    name: str
    spellings: str
    units: Units | None = None
    nested: bool = False
    essential: bool = False

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        """The regular expression for a normalised header: groups `at0`, `at1`... for the spellings, and then `unit`."""
        text = "".join(char for char in normalize("NFKD", self.spellings).casefold() if not combining(char))
        names = "|".join(f"(?P<at{rank}>{name})" for rank, name in enumerate(text.replace("_", "").split()))
        unit = f"(?:(?:in|en)?(?P<unit>{'|'.join(self.units.words.values())}))?" if self.units else ""
        return re.compile(f"(?:{names}){unit}")

    def fit(self, header: str) -> Fit | None:
        """Match a header against this meaning, and return its rank and unit, or None if it does not match."""
        name = key(header)
        if match := self._pattern.fullmatch(name):
            rank = next(int(group.removeprefix("at")) for group, text in match.groupdict().items() if text is not None)
            if not self.units:
                return Fit(rank)
            if not match["unit"]:  # with no default unit, any header that states a unit ranks before this one
                return Fit(rank + (0.5 if self.units.usual else 100))
            if len(match["unit"]) > 1 or _LONE_LETTER.search(header):
                return Fit(rank, self.units.named(match["unit"]))
        if self.units and re.fullmatch(self.units.alone, name):
            return Fit(0.25, self.units.named(name))
        inner = self.fit(header.rpartition(".")[2]) if self.nested and "." in header else None
        return Fit(inner.rank + 100, inner.unit) if inner else None

    def unit_in(self, header: str) -> str | None:
        """Return the unit of this meaning that ends a header, or None. The rest may be anything: `Tramo (km/h)`."""
        if not self.units:
            return None
        fit = self.fit(header)
        if fit and fit.unit:
            return fit.unit
        words = words_of(header)
        return self.units.named("".join(words[-2:])) or self.units.named("".join(words[-1:]))


def words_of(header: str) -> list[str]:
    """Split a header into its words, at digits, punctuation, underscores and camelCase boundaries."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header))


def meaning_named(name: str, meanings: Iterable[Meaning]) -> Meaning | None:
    """Return the meaning that a key of the user's `columns` option names, or None if it names none.

    Args:
        name: The key. It may add a unit to the meaning's name, as `length_m` and `power_w` do.
        meanings: The meanings to choose from.
    """
    for meaning in meanings:
        has_unit = meaning.units and name.startswith(meaning.name.split("_")[0]) and meaning.fit(name)
        if has_unit or key(name) == key(meaning.name):
            return meaning
    return None


def checked_names(names: object, meanings: Sequence[Meaning]) -> dict[str, str]:
    """Validate the user's `columns` option, and return it as a dict from a meaning's name to a header.

    Raises:
        ScenarioError: `names` does not map strings to strings, or a key names none of `meanings`.
    """
    if not isinstance(names, Mapping) or not all(isinstance(text, str) for pair in names.items() for text in pair):
        raise ScenarioError(f'columns must pair meanings with headers, as {{ id = "Nr" }} does, not {quote(names)}.')
    for name in names:
        if not meaning_named(name, meanings):
            raise ScenarioError(f"columns has no meaning {quote(name)}. {suggest(name, (m.name for m in meanings))}")
    return dict(names)

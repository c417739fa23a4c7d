"""Reading a table by meaning: by known spellings of a header, or by the name that the user gives in `columns`."""

import difflib
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.cells import Table, key
from ev_gym.readers.files import Reading, counted, quote, toml_value
from ev_gym.readers.meaning import Fit, Meaning, meaning_named, words_of
from ev_gym.readers.table import read_table

ESSENTIAL = 10
"""How many ordinary headers an essential one counts for, in finding the header row."""

_MOST_NAMES = 250  # in a note or a message


class Columns:
    """A table's columns by their meanings. It remembers which were read, and no column is read in two meanings."""

    def __init__(self, table: Table, meanings: Sequence[Meaning] = ()) -> None:
        self.table = table
        self.keys = {name for at, name in enumerate(table.keys) if not table.is_set_aside(at)}
        """Those of the columns that may be read. A source is recognised by them."""
        self._read: set[int] = set()
        self._owners: dict[int, Meaning] = {}
        self._given: set[Meaning] = set()
        self._fits: dict[Meaning, dict[int, Fit]] = {}  # best first
        for name, header in table.reading.columns.items():
            if meaning := meaning_named(name, meanings):
                column = table.header.index(header) if header in table.header else table.find(header)
                if column is None:
                    advice = suggest(header, table.header)
                    raise table.fault(None, f"columns gives {name} as {quote(header)}, which is not there. {advice}")
                units = [meaning.unit_in(name) if name != meaning.name else None, meaning.unit_in(header)]
                self._assign(meaning, column, next(filter(None, units), None))
                self._given.add(meaning)

    def _assign(self, meaning: Meaning, column: int, unit: str | None) -> None:
        self._fits[meaning], self._owners[column] = {column: Fit(0, unit)}, meaning

    def options(self, meaning: Meaning) -> list[int]:
        """The columns that may have a meaning, best first. This alone does not count as reading them."""
        if meaning not in self._fits:
            fits = ((meaning.fit(name), at) for at, name in enumerate(self.table.header))
            found = [(fit.rank, at, fit) for fit, at in fits if fit and not self.table.is_set_aside(at)]
            self._fits[meaning] = {at: fit for _, at, fit in sorted(found)}
        return [at for at in self._fits[meaning] if self._owners.get(at, meaning) is meaning]

    def has(self, *meanings: Meaning) -> bool:
        """Whether the table has any of these."""
        return any(map(self.options, meanings))

    def is_given(self, *meanings: Meaning) -> bool:
        """Whether the user named the column of any of these."""
        return not self._given.isdisjoint(meanings)

    def first_of(self, *meanings: Meaning) -> Meaning | None:
        """Of meanings that stand in for each other, the one that the user named, or else the first that is there."""
        return next((meaning for test in (self.is_given, self.has) for meaning in meanings if test(meaning)), None)

    def find(self, meaning: Meaning, suits: Callable[[int], bool] = lambda column: True) -> int | None:
        """The position of the best column for a meaning, among those whose cells `suits` accepts."""
        options = self.options(meaning)
        column = next((at for at in options if meaning in self._given or suits(at)), None)
        if column is None:
            return None
        twins = [at for at in options if self.table.keys[at] == self.table.keys[column]]
        return self.table.one_of([self.take(at, meaning) for at in twins])

    def every(self, meaning: Meaning) -> list[int]:
        """All the columns with a meaning, best first."""
        return [self.take(at, meaning) for at in self.options(meaning)]

    def text(self, meaning: Meaning) -> list[str]:
        return self.table.text(self.find(meaning))

    def unit_of(self, meaning: Meaning, column: int | None) -> str | None:
        """The unit that a column's name states."""
        return None if column is None else self._fits[meaning][column].unit

    def free(self) -> list[int]:
        """The unread columns that are neither set aside nor kept for a meaning."""
        return [at for at in self.unread() if at not in self._owners and not self.table.is_set_aside(at)]

    def matching(self, pattern: str) -> list[tuple[re.Match[str], int]]:
        """The free columns whose `key` matches, for families such as `connector1_kw`. `take` those that are used."""
        return [(match, at) for at in self.free() if (match := re.fullmatch(pattern, self.table.keys[at]))]

    def take(self, column: int, meaning: Meaning | None = None) -> int:
        """Count a column as read."""
        self._read.add(column)
        if meaning:
            self._owners[column] = meaning
        return column

    def take_named(self, *headers: str) -> None:
        self._read.update(at for at, name in enumerate(self.table.keys) if name in map(key, headers))

    def need(self, *meanings: Meaning, otherwise: str = "") -> list[int]:
        """The column of each. If any is missing, the error shows the header and the line that names them."""
        found = [self.find(meaning) if self.has(meaning) or self._by_unit(meaning) else None for meaning in meanings]
        if missing := [meaning for meaning, column in zip(meanings, found, strict=True) if column is None]:
            wanted = " and ".join(repr(meaning.name) for meaning in missing) + otherwise
            raise self._lack(wanted, self.line({meaning.name: self._guess(meaning) for meaning in missing}))
        return [column for column in found if column is not None]

    def need_one_of(self, *meanings: Meaning) -> Meaning:
        """As `first_of`, where there must be one."""
        if meaning := self.first_of(*meanings) or next(filter(self._by_unit, meanings), None):
            return meaning
        lines = sorted((self.line({m.name: self._guess(m)}) for m in meanings), key=lambda line: '"..."' in line)
        raise self._lack(" or ".join(repr(meaning.name) for meaning in meanings), " or ".join(lines))

    def _by_unit(self, meaning: Meaning) -> bool:
        """Settle for the one column whose name ends in a unit of the meaning, if there is just one."""
        found = [at for at in self.free() if meaning.unit_in(self.table.header[at])]
        if len(found) == 1:
            name = self.table.header[found[0]]
            self._assign(meaning, found[0], meaning.unit_in(name))
            self.table.reading.notes.append(f"Assumed that {quote(name)} is the {meaning.name}, by its unit.")
        return len(found) == 1

    def _lack(self, wanted: str, line: str) -> ScenarioError:
        return self.table.fault(
            None,
            f"no column is known to hold {wanted}. The header is {self._names(range(len(self.table.header)))}. "
            f"Add what is missing, or name the right ones beside the file's name, as in {line}.",
        )

    def _guess(self, meaning: Meaning) -> str:
        free = {self.table.keys[at]: self.table.header[at] for at in self.free()}
        worded = [name for name in free.values() if any(len(word) > 1 and meaning.fit(word) for word in words_of(name))]
        near = [free[name] for name in difflib.get_close_matches(key(meaning.name), free, n=1, cutoff=0.7)]
        return min([*worded, *near, "..."], key=lambda name: not meaning.unit_in(name))

    def line(self, names: dict[str, str]) -> str:
        """The `columns` line that adds these names to those that the user gave."""
        return f"columns = {toml_value({**self.table.reading.columns, **names})}"

    def ignore_line(self, column: int) -> str:
        """The `ignore_columns` line that adds this one."""
        return f"ignore_columns = {toml_value([*self.table.reading.ignore_columns, self.table.header[column]])}"

    def refuse_slips(self, *meanings: Meaning) -> None:
        """Refuse an unread column that is all but the name of a missing one: it would pass with no more than a note."""
        missing = {key(meaning.name): meaning.name for meaning in meanings if not self.has(meaning)}
        for at in self.unread():
            if not self.table.ignores(at) and (near := difflib.get_close_matches(self.table.keys[at], missing, 1, 0.8)):
                raise self.table.fault(
                    None,
                    f"unknown column {quote(self.table.header[at])}. Did you mean {missing[near[0]]!r}? "
                    f"To leave it unread, write {self.ignore_line(at)}.",
                )

    def unread(self) -> list[int]:
        return [at for at, name in enumerate(self.table.header) if at not in self._read and name]

    def unread_note(self) -> list[str]:
        """A note of every column that was not read, if there is any."""
        unread, name = self.unread(), self.table.path.name
        return [f"Did not read {counted(len(unread), 'column')} of {name}: {self._names(unread)}."] if unread else []

    def _names(self, columns: Sequence[int]) -> str:
        more = f" and {len(columns) - _MOST_NAMES:,} more" if len(columns) > _MOST_NAMES else ""
        return ", ".join(quote(self.table.header[at]) for at in columns[:_MOST_NAMES]) + more


def open_columns(
    path: Path,
    meanings: Sequence[Meaning],
    reading: Reading,
    *,
    text: str | None = None,
    also: Callable[[str], int] = lambda name: 0,
    max_rows: int | None = None,
    exact: bool = True,
) -> Columns:
    """Open a table whose header is the row that best spells `meanings`. The keywords are those of `read_table`."""
    weight = header_weight(meanings, reading)
    table = read_table(
        path, (), reading, text=text, also=lambda cell: max(weight(cell), also(cell)), max_rows=max_rows, exact=exact
    )
    return Columns(table, meanings)


def header_weight(meanings: Sequence[Meaning], reading: Reading) -> Callable[[str], int]:
    """How much a cell says that its row is the header."""
    given = {key(header) for name, header in reading.columns.items() if meaning_named(name, meanings)}

    def weight(cell: str) -> int:
        if key(cell) in given:
            return ESSENTIAL
        may_be_name = len(cell) < 100 and not cell.lstrip("-")[:1].isdigit()
        return max((ESSENTIAL if m.essential else 1 for m in meanings if may_be_name and m.fit(cell)), default=0)

    return weight

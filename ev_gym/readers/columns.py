"""`Columns`: finding a table's columns by what they hold, from their headers or from the user's `columns` option."""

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
"""The weight of an essential column's name in finding the header row. An ordinary name has a weight of 1."""

_MAX_NAMES = 250  # the most column names that a note or an error lists


class Columns:
    """A view of a table that finds each column by its `Meaning`, and records which columns were read.

    No column is read in two meanings. Columns are given by position.

    Args:
        table: The table.
        meanings: The meanings that the user's `columns` option may assign to this table's headers.

    Attributes:
        table: The table. A reader may replace it with one that has fewer rows.
        keys: The normalised names of the columns that are not in `ignore_columns`. Formats are recognised by them.

    Raises:
        ScenarioError: The user's `columns` option names a header that the table lacks.
    """

    def __init__(self, table: Table, meanings: Sequence[Meaning] = ()) -> None:
        self.table = table
        self.keys = {name for at, name in enumerate(table.keys) if not table.is_set_aside(at)}
        self._read: set[int] = set()
        self._meaning_of: dict[int, Meaning] = {}
        self._user_named: set[Meaning] = set()
        self._fits: dict[Meaning, dict[int, Fit]] = {}  # the columns that match each meaning, best first
        for name, header in table.reading.columns.items():
            if meaning := meaning_named(name, meanings):
                column = table.header.index(header) if header in table.header else table.find(header)
                if column is None:
                    advice = suggest(header, table.header)
                    raise table.fault(None, f"columns gives {name} as {quote(header)}, which is not there. {advice}")
                unit_in_name = meaning.unit_in(name) if name != meaning.name else None
                self._assign(meaning, column, unit_in_name or meaning.unit_in(header))
                self._user_named.add(meaning)

    def _assign(self, meaning: Meaning, column: int, unit: str | None) -> None:
        """Make `column`, in `unit`, the only column for a meaning, whatever its header says."""
        self._fits[meaning] = {column: Fit(0, unit)}
        self._meaning_of[column] = meaning

    def options(self, meaning: Meaning) -> list[int]:
        """Return the columns whose headers match a meaning, best first, without marking them as read.

        Columns that are in `ignore_columns` or reserved for another meaning are left out. If the user named a column
        for the meaning, only that one matches.
        """
        if meaning not in self._fits:
            fits = {at: meaning.fit(name) for at, name in enumerate(self.table.header)}
            matches = {at: fit for at, fit in fits.items() if fit and not self.table.is_set_aside(at)}
            self._fits[meaning] = dict(sorted(matches.items(), key=lambda match: match[1].rank))
        return [at for at in self._fits[meaning] if self._meaning_of.get(at, meaning) is meaning]

    def has(self, *meanings: Meaning) -> bool:
        """Return whether the table has a column for any of the meanings."""
        return any(map(self.options, meanings))

    def is_given(self, *meanings: Meaning) -> bool:
        """Return whether the user's `columns` option names the column for any of the meanings."""
        return not self._user_named.isdisjoint(meanings)

    def first_of(self, *meanings: Meaning) -> Meaning | None:
        """Choose among alternative meanings: the first that the user named, else the first present, else None."""
        user_named = next(filter(self.is_given, meanings), None)
        return user_named or next(filter(self.has, meanings), None)

    def find(self, meaning: Meaning, suits: Callable[[int], bool] = lambda column: True) -> int | None:
        """Return the best column for a meaning and mark it as read, or return None if there is none.

        Args:
            meaning: What the column holds.
            suits: A test of a column's cells, given its position. A column that the user named is not tested.

        Raises:
            ScenarioError: Two columns have the chosen name, and their cells differ.
        """
        options = self.options(meaning)
        column = next((at for at in options if meaning in self._user_named or suits(at)), None)
        if column is None:
            return None
        twins = [at for at in options if self.table.keys[at] == self.table.keys[column]]
        return self.table.one_of([self.take(at, meaning) for at in twins])

    def every(self, meaning: Meaning) -> list[int]:
        """Return all the columns for a meaning, best first, and mark them as read."""
        return [self.take(at, meaning) for at in self.options(meaning)]

    def text(self, meaning: Meaning) -> list[str]:
        """Return the cells of the best column for a meaning, and mark it as read. With no column, all are empty."""
        return self.table.text(self.find(meaning))

    def unit_of(self, meaning: Meaning, column: int | None) -> str | None:
        """Return the unit that the name of a column found for `meaning` states, or None if it states none."""
        return None if column is None else self._fits[meaning][column].unit

    def unassigned(self) -> list[int]:
        """Return the unread columns that have no meaning assigned and are not in `ignore_columns`."""
        return [at for at in self.unread() if at not in self._meaning_of and not self.table.is_set_aside(at)]

    def matching(self, pattern: str) -> list[tuple[re.Match[str], int]]:
        """Return (match, column) for each `unassigned` column whose normalised name matches a regular expression.

        This finds families of columns, such as `connector1_kw` and `connector2_kw`. It does not mark them as read, so
        call `take` on each column that is used.
        """
        matches = [(re.fullmatch(pattern, self.table.keys[at]), at) for at in self.unassigned()]
        return [(match, at) for match, at in matches if match]

    def take(self, column: int, meaning: Meaning | None = None) -> int:
        """Mark a column as read and return its position. With `meaning`, also reserve the column for that meaning."""
        self._read.add(column)
        if meaning:
            self._meaning_of[column] = meaning
        return column

    def take_named(self, *headers: str) -> None:
        """Mark the columns that have any of these names as read."""
        self._read.update(at for at, name in enumerate(self.table.keys) if name in map(key, headers))

    def require(self, *meanings: Meaning, otherwise: str = "") -> list[int]:
        """Return a column for each of the required meanings, and mark them as read.

        If no header matches a meaning, the one unassigned column whose name ends in a unit of that meaning is taken,
        with a note.

        Args:
            *meanings: What the columns hold.
            otherwise: Text that the error adds after the missing names, such as " or 'minute'".

        Raises:
            ScenarioError: A column is missing. The message shows the header, and the `columns` line to write.
        """
        found = {}
        for meaning in meanings:
            if self.has(meaning) or self._assign_by_unit(meaning):
                found[meaning] = self.find(meaning)
        if missing := [meaning for meaning in meanings if found.get(meaning) is None]:
            wanted = " and ".join(repr(meaning.name) for meaning in missing) + otherwise
            guesses = {meaning.name: self._likeliest_header(meaning) for meaning in missing}
            raise self._missing_column_error(wanted, self.columns_setting(guesses))
        return [column for column in found.values() if column is not None]

    def require_one_of(self, *meanings: Meaning) -> Meaning:
        """Return the first of the meanings that the user named, or else the first that the table has a column for.

        Failing that, a meaning is assigned the one unassigned column whose name ends in one of its units, with a note.
        Failing that too, `ScenarioError` is raised.
        """
        chosen = self.first_of(*meanings) or next(filter(self._assign_by_unit, meanings), None)
        if chosen:
            return chosen
        lines = [self.columns_setting({meaning.name: self._likeliest_header(meaning)}) for meaning in meanings]
        lines.sort(key=lambda line: '"..."' in line)  # those with a guess come first
        raise self._missing_column_error(" or ".join(repr(meaning.name) for meaning in meanings), " or ".join(lines))

    def _assign_by_unit(self, meaning: Meaning) -> bool:
        """Assign a meaning to the only unread, unassigned column whose name ends in one of its units, and add a note.

        Returns:
            Whether there was exactly one such column.
        """
        found = [at for at in self.unassigned() if meaning.unit_in(self.table.header[at])]
        if len(found) == 1:
            name = self.table.header[found[0]]
            self._assign(meaning, found[0], meaning.unit_in(name))
            self.table.reading.notes.append(f"Assumed that {quote(name)} is the {meaning.name}, by its unit.")
        return len(found) == 1

    def _missing_column_error(self, wanted: str, line: str) -> ScenarioError:
        """Return the error that no column holds `wanted`. It lists the header, and suggests the setting `line`."""
        header = self._quote_headers(range(len(self.table.header)))
        return self.table.fault(
            None,
            f"no column is known to hold {wanted}. The header is {header}. "
            f"Add what is missing, or name the right ones beside the file's name, as in {line}.",
        )

    def _likeliest_header(self, meaning: Meaning) -> str:
        """Guess which free column holds a meaning, for an error's advice. Return its header, or "..." for no guess."""
        free = {self.table.keys[at]: self.table.header[at] for at in self.unassigned()}
        by_word = [name for name in free.values() if any(meaning.fit(word) for word in words_of(name) if len(word) > 1)]
        by_spelling = [free[name] for name in difflib.get_close_matches(key(meaning.name), free, n=1, cutoff=0.7)]
        guesses = [*by_word, *by_spelling, "..."]
        return next((name for name in guesses if meaning.unit_in(name)), guesses[0])

    def columns_setting(self, names: dict[str, str]) -> str:
        """Return the TOML line `columns = {...}` to suggest: the user's own pairs, plus `names` (meaning to header)."""
        return f"columns = {toml_value({**self.table.reading.columns, **names})}"

    def ignore_line(self, column: int) -> str:
        """Return the TOML line `ignore_columns = [...]` to suggest: the user's own list, plus this column's name."""
        return f"ignore_columns = {toml_value([*self.table.reading.ignore_columns, self.table.header[column]])}"

    def refuse_misspelt(self, *meanings: Meaning) -> None:
        """Raise `ScenarioError` if an unread column's name looks like a misspelling of an absent one of `meanings`.

        Otherwise the misspelt column would be passed over with no more than a note. Columns of free text, and those in
        `ignore_columns`, are never refused.
        """
        missing = {key(meaning.name): meaning.name for meaning in meanings if not self.has(meaning)}
        for at in self.unread():
            near = difflib.get_close_matches(self.table.keys[at], missing, n=1, cutoff=0.8)
            if near and not self.table.ignores(at):
                raise self.table.fault(
                    None,
                    f"unknown column {quote(self.table.header[at])}. Did you mean {missing[near[0]]!r}? "
                    f"To leave it unread, write {self.ignore_line(at)}.",
                )

    def unread(self) -> list[int]:
        """Return the columns that have a name and have not been read."""
        return [at for at, name in enumerate(self.table.header) if at not in self._read and name]

    def unread_note(self) -> list[str]:
        """Return a list of one note that names the unread columns, or an empty list if all were read."""
        unread = self.unread()
        if not unread:
            return []
        names = self._quote_headers(unread)
        return [f"Did not read {counted(len(unread), 'column')} of {self.table.path.name}: {names}."]

    def _quote_headers(self, columns: Sequence[int]) -> str:
        """Return the columns' names for a message: quoted, joined by commas, and cut short after `_MAX_NAMES`."""
        more = f" and {len(columns) - _MAX_NAMES:,} more" if len(columns) > _MAX_NAMES else ""
        return ", ".join(quote(self.table.header[at]) for at in columns[:_MAX_NAMES]) + more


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
    """Read a table, and return a view that finds its columns by meaning.

    The header is the row that best matches `meanings`. The keyword arguments are those of `read_table`.
    """
    weight = header_weight(meanings, reading)
    table = read_table(
        path, (), reading, text=text, also=lambda cell: max(weight(cell), also(cell)), max_rows=max_rows, exact=exact
    )
    return Columns(table, meanings)


def header_weight(meanings: Sequence[Meaning], reading: Reading) -> Callable[[str], int]:
    """Return a function that scores how strongly a cell's text suggests that its row is the header.

    The score is `ESSENTIAL` for a header that the user named or that matches an essential meaning, 1 for a match of
    any other meaning, and 0 for no match.
    """
    user_named = {key(header) for name, header in reading.columns.items() if meaning_named(name, meanings)}

    def weight(cell: str) -> int:
        if key(cell) in user_named:
            return ESSENTIAL
        if len(cell) >= 100 or cell.lstrip("-")[:1].isdigit():
            return 0
        return max((ESSENTIAL if meaning.essential else 1 for meaning in meanings if meaning.fit(cell)), default=0)

    return weight

"""What each source is handed, and what it gives back."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import quote
from ev_gym.readers.numerals import MISSING, parse_number
from ev_gym.readers.sites import MAX_PLUGS
from ev_gym.readers.stations.amounts import count_in, power_in

MOST_KW = 2000.0
"""No plug for a car gives more, and none gives less in watts. A larger figure is read as watts."""

UNKNOWN = MISSING | {"unknown", "(unknown)", "unbekannt", "inconnu", "desconocido", "?", "tbd"}


class Offer(NamedTuple):
    """What one site gives a car."""

    rows: Sequence[int]  # that it was read from
    power_kw: float
    plugs: float
    assumed: Sequence[str] = ()
    dropped: str = ""  # why, if it gives nothing


@dataclass
class Listing:
    """A table of stations. One mistyped cell among thousands costs its row, and not the file."""

    columns: Columns
    power_kw: float | None = None  # what the user would assume, where nothing else tells
    plugs: int | None = None  # likewise
    rows: list[int] = field(default_factory=list)  # those that a car can use, and that have a place
    places: Sequence[tuple[float, float]] = ()  # of every row
    faults: dict[int, str] = field(default_factory=dict)  # of the rows with a cell that cannot be read
    mended: dict[int, str] = field(default_factory=dict)  # what was assumed in reading a row's cell
    notes: list[str] = field(default_factory=list)  # what was assumed of whole columns

    def sites(self, ids: Sequence[object]) -> list[list[int]]:
        """`rows`, together where they share a place and an id. One with no id stands alone."""
        sites: dict[object, list[int]] = {}
        for row in self.rows:
            sites.setdefault((ids[row], self.places[row]) if ids[row] else row, []).append(row)
        return list(sites.values())

    def mostly(self, column: int, parse: Callable[[str], float] = count_in) -> bool:
        """Whether `parse` reads most filled cells. A column named `connectors` may as well hold their kinds."""
        cells = Counter(cell for cell in self.columns.table.text(column) if cell.casefold() not in UNKNOWN)
        read = (count for cell, count in cells.items() if parse(cell) >= 0 or parse_number(cell, ".") >= 0)
        return 2 * sum(read) >= cells.total()

    def powers(self, column: int | None, unit: str | None = None, *, strict: bool = True, plug: bool = True) -> Array:
        """A column in kW. A cell may state its unit, or list several powers, of which the highest is taken.

        It is NaN where unknown. Unless `strict`, so is what cannot be read. Only the power of a `plug` is checked.
        """
        kw = self._numbers(column, power_in, strict, "a power in kW", lambda values: (values >= 0) & (values < 1e9))
        if column is not None and unit == "W":
            kw = np.where(["w" in cell.casefold() for cell in self.columns.table.text(column)], kw, kw / 1000)
        if not plug or unit == "W":
            return kw
        stated = kw[kw > 0]
        in_watts = kw > (MOST_KW / 2 if len(stated) and np.median(stated) > MOST_KW else MOST_KW)
        self.mended |= dict.fromkeys(np.flatnonzero(in_watts).tolist(), "watts where a power is too high for kW")
        return np.where(in_watts, kw / 1000, kw)

    def counts(self, column: int | None, *, strict: bool = True) -> Array:
        """A column of whole numbers, or of sums such as `4+2`. It is NaN where unknown, as for `powers`."""

        def is_whole(values: Array) -> Array:
            return (values >= 0) & (values <= MAX_PLUGS) & (np.floor(values) == values)

        return self._numbers(column, count_in, strict, f"a whole number up to {MAX_PLUGS:,}", is_whole)

    def _numbers(
        self,
        column: int | None,
        parse: Callable[[str], float],
        strict: bool,
        wanted: str,
        fits: Callable[[Array], Array],
    ) -> Array:
        table = self.columns.table
        if column is None:
            return table.numbers(None)
        cells = table.text(self.columns.take(column))
        values = table.loose_numbers(column, cells)
        parsed = {"": math.nan}
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if (cell := cells[row]) not in parsed:
                parsed[cell] = parse(cell)
            values[row] = parsed[cell]
        for row in np.flatnonzero(~(fits(values) & np.isfinite(values))).tolist():
            values[row] = math.nan
            if strict and cells[row] and cells[row].casefold() not in UNKNOWN:
                self.faults.setdefault(row, f"{table.header[column]} must be {wanted}, not {quote(cells[row])}.")
        return values


class Source(NamedTuple):
    """A kind of list. Position, name, status and access are read alike in all; only their plugs differ."""

    title: str
    recognises: Callable[[Columns], bool]
    offers: Callable[[Listing], Iterable[Offer]]


def first_stated(columns: Iterable[Array], row: int) -> float:
    """A row's first value above 0, among columns that stand in for each other; 0 if it has none."""
    return next((values[row] for values in columns if values[row] > 0), 0.0)

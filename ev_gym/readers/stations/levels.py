"""Estimating the power of a plug that states only its charging level, or its current and voltage.

The levels are "DC fast", "Level 2" and "Level 1", best first.
"""

import math
import re

from ev_gym.jit import Array
from ev_gym.readers.cells import key
from ev_gym.readers.sites import LEVEL_KW
from ev_gym.readers.stations.listing import Listing
from ev_gym.readers.stations.meanings import LEVEL, LEVEL_COUNTS

_LEVEL = "(level|niveau|nivel)"
_WORDS = {
    "DC fast": f"{_LEVEL}3|^l3|^dc|dc$|dcfc|brcc|(?<!semi)rapid|ultra|schnell|supercharg|{key('급속')}|快充|急速",
    "Level 2": f"{_LEVEL}2|^l2|^ac(?!.*level1)|slow|normal|standard|semi|{key('완속')}|慢充|普通",
    "Level 1": f"{_LEVEL}1|^l1",
}


def level_named(cell: str) -> str | None:
    """Return the best charging level that a cell names, in any of several languages, or None.

    `Fast` alone names no level: in Britain it is 7 to 22 kW.
    """
    return next((level for level, words in _WORDS.items() if re.search(words, key(cell))), None)


def levels_by_row(listing: Listing, fallback: list[str]) -> list[str | None]:
    """Return the charging level that each row names in the table's level column, or else in its `fallback` cell."""
    table = listing.columns.table

    def levels_in(column: int | None) -> list[str | None]:
        """Return the level that each cell of a column names. Under a header such as `EVSE level`, a digit is one."""
        name = "" if column is None else table.keys[column]
        is_numbered = name != "level" and re.search(_LEVEL, name)  # a bare `level` may be a floor
        cells = table.text(column)
        levels = {cell: level_named(f"level{cell}" if is_numbered and cell.isdigit() else cell) for cell in set(cells)}
        return [levels[cell] for cell in cells]

    fallback_levels = {cell: level_named(cell) for cell in set(fallback)}
    stated = levels_in(listing.columns.find(LEVEL, lambda column: any(levels_in(column))))
    return [level or fallback_levels[cell] for level, cell in zip(stated, fallback, strict=True)]


def plugs_by_level(listing: Listing) -> dict[str, Array]:
    """Read each row's number of plugs of each charging level, best level first. It is NaN where not stated."""
    found = {level: listing.columns.find(meaning, listing.is_numeric) for level, meaning in LEVEL_COUNTS.items()}
    return {level: listing.counts(column, strict=False) for level, column in found.items()}


def best_level(counts: dict[str, Array], row: int) -> str | None:
    """Return the best charging level of which a row has a plug, given `plugs_by_level`'s counts, or None."""
    return next((level for level, count in counts.items() if count[row] >= 1), None)


def level_assumption(level: str) -> str:
    """Return the words that follow "Assumed" in the note that a level's usual kW stood in for a missing power."""
    return f"{LEVEL_KW[level]:g} kW where the best port is {level}, as the list gives no kW"


def electric_kw(amps: float, volts: float, phases: int) -> float:
    """Compute a plug's kW from its current, voltage and phases, rounded as plugs are rated. It is NaN if implausible.

    With several phases, a voltage such as 230 V is to neutral, and one such as 400 V is between two phases.
    """
    phase_factor = math.sqrt(3) if phases == 3 else 1
    kw = amps * volts * (phases if volts <= 300 else phase_factor) / 1000
    if not 0 < kw < 1e6:
        return math.nan
    return float(round(kw) if kw > 10 else round(kw, 1))

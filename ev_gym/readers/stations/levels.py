"""The power of a plug that states only its class, or its current and voltage."""

import math
import re

from ev_gym.jit import Array
from ev_gym.readers.cells import key
from ev_gym.readers.sites import LEVEL_KW
from ev_gym.readers.stations.listing import Listing
from ev_gym.readers.stations.meanings import CLASS_COUNTS, LEVEL

_LEVEL = "(level|niveau|nivel)"
_WORDS = {
    "DC fast": f"{_LEVEL}3|^l3|^dc|dc$|dcfc|brcc|(?<!semi)rapid|ultra|schnell|supercharg|{key('급속')}|快充|急速",
    "Level 2": f"{_LEVEL}2|^l2|^ac(?!.*level1)|slow|normal|standard|semi|{key('완속')}|慢充|普通",
    "Level 1": f"{_LEVEL}1|^l1",
}


def level_named(cell: str) -> str | None:
    """The best class that a cell names. `Fast` alone names none: in Britain it is 7 to 22 kW."""
    return next((level for level, words in _WORDS.items() if re.search(words, key(cell))), None)


def levels_of(listing: Listing, otherwise: list[str]) -> list[str | None]:
    """The class that each row names in its column for that, or else in its cell of `otherwise`."""
    columns, table = listing.columns, listing.columns.table

    def named(at: int | None) -> list[str | None]:
        cells, name = table.text(at), "" if at is None else table.keys[at]
        is_numbered = name != "level" and re.search(_LEVEL, name)  # a bare `level` may be a floor
        levels = {cell: level_named(f"level{cell}" if is_numbered and cell.isdigit() else cell) for cell in set(cells)}
        return [levels[cell] for cell in cells]

    others = {cell: level_named(cell) for cell in set(otherwise)}
    own = named(columns.find(LEVEL, lambda at: any(named(at))))
    return [level or others[cell] for level, cell in zip(own, otherwise, strict=True)]


def class_counts(listing: Listing) -> dict[str, Array]:
    """For each class, best first, how many plugs each row has. NaN where it does not say."""
    found = {level: listing.columns.find(meaning, listing.mostly) for level, meaning in CLASS_COUNTS.items()}
    return {level: listing.counts(column, strict=False) for level, column in found.items()}


def best_class(counts: dict[str, Array], row: int) -> str | None:
    return next((level for level, count in counts.items() if count[row] >= 1), None)


def assumed_for(level: str) -> str:
    return f"{LEVEL_KW[level]:g} kW where the best port is {level}, as the list gives no kW"


def electric_kw(amps: float, volts: float, phases: int) -> float:
    """Rounded as plugs are rated. Of several phases, 230 V is to neutral, and 400 V is between two of them."""
    kw = amps * volts * (phases if volts <= 300 else math.sqrt(3) if phases == 3 else 1) / 1000
    return float(round(kw) if kw > 10 else round(kw, 1)) if 0 < kw < 1e6 else math.nan

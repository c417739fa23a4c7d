"""Which rows of a list a car can use: those that are electric, public and in service."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ev_gym.readers.cells import key
from ev_gym.readers.columns import Columns
from ev_gym.readers.files import counted, quote
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.numerals import MISSING, parse_flag
from ev_gym.readers.stations.meanings import ACCESS, FUEL, STATUS

OTHER_FUEL, NOT_FOR_CARS = "for another fuel", "not for charging cars"
PRIVATE, CLOSED = "not open to the public", "planned or out of service"

Verdict = Callable[[str], bool | None]
"""Whether a cell rules its row out. None if it is not understood, and the row is then kept."""


class _Rule(NamedTuple):
    meaning: Meaning
    why: str
    rules_out: Verdict


def _words(out: str, fine: str, unless: str = "") -> Verdict:
    """Patterns to search a cell's `key` for. `out` is tried first, `unless` a pattern of that matches."""
    ruled_out, allowed, excepted = (re.compile("|".join(words.split()) or "(?!)") for words in (out, fine, unless))

    def rules_out(cell: str) -> bool | None:
        if excepted.search(word := key(cell[:200])):
            return False
        return True if ruled_out.search(word) else False if not fine or allowed.search(word) else None

    return rules_out


def _flag(out: bool) -> Verdict:
    return lambda cell: None if parse_flag(cell) is None else parse_flag(cell) is out


def _codes(*out: int) -> Verdict:
    return lambda cell: cell.removesuffix(".0") in map(str, out)


_WORKING = "(operat|availab|verfugbar|a[ck]tiv|attiv|service|servi[cz]io|betrieb|online|working|open|disponib)"
is_closed = _words(
    out=f"^(p|t|no|false|plan|permit|voting|down)$ (^no|not|non|nicht|niet|nolonger)(yet|currently|in|en)?{_WORKING} "
    f"(outof|hors|ausser|fuerade|fuori|^de|^un){_WORKING} (in|un)(availab|a[ck]tiv|attiv|disponib) inopera(tive|ble) "
    "planned planif geplan proposed future soon construc ^i[mn]bau projet (?<!en)(?<!dis)closed remov decommission "
    "deleted retired abandoned disused outoforder offline (?<!de)fault broken defe[ck]t maintenance wartung repair "
    "disabled stillgelegt geschlossen gestort storung abgebaut ^ferme foradeservei cerrado averiad chius "
    f"buiten(gebruik|dienst|werking) {key('운영중지')} {key('점검')} 停用 故障 неработ",
    fine=f"^(e|yes|true|ok|1)$ ^\\d{{3}} {_WORKING} inuse existing live charging occupied belegt reserved "
    f"blocked expanding unknown ouvert inconnu beschikbaar {key('운영')} {key('충전')} 正常 работ",
    unless="^nofault",
)
_FEW = "(customer|staff|employee|resident|fleet|member|guest|tenant)"
_is_private = _words(
    out="^(no|false|permit)$ ^(?!.*(publi[ck]|semi)).*(privat|prive|privad) ^privat ^(not|non|no)publi ^nichtoe?ffentl "
    f"^(restricted|restringid) ^{_FEW}s?$ {_FEW}s?(use)?only",
    fine="publi pubbli offentl openbaar ^(yes|true|open|free|permissive|all)$ libre libero unrestricted unknown",
    unless="^public",
)
_is_other_fuel = _words(
    out="^(?!.*ele[ck]).*(^(bd|rd|hy|h2)$|[cl]ng|lpg|e85|hydrogen|diesel|petrol|gas|ethanol|propane)", fine="ele[ck] ev"
)
_LIFECYCLE = Meaning("lifecycle", "(disused|was|construction|proposed|planned|abandoned|removed|demolished)_amenity")

_RULES = (
    _Rule(FUEL, OTHER_FUEL, _is_other_fuel),
    _Rule(Meaning("cars", "motorcar car"), NOT_FOR_CARS, _flag(False)),
    _Rule(Meaning("two_wheelers", "station_deux_roues"), NOT_FOR_CARS, _flag(True)),
    _Rule(Meaning("vehicles", "(tipus|tipo)_veh(icle|ículo)"), NOT_FOR_CARS, _words("^(moto|bici)[a-z]{0,7}$", "")),
    _Rule(ACCESS, PRIVATE, _is_private),
    _Rule(Meaning("public", "(is)?public öffentlich publish"), PRIVATE, _flag(False)),
    _Rule(Meaning("private", "(is)?private"), PRIVATE, _flag(True)),
    _Rule(Meaning("usage_id", "usage_type_id"), PRIVATE, _codes(2, 3, 6)),  # Open Charge Map's, as are the next
    _Rule(Meaning("status_id", "status_type_id"), CLOSED, _codes(30, 100, 150, 200, 210)),
    _Rule(STATUS, CLOSED, is_closed),
    _Rule(ACCESS, CLOSED, _words("^(planned|temporarily)", "")),  # in the AFDC's older lists
    _Rule(Meaning("working", "(is)?(active|operational|inservice|open)"), CLOSED, _flag(False)),
    _Rule(Meaning("closed", "(is)?(closed|deleted|removed|disused|planned)"), CLOSED, _flag(True)),
    _Rule(Meaning("date_closed", "date(deleted|closed|removed)"), CLOSED, _words("[1-9]", "")),
    _Rule(_LIFECYCLE, CLOSED, _words("charging", "")),
)


def ruled_out(columns: Columns, notes: list[str]) -> list[str]:
    """Why each row is of no use to a car, or "" for one that is. Words that are not understood go in `notes`."""
    table = columns.table
    whys, unclear = [""] * len(table.rows), {}
    for rule in _RULES:
        for column in columns.every(rule.meaning):
            cells = table.text(column)
            verdicts = {cell: cell.casefold() not in MISSING and rule.rules_out(cell) for cell in set(cells)}
            whys = [why or (rule.why if verdicts[cell] else "") for why, cell in zip(whys, cells, strict=True)]
            if words := {cell for cell, verdict in verdicts.items() if verdict is None}:
                unclear[column] = words
    for column, words in unclear.items():
        if kept := Counter(
            cell for cell, why in zip(table.text(column), whys, strict=True) if cell in words and not why
        ):
            some = ", ".join(quote(word) for word, _ in kept.most_common(8)) + ", ..." * (len(kept) > 8)
            entries = counted(kept.total(), "entry", "entries")
            notes.append(
                f"Kept {entries} whose {table.header[column]} leaves it open whether a car may use them: {some}."
            )
    return whys

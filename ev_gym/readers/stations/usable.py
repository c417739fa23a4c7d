"""Deciding which rows of a station list a car can use: those that are electric, public and in service."""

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
"""A test of whether a cell rules its row out. It gives None if the cell is not understood, which keeps the row."""


class _Rule(NamedTuple):
    """A test that `rules_out` rows by their cells in the columns with a `meaning`, and the `reason` to report."""

    meaning: Meaning
    reason: str
    rules_out: Verdict


def _word_test(out: str, fine: str, unless: str = "") -> Verdict:
    """Build a test that searches a cell's `key` for regular expressions. Each argument lists some, parted by spaces.

    Args:
        out: Patterns that rule the row out.
        fine: Patterns that keep the row. A cell that matches nothing is not understood, unless this is empty.
        unless: Patterns that keep the row even if `out` matches.
    """
    excluded, allowed, excepted = (re.compile("|".join(words.split()) or "(?!)") for words in (out, fine, unless))

    def rules_out(cell: str) -> bool | None:
        word = key(cell[:200])
        if excepted.search(word):
            return False
        if excluded.search(word):
            return True
        return False if not fine or allowed.search(word) else None

    return rules_out


def _flag_test(out: bool) -> Verdict:
    """Build a test that rules out a row whose yes-or-no cell equals `out`. Other text is not understood."""
    return lambda cell: None if parse_flag(cell) is None else parse_flag(cell) is out


def _code_test(*out: int) -> Verdict:
    """Build a test that rules out a row whose cell is one of the numeric codes `out`."""
    return lambda cell: cell.removesuffix(".0") in map(str, out)


_WORKING = "(operat|availab|verfugbar|a[ck]tiv|attiv|service|servi[cz]io|betrieb|online|working|open|disponib)"
is_closed = _word_test(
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
_is_private = _word_test(
    out="^(no|false|permit)$ ^(?!.*(publi[ck]|semi)).*(privat|prive|privad) ^privat ^(not|non|no)publi ^nichtoe?ffentl "
    f"^(restricted|restringid) ^{_FEW}s?$ {_FEW}s?(use)?only",
    fine="publi pubbli offentl openbaar ^(yes|true|open|free|permissive|all)$ libre libero unrestricted unknown",
    unless="^public",
)
_is_other_fuel = _word_test(
    out="^(?!.*ele[ck]).*(^(bd|rd|hy|h2)$|[cl]ng|lpg|e85|hydrogen|diesel|petrol|gas|ethanol|propane)", fine="ele[ck] ev"
)
_VEHICLES = Meaning("vehicles", "(tipus|tipo)_veh(icle|ículo)")
_LIFECYCLE = Meaning("lifecycle", "(disused|was|construction|proposed|planned|abandoned|removed|demolished)_amenity")

_RULES = (
    _Rule(FUEL, OTHER_FUEL, _is_other_fuel),
    _Rule(Meaning("cars", "motorcar car"), NOT_FOR_CARS, _flag_test(False)),
    _Rule(Meaning("two_wheelers", "station_deux_roues"), NOT_FOR_CARS, _flag_test(True)),
    _Rule(_VEHICLES, NOT_FOR_CARS, _word_test("^(moto|bici)[a-z]{0,7}$", "")),
    _Rule(ACCESS, PRIVATE, _is_private),
    _Rule(Meaning("public", "(is)?public öffentlich publish"), PRIVATE, _flag_test(False)),
    _Rule(Meaning("private", "(is)?private"), PRIVATE, _flag_test(True)),
    _Rule(Meaning("usage_id", "usage_type_id"), PRIVATE, _code_test(2, 3, 6)),  # Open Charge Map's, as are the next
    _Rule(Meaning("status_id", "status_type_id"), CLOSED, _code_test(30, 100, 150, 200, 210)),
    _Rule(STATUS, CLOSED, is_closed),
    _Rule(ACCESS, CLOSED, _word_test("^(planned|temporarily)", "")),  # in the AFDC's older lists
    _Rule(Meaning("working", "(is)?(active|operational|inservice|open)"), CLOSED, _flag_test(False)),
    _Rule(Meaning("closed", "(is)?(closed|deleted|removed|disused|planned)"), CLOSED, _flag_test(True)),
    _Rule(Meaning("date_closed", "date(deleted|closed|removed)"), CLOSED, _word_test("[1-9]", "")),
    _Rule(_LIFECYCLE, CLOSED, _word_test("charging", "")),
)


def exclusion_reasons(columns: Columns, notes: list[str]) -> list[str]:
    """Return for each row why a car cannot use it, such as `PRIVATE` or `CLOSED`, or "" if a car can.

    A row whose status or access is not understood is kept, and its words are listed in `notes`.
    """
    table = columns.table
    reasons = [""] * len(table.rows)
    unclear = {}
    for rule in _RULES:
        for column in columns.every(rule.meaning):
            cells = table.text(column)
            verdicts = {cell: cell.casefold() not in MISSING and rule.rules_out(cell) for cell in set(cells)}
            for row, cell in enumerate(cells):
                if verdicts[cell] and not reasons[row]:
                    reasons[row] = rule.reason
            if words := {cell for cell, verdict in verdicts.items() if verdict is None}:
                unclear[column] = words
    for column, words in unclear.items():
        kept = Counter(cell for row, cell in enumerate(table.text(column)) if cell in words and not reasons[row])
        if kept:
            some = ", ".join(quote(word) for word, _ in kept.most_common(8))
            more = ", ..." if len(kept) > 8 else ""
            entries = f"{counted(kept.total(), 'entry', 'entries')} whose {table.header[column]}"
            notes.append(f"Kept {entries} leaves it open whether a car may use them: {some}{more}.")
    return reasons

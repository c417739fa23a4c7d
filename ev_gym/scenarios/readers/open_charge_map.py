"""Sites from Open Charge Map's JSON, compact or verbose."""

import math
from pathlib import Path
from typing import Any

from ev_gym.errors import ScenarioError
from ev_gym.scenarios.readers.files import blame, dig, json_number, quote
from ev_gym.scenarios.readers.sites import LEVEL_KW, SiteList, pool_plugs

_PRIVATE = {2, 3, 6}  # usage types: restricted access; notice required; for staff, visitors or customers
_OUT_OF_SERVICE = {30, 100, 150, 200, 210}  # statuses: unavailable, not operational, planned, removed, a duplicate
_LEVELS: dict[float | None, str] = {1: "Level 1", 2: "Level 2", 3: "DC fast"}


def read_open_charge_map(path: Path, value: Any) -> SiteList:
    """The sites in a parsed export. One whose usage or status is unknown is kept."""
    entries = value if isinstance(value, list) else [value]
    if not any(isinstance(dig(entry, "AddressInfo"), dict) for entry in entries):
        raise ScenarioError(
            f"{path} has no entry with an AddressInfo, so it is not a list from Open Charge Map. "
            "Export its stations as JSON, or use a table with latitude and longitude."
        )
    found = SiteList("a list from Open Charge Map")
    for at, entry in enumerate(entries, 1):
        with blame(f"{path}, entry {at} (ID {quote(dig(entry, 'ID'))})"):
            if _code(entry, "UsageType") in _PRIVATE:
                found.dropped["not open to the public"] += 1
            else:
                _add(found, entry)
    return found


def _add(found: SiteList, entry: Any) -> None:
    connections = dig(entry, "Connections") or [{}]
    if not isinstance(connections, list):
        raise ScenarioError(f"Connections must be a list, not {quote(connections)}.")
    working = [item for item in connections if _code(item, "StatusType") not in _OUT_OF_SERVICE]
    if _code(entry, "StatusType") in _OUT_OF_SERVICE or not working:
        found.dropped["planned or out of service"] += 1
        return
    groups, assumed = [], set()
    for item in working:
        kw, quantity = _amount(item, "PowerKW"), _amount(item, "Quantity")
        if not kw:
            level = _LEVELS.get(_code(item, "Level"), "Level 2")
            kw = LEVEL_KW[level]
            assumed.add(f"{kw:g} kW, as for {level}, where a connection gives no kW")
        if not quantity:
            assumed.add("one plug where a connection gives no quantity")
        groups.append((kw, quantity or 1))
    power_kw, plugs = pool_plugs(groups)
    bays = _amount(entry, "NumberOfPoints") or plugs  # a charger with three cables may still serve one car
    latitude, longitude = (json_number(name, dig(entry, "AddressInfo", name)) for name in ("Latitude", "Longitude"))
    if latitude is None or longitude is None:
        latitude = longitude = math.nan
    name = str(dig(entry, "AddressInfo", "Title") or "").strip()
    found.add(latitude, longitude, power_kw, min(plugs, bays), name, *sorted(assumed))


def _code(item: Any, name: str) -> float | None:
    code = dig(item, f"{name}ID")
    return json_number(f"{name}ID", dig(item, name, "ID") if code is None else code)


def _amount(item: Any, name: str) -> float:
    """A number that cannot be negative, with 0 for one that is not given."""
    value = json_number(name, dig(item, name)) or 0.0
    if value < 0:
        raise ScenarioError(f"{name} must be at least 0, not {value:g}.")
    return value

"""Parsing OpenStreetMap's `maxspeed` tag into km/h."""

import re

from ev_gym.readers.units import KPH_PER

WALK_KPH = 5.0
NO_LIMIT_KPH = 130.0  # Germany's advisory speed
_MPH = KPH_PER["mph"]

# Legal limits for cars, after OpenStreetMap's list of implicit values, as OSMnx and OSRM keep it. A country that is
# named here has the usual limit for each kind of road that its entry leaves out.
_USUAL = {"urban": 50, "rural": 90, "trunk": 110, "motorway": 130, "living_street": 20, "bicycle_road": 30}
_BRITISH_MPH = {
    "urban": 30,
    "nsl_restricted": 30,
    "rural": 60,
    "nsl_single": 60,
    "nsl_dual": 70,
    "trunk": 70,
    "motorway": 70,
}
_COUNTRIES: dict[str, dict[str, float]] = {
    **{country: {} for country in ("EE", "GR", "HU", "IT", "LT", "SI", "TR", "UA")},
    **{key: {kind: mph * _MPH for kind, mph in _BRITISH_MPH.items()} for key in ("GB", "UK")},
    "AR": {"urban": 40, "rural": 110},
    "AT": {"rural": 100, "trunk": 100, "living_street": WALK_KPH},
    "BE": {"rural": 70, "trunk": 120, "motorway": 120, "cyclestreet": 30},
    "BE-BRU": {"urban": 30, "rural": 70},
    "BE-VLG": {"rural": 70},
    "BE-WAL": {},
    "BG": {"trunk": 120, "motorway": 140},
    "BY": {"urban": 60, "motorway": 110},
    "CH": {"rural": 80, "trunk": 100, "motorway": 120},
    "CZ": {"urban_motorway": 80, "urban_trunk": 80, "pedestrian_zone": 20},
    "DE": {"rural": 100, "trunk": 100, "motorway": NO_LIMIT_KPH, "living_street": 7},
    "DK": {"rural": 80, "trunk": 80},
    "ES": {"trunk": 90, "motorway": 120},
    "FI": {"rural": 80, "trunk": 100, "motorway": 120},
    "FR": {"rural": 80},
    "JP": {"nsl": 60, "express": 100, "motorway": 100},
    "NL": {"rural": 80, "trunk": 100},
    "NO": {"rural": 80, "motorway": 110},
    "PH": {"urban": 30, "rural": 80, "express": 100, "motorway": 100},
    "PL": {"trunk": 120, "motorway": 140},
    "PT": {"trunk": 100, "motorway": 120},
    "RO": {"trunk": 100},
    "RS": {"rural": 80, "trunk": 100, "living_street": 10},
    "RU": {"urban": 60, "motorway": 110},
    "SE": {"rural": 70, "motorway": 110},
    "SK": {"trunk": 90, "motorway_urban": 90},
    "UZ": {"urban": 70, "rural": 100, "motorway": 110, "living_street": 30},
}

_VALUE = re.compile(
    r"\b(?P<country>[a-z]{2}(?:-[a-z]{2,3})?):(?P<kind>[a-z_]+):?(?P<zone>\d*)"
    r"|(?<![\d.-])(?P<number>\d+(?:\.\d+)?)\s*(?P<unit>mph|knots)?|\b(?P<word>walk|none)\b"
)


def posted_kph(maxspeed: str, is_fast_road: bool) -> list[float]:
    """Parse a `maxspeed` tag, such as "30 mph", "DE:urban" or a list of such values.

    Args:
        maxspeed: The tag's text.
        is_fast_road: Whether the road may be a motorway or a trunk road. There, "none" stands for `NO_LIMIT_KPH`. On
            an ordinary street it is a mapper's mistake, and is ignored.

    Returns:
        Each limit that could be read, in km/h.
    """
    limits = []
    for value in _VALUE.finditer(maxspeed.lower()):
        country = (value["country"] or "").upper()
        if value["number"]:
            limits.append(float(value["number"]) * {"mph": _MPH, "knots": 1.852}.get(value["unit"], 1.0))
        elif value["zone"]:
            limits.append(float(value["zone"]) * (_MPH if country in ("GB", "UK", "US") else 1.0))
        elif "walk" in (value["word"], value["kind"]):
            limits.append(WALK_KPH)
        elif value["word"] == "none" and is_fast_road:
            limits.append(NO_LIMIT_KPH)
        elif country in _COUNTRIES:
            limits.append((_USUAL | _COUNTRIES[country]).get(value["kind"], 0))
    return [limit for limit in limits if 0 < limit < 1000]

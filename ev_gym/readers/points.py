"""Parsing positions in a table: a latitude and a longitude, an x and a y, or both numbers in one cell."""

import math
import re
from unicodedata import normalize

from ev_gym.readers.cells import key
from ev_gym.readers.meaning import Meaning

LATITUDE = Meaning(
    "latitude",
    "consolidated_latitude latitude lat Breitengrad latitud latitudine y_lat y_latitude lattitude latitute lat_dd "
    "(station|site|gps|geo|location|decimal|wgs84)lat(itude)? lat(itude)?(deg(rees)?|wgs84|decimal|y) "
    "geo(gr|graphische)?_Breite breedtegraad breddegrad szerokość_geograficzna enlem широта 위도 纬度 緯度",
    nested=True,
    essential=True,
)
LONGITUDE = Meaning(
    "longitude",
    "consolidated_longitude longitude lon lng long Längengrad Laengengrad longitud longitudine x_long x_longitude "
    "longtitude longitute long?_dd (station|site|gps|geo|location|decimal|wgs84)(long?|lng|longitude) "
    "(long?|lng|longitude)(deg(rees)?|wgs84|decimal|x) geo(gr|graphische)?_Länge lengtegraad lengdegrad "
    "długość_geograficzna boylam долгота 경도 经度 経度",
    nested=True,
    essential=True,
)
X = Meaning("x", "geometry_x x x_coord(inate)? (coord|coordenada|point|pos|utm)_x easting Rechtswert")
Y = Meaning("y", "geometry_y y y_coord(inate)? (coord|coordenada|point|pos|utm)_y northing Hochwert")
POINT = Meaning(
    "point",
    "coordonnees_XY geometry (the)?geom wkt shape geo_point.* lat(itude)?_(long?|lng|longitude) "
    "(long?|lng|longitude)_lat(itude)? coordinates coords Koordinaten coordonnées coordenadas (geo_)?location1? "
    "position point (new_)?georeferenced_column",
    essential=True,
)

_DEGREES = re.compile(
    r"([NSEW]?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d\d?)?)\s*(?:°\s*(?:(\d+(?:\.\d+)?)\s*['\u2032]\s*"
    r"(?:(\d+(?:\.\d+)?)\s*(?:\"|['\u2032]{2})\s*)?)?)?([NSEW]?)"
)
_NUMBER = r"([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
_PAIR = re.compile(
    rf"(?:SRID=\d+;)?(?:(?:MULTI)?POINT)?\s*Z?\s*[(\[]*\s*{_NUMBER}\s*[,;\s]\s*{_NUMBER}[-.\d\s]*[)\]]*", re.I
)


def degrees(cell: str) -> float:
    """Parse an angle in decimal degrees, or in degrees, minutes and seconds as in 45°30'10"N.

    South and west are negative. Any other text gives NaN.
    """
    text = normalize("NFKC", cell[:100].replace("\xba", "°"))
    text = text.replace("\u2212", "-").replace(",", ".").removeprefix("'").upper()
    match = _DEGREES.fullmatch(text)
    if not match:
        return math.nan
    letter_before, number, minutes, seconds, letter_after = match.groups("0")
    size = abs(float(number)) + float(minutes) / 60 + float(seconds) / 3600
    return -size if number.startswith("-") or {letter_before, letter_after} & {"S", "W"} else size


def pair_in(cell: str) -> tuple[float, float]:
    """Parse a point in one cell (WKT, GeoJSON, a list or a bare pair) into two numbers, in the order written.

    Any other text gives two NaNs.
    """
    listed = re.search(r'"coordinates"\s*:\s*(\[[^\[\]]*\])', cell[:500])
    match = _PAIR.fullmatch(listed[1] if listed else cell[:200])
    return (float(match[1]), float(match[2])) if match else (math.nan, math.nan)


def stated_order(header: str, cell: str) -> bool | None:
    """Return True if a column of points puts x (longitude) first, False if it puts y first, or None if that is unclear.

    The order is told from the column's header and from one of its cells.
    """
    if re.search("point", cell, re.IGNORECASE):  # WKT or GeoJSON
        return True
    if key(header).startswith(("lat", "geopoint")):
        return False
    return True if re.search("xy|^lo?ng?(itude)?lat", key(header)) else None


def line_ends(cell: str) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the first and the last point of a WKT LINESTRING. Any other text gives points of NaN."""
    inner = re.fullmatch(r"LINESTRING\s*Z?\s*\(([^()]*)\)", cell, re.IGNORECASE)
    points = inner[1] if inner else ""
    return pair_in(points.partition(",")[0].strip()), pair_in(points.rpartition(",")[2].strip())

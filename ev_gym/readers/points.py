"""Positions in a table: a latitude and a longitude, an x and a y, or both in one cell."""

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
    """Decimal degrees with either mark, or as in 45°30'10"N. NaN for anything else."""
    text = (
        normalize("NFKC", cell[:100].replace("\xba", "°"))
        .replace("\u2212", "-")
        .replace(",", ".")
        .removeprefix("'")
        .upper()
    )
    if not (match := _DEGREES.fullmatch(text)):
        return math.nan
    size = abs(float(match[2])) + float(match[3] or 0) / 60 + float(match[4] or 0) / 3600
    return -size if match[2].startswith("-") or {match[1], match[5]} & {"S", "W"} else size


def pair_in(cell: str) -> tuple[float, float]:
    """The two numbers of a point in one cell, as they stand: WKT, a GeoJSON point, a list, or a bare pair."""
    listed = re.search(r'"coordinates"\s*:\s*(\[[^\[\]]*\])', cell[:500])
    match = _PAIR.fullmatch(listed[1] if listed else cell[:200])
    return (float(match[1]), float(match[2])) if match else (math.nan, math.nan)


def stated_order(header: str, cell: str) -> bool | None:
    """Whether x comes first in a column of points, by its name and one of its cells. None if neither says."""
    if re.search("point", cell, re.IGNORECASE):  # WKT or GeoJSON
        return True
    if key(header).startswith(("lat", "geopoint")):
        return False
    return True if re.search("xy|^lo?ng?(itude)?lat", key(header)) else None


def line_ends(cell: str) -> tuple[tuple[float, float], tuple[float, float]]:
    """The first and the last point of a WKT line."""
    inner = re.fullmatch(r"LINESTRING\s*Z?\s*\(([^()]*)\)", cell, re.IGNORECASE)
    points = inner[1] if inner else ""
    return pair_in(points.partition(",")[0].strip()), pair_in(points.rpartition(",")[2].strip())

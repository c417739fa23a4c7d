"""Recognising file formats that ev-gym does not read, so that the error can say how to convert them."""

import re
from pathlib import Path

from ev_gym.errors import ScenarioError

_OSMNX = "osmnx.save_graphml(osmnx.graph_from_xml(FILE), 'city.graphml')"
_BY_GEOPANDAS = (
    "For stations or nodes, save it as GeoJSON: geopandas.read_file(FILE).to_crs(4326).to_file('points.geojson'). "
    "For roads, save a CSV with each road's from and to nodes, its length, and its time or speed"
)
_SAVE_GRAPHML = "and save it with networkx.write_graphml"
_SAVE_SHEET = "Save the sheet as CSV, or as an .xlsx with no password"

_BINARY_FORMATS = {
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": f"an OpenDocument spreadsheet. {_SAVE_SHEET}",
    rb"PK\x03\x04": "a zip archive, or a workbook where none is read. Save the sheet as CSV, or unpack the archive",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook that is old or has a password. {_SAVE_SHEET}",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed. Unpack it",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`",
    rb"\0\0\0.\n\tOSMHeader": f"an OpenStreetMap PBF. Unpack it with `osmium cat FILE -o city.osm`, then run {_OSMNX}",
    rb"\0\0\x27\x0a": f"a shapefile. {_BY_GEOPANDAS}",
    rb"SQLite format 3": f"a GeoPackage or an SQLite database. {_BY_GEOPANDAS}",
    rb"PAR1\x15": "a Parquet file. Save it as CSV: pandas.read_parquet(FILE).to_csv('table.csv')",
    rb"\x89HDF": "an HDF5 file. Save its table as CSV: pandas.read_hdf(FILE).to_csv('table.csv')",
    rb"\x93NUMPY": "a NumPy array. Save it as CSV with a header, or pass recorded minutes as traffic= in Python",
    rb"\x80[\x02-\x05]": f"a Python pickle, which is never opened here. Load it yourself, {_SAVE_GRAPHML} or as CSV",
    rb"%PDF-": "a PDF. Download the data as CSV or .xlsx",
}
_XML = r"\s*(?:<[?!](?:--.*?-->|[^>]*>)\s*)*+<(?:\w+:)?"
_TEXT_FORMATS = {
    _XML + r"(net|edges|nodes)[\s>]": (
        "a SUMO network. Write a CSV of from, to, length_m and speed_mps, with oneway true, from "
        "sumolib.net.readNet(FILE).getEdges()"
    ),
    _XML + r"network[\s>]": "a MATSim network. With matsim-tools, run matsim.read_network(FILE).links.to_csv('l.csv')",
    _XML + r"osm[\s>]": (
        f"raw OpenStreetMap XML. For roads, run {_OSMNX}. For stations, ask Overpass for [out:json] or GeoJSON"
    ),
    _XML + r"OpenDRIVE[\s>]": "an OpenDRIVE map. Convert it with SUMO's netconvert, and then from SUMO",
    _XML + r"(kml|gpx|FeatureCollection)[\s>]": f"KML, GPX or GML. {_BY_GEOPANDAS}",
    _XML + r"gexf[\s>]": f"a GEXF graph. Load it with networkx.read_gexf, {_SAVE_GRAPHML}",
    _XML + r"(?i:html)[\s>]": "a web page, not the data. Download the raw file",
    r"\s*(Creator .*\s*)?graph\s*\[": f"a GML graph. Load it with networkx.read_gml, {_SAVE_GRAPHML}",
    r"\$VISION": "a PTV Visum network. Export its links as CSV, with from and to nodes, a length and a speed",
}
LOOKED_AT = 20_000
"""How many bytes or characters at a file's start are enough to recognise its format."""


def refuse_foreign_bytes(path: Path, data: bytes) -> None:
    """Raise `ScenarioError`, with advice, if a file's bytes start like an unsupported format, such as zip or PDF."""
    for start, what in _BINARY_FORMATS.items():
        if re.match(start, data[:100], re.DOTALL):
            raise ScenarioError(f"{path} is {what}.")


def refuse_foreign_text(path: Path, text: str) -> None:
    """Raise `ScenarioError`, with advice, if a file's text starts like an unsupported format, such as SUMO or HTML."""
    for start, what in _TEXT_FORMATS.items():
        if re.match(start, text[:LOOKED_AT], re.DOTALL if start.startswith(_XML) else 0):
            raise ScenarioError(f"{path} is not read, as it is {what}.")


def is_xml(text: str) -> bool:
    """Return whether a text starts with an XML element and has a closing tag near its end."""
    return re.match(_XML + r"\w+[\s>]", text[:LOOKED_AT], re.DOTALL) is not None and "</" in text[-200:]

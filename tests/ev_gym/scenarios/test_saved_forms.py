"""A file as people save it gives the same scenario as a clean one."""

import csv
import io
import re
import unicodedata

import pytest

from ev_gym import ScenarioError, load_scenario
from tests.ev_gym.scenarios.downloads import LISTS, workbook
from tests.ev_gym.scenarios.samples import FILES, PLACED, RECORDED, ROADS, TIMES, TNTP_KEYS, said, write_scenario


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {
    **{name: lambda text, name=name: text.encode(name) for name in ENCODINGS},
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "tabs": lambda text: text.replace(",", "\t"),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title rows": lambda text: "Survey, from spring\nDate,2024\n\n" + text,
    "a footnote": lambda text: text + "\nSource: our own survey\n",
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "padded cells": lambda text: text.replace(",", " , "),
    "no last newline": str.rstrip,
    "upper-case header": header(str.upper),
    "spaces in the header": header(lambda line: line.replace("_", " ").title()),
    "units in brackets": header(lambda line: re.sub(r"_(km|min|kw)", r" (\1)", line)),
    "a saved index": lambda text: "".join(f"{n - 1 if n else ''},{x}\n" for n, x in enumerate(text.splitlines())),
    "a workbook": lambda text: workbook(Notes="Read me\n", Data="Survey\n\n" + text),
}


def rewritten(cell=str, **dialect):
    """For tables with quoted cells."""

    def change(text):
        csv.writer(out := io.StringIO(), **dialect).writerows(map(cell, row) for row in csv.reader(io.StringIO(text)))
        return out.getvalue()

    return change


QUOTED_FORMS = {
    name: FORMS[name] for name in (*ENCODINGS, "CR", "title rows", "a footnote", "blank rows", "a workbook")
}
QUOTED_FORMS |= {name: FORMS[name] for name in ("upper-case header", "spaces in the header", "a saved index")}
QUOTED_FORMS |= {
    "tabs": rewritten(delimiter="\t"),
    "all quoted and padded": rewritten(lambda cell: f" {cell} ", quoting=csv.QUOTE_ALL),
    "decimal commas": rewritten(lambda cell: re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell), delimiter=";"),
}
DOWNLOADS = {
    **{name: {"network": PLACED, "stations": f'file = "{name}"'} for name in LISTS if name.endswith("csv")},
    "link.csv node.csv config.csv": {"network": 'file = "link.csv"\nnodes = "node.csv"', "stations": "count = 1"},
    "edges.csv": {"network": 'file = "edges.csv"', "stations": "count = 1"},
    "readings.csv": {"traffic": RECORDED.replace("times", "readings")},
}


@pytest.mark.parametrize("names", DOWNLOADS)
@pytest.mark.slow
def test_downloads_saved_another_way_give_the_same_scenario(load, names):
    clean = load(**DOWNLOADS[names]).fingerprint
    for form, change in QUOTED_FORMS.items():
        files = {name: change(FILES[name]) for name in names.split()}
        assert load(files=files, **DOWNLOADS[names]).fingerprint == clean, form


def test_one_workbook_may_hold_every_table_and_its_numbers_need_no_decimal_mark(load):
    files = {"roads.csv": ROADS.replace("12.5", "1.234")}
    book = workbook(**{name: (FILES | files)[name] for name in ("times.csv", "nodes.csv", "stations.csv", "roads.csv")})
    file = 'file = "all.xlsx"\n'
    tables = {"network": file + 'nodes = "all.xlsx"\ndecimal = ","', "stations": file + 'sheet = "stations.csv"'}
    scenario = load(files={"all.xlsx": book}, traffic=RECORDED.replace("times.csv", "all.xlsx"), **tables)
    assert scenario.fingerprint == load(files=files, network=PLACED, traffic=RECORDED).fingerprint


@pytest.mark.parametrize("form", FORMS)
def test_tables_saved_another_way_give_the_same_scenario(load, form):
    files = {name: FORMS[form](FILES[name]) for name in ("roads.csv", "stations.csv", "times.csv")}
    assert load(traffic=RECORDED, files=files).fingerprint == load(traffic=RECORDED).fingerprint


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("network", [TNTP_KEYS + 'nodes = "points.geojson"', 'file = "town.graphml"'])
def test_the_other_formats_survive_a_windows_editor(tmp_path, network, encoding):
    path = write_scenario(tmp_path, network=network, stations="count = 1", vehicle='file = "cars.json"\nname = "AC"')
    clean = load_scenario(path).fingerprint
    for file in tmp_path.iterdir():
        file.write_text(file.read_text("utf-8"), encoding, newline="\r\n")
    assert load_scenario(path).fingerprint == clean


def test_node_ids_stay_as_typed(load):
    assert load().network.node_ids == ("Köln", "007", "NA")


def test_an_accent_saved_apart_from_its_letter_names_the_same_node(load):
    files = {name: unicodedata.normalize("NFD", FILES[name]) for name in ("stations.csv", "times.csv")}
    assert load(traffic=RECORDED, files=files).fingerprint == load(traffic=RECORDED).fingerprint


@pytest.mark.parametrize(
    ("encoding", "towns"),
    [("cp1250", "Łódź Poznań Gdańsk"), ("cp1251", "Москва Тверь Казань"), ("cp1254", "İzmir Muğla Eskişehir")],
)
def test_other_windows_code_pages_are_recognised_and_reported(load, encoding, towns):
    a, b, c = towns.split()
    roads = f"from,to,length_km,time_min\n{a},{b},1,1\n{b},{c},1,1\n".encode(encoding)
    scenario = load(files={"roads.csv": roads}, stations="count = 1")
    assert scenario.network.node_ids == (a, b, c)
    assert f"read as {encoding}" in said(scenario)


@pytest.mark.parametrize(("encoding", "town"), [("cp1251", "Москва"), ("mac_roman", "Köln"), ("cp850", "Köln")])
def test_a_code_page_that_cannot_be_told_is_asked_for(load, encoding, town):
    files = {"roads.csv": f"from,to,length_km,time_min\n{town},B,1,1\n".encode(encoding)}
    with pytest.raises(ScenarioError, match=r"roads\.csv: line 2 is not UTF-8.*encoding ="):
        load(files=files, stations="count = 1")
    scenario = load(files=files, stations="count = 1", network=f'file = "roads.csv"\nencoding = "{encoding}"')
    assert scenario.network.node_ids[0] == town


@pytest.mark.parametrize("words", ["TRUE FALSE", "1 0", "yes no", "Y N", "WAHR FALSCH", "VRAI FAUX", "x "])
def test_true_and_false_may_be_spelled_otherwise(load, words):
    true, false = words.split(" ")
    roads = ROADS.replace("true", true).replace("false", false)
    assert load(files={"roads.csv": roads}).fingerprint == load().fingerprint


@pytest.mark.parametrize(
    "spelling",
    [
        r"2024-03-\1T13:\2:00",
        r"2024-03-\1T13:\2:00.000+01:00",
        r"2024/03/\1 13:\2",
        r"\1.03.2024 13:\2",
        r"\1/03/24 13:\2",
        r"3/\1/2024 1:\2:00 PM",
        r"\1-Mar-24 13:\2",
        r'"March \1, 2024 1:\2 pm"',
        r"\1. März 2024 13:\2",
        r"202403\g<1>13\2",
    ],
)
def test_dates_may_be_spelled_otherwise(load, spelling):
    times = re.sub(r"2024-03-(\d\d) 13:(\d\d)", spelling, TIMES)
    assert load(traffic=RECORDED, files={"times.csv": times}).fingerprint == load(traffic=RECORDED).fingerprint


def test_dates_that_read_two_ways_ask_for_their_order(load):
    files = {"times.csv": TIMES.replace("2024-03-12", "03/04/2024").replace("2024-03-13", "04/04/2024")}
    with pytest.raises(ScenarioError, match=r"line 2: .*2024-03-04 or 2024-04-03.*date_order"):
        load(traffic=RECORDED, files=files)
    assert load(traffic=RECORDED + 'date_order = "dmy"', files=files).traffic.dates == ("2024-04-03", "2024-04-04")


def test_a_number_that_reads_two_ways_asks_for_the_decimal_mark(load):
    files = {"roads.csv": "from;to;length_km;time_min\nNA;Köln;1.234;2\n"}
    with pytest.raises(ScenarioError, match=r"line 2: .*1\.234 or 1234.*decimal"):
        load(files=files)
    for mark, km in ((".", 1.234), (",", 1234)):
        assert load(files=files, network=f'file = "roads.csv"\ndecimal = "{mark}"').network.length_km[0] == km


@pytest.mark.parametrize(("cells", "km"), [("1.234;2,5", 1234), ("1.234;2.5", 1.234), ("1.234,5;2", 1234.5)])
def test_the_rest_of_the_table_settles_the_decimal_mark(load, cells, km):
    assert load(files={"roads.csv": f"from;to;length_km;time_min\nNA;Köln;{cells}\n"}).network.length_km[0] == km

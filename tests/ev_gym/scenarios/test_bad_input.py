"""Bad input gives a ScenarioError that names the place and the cure, and nothing else."""

import io
import json
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ev_gym import ScenarioError, limits, load_scenario
from ev_gym.scenarios.settings import KEYS
from tests.ev_gym.scenarios.downloads import LISTS, READINGS, workbook
from tests.ev_gym.scenarios.samples import (
    FILES,
    PLACED,
    RECORDED,
    ROADS,
    STATIONS,
    TABLES,
    TIMES,
    TNTP,
    TNTP_KEYS,
    write_scenario,
)

TNTP_TABLES = {"network": TNTP_KEYS + 'nodes = "town_node.tntp"\nflows = "town_flow.tntp"', "stations": "count = 2"}
USES = {
    "scenario.toml": {"traffic": RECORDED, "trips": "battery_percent = [5, 20]"},
    "roads.csv": {},
    "stations.csv": {},
    "times.csv": {"traffic": RECORDED},
    "nodes.csv": {"network": PLACED},
    **{
        name: {"network": PLACED, "stations": f'file = "{name}"'}
        for name in ("sites.csv", "afdc.csv", "bnetza.csv", "ocm.json", *LISTS)
    },
    **{
        key: {"network": 'file = "link.csv"\nnodes = "node.csv"', "stations": "count = 1"}
        for key in ("link.csv", "node.csv", "config.csv")
    },
    "edges.csv": {"network": 'file = "edges.csv"', "stations": "count = 1"},
    "readings.csv": {"traffic": RECORDED.replace("times", "readings")},
    "cars.json": {"vehicle": 'file = "cars.json"\nname = "Stall"'},
    **dict.fromkeys(("town_net.tntp", "town_node.tntp", "town_flow.tntp"), TNTP_TABLES),
    "points.geojson": {"network": TNTP_KEYS + 'nodes = "points.geojson"', "stations": "count = 2"},
    "town.graphml": {"network": 'file = "town.graphml"', "stations": "count = 1"},
}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("roads.csv", ROADS.replace("20,", "-20,"), r"line 3: length_km must be a number from 0.*'-20'"),
        ("roads.csv", ROADS.replace("4.5", "inf"), "line 4: time_min must be a number"),
        ("roads.csv", ROADS.replace("4.5", "nan"), "line 4: time_min must be a number"),
        ("roads.csv", ROADS.replace("true", "maybe"), "line 3: oneway must be true or false"),
        ("roads.csv", ROADS.replace("oneway", "onway"), "unknown column 'onway'. Did you mean 'oneway'"),
        ("roads.csv", ROADS.replace("oneway", "time_min"), "two columns are named 'time_min'"),
        ("roads.csv", ROADS.replace("oneway", "id"), "line 4: the id 'false' is also on line 2"),
        ("roads.csv", ROADS.replace("12.5", "12,5"), "line 2: 6 cells stand under 5 columns"),
        ("roads.csv", ROADS[:-9], "line 4: .*cut short"),
        ("roads.csv", ROADS.replace("NA,20", '"NA,20'), "line 3: a quote is never closed"),
        ("roads.csv", ROADS.partition("\n")[2], "Add a header row"),
        ("roads.csv", ROADS.replace("4.5", "1" * 100_000 + "x"), "line 4: time_min must be a number"),
        ("roads.csv", "", "is empty"),
        ("roads.csv", b"PK\x03\x04...", "Save the sheet as CSV"),
        ("stations.csv", STATIONS.replace("Köln", "Koln"), "line 3: .*'Koln' is not in the network.*'Köln'"),
        ("stations.csv", STATIONS + "NA,7,1\n", "line 4: the node 'NA' is also on line 2"),
        ("stations.csv", STATIONS.replace("50", "0"), "line 3: power_kw must be .* above 0"),
        ("stations.csv", STATIONS.replace(",4", ",1.5"), "line 2: plugs must be a whole number"),
        ("sites.csv", "lat,lon\n95,7\n", "line 2: lat must be a number from -90 to 90"),
        ("times.csv", TIMES.replace("Köln-007", "Köln-07"), "Did you mean 'road:Köln-007'"),
        ("times.csv", TIMES.replace("14,", "-14,"), "line 3: road:Köln-007 must be a number"),
        ("times.csv", TIMES.replace("12 13:15", "12 13:00"), "line 3: .* is also on line 2"),
        ("times.csv", TIMES.replace("12 13:15", "12 13:07"), "line 3: .*not a multiple of 5"),
        ("times.csv", TIMES.replace("03-13", "02-30"), "line 4: .*is not a date"),
        ("times.csv", "minute,station:NA\n0,1\n5,1\n5,2\n", "line 4: the minute .* is also on line 3"),
        ("times.csv", "station:NA\n1\n", "no column is known to hold 'timestamp' or 'minute'"),
        ("town_net.tntp", TNTP.rsplit("\n", 2)[0], "is 5, but the file holds 4.*cut short"),
        ("town_net.tntp", TNTP.replace("1.5", "-1.5"), "line 11: length must be a finite number"),
        ("town_flow.tntp", "From To Volume\n9 2 10\n", "line 2: the link from 9 to 2"),
        ("town_node.tntp", "1 7 50\n1 7 50\n", "line 2: node '1' was already placed at line 1"),
        ("town.graphml", FILES["town.graphml"][:-30], r"not valid XML .*line \d+"),
        ("town.graphml", FILES["town.graphml"].replace("1200", "-1"), "edge from 'a' to 'b': length must be"),
        ("ocm.json", FILES["ocm.json"][:200], r"line \d+: this is not valid JSON"),
        ("ocm.json", "[" * 100_000, "nests too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_named_with_its_line_and_cure(load, name, content, message):
    with pytest.raises(ScenarioError, match=f"{name}.*{message}"):
        load(files={name: content}, **USES[name])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"top": "format = 2\nnovelty = 1"}, "format 2.*Upgrade"),
        ({"top": ""}, "format is missing"),
        ({"vehicel": ""}, "Did you mean 'vehicle'"),
        ({"vehicle": "capacity_kw = 3"}, r"in \[vehicle\]. Did you mean 'capacity_kwh'"),
        ({"vehicle": "battery_percent = 3"}, r"It belongs in \[trips\]"),
        ({"vehicle": "capacity_kwh = 30"}, "needs kwh_per_km"),
        ({"vehicle": "capacity_kwh = 30\nkwh_per_km = 18"}, "Divide kWh/100 km by 100"),
        ({"network": 'file = "town_net.tntp"'}, "length_unit"),
        ({"network": 'file = "data\\roads.csv"'}, "in place of"),
        ({"network": 'file = "C:\\Users\\roads.csv"'}, "in place of"),
        ({"stations": "count = 4"}, "only 3 nodes"),
        ({"stations": 'count = 1\nfile = "stations.csv"'}, "does not go with count"),
        ({"traffic": 'file = "times.csv"'}, 'Set source = "recorded"'),
        ({"trips": 'origin = "Bonn"'}, "origin 'Bonn' is not in the network"),
        ({"sensing": 'completer = "liner"'}, "Did you mean 'linear'"),
    ],
)
def test_a_bad_setting_is_named_with_its_cure(load, changes, message):
    with pytest.raises(ScenarioError, match=f"scenario.toml.*{message}"):
        load(**changes)


@pytest.mark.parametrize(
    ("file", "message"), [("road.csv", "Did you mean 'roads.csv'"), ("https://example.invalid/a.csv", "never fetched")]
)
def test_a_file_that_is_not_there_gets_advice(load, file, message):
    with pytest.raises(ScenarioError, match=message):
        load(network=f'file = "{file}"')


def test_xml_entities_are_never_expanded(load):
    text = FILES["town.graphml"].replace("<graphml ", '<!DOCTYPE g [<!ENTITY m "1200">]><graphml ')
    with pytest.raises(ScenarioError, match="entities"):
        load(files={"town.graphml": text.replace(">1200<", ">&m;<")}, **USES["town.graphml"])


def test_a_list_value_is_never_evaluated(load):
    with pytest.raises(ScenarioError, match="length must be a number"):
        load(files={"town.graphml": FILES["town.graphml"].replace("1200", "[600 * 2]")}, **USES["town.graphml"])


@pytest.mark.parametrize(
    ("limit", "value", "name"),
    [
        ("MAX_FILE_BYTES", 50, "roads.csv"),
        ("MAX_NODES", 2, "roads.csv"),
        ("MAX_NODES", 1, "town.graphml"),
        ("MAX_ROADS", 2, "roads.csv"),
        ("MAX_ROADS", 4, "town_net.tntp"),
        ("MAX_OUT_DEGREE", 1, "roads.csv"),
        ("MAX_SLOTS", 3, "times.csv"),
        ("MAX_CELLS", 30, "times.csv"),
        ("MAX_SLOTS", 3, "readings.csv"),
        ("MAX_CELLS", 19, "readings.csv"),
        ("MAX_READINGS", 4, "readings.csv"),
        ("MAX_ROADS", 5, "overpass.json"),
        ("MAX_ROADS", 3, "edges.csv"),
    ],
)
def test_a_file_past_a_limit_is_refused(load, monkeypatch, limit, value, name):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ScenarioError, match=f"{name}.*past the limit of {value}"):
        load(**USES[name])


@pytest.mark.parametrize(("limit", "value"), [("MAX_FILE_BYTES", 10_000), ("MAX_READINGS", 4)])
def test_a_workbook_past_a_limit_is_refused(load, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ScenarioError, match=f"times.csv.*past the limit of {value:,}"):
        load(traffic=RECORDED, files={"times.csv": workbook(Readings=READINGS)})


def test_two_rows_far_apart_are_refused_before_the_slots_between_are_made(load):
    with pytest.raises(ScenarioError, match="recorded slots is past the limit"):
        load(traffic=RECORDED, files={"times.csv": "minute,station:NA\n0,1\n999999995,1\n"})


def loads_or_is_refused(path):
    try:
        assert load_scenario(path).network.time_min.min() >= 0
    except ScenarioError as error:
        assert str(path.parent) in str(error)


JUNK = [b"", b"nan", b"-1", b"0", b"1e999", b"9" * 30, b'"', b"\n", b",", b";", b"null", b"[]", b"{}", b"<", b"\xff"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10_000), st.sampled_from([0, 1, 2, 5, 40, 9999]), st.sampled_from(JUNK) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=3,
)
SEEDED = settings(max_examples=80, derandomize=True, deadline=None, database=None)


def damaged(data, edits):
    for place, cut, junk in edits:
        at = place * 7919 % (len(data) + 1)
        data = data[:at] + junk + data[at + cut :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", USES)
@pytest.mark.slow
def test_a_damaged_file_gives_a_scenario_or_a_scenario_error(tmp_path, name):
    path = write_scenario(tmp_path, **USES[name])
    load_scenario(path)
    clean = (tmp_path / name).read_bytes()

    @SEEDED
    @given(EDITS)
    def check(edits):
        (tmp_path / name).write_bytes(damaged(clean, edits))
        loads_or_is_refused(path)

    check()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("part", [None, "xl/worksheets/sheet1.xml", "xl/workbook.xml"])
@pytest.mark.slow
def test_a_damaged_workbook_gives_a_scenario_or_a_scenario_error(tmp_path, part):
    path, clean = write_scenario(tmp_path, network='file = "roads.xlsx"'), workbook(Roads=ROADS)

    @SEEDED
    @given(EDITS)
    def check(edits):
        with zipfile.ZipFile(io.BytesIO(clean)) as old, zipfile.ZipFile(tmp_path / "roads.xlsx", "w") as new:
            for name in old.namelist():
                new.writestr(name, damaged(old.read(name), edits) if name == part else old.read(name))
        if part is None:
            (tmp_path / "roads.xlsx").write_bytes(damaged(clean, edits))
        loads_or_is_refused(path)

    check()


def values_within(value):
    """Each list or dict within parsed JSON, with each of its keys."""
    for at in range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ():
        yield value, at
        yield from values_within(value[at])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in ("ocm.json", *LISTS) if name.endswith("json")])
@pytest.mark.slow
def test_a_value_of_the_wrong_type_in_json_gives_a_scenario_or_a_scenario_error(tmp_path, name):
    path = write_scenario(tmp_path, **USES[name])

    @SEEDED
    @given(st.integers(0, 10_000), st.sampled_from([None, True, -1, 0, 1e308, 10**400, "x", [], [[]], [1], [{}], {}]))
    def check(place, junk):
        value = json.loads(FILES[name])
        holder, at = (places := list(values_within(value)))[place * 7919 % len(places)]
        holder[at] = junk
        (tmp_path / name).write_text(json.dumps(value))
        loads_or_is_refused(path)

    check()


VALUES = ["true", "-1", "0", "1.5", "nan", "9" * 400, '""', '"x"', '"\\u0000"', "[]", "[[1]]", '["a", 1]', "{a = 1}"]


@pytest.mark.parametrize("title", KEYS)
@pytest.mark.slow
def test_any_value_of_any_key_gives_a_scenario_or_a_scenario_error(tmp_path, title):
    path = write_scenario(tmp_path)
    for key in KEYS[title]:
        tables = TABLES | {"traffic": RECORDED if key in ("unit", "date_order", "timezone", "test_dates") else ""}
        others = [line for line in tables.get(title, "").splitlines() if not line.startswith(f"{key} ")]
        for value in VALUES:
            tables[title] = "\n".join([*([] if key == "count" else others), f"{key} = {value}"])
            path.write_text("format = 1\n" + "".join(f"[{name}]\n{body}\n" for name, body in tables.items()))
            loads_or_is_refused(path)

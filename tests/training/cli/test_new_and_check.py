import json
import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from ev_gym import ScenarioError, load_scenario
from tests.ev_gym.scenarios.samples import write_scenario
from tests.shared import DATA, needs_shared
from training.cli import check, compare, new

app = typer.Typer()
app.command()(new)
app.command()(check)
app.command()(compare)


@pytest.fixture
def run(tmp_path, monkeypatch):
    write_scenario(tmp_path).unlink()
    monkeypatch.chdir(tmp_path)

    def invoke(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in words else result.output

    return invoke


def test_new_writes_a_scenario_that_check_reports_alike(run):
    written = run("new", "roads.csv", "--json")
    assert written.pop("path") == "scenario.toml"
    assert written == run("check", "scenario.toml", "--json")
    assert (written["nodes"], written["roads"], written["stations"]) == (3, 3, 2)


def test_every_commented_setting_works_when_uncommented(run, tmp_path):
    run("new", "roads.csv", "--stations", "sites.csv", "--nodes", "nodes.csv")
    path = tmp_path / "scenario.toml"
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert load_scenario(path).vehicle.charge_levels == (50, 80, 100)


def test_new_never_overwrites(run, tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(ScenarioError, match="never overwritten"):
        run("new", "roads.csv")
    assert (tmp_path / "scenario.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("town_net.tntp", "--length-unit"),
        ("roads.csv --stations sites.csv", "--nodes"),
        ("roads.csv --vehicle Leaf", "--vehicle-file"),
        ("roads.csv --battery-percent half", "5-15"),
        ("roads.csv --battery-percent 150", "at most 100"),
    ],
)
def test_new_writes_nothing_that_would_not_load(run, tmp_path, words, message):
    with pytest.raises(ScenarioError, match=message):
        run("new", *words.split(), "-o", "city")
    assert not (tmp_path / "city").exists()


def test_new_finds_the_files_that_come_with_a_tntp_network(run):
    run("new", "town_net.tntp", "--length-unit", "mi", "--time-unit", "h")
    network = load_scenario("scenario.toml").network
    assert network.lonlat
    assert network.peak_delay[1] > 0


def test_new_finds_nodes_that_are_named_for_their_network(run, tmp_path):
    (tmp_path / "town_net.tntp").rename(tmp_path / "Town_network_2016.tntp")
    (tmp_path / "town_node.tntp").rename(tmp_path / "Town_nodes_2016.tntp")
    assert "coordinates of 4 nodes" in run("new", "Town_network_2016.tntp", "--length-unit", "mi", "--time-unit", "h")
    assert "coordinates of 3 nodes" in run("new", "link.csv", "-o", "gmns")


@pytest.mark.parametrize(
    ("words", "content"),
    [
        ("mine.csv", "from,to,length,time\nA,B,900,60\n"),
        ("mine.csv", "It's from,It's to,length_km,time_min\nA,B,1,1\n"),
        ("mine.csv", "from,to,length_km,time_min,onway\nA,B,1,1,1\n"),
        ("roads.csv --stations mine.csv", 'Where lat,"Where ""lon"""\n50.9,7\n'),
        ("roads.csv --stations mine.csv", "x,y\n779236,6603623\n"),
    ],
)
def test_the_options_that_errors_offer_make_the_files_load(run, tmp_path, words, content):
    (tmp_path / "mine.csv").write_text(content)
    words = words.split()
    for _ in range(1 + ("--stations" in words)):  # the second is for --nodes
        with pytest.raises(ScenarioError) as error:
            run("new", *words)
        words += shlex.split(re.search(r"With this command, that is (.*)\. Nothing", str(error.value))[1])
    assert run("new", *words, "--json")["notes"] == run("check", ".", "--json")["notes"]


def test_no_option_is_offered_that_would_not_help(run, tmp_path):
    (tmp_path / "loop.csv").write_text("from,to,length_km,time_min\nA,A,1,1\n")
    with pytest.raises(ScenarioError, match=r"two different nodes\. Nothing was written"):
        run("new", "loop.csv")


def test_written_paths_work_from_the_scenarios_folder_whatever_they_hold(run, tmp_path, monkeypatch):
    (tmp_path / "roads.csv").rename(tmp_path / "it's #1 Straße 🚗.csv")
    run("new", "it's #1 Straße 🚗.csv", "-o", "a/b", "--vehicle", "stall", "--vehicle-file", "cars.json")
    monkeypatch.chdir(tmp_path / "a")
    assert load_scenario("b").vehicle.name == "Acme Stall"
    assert "0 kW would never be passed" in run("check", "b")


def test_where_no_trip_needs_a_stop_the_advice_makes_some(run):
    network = ("town_net.tntp", "--length-unit", "mi", "--time-unit", "h", "--stations", "3")
    output = run("new", *network)
    assert "No trip needs a stop" in output
    low = run("new", *network, "--battery-percent", "low", "-o", "low", "--json")
    assert low["share_needing_a_stop"] > 0.3
    assert f"battery_percent = {low['battery_percent']}" in output


def test_new_offers_a_lower_charge_level_where_filling_up_would_dominate(run):
    words = ("new", "roads.csv", "--stations", "3", "--battery-percent", "1-2")
    assert "--charge-levels" in run(*words)
    assert "--charge-levels" not in run(*words, "--charge-levels", "10,100", "-o", "short")
    assert load_scenario("short").vehicle.charge_levels == (10, 100)


def test_names_are_printed_as_text(run, tmp_path):
    write_scenario(tmp_path, vehicle='preset = "van"\nname = "[red]A\\u001b[2J"')
    assert "[red]A\\x1b[2J" in run("check", ".")


@needs_shared
@pytest.mark.slow
def test_two_commands_lead_from_a_real_city_chargers_and_car_to_a_comparison(run):
    report = run(
        *("new", DATA / "osmnx/santa_monica_speeds.graphml", "--stations", DATA / "stations/afdc_ca_il_2019.csv"),
        *("--vehicle", "Chevrolet Bolt", "--vehicle-file", DATA / "vehicles/chargeprice_ev-data.json"),
        *("--battery-percent", "low", "--json"),
    )
    assert (report["nodes"], report["vehicle"]["name"]) == (1243, "Chevrolet Bolt 60 kWh")
    assert report["share_needing_a_stop"] > 0.5
    table = run("compare", "scenario.toml", "--policies", "oracle,greedy", "--episodes", "2", "--json")["policies"]
    assert table["greedy"]["mean_min"] >= table["oracle"]["mean_min"] > 0


@needs_shared
@pytest.mark.slow
def test_boulders_roads_heights_and_stations_are_compared_with_slopes_on(run):
    folder = DATA / "boulder"
    files = (folder / "boulder_drive_elevation.graphml", "--stations", folder / "afdc_boulder_2022.csv")
    slopes = ("--mass-kg", 1800, "--smooth-heights-m", 300)
    report = run("new", *files, *slopes, "--battery-percent", "low", "--charge-levels", "3,100", "--json")
    assert report["stations"] == 86
    assert report["slopes"]["elevation_m"] == pytest.approx([1587, 1845], abs=0.5)
    assert re.search(r"242 roads \(3.1%\) are steeper.* 300 m: no road is steeper.* 9.3%", " ".join(report["notes"]))
    table = run("compare", "scenario.toml", "--policies", "oracle,greedy", "--episodes", "2", "--json")["policies"]
    assert table["greedy"]["mean_min"] >= table["oracle"]["mean_min"] > 0


def test_new_takes_hills_prices_and_outages_and_check_shows_them(run, tmp_path):
    (tmp_path / "heights.csv").write_text("node,height\nKöln,0\n007,1000\nNA,500\n", encoding="utf-8")
    assert "--mass-kg 1800" in run("new", "roads.csv", "--nodes", "heights.csv", "-o", "level")
    options = (
        "--nodes heights.csv --height-unit ft --mass-kg 2000 --smooth-heights-m 1 --arrive-percent 5 --fee 1 "
        "--price-per-kwh '00:00=0.28 16:00=0.43' --money-per-hour 20 --plug-outage 0.05 --station-outage 0.01"
    )
    shown = run("new", "roads.csv", *shlex.split(options))
    assert "Slopes    0 to 305 m, mean grade 2.1%; at 2,000 kg, 20% of links gain energy" in shown
    assert "Prices    0.28 to 0.43 a kWh (2 by the time of day), 1 a stop; an hour is worth 20" in shown
    report = run("check", "scenario.toml", "--json")
    assert report["arrive_percent"] == 5
    assert report["outages"] == {"plug_outage": 0.05, "station_outage": 0.01, "repair_min": 240}

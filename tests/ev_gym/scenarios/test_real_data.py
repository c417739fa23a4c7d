"""Every real file loads, with the counts that its publisher or a separate count gives."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from ev_gym import SimulatedTraffic, load_scenario, read_stations, read_vehicles
from ev_gym.readers.table import read_table
from tests.ev_gym.scenarios.samples import said
from tests.shared import CASES, DATA, needs_shared

pytestmark = [pytest.mark.slow, needs_shared]


def tntp(name, length_unit="mi", time_unit="min", nodes=None, flows=False):
    folder = (DATA / "tntp").as_posix()
    keys = f'file = "{folder}/{name}_net.tntp"\nlength_unit = "{length_unit}"\ntime_unit = "{time_unit}"\n'
    keys += f'nodes = "{folder}/{nodes}"\n' if nodes else ""
    return keys + (f'flows = "{folder}/{name}_flow.tntp"\n' if flows else "")


def file(name):
    return f'file = "{(DATA / name).as_posix()}"\n'


ANAHEIM = tntp("Anaheim", "ft", nodes="anaheim_nodes.geojson", flows=True)
SANTA_MONICA = file("osmnx/santa_monica_speeds.graphml")
NETWORKS = {  # keys, nodes, roads (less loops and closed ones), and whether coordinates are degrees, if any
    "Sioux Falls": (tntp("SiouxFalls", "km", nodes="SiouxFalls_node.tntp", flows=True), 24, 76, True),
    "Eastern Massachusetts": (tntp("EMA", time_unit="h"), 74, 258, None),
    "Anaheim": (ANAHEIM, 416, 914, True),
    "Chicago Sketch": (tntp("ChicagoSketch", nodes="ChicagoSketch_node.tntp", flows=True), 933, 2950, False),
    "Friedrichshain": (tntp("friedrichshain-center", "m", "s", "friedrichshain-center_node.tntp"), 224, 523, False),
    "Barcelona": (tntp("Barcelona", "km"), 930, 2522, None),
    "Chicago Regional": (tntp("ChicagoRegional", nodes="ChicagoRegional_node.tntp"), 12_979, 39_018, False),
    "Santa Monica": (SANTA_MONICA, 1243, 3570 - 1, True),
    "Piedmont": (file("osmnx/piedmont.graphml"), 352, 944 - 6, True),
    "Boulder": (file("boulder/boulder_drive_elevation.graphml"), 3126 - 1, 7965 - 187 - 3, True),
    "Cebu": (file("osmnx/cebu_traveltime.graphml"), 764, 1731 - 6, True),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_every_real_network_loads(load, name):
    keys, nodes, roads, lonlat = NETWORKS[name]
    scenario = load(network=keys, stations="count = 8")
    network = scenario.network
    assert (len(network.node_ids), len(network.road_ids), len(scenario.stations)) == (nodes, roads, 8)
    assert (None if network.xy is None else network.lonlat) == lonlat
    assert np.isfinite(network.peak_delay).all() == ("flows" in keys)


def test_delays_from_flows_reproduce_the_published_costs(load):
    network = load(network=ANAHEIM, stations="count = 1").network
    costs = np.loadtxt(DATA / "tntp/Anaheim_flow.tntp", skiprows=1)[:, 3]
    np.testing.assert_allclose(network.time_min * (1 + network.peak_delay), costs, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("afdc_ca_il_2019.csv", 1149, (38.5783802, -121.4926, 1.9, 2)),
        ("bnetza_2026-02_utf8bom.csv", 19, (48.442398, 9.659075, 22, 2)),
        ("bnetza_berlin_2024-12.csv", 3081, (52.510055, 13.377592, 22, 2)),
        ("ocm_london_compact.json", 100 - 5, (51.519634, -0.031043, 50, 3)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Assumed")
def test_every_real_station_list_loads(name, count, first):
    sites = read_stations(DATA / "stations" / name)
    assert len(sites) == count
    assert (sites[0].latitude, sites[0].longitude, sites[0].power_kw, sites[0].plugs) == first


@pytest.mark.parametrize(("network", "matched"), [(SANTA_MONICA, 19), (ANAHEIM, 16)], ids=["SM", "Anaheim"])
def test_the_afdc_stations_within_a_city_are_matched_to_it(load, network, matched):
    assert f"Matched {matched} entries" in said(load(network=network, stations=file("stations/afdc_ca_il_2019.csv")))


def test_every_real_vehicle_loads_in_the_right_unit_and_finishes_charging():
    with pytest.warns(UserWarning, match="10 vehicles as Wh/km"):
        vehicles = read_vehicles(DATA / "vehicles/chargeprice_ev-data.json")
    assert len(vehicles) == 293
    assert all(0.04 < vehicle.kwh_per_km < 0.4 for vehicle in vehicles.values())
    assert all(kw > 0 for vehicle in vehicles.values() for _, kw in vehicle.curve)


def test_every_case_loads():
    paths = sorted(CASES.glob("*/scenario.toml"))
    assert paths
    for path in paths:
        assert len(load_scenario(path).stations) == len((path.parent / "stations.csv").read_text().splitlines()) - 1


def test_the_default_service_time_is_that_of_real_fast_charges():
    table = read_table(DATA / "stations/epfl_dc_sessions.csv", ["Stay (min)"])
    stay_min = table.numbers(table.need("Stay (min)"), required=True)
    assert len(stay_min) == 1878
    assert SimulatedTraffic().service_min == pytest.approx(stay_min.mean(), abs=0.5)
    assert SimulatedTraffic().service_cv == pytest.approx(stay_min.std() / stay_min.mean(), abs=0.01)


def test_the_los_angeles_example_builds_a_week_of_recorded_traffic(tmp_path):
    build = runpy.run_path(str(Path(__file__).parents[3] / "examples/los_angeles.py"))["build"]
    build(DATA / "speeds/los_speed.csv", DATA / "speeds/graph_sensor_locations.csv", tmp_path / "la")
    scenario = load_scenario(tmp_path / "la")
    network, traffic = scenario.network, scenario.traffic
    assert len(network.core()) == len(network.node_ids) == 207
    assert traffic.minutes.shape[:2] == (7, 288)
    assert [traffic.dates[day] for day in traffic.test] == ["2012-03-06", "2012-03-07"]
    assert network.road_ids[0].startswith("773869-")
    assert 60 * network.length_km[0] / traffic.minutes[0, 0, 0] / 1.609344 == pytest.approx(64.375, abs=0.01)

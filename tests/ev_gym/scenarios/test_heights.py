import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from benchmarks.energy import compare
from ev_gym import Network, Scenario, ScenarioError, Trips, Vehicle
from ev_gym.scenarios.template import low_battery_percent
from ev_gym.scenarios.terrain import filled, smoothed
from tests.ev_gym.scenarios.samples import NODES, PLACED, said
from tests.shared import DATA, needs_shared

CAR = "capacity_kwh = 30\nkwh_per_km = 0.2\nmass_kg = 1800"
WITH_HEIGHTS = "node,latitude,longitude,elevation\nKöln,50.9,7.0,50\n007,51.0,7.0,{}\nNA,50.9,7.04,80\n"


@pytest.fixture
def hilly(load):
    """The sample's roads, which have the nodes Köln, 007 and NA, with a table of nodes and a mass."""
    return lambda nodes, keys="": load(files={"nodes.csv": nodes}, network=f"{PLACED}\n{keys}", vehicle=CAR)


def line(lengths_km, **more):
    nodes = np.arange(len(lengths_km) + 1)
    return Network.build(list(map(str, nodes)), nodes[:-1], nodes[1:], lengths_km, 1.0, **{"two_way": True} | more)


def triangle(**heights):
    graph = nx.cycle_graph("abc", nx.DiGraph)
    nx.set_edge_attributes(graph, 1000.0, "length")
    nx.set_node_attributes(graph, heights, "elevation")
    return graph


@pytest.mark.parametrize(
    ("nodes", "keys", "metres"),
    [
        ("node,elevation_m\nNA,80\nKöln,-5\n007,1250.5\nfar,1\n", "", [-5, 1250.5, 80]),
        ("Knoten;Höhe (m ü. NN)\nKöln;-5\n007;1.250,5\nNA;80\n", "", [-5, 1250.5, 80]),
        ("id,Altitude (feet)\nKöln,0\n007,10000\nNA,100\n", "", [0, 3048, 30.48]),
        ("node,height\nKöln,0\n007,10000\nNA,100\n", 'height_unit = "ft"', [0, 3048, 30.48]),
        ("node,ele\nKöln,5 m\n007,100 ft\nNA,80\n", "", [5, 30.48, 80]),
        ("node,x,y,z\nKöln,,,1\n007,,,2\nNA,,,3\n", "", [1, 2, 3]),
        ("node,z,DEM\nKöln,9,1\n007,9,2\nNA,9,3\n", 'columns = { elevation_ft = "DEM" }', [0.3048, 0.6096, 0.9144]),
        (WITH_HEIGHTS.format(60), "", [50, 60, 80]),
    ],
)
def test_heights_are_read_in_any_spelling_and_unit(hilly, nodes, keys, metres):
    assert hilly(nodes, keys).network.elevation_m == pytest.approx(metres)


@pytest.mark.parametrize("cell", ["", "n/a", "-9999", "-32768.0", "32767", "-3.4028235e+38"])
def test_a_missing_height_comes_from_the_neighbours_and_the_nearer_weighs_more(hilly, cell):
    scenario = hilly(WITH_HEIGHTS.format(cell))
    assert scenario.network.elevation_m[1] == pytest.approx(50 + 30 * 12.5 / 32.5, abs=1e-3)
    assert "the heights of 1 node with none" in said(scenario)


def test_gaps_along_a_road_make_an_even_slope_and_an_island_is_level():
    assert filled(line([1, 1, 2, 1]), np.array([0, np.nan, np.nan, 40, np.nan])).tolist() == [0, 10, 20, 40, 40]
    islands = Network.build(list("abcd"), [0, 2], [1, 3], 1.0, 1.0, two_way=True)
    assert filled(islands, np.array([10, 30, np.nan, np.nan])).tolist() == [10, 30, 20, 20]


@pytest.mark.parametrize(
    ("nodes", "keys", "message"),
    [
        (WITH_HEIGHTS.format("high"), "", "line 3: elevation must be a height, not 'high'"),
        (WITH_HEIGHTS.format(12000), "", 'line 3: .* set height_unit = "ft"'),
        ("node,elevation_m\nKöln,5\n", 'height_unit = "ft"', "is in m, and height_unit says ft"),
        ("node,elevation_m\nBonn,5\n", "", "gives a height to no node of the network"),
        ("node,elevation_m\nNA,5\nNA,6\n", "", "'NA' is also on line 2"),
        ("node,elevation_m\nNA,5\n", "smooth_heights_m = -1", "smooth_heights_m must be"),
        ("node,elevation_m\n", "", "no node has a height or coordinates"),
        ("node,remark\nNA,5\n", "", "or else 'elevation'"),
    ],
)
def test_bad_heights_are_refused_with_their_cause(hilly, nodes, keys, message):
    with pytest.raises(ScenarioError, match=message):
        hilly(nodes, keys)


def test_without_a_mass_even_bad_heights_leave_the_fingerprint_as_it_was(load):
    scenario = load(files={"nodes.csv": WITH_HEIGHTS.format("high")}, network=PLACED)
    assert scenario.fingerprint == load(network=PLACED).fingerprint
    assert "slopes are off" in said(scenario)


def test_a_mass_without_heights_is_noted(hilly):
    assert "every road is level" in said(hilly(NODES))
    assert not hilly("node,x,y,z\nKöln,1,1,0\n007,1,2,0.0\nNA,2,2,0\n").has_slopes


def test_geojson_has_heights_as_a_property_or_as_a_third_coordinate(load):
    def heights(properties, third):
        point = {"type": "Point", "coordinates": [7.0, 51.0, *third]}
        text = json.dumps({"features": [{"properties": {"id": "NA", **properties}, "geometry": point}]})
        scenario = load(files={"n.json": text}, network='file = "roads.csv"\nnodes = "n.json"', vehicle=CAR)
        return scenario.network.elevation_m.tolist()

    assert heights({"ELEV_FT": 1000}, [0]) == [304.8] * 3
    assert heights({}, [12.5]) == [12.5] * 3


def test_graphml_has_heights_only_for_a_vehicle_with_a_mass(load):
    def read(graph, **tables):
        files = {"g.graphml": "\n".join(nx.generate_graphml(graph))}
        return load(files=files, network='file = "g.graphml"', stations="count = 1", **tables)

    scenario = read(triangle(a="100", b="300.0", c="nan"), vehicle=CAR)
    assert scenario.network.elevation_m.tolist() == [100, 300, 200]
    assert scenario.link_kwh == pytest.approx([0.2 + 0.981, 0.2 - 0.8 * 0.4905, 0.2 - 0.8 * 0.4905])
    assert "1 road (33.3%) is steeper than 15%; the steepest is 'a-b', at 20.0%" in said(scenario)
    assert read(triangle(a="high")).fingerprint == read(triangle()).fingerprint
    with pytest.raises(ScenarioError, match="node 'a': elevation must be a height"):
        read(triangle(a="high"), vehicle=CAR)


def test_a_table_of_heights_leaves_the_networks_own_coordinates(load):
    plain = load(network='file = "town.graphml"', stations="count = 1")
    files = {"h.csv": f"node,elevation\n{plain.network.node_ids[0]},5\n"}
    scenario = load(files=files, network='file = "town.graphml"\nnodes = "h.csv"', stations="count = 1", vehicle=CAR)
    assert scenario.has_slopes
    assert scenario.network.xy.tolist() == plain.network.xy.tolist()


def test_anothers_graph_has_heights_only_with_a_mass_and_ours_always(tmp_path):
    graph = triangle(a=np.float32(1.5), b=-9999, c=1234.567891)
    assert Scenario.from_networkx(graph).fingerprint == Scenario.from_networkx(triangle()).fingerprint
    scenario = Scenario.from_networkx(graph, vehicle={"preset": "van", "mass_kg": 2500})
    assert scenario.network.elevation_m.tolist() == [1.5, 618.034, 1234.567891]
    nx.write_graphml(scenario.to_networkx(), tmp_path / "g.graphml")
    for own in (scenario.to_networkx(), nx.read_graphml(tmp_path / "g.graphml")):
        assert Scenario.from_networkx(own, vehicle=scenario.vehicle).fingerprint == scenario.fingerprint
        assert Scenario.from_networkx(own).network.elevation_m.tolist() == [1.5, 618.034, 1234.567891]


def test_smoothing_flattens_a_spike_keeps_an_even_slope_and_fades_over_its_distance():
    network, metres = line([0.01] * 1000), 10.0 * np.arange(1001)
    assert smoothed(network, 0.05 * metres, 300)[300:700] == pytest.approx(0.05 * metres[300:700], abs=0.01)
    spike = smoothed(network, 600.0 * (metres == 5000), 300)
    assert spike[[500, 530, 560]] == pytest.approx(10 * np.exp([0, -1, -2]), abs=0.01)


def test_smoothing_is_a_key_and_its_effect_is_reported(load):
    files = {"r.csv": "from,to,length_m,time_s\na,b,20,2\nb,c,20,2\n", "h.csv": "node,ele\na,100\nb,120\nc,100\n"}
    keys = 'file = "r.csv"\nnodes = "h.csv"\nsmooth_heights_m = 300'
    scenario = load(files=files, network=keys, stations="count = 1", vehicle=CAR)
    assert scenario.network.elevation_m == pytest.approx([110] * 3, abs=0.02)
    assert "2 roads (100.0%) are steeper" in said(scenario)
    assert "after smoothing over 300 m: no road is steeper" in said(scenario)


def test_only_a_one_way_road_may_gain_energy(load):
    def read(oneway, back_kwh):
        roads = f"from,to,length_km,time_min,oneway,energy_kwh\nKöln,NA,5,5,{oneway},-0.5\nNA,Köln,5,5,yes,{back_kwh}\n"
        return load(files={"roads.csv": roads})

    scenario = read("yes", 2)
    assert Scenario.from_networkx(scenario.to_networkx()).link_kwh.tolist() == scenario.link_kwh.tolist() == [-0.5, 2]
    with pytest.raises(ScenarioError, match="line 2: a two-way road cannot have a negative"):
        read("no", 2)
    with pytest.raises(ScenarioError, match="gains energy"):
        read("yes", 0.4)


def test_consumption_by_speed_needs_no_kwh_per_km(load):
    scenario = load(vehicle='capacity_kwh = 30\nkwh_per_km_by_speed = "40:0.1 80:0.2"')
    assert scenario.road_kwh[1:] == pytest.approx([20 * 0.2, 3 * 0.1])


def test_a_low_battery_counts_the_top_of_the_pass_and_the_charge_on_arrival():
    ring = Network.build(list("abc"), [0, 1, 2], [1, 2, 0], 1.0, 1.0, two_way=False, energy_kwh=[10, -8, 1])
    scenario = Scenario(ring, [], Vehicle(100, 0.2))
    assert low_battery_percent(scenario) == (4, 8)  # the trips need 1, 10, 10 and 11 kWh, and two need none
    assert low_battery_percent(replace(scenario, trips=Trips(arrive_percent=20))) == (22.4, 24.8)  # 1, 2, 10 and 11


@needs_shared
def test_the_energy_rule_is_near_routees_bolt():
    found = compare(DATA / "energy" / "routee_bolt_2017_grid.csv")
    error, grade = found.error_kwh, found.grade_percent
    figures = [np.abs(error[grade != 0]).mean(), np.abs(error).max(), error[grade > 0].mean(), error[grade < 0].mean()]
    assert figures == pytest.approx([0.012, 0.054, 0.011, 0.008], abs=0.0005)

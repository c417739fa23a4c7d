"""Scenarios that are made, varied and read in Python."""

import dataclasses
import pickle

import networkx as nx
import numpy as np
import pytest

import baselines
from ev_gym import (
    FreeFlow,
    RecordedTraffic,
    Scenario,
    ScenarioError,
    SimulatedTraffic,
    Station,
    Trips,
    Vehicle,
    load_scenario,
    read_stations,
)
from ev_gym.scenarios.fingerprint import fingerprint
from tests.shared import CASES, needs_shared
from tests.worlds import charging_min, random_world, started, tiny

ROAD = tiny([("A", "B", 10, 12)])


def read_back(scenario, graph=None):
    parts = {part: getattr(scenario, part) for part in ("vehicle", "traffic", "trips", "sensing")}
    return Scenario.from_networkx(scenario.to_networkx() if graph is None else graph, **parts)


@pytest.mark.parametrize("name", ["town", "corridor", "metro", *range(12)])
def test_the_graph_reads_back_to_the_same_scenario(name):
    scenario = load_scenario(name) if isinstance(name, str) else random_world(name)
    graph = scenario.to_networkx()
    assert type(graph) is nx.MultiDiGraph
    assert graph.number_of_edges() == len(scenario.edge_row)
    assert (read_back(scenario).fingerprint, read_back(scenario).name) == (scenario.fingerprint, scenario.name)


@needs_shared
@pytest.mark.parametrize("case", ["real-santa-monica", "real-eastern-massachusetts"])
def test_a_real_network_reads_back_too(case):
    scenario = load_scenario(CASES / case)
    assert read_back(scenario).fingerprint == scenario.fingerprint


@pytest.mark.parametrize("scenario", [load_scenario("town"), random_world(3)])
def test_the_graph_survives_graphml(scenario, tmp_path):
    nx.write_graphml(scenario.to_networkx(), tmp_path / "map.graphml")
    (tmp_path / "scenario.toml").write_text('format = 1\n[network]\nfile = "map.graphml"\n[vehicle]\npreset = "van"')
    assert dataclasses.replace(scenario, network=load_scenario(tmp_path).network).fingerprint == scenario.fingerprint


def test_edits_to_the_graph_reach_the_new_map():
    scenario = tiny([("A", "B", 1, 1), ("B", "C", 2, 2), ("C", "D", 3, 3)])
    graph = scenario.to_networkx()
    graph.remove_edge("B", "A")
    graph.edges["C", "B", 0]["time_min"] = 9
    graph.add_edge("D", "A", length_km=4, time_min=4)
    network = read_back(scenario, graph).network
    links = {
        network.node_ids[tail] + network.node_ids[head]: network.time_min[road]
        for tail, head, road in zip(network.tail, network.head, network.road, strict=True)
    }
    assert links == {"AB": 1, "BC": 2, "CB": 9, "CD": 3, "DC": 3, "DA": 4}
    assert network.road_ids == ("A-B", "B-C", "added#1", "C-D", "added#2")


def test_another_graphs_attributes_of_the_same_names_mean_nothing():
    graph = nx.DiGraph()
    graph.add_edges_from(["AB", "BA"], length_km=1, road="High Street", row="north")
    graph.nodes["A"]["through"] = False
    network = Scenario.from_networkx(graph, stations=[]).network
    assert (network.road_ids, network.through.all()) == (("A-B", "B-A"), True)


def test_edge_index_and_edge_row_list_the_links_in_the_order_of_the_actions():
    scenario = tiny([("A", "B", 1, 1), ("C", "A", 1, 1)])
    assert scenario.edge_index.tolist() == [[0, 0, 1, 2], [1, 2, 0, 0]]
    assert scenario.edge_row.tolist() == [0, 1, 0, 1]
    assert scenario.edge_index.dtype == scenario.edge_row.dtype == np.int64
    assert [action.to for action in started(scenario, "A", "B", 5)[0].actions[:2]] == ["B", "C"]


def test_charge_minutes_equals_numerical_integration_and_names_bad_input():
    corridor = load_scenario("corridor")
    for station in corridor.stations[:4]:
        wanted = charging_min(station, corridor.vehicle, 3, 40)
        assert corridor.charge_minutes(int(station.node), 3, 40) == pytest.approx(wanted)
    for arguments, cause in ((("1", 0, 1), "no station at node '1'"), (("2", 5, 4), "to_kwh"), (("2", 0, 46), "45")):
        with pytest.raises(ScenarioError, match=cause):
            corridor.charge_minutes(*arguments)


@pytest.mark.parametrize("traffic", [np.ones((1, 2, 1)), "traffic.csv", None, FreeFlow, [1.0]], ids=repr)
def test_traffic_of_a_wrong_type_is_refused(traffic):
    with pytest.raises(ScenarioError, match=r"traffic must be .*RecordedTraffic"):
        dataclasses.replace(ROAD, traffic=traffic)


@pytest.mark.parametrize(
    "change", [{"network": nx.Graph()}, {"stations": ["B"]}, {"vehicle": {}}, {"trips": 3}, {"sensing": "perfect"}]
)
def test_so_is_any_other_part(change):
    with pytest.raises(ScenarioError, match=f"(?i){next(iter(change)).rstrip('s')}"):
        dataclasses.replace(ROAD, **change)


def test_a_name_or_a_dict_is_used_as_from_networkx_uses_it():
    assert dataclasses.replace(ROAD, traffic="simulated").traffic == SimulatedTraffic()
    assert dataclasses.replace(ROAD, traffic={"peak_delay": 3}).traffic == SimulatedTraffic(peak_delay=3)
    assert dataclasses.replace(ROAD, trips={"min_km": 2}).trips.min_km == 2


def optimum(scenario):
    env, _ = started(scenario, "A", "B", 5)
    return env, baselines.optimal_plan(env).total_min


def test_a_scenario_keeps_its_values_when_the_caller_reuses_an_array():
    minutes, times, scenarios = np.full((1, 3, 1), 10.0), np.array([7.0]), []
    for _ in range(3):
        scenarios.append(dataclasses.replace(ROAD, traffic=RecordedTraffic(minutes)))
        scenarios.append(dataclasses.replace(ROAD, network=dataclasses.replace(ROAD.network, time_min=times)))
        minutes *= 2
        times *= 2
    assert [minutes for _, minutes in map(optimum, scenarios)] == [10, 7, 20, 14, 40, 28]


def test_a_scenario_that_is_in_use_cannot_be_edited_in_place():
    scenario = tiny([("A", "B", 10, 12)], minutes=[[12]])
    scenario.traffic.minutes[:] = 15
    assert optimum(scenario)[1] == 15
    for array in (scenario.traffic.minutes, scenario.network.length_km, load_scenario("paper").network.time_min):
        with pytest.raises(ValueError, match="read-only"):
            array *= 2


def test_the_days_of_a_split_may_be_a_numpy_array():
    days = np.array([3, 0, 4, 1, 2])
    traffic = RecordedTraffic(np.ones((5, 2, 1)), train=days[:4], test=days[4:])
    days[:] = 0
    assert (traffic.days_of("train"), traffic.days_of("test")) == ((3, 0, 4, 1), (2,))


def test_a_new_field_changes_the_hash_only_where_it_is_set():
    """Saved runs hold the hash, so they must outlive a release that adds a field."""

    def grown(part, **value):
        kind = dataclasses.make_dataclass(type(part).__name__, [("new", float, 0.0)], bases=(type(part),), frozen=True)
        return kind(**{item.name: getattr(part, item.name) for item in dataclasses.fields(part)}, **value)

    base = tiny([("A", "B", 1, 1)], [Station("B")], Vehicle(30, 0.2))
    for value, same in (({}, True), ({"new": 1.0}, False)):
        changes = [{name: grown(getattr(base, name), **value)} for name in ("network", "vehicle", "traffic", "trips")]
        changes.append({"stations": [grown(base.stations[0], **value)]})
        scenarios = [grown(base, **value), *(dataclasses.replace(base, **change) for change in changes)]
        assert [fingerprint(each, ("name", "notes")) == base.fingerprint for each in scenarios] == [same] * 6


def test_an_unpickled_scenario_that_is_edited_does_not_get_the_originals_cached_days():
    env, before = optimum(ROAD)
    twin = pickle.loads(pickle.dumps(env.scenario, 4))
    twin.network.time_min[:] *= 3
    assert optimum(twin)[1] == 3 * before


def test_a_bad_edit_in_place_before_the_first_use_is_refused():
    scenario = load_scenario("town")
    scenario = dataclasses.replace(scenario, network=dataclasses.replace(scenario.network))
    scenario.network.time_min[3] = -1
    with pytest.raises(ScenarioError, match="time_min must be a number from 0"):
        baselines.evaluate(scenario, "oracle", 1)


def test_a_range_of_trips_may_be_an_array_of_one_number_or_of_two():
    assert Trips(battery_percent=np.array(5.0)).battery_percent == (5, 5)
    assert Trips(battery_percent=np.array([5, 9])).battery_percent == (5, 9)


def test_a_misspelt_split_is_not_taken_for_one_of_listed_maps():
    with pytest.raises(ScenarioError, match="Did you mean 'test'"):
        load_scenario("cities").is_sample("tests")


def test_a_last_row_of_nothing_but_separators_is_no_crash(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("latitude,longitude\n51.5,-0.1\n,,;\n")
    assert [(site.latitude, site.longitude) for site in read_stations(path)] == [(51.5, -0.1)]

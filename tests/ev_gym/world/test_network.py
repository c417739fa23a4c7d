import dataclasses

import numpy as np
import pytest

from ev_gym import Network, RecordedTraffic, ScenarioError, limits, load_scenario

NAN = np.nan


def triangle(**more):
    """The links are A-B, B-A, B-C and C-A. The first two are one road."""
    given = {"tail": [0, 1, 2], "head": [1, 2, 0], "length_km": 1, "time_min": 2, "two_way": [True, False, False]}
    return Network.build("ABC", **given | more)


FAULTS_OF_VALUES = [
    ({"time_min": [1, -1, 1]}, "Road 'B-C': time_min must be a number from 0 to 1e9, not -1.0"),
    ({"time_min": [1, 1, NAN]}, "Road 'C-A': time_min must be a number from 0 to 1e9, not nan"),
    ({"length_km": [np.inf, 1, 1]}, "Road 'A-B': length_km must be a number from 0 to 1e9, not inf"),
    ({"energy_kwh": [NAN, -1e6, 1]}, "Road 'B-C': energy_kwh must be a number from -100000 to 1e9"),
    ({"peak_delay": [NAN, 0, -0.5]}, "Road 'C-A': peak_delay must be a number from 0 to 1e9, not -0.5"),
    ({"time_min": [1, 2]}, "time_min must be a number for each of the 3 roads"),
    ({"time_min": np.ones((3, 1))}, "time_min must be a number for each of the 3 roads"),
    ({"length_km": ["near", "far", "far"]}, "length_km must be a number for each of the 3 roads"),
    ({"through": [True, False]}, "through must be true or false for each of the 3 nodes"),
    ({"xy": np.zeros((2, 2))}, "xy must be two numbers for each of the 3 nodes"),
    ({"elevation_m": 5}, "elevation_m must be a number for each of the 3 nodes"),
    ({"elevation_m": [0, NAN, 0]}, "Node 'B': elevation_m must be from -9000 to 9000, not nan"),
    ({"road_ids": ["x", "y", "x"]}, "Two roads have the id 'x'"),
    ({"tail": [0, 1]}, "tail and head must have the same length"),
    ({"tail": [0, 1.5, 2]}, "tail must be a flat list of indices"),
    ({"head": np.array([1, 2, 2**32])}, "head must be a flat list of indices"),
    ({"head": None}, "head must be a flat list of indices"),
]


@pytest.mark.parametrize(("fields", "cause"), FAULTS_OF_VALUES)
def test_a_bad_value_is_refused_in_the_same_words_by_build_and_by_replace(fields, cause):
    with pytest.raises(ScenarioError, match=cause):
        triangle(**fields)
    with pytest.raises(ScenarioError, match=cause):
        dataclasses.replace(triangle(), **fields)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"tail": [1, 0, 2, 0], "head": [0, 1, 1, 2]}, "sorted by tail"),
        ({"head": [1, 0, 2, 2]}, "join two different nodes"),
        ({"head": [1, 0, 3, 0]}, "not an index into node_ids"),
        ({"tail": [-1, 1, 1, 2]}, "not an index into node_ids"),
        ({"tail": [], "head": [], "road": []}, "no road between two different nodes"),
        ({"road": [0, 0, 1]}, "road must be an index into road_ids for each of the 4 links"),
        ({"road": [0, 0, 1, 3]}, "road must be an index into road_ids"),
        ({"road": [0, 0, 1, -1]}, "road must be an index into road_ids"),
        ({"road": [0, 0, 1, 1]}, "Road 'C-A': it must have 1 or 2 links, not 0"),
        ({"road": [0, 0, 0, 1]}, "Road 'A-B': it must have 1 or 2 links, not 3"),
        ({"road": [0, 1, 1, 2]}, "Road 'B-C': each link must be the other's reverse"),
        ({"node_ids": ["A", "B", "A"]}, "Two nodes have the id 'A'"),
        ({"node_ids": ["A", "B"]}, "through must be true or false for each of the 2 nodes"),
        ({"road_ids": None}, "road_ids must be a list of ids"),
    ],
)
def test_links_and_ids_that_build_could_not_have_made_are_refused(fields, cause):
    with pytest.raises(ScenarioError, match=cause):
        dataclasses.replace(triangle(), **fields)


@pytest.mark.parametrize(("limit", "what"), [("NODES", "nodes"), ("ROADS", "roads"), ("OUT_DEGREE", "of node 'B'")])
def test_the_limits_hold_for_a_replaced_network(monkeypatch, limit, what):
    network = triangle()
    monkeypatch.setattr(limits, f"MAX_{limit}", 1)
    with pytest.raises(ScenarioError, match=f"{what} is past the limit of 1"):
        dataclasses.replace(network)


@pytest.mark.parametrize("convert", [np.copy, np.ndarray.tolist, lambda array: np.asfortranarray(array, float)])
def test_lists_and_other_dtypes_give_the_same_network_and_fingerprint(convert):
    town = load_scenario("town")
    arrays = {name: value for name, value in vars(town.network).items() if isinstance(value, np.ndarray)}
    converted = {name: convert(array) for name, array in arrays.items()}
    network = dataclasses.replace(town.network, node_ids=list(map(int, town.network.node_ids)), **converted)
    assert {name: getattr(network, name).dtype for name in arrays} == {name: arrays[name].dtype for name in arrays}
    assert dataclasses.replace(town, network=network).fingerprint == town.fingerprint


def test_one_value_stands_for_all_roads_and_no_coordinates_are_not_degrees():
    network = dataclasses.replace(triangle(xy=np.zeros((3, 2)), lonlat=True), peak_delay=0.5, xy=None)
    assert (network.peak_delay.tolist(), network.lonlat) == ([0.5] * 3, False)


def test_check_finds_a_bad_edit_in_place():
    network, traffic = triangle(), RecordedTraffic(np.ones((1, 2, 3)))
    network.time_min[1] = traffic.minutes[0, 0, 1] = -1
    for part in (network, traffic):
        with pytest.raises(ScenarioError, match="from 0 to 1e9"):
            part.check()


def test_a_recordings_dates_must_be_a_list():
    with pytest.raises(ScenarioError, match="dates must list a label for each day"):
        RecordedTraffic(np.ones((1, 2, 3)), dates=None)

import dataclasses

import numpy as np
import pytest

from baselines import evaluate
from ev_gym import ScenarioError, Station
from tests.worlds import tiny
from training.figures import fleet_texts
from training.reports.html import write_report
from training.reports.queues import mean_waiting
from training.reports.replay import FleetReplay


@pytest.fixture(scope="module")
def fleets():
    return evaluate("holiday", ["backtracking", "greedy"], 2, vehicles=6)


def test_a_replay_ends_as_the_comparison_did(fleets):
    trips = FleetReplay(fleets).journey(1, "greedy").trips
    np.testing.assert_array_equal(trips["wait_min"], fleets.outcomes["greedy"]["wait_min"][6:])


def test_the_area_under_the_queues_is_the_fleets_wait(fleets):
    waiting = mean_waiting(fleets)
    areas_min = waiting.of_fleet.sum(axis=(1, 2)) * np.diff(waiting.clocks_min)[0]
    assert areas_min == pytest.approx([each["wait_min"].sum() / 2 for each in fleets.outcomes.values()], rel=0.15)


def test_the_page_has_every_part_and_needs_nothing_else(fleets, tmp_path):
    write_report(fleets, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    for words in ("The bound", "The worst-off EVs", "added wait", "Queues over the day", "12 of 12"):
        assert words in page
    assert page.count("Cars waiting") == 2 * len(fleets.scenario.stations)
    assert not any(words in page for words in ("<script", "http:", "https:", "src="))


def test_names_stay_text_also_with_failures_and_several_sizes(tmp_path):
    name = '</title><u id="x">$\\x$'
    scenario = dataclasses.replace(tiny([("A", name, 10, 10), (name, "C", 100, 60)], [Station(name)]), name=name)
    policies = {name: "greedy", "stuck": lambda obs: 0}
    write_report([evaluate(scenario, policies, 2, vehicles=size) for size in (2, 1)], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert ("<u " in page, page.count("</title>"), page.count("<img ")) == (False, 1, 1)
    assert page.index("<summary>1 EV<") < page.index("<summary>2 EVs<")


def test_with_no_stations_there_is_no_queue_and_nothing_to_remove(tmp_path):
    result = evaluate(tiny([("A", "B", 10, 10)]), ["backtracking", "greedy"], 2, vehicles=2)
    assert "removed_percent" not in fleet_texts(result)["greedy"]
    write_report(result, tmp_path / "page.html")
    assert "has no stations" in (tmp_path / "page.html").read_text("utf-8")


def test_several_comparisons_must_all_be_of_fleets(fleets, tmp_path):
    with pytest.raises(ScenarioError, match="one for each size"):
        write_report([fleets, dataclasses.replace(fleets, settings={})], tmp_path / "page.html")

import json

import numpy as np
import pytest
from PIL import Image

from baselines import Estimate, evaluate
from training.cli import main
from training.reproduce.claims import Claim, claims
from training.reproduce.experiments import RUNS, measure, percent_of, window_errors
from training.reproduce.results import results_of

TRIPS = 10


@pytest.fixture(scope="module")
def measured():
    done = []
    result = measure(TRIPS, seed=2, progress=done.append)
    assert sum(done) == RUNS * TRIPS
    return result


def run(*args):
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", "--episodes", str(TRIPS), "--seed", "2", *map(str, args)])
    return stop.value.code


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(2, 3, "holds"), (0, 2, "undecided"), (3, 5, "undecided"), (0, 5, "undecided"), (5, 6, "fails"), (1, 1, "fails")],
)
def test_a_verdict_follows_from_the_whole_interval(low, high, verdict):
    assert Claim("", "", "", None, Estimate((low + high) / 2, low, high), 1, 4).verdict == verdict


def test_the_interval_of_a_percentage_covers_the_truth_95_times_in_100():
    random, days, covered = np.random.default_rng(0), np.arange(200) // 2, 0
    for _ in range(1000):
        base = random.uniform(1, 3, 100)[days]
        found = percent_of(0.2 * base + random.normal(0, 0.3, 100)[days], base, days)
        covered += found.low < 20 < found.high
    assert 930 <= covered <= 970


def test_a_windows_errors_are_as_defined():
    true, filled = np.array([[4.0, 5], [6, 5], [0, 10]]), np.array([[5.0, 5], [6, 2], [1, 10]])
    matrix, roads, mean_cell, worst_cell = window_errors(filled, true, filled != true, roads=2)
    assert matrix.tolist() == [20, 15] and roads.tolist() == [10, 30]
    assert (mean_cell, worst_cell) == (42.5, 60)


def test_all_test_runs_drive_the_same_trips_and_none_beats_the_optimum(measured):
    for comparison in measured.sensed.values():
        assert (comparison.trips == measured.unsensed.trips).all()
        assert min(comparison.regret_min(name).min() for name in comparison.outcomes) > -1e-9
    assert measured.training.settings["split"] == "train"


def test_the_schemes_and_their_claims_match_a_plain_comparison(measured):
    one = evaluate("paper", ["backtracking"], TRIPS, 2, sensing="none").summary()["backtracking"]["mean_min"]
    two, three = (row["mean_min"] for row in evaluate("paper", ["backtracking", "greedy"], TRIPS, 2).summary().values())
    schemes = results_of(measured)["schemes"].values()
    assert [60 * row["hours"]["total"]["mean"] for row in schemes] == pytest.approx([one, two, three])
    ours = {claim.paper: claim.ours.mean for claim in claims(measured)}
    assert (ours[34.86], ours[20.0]) == pytest.approx((100 * (1 - two / one), 100 * (three / two - 1)))
    for row in schemes:
        assert sum(route["share"] for route in row["routes"]) == pytest.approx(1)
        assert all(route["stops"] and (route["nodes"][0], route["nodes"][-1]) == ("1", "11") for route in row["routes"])


@pytest.mark.slow
def test_the_command_prints_the_papers_figures_and_writes_four_pictures(tmp_path, capsys):
    assert run("--output", tmp_path) == 0
    for text in (capsys.readouterr().out, (tmp_path / "results.md").read_text("utf-8")):
        assert all(figure in text for figure in ("4.87", "13.54", "1.76", "1.15", "1.38", "15.29", "Verdict"))
    pictures = [np.array(Image.open(path).convert("L")) for path in tmp_path.glob("fig*.png")]
    assert len(pictures) == 4 and all(picture.std() > 10 for picture in pictures)


def test_json_is_the_same_on_every_run(measured, tmp_path, capsys):
    assert run("--output", tmp_path, "--json") == 0
    assert json.loads(capsys.readouterr().out) == json.loads((tmp_path / "results.json").read_text())
    assert json.loads((tmp_path / "results.json").read_text()) == results_of(measured)


def test_an_output_that_is_a_file_is_refused_and_kept(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert run("--output", tmp_path / "taken") == 1
    assert "Give another --output" in capsys.readouterr().err and (tmp_path / "taken").read_text() == "mine"

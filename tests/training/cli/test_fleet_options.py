import csv

import pytest
from PIL import Image

from baselines import evaluate
from ev_gym import load_scenario
from training.cli.compare import default_fleets
from training.experiments import comparisons
from training.reports import animation

QUICK = ("--policies", "backtracking,greedy", "--episodes", 2)


def test_the_tables_of_the_default_policies_fit_80_columns(run):
    out = run("compare", "holiday", "--vehicles", 2, "--episodes", 2, "--timing")
    assert max(map(len, out.splitlines())) <= 80
    for words in ("2 fleets of 2 EVs", "intentions", "removed %", "worst tenth", "others' wait", "best known", "Micro"):
        assert words in out


def test_prices_add_the_money_and_one_fleet_has_no_interval(run):
    out = run("compare", "roadtrip", "--vehicles", 2, "--episodes", 1, "--policies", "greedy")
    assert max(map(len, out.splitlines())) <= 80
    assert ("money" in out, "cost" in out, "±" in out, "removed" in out) == (True, True, False, False)


def test_each_size_gives_what_it_does_alone_and_is_kept(run, monkeypatch):
    both = run("compare", "holiday", "--vehicles", "3,2", *QUICK, "--keep", "kept", "--json")["sizes"]
    assert [each["vehicles"] for each in both] == [2, 3]
    assert both[1]["policies"] == evaluate("holiday", ["backtracking", "greedy"], 2, vehicles=3).summary()
    monkeypatch.setattr(comparisons, "run_trips", None)
    alone = run("compare", "holiday", "--vehicles", 2, *QUICK, "--keep", "kept", "--json")
    assert {key: alone[key] for key in both[0]} == both[0]


def test_every_file_is_written(run, tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "FRAMES", 3)
    files = ("--csv", "t.csv", "--report", "r.html", "--figure", "f.png", "--animation", "q.gif")
    out = run("compare", "holiday", "--vehicles", "2,3", *QUICK, *files)
    assert "2 fleets of 2 EVs" in out
    assert "2 fleets of 3 EVs" in out
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row["vehicles"] + row["vehicle"] for row in rows] == ["20", "21"] * 2 + ["30", "31", "32"] * 2
    assert all(0 <= float(row["greedy_reply_regret_min"]) <= float(row["greedy_regret_min"]) + 1e-6 for row in rows)
    assert (tmp_path / "r.html").read_text("utf-8").count("<img ") == 1
    with Image.open(tmp_path / "f.png") as figure, Image.open(tmp_path / "q.gif") as gif:
        assert (figure.format, gif.n_frames, gif.width) == ("PNG", 3, 960)


def test_a_sweep_takes_fleets(run):
    options = ("holiday", "--vehicles", 2, "--policies", "greedy", "--episodes", 1)
    assert "2 fleets of 2 EVs" in run("sweep", *options, "--seeds", "0,1")
    by_seed = run("sweep", *options, "--seeds", "0,1", "--json")["scenarios"]["holiday"]["by_seed"]
    assert by_seed[1]["policies"] == run("compare", *options, "--seed", 1, "--json")["policies"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *((f"compare holiday --vehicles={bad}", "from 1 to 10000") for bad in ("", "0", "-3", "2.5", "10,x", "10001")),
        ("compare cities --vehicles 3", "takes one map"),
        ("compare town,paper --vehicles 3 --episodes 1", "takes one map"),
        ("compare holiday --policies hindsight", "add --vehicles"),
        ("compare holiday --animation q.gif", "Add --vehicles"),
        ("compare holiday --vehicles 3 --figure f.png", "Add sizes"),
        ("compare holiday --vehicles 2,3 --figure same --csv same", "--csv and --figure both name"),
        ("sweep holiday --vehicles 0", "from 1 to 10000"),
        ("sweep holiday --vehicles 0 --recipes default", "from 1 to 10000"),
        ("sweep cities --vehicles 3 --recipes default", "takes one map"),
        ("sweep cities --vehicles 3", "takes one map"),
        ("sweep holiday --policies hindsight", "add --vehicles"),
    ],
)
def test_a_mistake_is_refused_before_any_work(run, monkeypatch, line, message):
    monkeypatch.setattr(comparisons.Workers, "run", None)
    assert message in run(*line.split(), code=1)


def test_by_default_there_are_fewer_of_larger_fleets():
    assert [default_fleets(load_scenario("holiday"), size) for size in (1, 60, 120, 10_000)] == [40, 8, 4, 3]

import csv
import importlib.util
import json
import re
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest
from hatchling.metadata.core import ProjectMetadata
from hatchling.plugin.manager import PluginManager

from ev_gym import load_scenario, register
from ev_gym.scenarios import load
from tests.ev_gym.scenarios.samples import write_scenario
from tests.shared import CASES, DATA, needs_shared
from training.cli.compare import default_episodes


def test_the_command_and_the_build_take_the_version_from_one_place(run):
    root = Path(__file__).parents[3]
    assert "version" not in tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert run("--version").strip() == ProjectMetadata(str(root), PluginManager()).version == "0.2.0"


def test_compare_prints_the_promised_json(run):
    policies = run("compare", "town", "--policies", "oracle,backtracking,greedy", "--episodes", 40, "--json")[
        "policies"
    ]
    assert list(policies) == ["oracle", "backtracking", "greedy"]
    assert policies["oracle"]["gap_percent"] == pytest.approx(0, abs=1e-9)
    assert policies["oracle"]["mean_min"] < policies["greedy"]["mean_min"]
    assert [row["success_rate"] for row in policies.values()] == [1, 1, 1]


def test_compare_and_plan_name_each_trips_map(run, tmp_path):
    out = run("compare", "cities", "--policies", "greedy", "--episodes", 12, "--csv", "a.csv", "--report", "a.html")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert f"12 trips on {len({row['map'] for row in rows})} test maps" in out
    for row in rows[:2]:
        trip = run("plan", "cities", "--policy", "greedy", "--seed", row["seed"], "--json")
        assert (trip["map"], trip["scenario"], trip["origin"]) == (int(row["map"]), row["map_name"], row["origin"])
        assert trip["elapsed_min"] == pytest.approx(float(row["greedy_total_min"]))
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    drawn = set(re.findall(r'href="#roads-(\d+)"', page))
    assert drawn == set(re.findall(r'id="roads-(\d+)"', page)) == set(re.findall(r"Map (\d+),", page))
    assert len(drawn) > 1


@pytest.mark.slow
def test_train_and_compare_take_several_scenarios_and_a_path_may_still_hold_a_comma(run, tmp_path):
    (tmp_path / "own.toml").write_text(
        'scenario = ["town", "corridor"]\npolicy = "navigator"\nwidth = 8\nenvs = 8\nsteps = 256\n'
        'imitate = "oracle"\nimitate_steps = 64\nvalidations = 1\nvalidation_trips = 8\n'
    )
    assert "ev-gym compare town,corridor " in run("train", "--recipe", "own.toml", "--out", "both")
    assert run("train", "town,corridor", "--resume", "both", "--json")["best"]["steps"] == 320
    stages = "both/untrained.safetensors,both/imitated.safetensors,both"
    result = run("compare", "town,corridor", "--policies", stages, "--episodes", 6, "--json")
    assert (result["scenario"], len(result["policies"])) == ("town+corridor", 3)
    (tmp_path / "a,b").mkdir()
    write_scenario(tmp_path / "a,b")
    assert run("compare", "a,b", "--policies", "greedy", "--episodes", 2, "--json")["scenario"] == "a,b"


def test_compare_takes_a_users_policy_or_its_factory_even_from_a_folder_called_training(run, tmp_path):
    (tmp_path / "training").mkdir()
    (tmp_path / "training" / "mine.py").write_text(
        "import baselines\ndef idle(obs): return 5\ndef make(env): return baselines.make_policy('greedy', env)\n"
    )
    names = "greedy,training.mine:make,training.mine:idle"
    greedy, made, idle = run("compare", "town", "--policies", names, "--episodes", 5, "--json")["policies"].values()
    assert (made, idle["success_rate"]) == (greedy, 0)


def test_plan_tells_the_trip_that_was_asked_for(run):
    asked = ("plan", "town", "--from", 1, "--to", 11, "--battery-kwh", 6, "--depart", "08:30", "--policy", "oracle")
    trip, text = run(*asked, "--json"), run(*asked)
    assert (trip["legs"][0]["from_node"], trip["legs"][-1]["to_node"], trip["depart_min"]) == ("1", "11", 510)
    assert sum(leg[part] for leg in trip["legs"] for part in ("drive_min", "wait_min", "charge_min")) == pytest.approx(
        trip["optimal_min"]
    )
    assert "08:30  drive 1 -> " in text
    assert "stop at" in text


def test_plan_judges_a_priced_trip_by_its_cost_and_other_trips_have_no_more_fields(run):
    asked = ("plan", "roadtrip", "--seed", 1, "--policy", "oracle")
    trip, text = run(*asked, "--json"), run(*asked)
    assert trip["optimal_min"] == pytest.approx(trip["elapsed_min"] + 3 * trip["money"])
    assert sum(leg["money"] for leg in trip["legs"]) == pytest.approx(trip["money"])
    assert f"The optimum costs {trip['cost_min']:.1f} min" in text and f"It paid {trip['money']:.2f}" in text
    assert list(run("plan", "town", "--json")["legs"][0])[-1] == "battery_kwh"


def test_the_front_is_listed_in_short_given_whole_in_json_and_drawn(run, tmp_path):
    asked = ("plan", "roadtrip", "--seed", 1)
    front, text = run(*asked, "--front", "--json"), run(*asked, "--front", "--picture", "new/front.png")
    plans, rows = front["plans"], re.findall(r"^ +(\* )?(\d+) +([\d.]+) +([\d.]+) ", text, re.MULTILINE)
    assert plans[front["best"]]["cost_min"] == pytest.approx(run(*asked, "--json")["optimal_min"])
    assert all(sum(stop["money"] for stop in plan["stops"]) == pytest.approx(plan["money"]) for plan in plans)
    assert len(rows) <= 12 < len(plans) and "--json gives them all" in text
    assert [int(row[1]) for row in rows if row[0]] == [front["best"] + 1]
    assert rows[-1][1:] == (str(len(plans)), f"{plans[-1]['total_min']:.1f}", f"{plans[-1]['money']:.2f}")
    assert (tmp_path / "new" / "front.png").read_bytes().startswith(b"\x89PNG")


def test_tables_show_money_and_cost_only_where_there_are_prices(run):
    few = ("--policies", "greedy", "--episodes", 2)
    row = run("compare", "roadtrip", *few, "--keep", "kept", "--json")["policies"]["greedy"]
    figures = r"greedy +{mean_min:.1f} +{money:.2f} +{cost_min:.1f}".format(**row)
    assert re.search(figures, run("compare", "roadtrip", *few, "--keep", "kept"))
    swept = run("sweep", "town", "roadtrip", *few, "--seeds", 0, "--keep", "kept")
    assert re.search(f"roadtrip +{figures}", swept) and swept.count("town") == 1
    assert not re.search("money|cost", run("compare", "town", *few))


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (("compare", "twon"), "town"),
        (("compare", "town", "--policies", "gredy"), "Did you mean 'greedy'"),
        (("compare", "town", "--policies", "nowhere:act"), "could not be imported"),
        (("plan", "town", "--from", 1, "--to", 11, "--battery-kwh", 0), "No route"),
        (("plan", "town", "--depart", "soon"), "08:30"),
        (("plan", "town", "--from", "\x1b[2J"), r"\x1b[2J"),
        (("plan", "town", "--front"), "town has no prices"),
        (("plan", "roadtrip", "--front", "--policy", "greedy"), "Leave out --policy"),
        (("plan", "roadtrip", "--picture", "front.png"), "Add --front"),
        (("plan", "roadtrip", "--front", "--picture", "front.pdf"), "end in .png"),
        (("train", "--resume", "nowhere"), "no run"),
        (("train", "--resume", "nowhere", "--recipe", "demo"), "no run"),
        (("train", "--recipe", "nothing"), "no recipe"),
        (("plan", "town", "--policy", "./missing:f"), "no file"),
        (("plan", "town", "--policy", "builtins:len"), "from 0 to 5, not 10"),
    ],
)
def test_a_mistake_is_one_message(run, args, cause):
    error = run(*args, code=1)
    assert cause in error
    assert error.startswith("Error: ")
    assert error.count("\n") == 1


@pytest.mark.parametrize("args", [("train",), ("compare", "town", "--policies", "pretrained")])
def test_a_command_that_needs_torch_says_how_to_install_it(run, args, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "torch" else find_spec(name, *rest)
    )
    error = run(*args, code=1)
    assert 'pip install ".[train]"' in error
    assert "ev-gym[" not in error  # that name on PyPI is not ours


@needs_shared
@pytest.mark.parametrize("case", ["real-eastern-massachusetts", "real-santa-monica"])
@pytest.mark.slow
def test_train_and_compare_run_on_real_networks_with_simulated_traffic(run, case, tmp_path):
    text = (CASES / case / "scenario.toml").read_text().replace("free-flow", "simulated")
    text = text.replace("../../data", DATA.as_posix()).replace(
        "stations.csv", (CASES / case / "stations.csv").as_posix()
    )
    (tmp_path / "scenario.toml").write_text(text)
    (tmp_path / "quick.toml").write_text(
        "steps = 1200\nenvs = 16\nvalidations = 1\nvalidation_trips = 5\n[env]\ndays = 1"
    )
    trained = run("train", "scenario.toml", "--recipe", "quick.toml", "--json")
    compared = run(
        "compare", "scenario.toml", "--policies", f"backtracking,{trained['folder']}", "--episodes", 8, "--json"
    )
    assert [row["success_rate"] for row in compared["policies"].values()] == [1, 1]


@pytest.mark.slow
def test_by_default_compare_drives_enough_trips_to_rank_forecast_above_backtracking(run):
    result = run("compare", "town", "--policies", "forecast,backtracking", "--json")
    assert result["episodes"] == 5000
    assert result["policies"]["forecast"]["gap_minus_backtracking_ci"][1] < 0
    assert default_episodes(load_scenario("metro")) == 500


def test_compare_says_when_a_difference_is_within_its_interval(run, tmp_path):
    text = run("compare", "town", "--policies", "oracle,forecast,backtracking", "--episodes", 200, "--report", "r.html")
    assert [line.split()[0] for line in text.splitlines() if "~" in line] == ["forecast", "~"]
    assert "within its interval" in text
    assert "within its interval" in (tmp_path / "r.html").read_text()
    assert "~" not in run("compare", "town", "--policies", "oracle,backtracking", "--episodes", 200)


def test_train_loads_its_scenario_once_and_a_home_folders_path_is_kept_whole(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "city").mkdir()
    write_scenario(tmp_path / "city")
    (tmp_path / "r.toml").write_text('scenario = "~/city"\nsteps = 0\nenvs = 2\nvalidation_trips = 2')
    reads, read = [], load.read_scenario
    monkeypatch.setattr(load, "read_scenario", lambda path: reads.append(path) or read(path))
    for arguments in ((), ("~/city",)):
        folder = run("train", *arguments, "--recipe", "r.toml", "--json")["folder"]
        assert json.loads((tmp_path / folder / "run.json").read_text())["recipe"]["scenario"] == str(tmp_path / "city")
    assert len(reads) == 2
    register("HomeCity-v0", "~/city")
    assert gym.registry.pop("HomeCity-v0").kwargs["scenario"] == str(tmp_path / "city")


def test_compare_and_plan_take_road_and_stop_policies_side_by_side(run, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import ev_gym\n\ndef first(obs):\n    return ev_gym.stop_mask(obs).argmax()\n\nfirst.chooses = 'stops'\n"
    )
    names = "backtracking,furthest,first-allowed,pretrained-stops,mine.py:first"
    outputs = ("--csv", "a.csv", "--report", "a.html")
    policies = run("compare", "town", "--policies", names, "--episodes", 8, *outputs, "--json")["policies"]
    assert policies["mine.py:first"]["mean_min"] == policies["first-allowed"]["mean_min"]
    assert "pretrained-stops" in (tmp_path / "a.html").read_text(encoding="utf-8")
    row = next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    trip = run("plan", "town", "--policy", "furthest", "--seed", row["seed"], "--json")
    assert trip["elapsed_min"] == pytest.approx(float(row["furthest_total_min"]))
    assert len(trip["legs"]) == len(trip["actions"]) > 2

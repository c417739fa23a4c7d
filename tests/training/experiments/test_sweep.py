import subprocess
from pathlib import Path

import pytest

from ev_gym import ScenarioError
from tests.training.experiments.samples import BEST_ROW, EV_GYM, write_city
from training.experiments import sweeps
from training.learning.recipe import Recipe

pytestmark = pytest.mark.slow

# With the file `doomed` there, the process is killed on the first trip of its third batch.
DIES_IN_THE_THIRD_BATCH = f"""{BEST_ROW}
import os

batches = 0

def make(env):
    global batches
    batches += 1
    if batches == 3 and os.path.exists("doomed"):
        os.kill(os.getpid(), 9)
    return drive
"""
TINY_RECIPE = "steps = 1000\nenvs = 16\nwidth = 8\nvalidations = 1\nvalidation_trips = 10\n[env]\ndays = 2\n"


def test_each_cell_is_the_comparison_with_that_seed_and_the_total_is_their_mean(results):
    write_city()
    swept = results("sweep paper city --policies backtracking,greedy --seeds 1-2 --episodes 10")["scenarios"]
    assert list(swept) == ["paper", "city"]
    for scenario, result in swept.items():
        alone = [results(f"compare {scenario} --policies backtracking,greedy --episodes 10 --seed {s}") for s in (1, 2)]
        assert [cell["policies"] for cell in result["by_seed"]] == [each["policies"] for each in alone]
        mean = sum(each["policies"]["greedy"]["gap_percent"] for each in alone) / 2
        assert result["policies"]["greedy"]["gap_percent"] == pytest.approx(mean)


def test_the_table_has_a_row_for_each_scenario_and_policy(cli):
    write_city()
    code, out, _ = cli("sweep paper city --policies oracle,backtracking --episodes 5 --timing")
    rows = [line.split() for line in out.splitlines() if "100%" in line]
    assert code == 0
    assert [row[0] for row in rows] == ["paper", "backtracking", "city", "backtracking"]
    assert rows[0][1:3] == ["oracle", "0.00"]


def test_a_killed_sweep_resumes_where_it_stopped(results, driven):
    Path("mine.py").write_text(DIES_IN_THE_THIRD_BATCH)
    Path("doomed").touch()
    line = "sweep paper --policies random,mine:make --seeds 0-4 --episodes 5"
    assert subprocess.run([*EV_GYM, *line.split()], timeout=600).returncode != 0
    Path("doomed").unlink()
    resumed = results(line)
    assert len(driven) == 3
    assert resumed == results(f"{line} --keep afresh")


def test_trained_agents_join_the_comparison_and_are_the_same_in_a_worker(results, monkeypatch):
    pytest.importorskip("sb3_contrib")
    write_city()
    Path("tiny.toml").write_text(TINY_RECIPE)
    line = "sweep city --policies greedy --recipes tiny.toml --episodes 10 --seeds"
    serial = results(f"{line} 0,1")["scenarios"]["city"]
    parallel = results(f"{line} 1 --jobs 2 --keep parallel")["scenarios"]["city"]
    assert list(serial["policies"]) == ["greedy", "trained:tiny.toml"]
    assert parallel["by_seed"][0]["policies"] == serial["by_seed"][1]["policies"]

    from training.agents.agent import load_agent

    cells = serial["by_seed"] + parallel["by_seed"]
    weights = [next(load_agent(cell["agents"]["trained:tiny.toml"]).parameters()).tolist() for cell in cells]
    assert weights[0] != weights[1] == weights[2]

    trained = []
    monkeypatch.setattr(sweeps, "_train", lambda *run: trained.append(run) or 1 / 0)
    assert results(f"{line} 0,1")["scenarios"]["city"] == serial
    assert not trained


def test_an_interrupted_training_run_carries_on_from_its_checkpoint(cli, results, monkeypatch):
    pytest.importorskip("sb3_contrib")
    from training.learning import folder

    save = folder.save_checkpoint

    def save_and_stop(*checkpoint):
        save(*checkpoint)
        raise KeyboardInterrupt

    write_city()
    Path("tiny.toml").write_text(TINY_RECIPE.replace("validations = 1", "validations = 4"))
    line = "sweep city --policies greedy --recipes tiny.toml --seeds 0 --episodes 5 --steps 3000"
    with monkeypatch.context() as patch:
        patch.setattr(folder, "save_checkpoint", save_and_stop)
        assert cli(line)[0] == 130
    (place,) = Path("runs/sweep/runs").iterdir()
    stopped = folder.read_progress(place)
    results(line)
    ended = folder.read_progress(place)
    assert 0 < stopped.steps < 3000 <= ended.steps
    assert ended.history[0] == stopped.history[0]


def test_a_worker_that_cannot_see_the_runs_folder_says_what_to_share():
    with pytest.raises(ScenarioError, match="every machine needs the --keep folder"):
        sweeps._train(Recipe(), "", Path("elsewhere"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("paper --seeds 3-1", "--seeds takes"),
        ("paper --seeds ,", "at least one seed"),
        ("paper --steps 10", "Add --recipes"),
        ("paper --recipes defualt", "Did you mean 'default'"),
        ("paper twon --recipes default", "Did you mean 'town'"),
        ("paper --recipes default --sensing psychic", "Unknown sensing"),
    ],
)
def test_a_mistake_is_reported_before_any_training(cli, arguments, message):
    code, _, err = cli(f"sweep {arguments}")
    assert code == 1
    assert message in err
    assert not Path("runs").exists()

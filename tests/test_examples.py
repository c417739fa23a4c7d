"""The examples, run as scripts. `los_angeles.py` is tested with the real data."""

import importlib.util
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from tests.training.experiments.samples import watched

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def needs(*modules):
    missing = [module for module in modules if importlib.util.find_spec(module) is None]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def run_in_a_new_process(name, folder, *arguments, env=None):
    command = [sys.executable, EXAMPLES / name, *arguments]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, warm_days):
    """Run an example in this process, which has imported the libraries already. Returns what it prints."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def gaps(out):
    return {name: float(gap) for name, gap in re.findall(r"^(\w+): ([\d.]+)% above the optimum", out, re.MULTILINE)}


def test_your_own_policy_is_paired_with_backtracking(run):
    out = run("own_policy.py")
    difference = float(re.search(r"same trips: (\S+) points", out)[1])
    assert out.count("100% arrived") == 2
    assert difference == pytest.approx(gaps(out)["mine"] - gaps(out)["backtracking"], abs=0.02)


def test_your_own_scenario_is_made_by_its_id(tmp_path):
    out = run_in_a_new_process("own_scenario.py", tmp_path)
    took, optimum = map(float, re.findall(r"([\d.]+) min", out))
    assert re.search(r"harbour > .+ > summit", out)
    assert took >= optimum > 0
    assert "vector environment: (8," in out


@needs("sb3_contrib")
def test_your_own_stable_baselines_script_learns_and_saves_a_model(run, tmp_path):
    out = run("stable_baselines.py", "--steps", "10000")
    assert gaps(out)["mine"] < gaps(out)["random"] / 2
    assert (tmp_path / "my_agent.zip").is_file()


@needs("torch")
def test_ppo_in_one_file_learns_to_beat_greedy_without_stable_baselines(run):
    out = run("single_file_ppo.py", "--steps", "60000", "--episodes", "200")
    assert gaps(out)["mine"] < gaps(out)["greedy"]
    assert "baselines3" not in (EXAMPLES / "single_file_ppo.py").read_text(encoding="utf-8")


@needs("ray", "torch", "tree", "pandas", "pyarrow", "pydantic")
def test_rllib_trains_with_masks_and_contacts_no_other_host(tmp_path):
    env, refused = watched(tmp_path)
    env["HOME"] = str(tmp_path)  # for ~/ray_results
    out = run_in_a_new_process("rllib_masks.py", tmp_path, "--iterations", "1", "--steps", "500", env=env)
    assert re.search(r"iteration 1: \d+ min a trip", out)
    assert set(gaps(out)) == {"backtracking", "rllib"}
    assert refused.read_text() == ""


def test_your_own_planner_plans_on_the_completed_matrix(run):
    out = run("own_planner.py")
    assert out.count("100% arrived") == 2
    assert 0 < gaps(out)["mine"] < 1.5 * gaps(out)["backtracking"]
    assert gaps(out)["mine"] != gaps(out)["backtracking"]


def test_your_own_reward_counts_the_queue_three_times(run):
    last = run("own_reward.py").splitlines()[-1]
    total, elapsed_min, queue_min = map(float, re.findall(r"-?\d+\.\d+", last))
    assert queue_min > 1
    assert total == pytest.approx(-(elapsed_min + 2 * queue_min) / 60, abs=2e-3)


@needs("sb3_contrib")
def test_your_own_graph_network_learns_from_the_raw_observation(run):
    out = run("graph_network.py", "--steps", "20000")
    assert gaps(out)["trained"] < gaps(out)["untrained"] / 2


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_no_example_touches_the_inside(path):
    inner = r"\.(fleet|batch|caches|_[a-z]\w*)\b|(from|import) (ev_gym\.(?!interface)|baselines\.)"
    assert re.findall(inner, path.read_text(encoding="utf-8")) == []

import dataclasses
import errno
import os
import subprocess
import sys
import time

import filelock
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import baselines
from ev_gym import ScenarioError
from ev_gym.envs import one_map
from training import policy_factory
from training.agents.agent import load_agent, read_tensors
from training.learning.folder import fresh_folder, read_progress, recipe_in
from training.learning.recipe import ALGORITHMS, ENDLESS, RECIPES, Recipe, load_recipe
from training.learning.run import train

pytestmark = pytest.mark.slow

QUICK = Recipe(steps=4096, minutes=None, envs=32, validation_trips=20, validations=3, width=16, env={"days": 4})


def same_weights(first, second):
    first, second = load_agent(first).state_dict(), load_agent(second).state_dict()
    return all(torch.equal(first[key], second[key]) for key in first)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"algorithm": "ppo", "reward": "time"},
        {"algorithm": "dqn"},
        {"policy": "graph", "imitate": "greedy", "imitate_steps": 512},
    ],
    ids=str,
)
def test_a_run_logs_validates_and_keeps_its_best_agent_without_touching_a_test_day(changes, tmp_path, monkeypatch):
    splits, caches_of = set(), one_map.caches_of
    monkeypatch.setattr(one_map, "caches_of", lambda *given: splits.add(given[1].split) or caches_of(*given))
    agent = train(dataclasses.replace(QUICK, **changes), tmp_path)
    assert splits == {"train", "validation"}
    history = read_progress(tmp_path).history
    gaps = [entry["gap_percent"] for entry in history]
    again = baselines.evaluate("town", {"agent": policy_factory(str(agent))}, 20, split="validation")
    assert again.summary()["agent"]["gap_percent"] == pytest.approx(min(gaps))
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("validation/gap_percent")
    assert [event.value for event in logged] == pytest.approx(gaps)
    assert len(history) == 3
    assert history[-1]["steps"] == 4096 + changes.get("imitate_steps", 0)


def test_the_navigator_learns_from_the_raw_observation_to_beat_greedy(tmp_path):
    short = {"imitate_steps": 8000, "envs": 64, "steps": 0, "minutes": None, "validations": 1, "validation_trips": 20}
    agent = train(dataclasses.replace(load_recipe("navigator-demo"), **short), tmp_path)
    policies = {"after": policy_factory(str(agent)), "before": policy_factory(str(tmp_path / "untrained.safetensors"))}
    result = baselines.evaluate("town", policies | {"greedy": "greedy"}, 600)
    assert result.difference("after", "greedy").high < 0
    assert result.difference("after", "before").high < 0


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name not in ("best-reply", "rollouts")])
def test_a_short_run_beats_greedy(algorithm, tmp_path):
    agent = train(
        dataclasses.replace(
            load_recipe("demo"), algorithm=algorithm, steps=30_000, minutes=None, validations=1, validation_trips=50
        ),
        tmp_path,
    )
    result = baselines.evaluate(
        "town", {"agent": policy_factory(str(agent)), "greedy": "greedy"}, 500, days=50, split="validation"
    )
    assert result.difference("agent", "greedy").high < 0


def test_a_seed_repeats_its_run(tmp_path):
    first, again, other = (
        train(dataclasses.replace(QUICK, seed=s, minutes=60, imitate="greedy", imitate_steps=256), tmp_path / str(i))
        for i, s in enumerate((1, 1, 2))
    )
    assert same_weights(first, again)
    assert not same_weights(first, other)


def test_a_budget_of_time_ends_a_run(tmp_path):
    assert train(dataclasses.replace(QUICK, steps=ENDLESS, minutes=0.01), tmp_path).exists()
    assert read_progress(tmp_path).finished


def test_a_run_killed_midway_resumes(tmp_path):
    recipe, folder = tmp_path / "recipe.toml", tmp_path / "run"
    recipe.write_text("steps = 20000\nenvs = 32\nvalidation_trips = 20\nvalidations = 10\nwidth = 16\n[env]\ndays = 4")
    command = [sys.executable, "-m", "training.cli", "train", "--recipe", recipe, "--out", folder]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not (folder / "checkpoint.safetensors").exists():
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    before, seen = read_progress(folder), []
    assert 0 < before.steps < 20000
    updates = read_tensors(folder / "checkpoint.safetensors", "checkpoint")[0]["optimizer/0/step"]
    train(recipe_in(folder), folder, resume=True, watch=lambda _, progress: seen.append(progress.steps))
    after = read_progress(folder)
    assert (seen[0], after.steps, after.finished) == (before.steps, 20 * 1024, True)
    assert after.history[: len(before.history)] == before.history
    per_step = read_tensors(folder / "checkpoint.safetensors", "checkpoint")[0]["optimizer/0/step"] / after.steps
    assert float(per_step) == pytest.approx(float(updates) / before.steps, rel=0.03)  # the optimiser carried on too


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    kept = {}

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_disk(done, progress):
        if progress.history and not kept:
            kept.update({path: path.read_bytes() for path in tmp_path.glob("*.safetensors")})
            monkeypatch.setattr(os, "fsync", full)

    with pytest.raises(OSError, match="No space"):
        train(QUICK, tmp_path, watch=fill_disk)
    monkeypatch.undo()
    assert {path.stem for path in kept} == {"agent", "checkpoint", "untrained"}
    assert all(path.read_bytes() == data for path, data in kept.items())
    assert not list(tmp_path.glob(".*.partial"))
    train(QUICK, tmp_path, resume=True)
    assert read_progress(tmp_path).finished


def test_a_run_never_overwrites_another(tmp_path):
    agent = train(QUICK, tmp_path / "run")
    kept = agent.read_bytes()
    with pytest.raises(ScenarioError, match="not empty"):
        train(QUICK, tmp_path / "run")
    with pytest.raises(ScenarioError, match="another recipe"):
        train(dataclasses.replace(QUICK, seed=9), tmp_path / "run", resume=True)
    with filelock.FileLock(tmp_path / "run" / ".lock"), pytest.raises(ScenarioError, match="Another process"):
        train(QUICK, tmp_path / "run", resume=True)
    assert train(QUICK, tmp_path / "run", resume=True).read_bytes() == kept
    assert [fresh_folder(tmp_path, "town").name for _ in "ab"] == ["town-1", "town-2"]


@pytest.mark.parametrize("name", [path.stem for path in RECIPES.glob("*.toml")])
def test_built_in_recipes_load(name):
    scenarios = {
        **dict.fromkeys(("stops", "stops-blind", "stops-maskable-ppo", "stops-ppo", "stops-dqn"), "corridor"),
        "stops-roadtrip": "roadtrip",
        "pretrained-stops": "cities",
        "navigator": "cities",
        "pretrained-roadtrip": "roadtrip",
        "fleet": "holiday",
        "pretrained-fleet": "holiday",
    }
    assert load_recipe(name).scenario == scenarios.get(name, "town")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_recipe_is_read_however_it_was_saved_and_finds_its_scenario(encoding, tmp_path):
    (tmp_path / "r.toml").write_text(
        'scenario = "Köln/scenario.toml"\r\nsteps = 1e5\r\n', encoding=encoding, newline=""
    )
    recipe = load_recipe(tmp_path / "r.toml")
    assert (recipe.scenario, recipe.steps, recipe.minutes) == (str(tmp_path / "Köln" / "scenario.toml"), 100_000, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("step = 5", "Did you mean 'steps'"),
        ("format = 2", "Upgrade"),
        ("algorithm = 'sac'", "algorithm"),
        ("envs = 0", "envs"),
        ("[env]\nsplit = 'test'", "key in .env."),
        ("[sb3]\ngama = 1", "Did you mean 'gamma'"),
        ("[sb3]\nn_steps = 0", "n_steps must be a whole number"),
        ("[sb3]\nent_coef = 'auto'", "ent_coef must be a finite number"),
        ("scenario = 'TOWN'", "Did you mean 'town'"),
        ("steps = ", "r.toml"),
    ],
)
def test_a_bad_recipe_names_its_cause_and_leaves_no_folder(text, cause, tmp_path):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(ScenarioError, match=cause):
        train(load_recipe(tmp_path / "r.toml"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_even_one_rollout_is_learned_from(tmp_path):
    assert not same_weights(*(train(dataclasses.replace(QUICK, steps=n), tmp_path / str(n)) for n in (0, 1)))

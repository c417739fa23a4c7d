import csv
import errno
import multiprocessing
import shutil
from pathlib import Path

import numpy as np
import pytest

import baselines
from ev_gym import load_scenario
from tests.training.experiments.samples import BEST_ROW, MORTAL, write_agent
from training.experiments import comparisons, processes, tasks
from training.experiments.workers import Workers

pytestmark = pytest.mark.slow

TWO_BATCHES = "compare town --episodes 260"


def test_pieces_add_up_to_what_evaluate_gives():
    names = ["forecast", "greedy", "random"]
    pieced, whole = comparisons.compare("town", names, 260, 3), baselines.evaluate("town", names, 260, 3)
    assert np.array_equal(pieced.trips, whole.trips)
    assert pieced.summary() == whole.summary()
    assert pieced.routes == whole.routes


def test_two_jobs_give_the_serial_results_also_after_a_worker_is_killed(results):
    Path("mine.py").write_text(MORTAL)
    line = f"{TWO_BATCHES} --policies oracle,backtracking,random,mine:mortal"
    serial = results(line)
    Path("doomed").touch()
    assert results(f"{line} --jobs 2") == serial
    assert not Path("doomed").exists()
    assert not multiprocessing.active_children()


def test_a_piece_that_always_kills_its_worker_is_given_up(cli, monkeypatch):
    monkeypatch.setattr(processes, "ATTEMPTS", 2)
    Path("mine.py").write_text("import os\ndef drive(obs):\n    os._exit(3)\n")
    code, _, err = cli("compare paper --episodes 2 --policies mine:drive --jobs 2")
    assert code == 1
    assert "the worker died" in err


@pytest.mark.parametrize("where", ["", "--jobs 2"])
def test_a_policy_that_raises_is_one_message_with_its_name_and_line(cli, where):
    Path("mine.py").write_text("def drive(obs):\n    return obs['speed']\n")
    code, out, err = cli(f"{TWO_BATCHES} --policies greedy,mine:drive {where}")
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert "'mine:drive' failed. KeyError: 'speed'" in err
    assert "mine.py, line 2" in err
    assert not multiprocessing.active_children()


def test_workers_need_none_of_the_users_files(monkeypatch, tmp_path):
    pytest.importorskip("torch")
    Path("project").mkdir()
    monkeypatch.chdir("project")
    Path("travelling_helper.py").write_text(BEST_ROW)
    Path("mine.py").write_text("from travelling_helper import drive\n")
    write_agent("agent.safetensors")
    packed = comparisons.packed_policies(["mine:drive", "mine.py:drive", "agent.safetensors"])
    matches = [comparisons.Match(load_scenario("paper"), packed, 20, 0)]
    (here,) = comparisons.run_matches(matches, {})
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("project")
    (there,) = comparisons.run_matches(matches, {}, Workers(jobs=2))
    assert there.routes == here.routes


def test_a_worker_with_other_code_refuses_the_work():
    assert "other ev-gym code" in tasks.perform_pickled("another version", b"", ()).failure


def test_torch_has_one_thread_during_a_piece_and_its_own_number_afterwards(results):
    torch = pytest.importorskip("torch")
    check = "import torch\ndef checked(obs):\n    assert torch.get_num_threads() == 1\n    return drive(obs)\n"
    Path("mine.py").write_text(BEST_ROW + check)
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    results("compare paper --episodes 2 --policies mine:checked")
    assert torch.get_num_threads() == 2
    torch.set_num_threads(before)


def test_what_a_policy_prints_stays_out_of_the_json(results):
    Path("mine.py").write_text(BEST_ROW + "print('loaded')\ndef chatty(obs):\n    print('hm')\n    return drive(obs)\n")
    assert results("compare paper --episodes 2 --policies mine:chatty")["policies"]["mine:chatty"]["success_rate"] == 1


def test_the_time_per_decision_is_given_only_on_request(results, cli):
    line = "compare paper --episodes 5 --policies greedy"
    assert "decision_us" not in results(line)["policies"]["greedy"]
    assert results(f"{line} --timing")["policies"]["greedy"]["decision_us"] > 0
    assert "per decision" in cli(f"{line} --timing")[1]


def test_the_report_and_the_csv_are_written(results):
    results("compare paper --episodes 5 --policies oracle,greedy --report out/report.html --csv out/trips.csv")
    assert "greedy" in Path("out/report.html").read_text(encoding="utf-8")
    assert len(list(csv.DictReader(Path("out/trips.csv").read_text(encoding="utf-8-sig").splitlines()))) >= 5


def test_a_failed_write_loses_neither_the_table_nor_the_other_file(cli, monkeypatch):
    def full_disk(comparison, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("training.reports.trips_csv.write_csv", full_disk)
    code, out, err = cli("compare paper --episodes 5 --policies greedy --report report.html --csv trips.csv")
    assert code == 1
    assert "greedy" in out
    assert "trips.csv could not be written: No space left" in err
    assert Path("report.html").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--report file/report.html", "Cannot write report.html"),
        ("--csv .", "is a folder"),
        ("--csv same --report same", "its own file"),
        ("--keep file", "Cannot write finished pieces"),
        ("--policies ,", "at least one policy"),
        ("--policies gredy", "Did you mean 'greedy'"),
        ("--policies broken:drive", "ZeroDivisionError"),
        ("--ray somewhere", "--ray"),
    ],
)
def test_a_mistake_is_reported_before_any_work(cli, driven, options, message):
    Path("file").touch()
    Path("broken.py").write_text("1 / 0\n")
    code, _, err = cli(f"compare paper {options}")
    assert (code, driven) == (1, [])
    assert message in err

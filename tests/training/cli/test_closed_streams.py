"""No command loses a file or a run because nobody reads what it prints."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.training.experiments.samples import BEST_ROW, EV_GYM, write_city
from training.cli import main

pytestmark = pytest.mark.slow

COMPARE = "compare paper --episodes 2 --report r.html --csv t.csv --policies"
CHATTY = BEST_ROW + "print('loaded')\ndef chatty(obs):\n    print('hm', flush=True)\n    return drive(obs)\n"
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs a POSIX shell")


class FailingStream(io.StringIO):
    def __init__(self, code):
        super().__init__()
        self.code = code

    def write(self, text):
        raise OSError(self.code, os.strerror(self.code))


@pytest.fixture(autouse=True)
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    write_city()
    Path("mine.py").write_text(CHATTY)
    Path("tiny.toml").write_text("steps = 64\nenvs = 2\nwidth = 8\nvalidations = 2\nvalidation_trips = 2\n")


def exit_code(line, monkeypatch, **streams):
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
        for name, stream in streams.items():
            patch.setattr(sys, name, stream)
        main(line.split())
    return ended.value.code


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
@pytest.mark.parametrize(
    ("line", "files"),
    [
        (f"{COMPARE} mine:chatty", ["r.html", "t.csv"]),
        (f"{COMPARE} greedy --json", ["r.html", "t.csv"]),
        ("plan roadtrip --front --picture f.png", ["f.png"]),
        ("sweep paper --policies mine:chatty --seeds 0 --episodes 2", ["runs/sweep/pieces/*.npz"]),
        ("new city/roads.csv", ["scenario.toml"]),
        ("train city --recipe tiny.toml --out run", ["run/agent.safetensors"]),
    ],
)
def test_a_command_finishes_with_both_pipes_closed(monkeypatch, line, files, code):
    if line.startswith("train"):
        pytest.importorskip("sb3_contrib")
    assert exit_code(line, monkeypatch, stdout=FailingStream(code), stderr=FailingStream(code)) == 0
    assert [pattern for pattern in files if not any(Path().glob(pattern))] == []


def test_a_full_disk_under_standard_output_is_an_error_once_the_files_are_written(monkeypatch):
    err = io.StringIO()
    assert exit_code(f"{COMPARE} greedy", monkeypatch, stdout=FailingStream(errno.ENOSPC), stderr=err) == 1
    assert err.getvalue().endswith("Error: Standard output could not be written: No space left on device.\n")
    assert Path("r.html").exists()


def test_a_mistake_is_still_an_error_with_standard_output_closed(monkeypatch):
    assert exit_code("compare twon", monkeypatch, stdout=FailingStream(errno.EPIPE)) == 1


def test_a_real_closed_pipe_stops_neither_the_command_nor_its_workers():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(
            [*EV_GYM, *f"{COMPARE} mine:chatty --jobs 2".split()], stdout=pipe, stderr=pipe, timeout=600
        )
    assert done.returncode == 0
    assert Path("r.html").read_text(encoding="utf-8").rstrip().endswith("</html>")


@posix_only
def test_a_command_runs_with_no_streams_from_the_start():
    line = f"{COMPARE} mine:chatty --jobs 2".split()
    assert subprocess.run(["sh", "-c", '"$@" >&- 2>&-', "sh", *EV_GYM, *line], timeout=600).returncode == 0
    assert Path("r.html").read_text(encoding="utf-8").rstrip().endswith("</html>")

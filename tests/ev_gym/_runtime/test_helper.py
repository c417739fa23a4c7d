import subprocess
import sys
import threading
import time

import pytest

from ev_gym._runtime import disk, helper


@pytest.fixture
def started(monkeypatch, tmp_path):
    """Starts a helper that only sleeps."""
    monkeypatch.setattr(helper, "usable_cores", lambda: 2)
    monkeypatch.setattr(helper, "SCRIPT", "import time; time.sleep(600)")
    helpers = []

    def start():
        helpers.append(helper.Helper())
        helpers[-1].start(tmp_path)
        return helpers[-1]

    yield start
    for each in helpers:
        each.stop()


def seconds_to_claim(link, folder):
    began = time.monotonic()
    with link.claim(folder):
        assert (folder / link.claim_name).exists()
    assert not (folder / link.claim_name).exists()
    return time.monotonic() - began


def test_the_helpers_script_runs():
    script = helper.SCRIPT.format(paths=[str(disk.ROOT), *sys.path], claim_name="test.claim")
    subprocess.run([sys.executable, "-c", script], check=True)


def test_of_processes_that_start_together_only_one_gets_a_helper(started):
    assert [started()._process is not None for _ in range(2)] == [True, False]


def test_an_application_that_embeds_python_is_not_started_again(started, monkeypatch, tmp_path):
    application = tmp_path / "qgis-bin"
    application.write_text("#!/bin/sh\nexec sleep 600\n")
    application.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(application))
    assert started()._process is None


def test_nobody_waits_for_a_helper_that_claims_nothing(started, tmp_path):
    assert seconds_to_claim(started(), tmp_path) < 10


def test_a_kernel_that_the_helper_has_claimed_is_waited_for(started, tmp_path):
    link = started()
    (tmp_path / link.claim_name).touch()
    began = time.monotonic()
    threading.Timer(0.3, (tmp_path / link.claim_name).unlink).start()
    seconds_to_claim(link, tmp_path)
    assert 0.25 < time.monotonic() - began < 30
    assert link._process.poll() is None


def test_nobody_waits_for_a_helper_that_has_died(started, tmp_path):
    link = started()
    (tmp_path / link.claim_name).touch()
    link._process.kill()
    assert seconds_to_claim(link, tmp_path) < 10


def test_a_helper_that_stalls_is_stopped(started, monkeypatch, tmp_path):
    monkeypatch.setattr(helper, "_LONGEST_WAIT_SECONDS", 0.1)
    link = started()
    (tmp_path / link.claim_name).touch()
    assert seconds_to_claim(link, tmp_path) < 10
    assert link._process.poll() is not None

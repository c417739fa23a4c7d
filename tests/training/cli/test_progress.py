import io
import re
import sys
import threading
from importlib import import_module

import pytest

from training.cli import progress
from training.cli.progress import Phase, progress_bar, under_way


class Stream(io.StringIO):
    """Standard error, on which a test can wait for a text."""

    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.written = is_terminal, threading.Condition()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        with self.written:
            self.written.notify_all()
            return super().write(text)

    def wait_for(self, text):
        with self.written:
            assert self.written.wait_for(lambda: text in self.getvalue(), timeout=30), self.getvalue()


@pytest.fixture
def listen(monkeypatch):
    def listen(is_terminal=False, wait_s=0.005, term="xterm"):
        for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("TERM", term)
        monkeypatch.setattr(progress, "FIRST_WAIT_S", wait_s)
        monkeypatch.setattr(progress, "LONGEST_WAIT_S", wait_s)
        monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
        return stream

    return listen


@pytest.mark.parametrize(("is_terminal", "term"), [(False, "xterm"), (True, "dumb")])
def test_where_no_bar_can_be_drawn_lines_come_even_while_the_work_reports_nothing(listen, is_terminal, term):
    err = listen(is_terminal, term=term)
    with under_way("Running"):
        with progress_bar("Comparing \x1b[2J", 4) as advance:
            err.wait_for(": 0% done")
            advance(1)
            err.wait_for(": 25% done")
        with under_way("Writing"):
            err.wait_for("Writing: ")
    assert "\x1b" not in err.getvalue()
    assert all(re.fullmatch(r".+: (\d+% done, )?\d+ s so far", line) for line in err.getvalue().splitlines())


def test_a_terminal_gets_the_bar_and_lines_for_what_has_none(listen):
    err = listen(is_terminal=True)
    with under_way("Loading"):
        err.wait_for("Loading: ")
        with progress_bar("Comparing", 2) as advance:
            advance(1)
            err.wait_for("50%")
        with under_way("Writing"):
            err.wait_for("Writing: ")
    assert "Comparing" in err.getvalue() and "Comparing: " not in err.getvalue()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_short_work_prints_nothing_and_the_timer_ends_even_on_an_error(listen, is_terminal):
    err, threads = listen(is_terminal, wait_s=3600), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), under_way("Running"), under_way("Loading"):
        assert len(set(threading.enumerate()) - threads) == 1
        raise KeyboardInterrupt
    assert err.getvalue() == ""
    assert set(threading.enumerate()) <= threads


def test_the_silences_double_up_to_the_longest(listen, monkeypatch):
    err, waits = listen(wait_s=10), []
    monkeypatch.setattr(progress, "LONGEST_WAIT_S", 30)
    ended = threading.Event()
    monkeypatch.setattr(ended, "wait", lambda seconds: waits.append(seconds) or len(waits) == 4)
    progress._print_lines(Phase("Running"), ended)
    assert waits == [10, 20, 30, 30]
    assert err.getvalue().count("Running: ") == 3


def test_the_time_left_follows_the_pace_and_not_the_setting_up_or_what_was_kept(monkeypatch):
    now = 100.0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    phase = Phase("Comparing", 100)
    phase.advance(20)
    phase.advance(30)
    assert phase.line(100) == "Comparing: 50% done, 1 min 40 s so far"
    now += 1000
    phase.advance(10)
    assert phase.line(1100) == "Comparing: 60% done, 18 min 20 s so far, about 1 h 6 min left"
    phase.advance(41)
    assert phase.line(1100) == "Comparing: 100% done, 18 min 20 s so far"


FEW = ("--policies", "greedy", "--episodes", 2)


@pytest.mark.parametrize(
    ("args", "slow", "told"),
    [
        (("compare", "town", *FEW), "cli.compare.load_maps", "Loading town: "),
        (("compare", "town", *FEW), "experiments.comparisons.split_trips", "Comparing: 0% done"),
        (("compare", "town", *FEW, "--csv", "a.csv"), "reports.trips_csv.write_csv", "Writing a.csv: "),
        (("compare", "town", *FEW), "cli.compare.summary_of", "Running ev-gym compare: "),
        (("plan", "town"), "cli.plan.optimal_plan", "Finding the optimum: "),
        (("check", "town"), "cli.check.share_needing_a_stop", "Checking the trips: "),
        (("sweep", "town", *FEW, "--seeds", 0), "experiments.comparisons.split_trips", "Sweeping: 0% done"),
    ],
)
def test_a_command_says_what_is_slow_and_prints_the_same(run, listen, monkeypatch, args, slow, told):
    quiet = listen(wait_s=3600)
    usual = run(*args, "--json")
    assert "so far" not in quiet.getvalue()
    module, name = f"training.{slow}".rsplit(".", 1)
    err, work = listen(), getattr(import_module(module), name)
    monkeypatch.setattr(import_module(module), name, lambda *args, **more: err.wait_for(told) or work(*args, **more))
    assert run(*args, "--json") == usual
    assert told in err.getvalue()

"""Progress reports on standard error, so that no long command is silent.

A terminal gets a bar for work that can be counted. Whenever no bar is drawn, as in a log, a timer prints plain lines.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from ev_gym.interface.inputs import plain
from training.cli.common import console

FIRST_WAIT_S, LONGEST_WAIT_S = 10.0, 30.0
"""The silence before the first line. It then doubles, up to the longest."""

_BURST_S = 1.0
"""Work that is reported this soon after the first report is left out of the pace."""


def _duration(seconds: float) -> str:
    """Format seconds as a duration, such as `45 s`, `2 min 5 s` or `1 h 6 min`."""
    minutes, seconds = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


@dataclass
class Phase:
    """One named part of a command's work, and how much of it is done.

    Attributes:
        what: The name to show, such as "Comparing".
        total: The amount of work, or None if it cannot be counted.
        has_bar: Whether a progress bar shows it, in which case no lines are printed.
        done: The amount done so far.
    """

    what: str
    total: float | None = None
    has_bar: bool = False
    done: float = 0.0
    _start: tuple[float, float] | None = None  # when the pace is measured from, and what was done by then

    def advance(self, amount: float) -> None:
        """Record that `amount` more of the work is done.

        The pace is measured from the first call. So it leaves out the setting up, and also the first burst of calls,
        in which a resumed run counts what it had kept.
        """
        now = monotonic()
        self.done += amount
        began = self._start[0] if self._start else now
        if now - began < _BURST_S:
            self._start = began, self.done

    def line(self, elapsed_s: float) -> str:
        """Return a progress line: the name, the time so far and, where known, the percent done and the time left."""
        parts = [f"{_duration(elapsed_s)} so far"]
        start, done = self._start, self.done  # read once, since another thread advances them
        if self.total:
            parts.insert(0, f"{int(100 * min(done / self.total, 1) + 1e-9)}% done")
            if start and start[1] < done < self.total:
                left_s = (monotonic() - start[0]) * (self.total - done) / (done - start[1])
                parts.append(f"about {_duration(left_s)} left")
        return f"{plain(self.what)}: {', '.join(parts)}"


_phases: list[Phase] = []  # those under way, the innermost last


def _print_lines(outermost: Phase, ended: threading.Event) -> None:
    """Print the innermost phase's progress line at growing intervals until `ended` is set, except while a bar shows.

    The lines go to standard error, and give the time since this call. `outermost` is shown if no phase is under way.
    """
    began = monotonic()
    wait_s = FIRST_WAIT_S
    while not ended.wait(wait_s):
        phases = [outermost, *_phases]
        if any(phase.has_bar for phase in phases):
            wait_s = FIRST_WAIT_S
            continue
        print(phases[-1].line(monotonic() - began) + "\n", end="", file=console(stderr=True).file, flush=True)
        wait_s = min(2 * wait_s, LONGEST_WAIT_S)


@contextmanager
def _entered(phase: Phase) -> Iterator[None]:
    """Make `phase` the innermost phase for the length of a `with` block.

    Only the outermost phase starts the thread that prints lines, so that many short phases make no long silence.
    """
    ended = threading.Event()
    timer = None if _phases else threading.Thread(target=_print_lines, args=(phase, ended), daemon=True)
    if timer:
        timer.start()
    _phases.append(phase)
    try:
        yield
    finally:
        ended.set()
        _phases.pop()
        if timer:
            timer.join()


@contextmanager
def under_way(what: str) -> Iterator[None]:
    """Name the work of a `with` block, which cannot be counted. The name is printed only if the command runs long."""
    with _entered(Phase(what)):
        yield


@contextmanager
def progress_bar(what: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show the progress of a `with` block: as a bar in a terminal, and elsewhere as occasional lines.

    Yields:
        A function to call with each amount of work that is done, out of `total`.
    """
    screen = console(stderr=True)
    phase = Phase(what, total, has_bar=screen.file.isatty() and screen.is_interactive)
    with _entered(phase):
        if not phase.has_bar:
            yield phase.advance
            return
        label = TextColumn("{task.description}", markup=False)
        columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn()
        with Progress(*columns, console=screen, transient=True) as bar:
            task = bar.add_task(plain(what), total=total)
            yield lambda amount: bar.advance(task, amount)

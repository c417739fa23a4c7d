"""Says on standard error what a command is doing, so that nothing long is silent.

A terminal gets a bar for work that can be counted. Whenever no bar is drawn, as in a log, a timer prints plain lines.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import monotonic

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from ev_gym.interface.inputs import plain
from training.cli.common import console

FIRST_WAIT_S, LONGEST_WAIT_S = 10.0, 30.0
"""The silence before the first line. It then doubles, up to the longest."""

_BURST_S = 1.0


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


@dataclass
class Phase:
    """A part of a command's work."""

    what: str
    total: float | None = None
    has_bar: bool = False
    done: float = 0.0
    _start: tuple[float, float] | None = None  # when the pace is measured from, and what was done by then

    def advance(self, amount: float) -> None:
        """The pace leaves out the setting up, and the first burst, in which a resumed run counts what it had kept."""
        now = monotonic()
        self.done += amount
        began = self._start[0] if self._start else now
        if now - began < _BURST_S:
            self._start = began, self.done

    def line(self, elapsed_s: float) -> str:
        parts, start, done = [f"{_duration(elapsed_s)} so far"], self._start, self.done
        if self.total:
            parts.insert(0, f"{int(100 * min(done / self.total, 1) + 1e-9)}% done")
            if start and start[1] < done < self.total:
                left_s = (monotonic() - start[0]) * (self.total - done) / (done - start[1])
                parts.append(f"about {_duration(left_s)} left")
        return f"{plain(self.what)}: {', '.join(parts)}"


_phases: list[Phase] = []  # those under way, the innermost last


def _tell(outermost: Phase, ended: threading.Event) -> None:
    began, wait_s = monotonic(), FIRST_WAIT_S
    with suppress(OSError, ValueError):  # standard error was closed, which need not stop the work
        while not ended.wait(wait_s):
            phases = [outermost, *_phases]
            if any(phase.has_bar for phase in phases):
                wait_s = FIRST_WAIT_S
                continue
            file = console(stderr=True).file
            file.write(phases[-1].line(monotonic() - began) + "\n")
            file.flush()
            wait_s = min(2 * wait_s, LONGEST_WAIT_S)


@contextmanager
def _entered(phase: Phase) -> Iterator[None]:
    """The outermost phase starts the timer, so that many short phases do not add up to a long silence."""
    ended = threading.Event()
    timer = None if _phases else threading.Thread(target=_tell, args=(phase, ended), daemon=True)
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
    """Names work that cannot be counted. Nothing is shown unless the command runs long."""
    with _entered(Phase(what)):
        yield


@contextmanager
def progress_bar(what: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields `advance(amount)`."""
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

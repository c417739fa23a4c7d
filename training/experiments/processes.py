"""Running tasks in local processes. Each has its own pipe, so a process that dies loses only the task it held."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections import Counter, deque
from collections.abc import Collection, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from training.experiments.tasks import ATTEMPTS, Reply, Task, code_digest, one_thread_each, perform_pickled
from training.streams import guarded_streams

_MOST_HANDLES = 60
"""The most pipes and processes to wait for in one call. Windows refuses more than 63."""

_POLL_S = 0.02


def _end_with_parent() -> None:
    """Wait until the parent process ends, and then end this worker process at once.

    A killed command must not leave a worker writing to the folder that the next command resumes from.
    """
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Connection, digest: str) -> None:
    """Be a worker process: perform each task that comes down `pipe` and send back its reply, until the pipe closes.

    Args:
        pipe: Brings a task's pickled work and its arguments. Empty work means the same work as before.
        digest: The parent's `code_digest()`.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pickled_work = b""
    with guarded_streams(), contextlib.suppress(EOFError, ConnectionError):
        while True:
            new_work, arguments = pipe.recv()
            pickled_work = new_work or pickled_work
            pipe.send(perform_pickled(digest, pickled_work, arguments))


class _Worker:
    """The parent's end of one worker process, which starts when this object is made."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, code_digest()))
        with one_thread_each():
            self.process.start()
        far_end.close()
        self.work: Any = None

    def give(self, task: Task) -> None:
        """Send a task to the worker. Its work is sent only if it differs from the previous task's."""
        new_work = b"" if task.work is self.work else pickle.dumps(task.work)
        self.work = task.work
        with contextlib.suppress(ConnectionError):  # it has died, which `reply` finds out
            self.pipe.send((new_work, task.arguments))

    def reply(self) -> Reply | None:
        """Return the reply of a worker that has finished its task, or None if the worker has died."""
        try:
            return self.pipe.recv() if self.pipe.poll() else None
        except (EOFError, OSError):
            return None

    def end(self, grace_s: float = 0.0) -> None:
        """Close the worker's pipe, give the process `grace_s` seconds to exit, and then kill it."""
        self.pipe.close()
        self.process.join(grace_s)
        self.process.kill()
        self.process.join()


def _wait_for_any(workers: Collection[_Worker]) -> list[_Worker]:
    """Wait until at least one of the workers has replied or died, and return all that have.

    Too many workers for one call of `wait` are polled, a group at a time.
    """
    handles = [handle for worker in workers for handle in (worker.pipe, worker.process.sentinel)]
    groups = [handles[first : first + _MOST_HANDLES] for first in range(0, len(handles), _MOST_HANDLES)]
    ready: set[object] = set()
    while not ready:
        wait(groups[0], None if len(groups) == 1 else _POLL_S)
        ready = {handle for group in groups for handle in wait(group, 0)}
    return [worker for worker in workers if worker.pipe in ready or worker.process.sentinel in ready]


def on_processes(tasks: Sequence[Task], jobs: int) -> Generator[tuple[int, Reply], None, None]:
    """Run tasks in up to `jobs` new local processes, and yield each task's index and reply as it finishes.

    A task whose worker dies goes to another worker. All the processes end when the generator is closed.

    Raises:
        ExperimentError: `ATTEMPTS` workers have died under one task.
    """
    waiting = deque(range(len(tasks)))
    deaths = Counter[int]()
    busy: dict[_Worker, int] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while len(idle) < min(jobs - len(busy), len(waiting)):
                idle.append(_Worker())
            while waiting and idle:
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                worker.give(tasks[busy[worker]])
            for worker in _wait_for_any(busy):
                reply = worker.reply()
                index = busy.pop(worker)
                if reply is not None:
                    idle.append(worker)
                    yield index, reply
                    continue
                worker.end()
                deaths[index] += 1
                if deaths[index] == ATTEMPTS:
                    raise tasks[index].given_up_error()
                waiting.appendleft(index)
    finally:
        for worker in busy:
            worker.end()
        for worker in idle:
            worker.pipe.close()  # all of them wind up at once
        for worker in idle:
            worker.end(grace_s=5)

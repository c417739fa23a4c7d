"""Tasks on local processes. Each has its own pipe, so one that dies loses only the task that it held."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from training.experiments.tasks import ATTEMPTS, Reply, Task, code_digest, one_thread_each
from training.experiments.worker import answer


def _end_with_parent() -> None:
    """A killed command must not leave a worker writing to the folder that its successor resumes from."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Connection, digest: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    parcel = b""
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            fresh, arguments = pipe.recv()
            parcel = fresh or parcel
            pipe.send(answer(digest, parcel, arguments))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, code_digest()))
        with one_thread_each():
            self.process.start()
        far_end.close()
        self.work: Any = None

    def give(self, task: Task) -> None:
        parcel = b"" if task.work is self.work else pickle.dumps(task.work)
        self.work = task.work
        with contextlib.suppress(ConnectionError):  # it has died, which `reply` finds out
            self.pipe.send((parcel, task.arguments))

    def reply(self) -> Reply | None:
        """None if the worker has died."""
        try:
            return self.pipe.recv() if self.pipe.poll() else None
        except (EOFError, OSError):
            return None

    def end(self, grace_s: float = 0.0) -> None:
        self.pipe.close()
        self.process.join(grace_s)
        self.process.kill()
        self.process.join()


def on_processes(tasks: Sequence[Task], jobs: int) -> Generator[tuple[int, Reply], None, None]:
    """Each task's index and reply, as they finish."""
    waiting, deaths = deque(range(len(tasks))), Counter[int]()
    busy: dict[_Worker, int] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            idle.extend(_Worker() for _ in range(min(jobs - len(busy), len(waiting)) - len(idle)))
            while waiting and idle:
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                worker.give(tasks[busy[worker]])
            ready = wait([end for worker in busy for end in (worker.pipe, worker.process.sentinel)])
            for worker in [each for each in busy if each.pipe in ready or each.process.sentinel in ready]:
                reply, index = worker.reply(), busy.pop(worker)
                if reply is not None:
                    idle.append(worker)
                    yield index, reply
                    continue
                worker.end()
                deaths[index] += 1
                if deaths[index] == ATTEMPTS:
                    raise tasks[index].lost()
                waiting.appendleft(index)
    finally:
        for worker in busy:
            worker.end()
        for worker in idle:
            worker.pipe.close()  # all of them wind up at once
        for worker in idle:
            worker.end(grace_s=5)

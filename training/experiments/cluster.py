"""Tasks on Ray."""

import contextlib
import pickle
import sys
from collections import deque
from collections.abc import Generator, Sequence
from typing import Any

from training.experiments.ray_session import ray_session
from training.experiments.tasks import ATTEMPTS, ExperimentError, Reply, Task, code_digest
from training.experiments.worker import answer

_MOST_AT_ONCE = 10_000


def on_ray(tasks: Sequence[Task], address: str, jobs: int | None) -> Generator[tuple[int, Reply], None, None]:
    """Each task's index and reply, as they finish. Ray itself gives a dead worker's task to another."""
    # Ray reports a worker's death on standard output.
    with contextlib.redirect_stdout(sys.stderr), ray_session(address, jobs) as ray:
        remote = ray.remote(num_cpus=1, max_retries=ATTEMPTS - 1)(answer)
        works = {id(task.work): task.work for task in tasks}
        parcels = {key: ray.put(pickle.dumps(work)) for key, work in works.items()}
        waiting = deque(enumerate(tasks))
        running: dict[Any, int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < (jobs or _MOST_AT_ONCE):
                    index, task = waiting.popleft()
                    running[remote.remote(code_digest(), parcels[id(task.work)], task.arguments)] = index
                (done,), _ = ray.wait(list(running))
                index = running.pop(done)
                try:
                    reply = ray.get(done)
                except (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError) as error:
                    raise tasks[index].lost() from error
                except ray.exceptions.RayError as error:
                    cause = str(error).strip().rpartition("\n")[2]
                    raise ExperimentError(
                        f"{tasks[index].label}: Ray could not run it. Every machine needs ev-gym installed. {cause}"
                    ) from error
                yield index, reply
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)

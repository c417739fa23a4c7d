"""Running tasks on a Ray cluster."""

import contextlib
import pickle
import sys
from collections import deque
from collections.abc import Generator, Sequence
from typing import Any

from training.experiments.ray_session import ray_session
from training.experiments.tasks import ATTEMPTS, ExperimentError, Reply, Task, code_digest, perform_pickled

_MOST_AT_ONCE = 10_000


def on_ray(tasks: Sequence[Task], address: str, jobs: int | None) -> Generator[tuple[int, Reply], None, None]:
    """Run tasks on Ray, and yield each task's index and reply as it finishes.

    Ray itself gives a dead worker's task to another worker. It reports the death on standard output, which is
    therefore sent to standard error.

    Args:
        tasks: The tasks to run.
        address: Which Ray to use, as `ray_session` takes it.
        jobs: The most tasks to run at once, or None for as many as Ray has cores.

    Raises:
        ExperimentError: Ray cannot be reached or cannot run a task, or a task's worker died `ATTEMPTS` times.
    """
    with contextlib.redirect_stdout(sys.stderr), ray_session(address, jobs) as ray:
        remote = ray.remote(num_cpus=1, max_retries=ATTEMPTS - 1)(perform_pickled)
        works = {id(task.work): task.work for task in tasks}
        stored = {key: ray.put(pickle.dumps(work)) for key, work in works.items()}
        waiting = deque(enumerate(tasks))
        running: dict[Any, int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < (jobs or _MOST_AT_ONCE):
                    index, task = waiting.popleft()
                    running[remote.remote(code_digest(), stored[id(task.work)], task.arguments)] = index
                (done,), _ = ray.wait(list(running))
                index = running.pop(done)
                try:
                    reply = ray.get(done)
                except (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError) as error:
                    raise tasks[index].given_up_error() from error
                except ray.exceptions.RayError as error:
                    cause = str(error).strip().rpartition("\n")[2]
                    raise ExperimentError(
                        f"{tasks[index].label}: Ray could not run it. Every machine needs ev-gym installed. {cause}"
                    ) from error
                yield index, reply
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)

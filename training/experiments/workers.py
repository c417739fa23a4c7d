"""The choice of where tasks run: in this process, in local processes or on Ray."""

import contextlib
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

from ev_gym.interface.inputs import whole
from training.experiments.cluster import on_ray
from training.experiments.processes import on_processes
from training.experiments.ray_session import check_address
from training.experiments.tasks import ExperimentError, Reply, Task, perform


@dataclass(frozen=True)
class Workers:
    """Where an experiment's tasks run: in this process (the default), in several local processes, or on Ray.

    Attributes:
        jobs: The number of local processes, from 1 to 4096, where 1 means this process. With `ray`, the most tasks
            to run at once.
        ray: The address of a Ray: `"HOST:PORT"`, `"ray://HOST:PORT"`, `"auto"`, or `"local"` to start a private one.

    Raises:
        ScenarioError: `jobs` is out of range, or `ray` is not an address.
        ImportError: `ray` is given, and the `ray` extra is not installed.
    """

    jobs: int | None = None
    ray: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole("jobs", self.jobs, 1, 4096)
        if self.ray is not None:
            check_address(self.ray)

    @property
    def threads(self) -> int | None:
        """The `threads` keyword of a task's environment: 1 if `jobs` or `ray` is set, and otherwise None.

        None stands for every core that this process may use, within its container's CPU limit.
        """
        return None if self.jobs is None and self.ray is None else 1

    def _replies(self, tasks: Sequence[Task]) -> Generator[tuple[int, Reply], None, None]:
        """Return a generator that runs the tasks, and yields each task's index and reply as it finishes."""
        if self.ray is not None:
            return on_ray(tasks, self.ray, self.jobs)
        if self.jobs is not None and self.jobs > 1:
            return on_processes(tasks, self.jobs)
        return ((index, perform(task.work, task.arguments)) for index, task in enumerate(tasks))

    def run(self, tasks: Sequence[Task], finished: Callable[[int, Any], object]) -> None:
        """Run the tasks, and hand each result to a callback. Each distinct warning of theirs is raised here once.

        Args:
            tasks: The tasks to run.
            finished: Called in this process as `finished(index, result)` when a task ends, in any order.

        Raises:
            ExperimentError: A task failed, which stops all the others, or the workers could not be had.
        """
        if not tasks:
            return
        warned: set[str] = set()
        with contextlib.closing(self._replies(tasks)) as replies:
            for index, reply in replies:
                if reply.failure is not None:
                    raise ExperimentError(f"{tasks[index].label}: {reply.failure}")
                finished(index, reply.value)
                for message in sorted(set(reply.warned) - warned):
                    warnings.warn(message, stacklevel=2)
                warned.update(reply.warned)


SERIAL = Workers()
"""Runs the tasks one after another in this process."""

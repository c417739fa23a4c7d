"""Where tasks run."""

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
    """This process, or `jobs` local ones, or the Ray at the address `ray`, with at most `jobs` tasks at once."""

    jobs: int | None = None
    ray: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole("jobs", self.jobs, 1, 4096)
        if self.ray is not None:
            check_address(self.ray)

    @property
    def threads(self) -> int | None:
        """What one task may use: every core, unless the user has said how to share the work out."""
        return None if self.jobs is None and self.ray is None else 1

    def _replies(self, tasks: Sequence[Task]) -> Generator[tuple[int, Reply], None, None]:
        if self.ray is not None:
            return on_ray(tasks, self.ray, self.jobs)
        if self.jobs is not None and self.jobs > 1:
            return on_processes(tasks, self.jobs)
        return ((index, perform(task.work, task.arguments)) for index, task in enumerate(tasks))

    def run(self, tasks: Sequence[Task], finished: Callable[[int, Any], object]) -> None:
        """Call `finished(index, result)` for each task, in any order. The first that fails stops them all."""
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

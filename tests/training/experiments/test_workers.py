import multiprocessing
from multiprocessing.connection import wait
from types import SimpleNamespace

import pytest

from training.experiments import comparisons, processes
from training.experiments.tasks import Reply, Task
from training.experiments.workers import Workers


class MockWorker(processes._Worker):
    """A worker with real handles and no process. It replies only when the test says so."""

    def __init__(self):
        self.pipe, self.far_end = multiprocessing.Pipe()
        sentinel, self.life = multiprocessing.Pipe(duplex=False)
        self.process = SimpleNamespace(sentinel=sentinel)

    def give(self, task):
        self.task = task

    def end(self, grace_s=0.0):
        for handle in (self.pipe, self.far_end, self.process.sentinel, self.life):
            handle.close()


@pytest.mark.parametrize("jobs", [2, 30, 31, 32, 62, 130])
def test_any_number_of_jobs_runs_at_once_within_the_handles_that_windows_can_wait_for(monkeypatch, jobs):
    workers, silent = [], []

    def start_worker():
        workers.append(MockWorker())
        silent.append(workers[-1])
        return workers[-1]

    def windows_wait(handles, timeout=None):
        """Whenever the parent blocks, the newest worker replies. The very first time, it dies instead."""
        if len(handles) > 63:
            raise ValueError(f"need at most 63 handles, got a sequence of length {len(handles)}")
        if timeout == 0:
            return wait(handles, 0)
        worker = silent.pop()
        if len(workers) == jobs:
            worker.life.close()
        else:
            worker.far_end.send(Reply(worker.task.work(*worker.task.arguments)))
        assert timeout is not None or wait(handles, 0), "this wait would never end"
        return wait(handles, 0)

    monkeypatch.setattr(processes, "_Worker", start_worker)
    monkeypatch.setattr(processes, "wait", windows_wait)
    results = {}
    Workers(jobs).run([Task("", abs, (-number,)) for number in range(jobs)], results.__setitem__)
    assert results == {number: number for number in range(jobs)}
    assert len(workers) == jobs + 1


@pytest.mark.parametrize(("jobs", "threads"), [(None, None), (1, 1)])
def test_without_jobs_the_environment_chooses_its_threads_within_the_cpu_limit(monkeypatch, jobs, threads):
    asked, run_trips = [], comparisons.run_trips

    def recorded(*arguments, **settings):
        asked.append(settings["threads"])
        return run_trips(*arguments, **settings)

    monkeypatch.setattr(comparisons, "run_trips", recorded)
    comparisons.compare("paper", ["greedy"], 2, workers=Workers(jobs))
    assert asked == [threads]

"""A task, and how a process performs it. Every process does so in the same way, so the results are the same."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import baselines
import ev_gym
from ev_gym import NoRouteError, ScenarioError
from training.extras import MissingExtraError

ATTEMPTS = 4
"""A task is given up once this many workers have died under it."""

EXPLAINED = (ScenarioError, NoRouteError, MissingExtraError, baselines.SearchBudgetError)
"""The errors whose message is written for the user, and is shown without a traceback."""

_TRAINING = Path(__file__).parents[1]
_SOURCES = (Path(ev_gym.__file__).parent, Path(baselines.__file__).parent, _TRAINING / "agents", _TRAINING / "learning")
_UNHASHED_FOLDERS = {"render", "readers"}  # what the readers make shows in a scenario's fingerprint


class ExperimentError(ScenarioError):
    """A task of an experiment failed, or its workers could not be started or reached."""


@dataclass(frozen=True)
class Task:
    """One call, `work(*arguments)`, that any worker process can make.

    Attributes:
        label: The name of the task in error messages.
        work: The function to call. Tasks may share one: a worker receives it once, and keeps it until it gets another.
        arguments: The arguments of this call.
    """

    label: str
    work: Callable[..., Any]
    arguments: tuple[Any, ...]

    def given_up_error(self) -> ExperimentError:
        """Return the error to raise once `ATTEMPTS` workers have died while running this task."""
        return ExperimentError(
            f"{self.label}: the worker died {ATTEMPTS} times. "
            "Either it runs out of memory, which fewer --jobs may cure, or a policy ends its process."
        )


class Reply(NamedTuple):
    """The outcome of a task, as a worker sends it back.

    Attributes:
        value: What the task returned.
        failure: The error message, if the task failed. It is text, since not every exception can be pickled.
        warned: The distinct messages of the warnings that the task raised.
    """

    value: Any = None
    failure: str | None = None
    warned: tuple[str, ...] = ()


@functools.cache
def code_digest() -> str:
    """Return a hash of ev-gym's version and of the source files that results depend on.

    The version alone would not do, since the owner of a clone may edit the source.
    """
    digest = hashlib.sha256(ev_gym.__version__.encode())
    for package in _SOURCES:
        for parts in sorted(path.relative_to(package).parts for path in package.rglob("[!.]*.py")):
            if _UNHASHED_FOLDERS.isdisjoint(parts):
                digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@contextlib.contextmanager
def environment(**variables: str) -> Iterator[None]:
    """Set environment variables inside a `with` block, and restore them afterwards."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def one_thread_each() -> contextlib.AbstractContextManager[None]:
    """Return a context in which numerical libraries use one thread, if they load inside it or in a new process."""
    return environment(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


@contextlib.contextmanager
def _torch_on_one_thread() -> Iterator[None]:
    """Limit torch to one thread inside a `with` block, whether or not it has been imported yet.

    Threads change the order of torch's sums, and with it, now and then, an agent's action.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(one_thread_each())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield


def explain(error: BaseException) -> str:
    """Return an exception's message for the user. An unforeseen exception also gets its type, file and line."""
    if isinstance(error, EXPLAINED):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"


def perform(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Reply:
    """Call `work(*arguments)` in this process, and return its value, or its failure, as a `Reply`.

    What the work prints goes to standard error, so that the output of `--json` stays JSON. Torch uses one thread.
    Warnings are not shown: the reply carries their messages, unless the work failed.
    """
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(sys.stderr), _torch_on_one_thread():
        try:
            value = work(*arguments)
        except (Exception, SystemExit) as error:
            return Reply(failure=explain(error))
    return Reply(value, warned=tuple(dict.fromkeys(str(each.message) for each in caught)))


@functools.lru_cache(maxsize=1)
def _unpickled(pickled_work: bytes) -> Callable[..., Any]:
    """Unpickle a task's work. The latest is cached, so that the tasks that share it also share what it has loaded."""
    return pickle.loads(pickled_work)


def perform_pickled(digest: str, pickled_work: bytes, arguments: tuple[Any, ...]) -> Reply:
    """Perform a task that was sent to this worker process, or refuse it if the sender runs other ev-gym code.

    Args:
        digest: The sender's `code_digest()`.
        pickled_work: The task's `work`, pickled. A failure to unpickle it becomes the reply's failure.
        arguments: The task's arguments.
    """
    if digest != code_digest():
        return Reply(
            failure="A worker has other ev-gym code than this command began with. "
            "Install the same version on every machine, and do not edit it during a run."
        )
    return perform(lambda: _unpickled(pickled_work)(*arguments), ())

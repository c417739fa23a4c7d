"""The far end of a task: what a local process and a Ray worker both run."""

import functools
import pickle
from collections.abc import Callable
from typing import Any

from training.experiments.tasks import Reply, code_digest, perform


@functools.lru_cache(maxsize=1)
def _unpacked(parcel: bytes) -> Callable[..., Any]:
    return pickle.loads(parcel)


def answer(digest: str, parcel: bytes, arguments: tuple[Any, ...]) -> Reply:
    """Perform the pickled work in `parcel`, provided that this process runs the code that `digest` stands for."""
    if digest != code_digest():
        return Reply(
            failure="A worker has other ev-gym code than this command began with. "
            "Install the same version on every machine, and do not edit it during a run."
        )
    return perform(lambda *given: _unpacked(parcel)(*given), arguments)

"""Guards on standard output and standard error, so that a failed print never stops a command's work."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # Windows raises the second


class _GuardedStream:
    """A wrapper of a text stream that discards what cannot be written, and keeps the failure in `error`."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        """Write `text` if the stream still works, and return its length either way."""
        self._attempt(self.stream.write, text)
        return len(text)

    def flush(self) -> None:
        """Flush the stream if it still works."""
        self._attempt(self.stream.flush)

    def _attempt(self, method: Callable[..., object], *arguments: str) -> None:
        """Call a method of the stream. If that fails, record the error and point the stream at the null device.

        The null device takes what is still buffered, which Python would otherwise fail to flush as it exits.
        """
        try:
            method(*arguments)
        except OSError as error:
            self.error = error
            with suppress(OSError), Path(os.devnull).open("wb") as null:
                os.dup2(null.fileno(), self.stream.fileno())


def _guard(stream: Any, stack: ExitStack) -> _GuardedStream:
    """Wrap a standard stream. If it was closed before Python began, and so is None, wrap the null device instead."""
    if stream is None:
        stream = stack.enter_context(Path(os.devnull).open("w", errors="ignore"))  # noqa: SIM115 (the stack closes it)
    return _GuardedStream(stream)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a block run to its end even if standard output or standard error is closed, as by `| head`.

    Raises:
        OSError: After the block, if standard output failed for another cause than a closed pipe, such as a full disk.
    """
    with ExitStack() as stack:
        stdout = _guard(sys.stdout, stack)
        stderr = _guard(sys.stderr, stack)
        try:
            with redirect_stdout(stdout), redirect_stderr(stderr):
                yield
        finally:
            stdout.flush()
            stderr.flush()
            if stdout.error and stdout.error.errno not in _CLOSED_PIPE:
                raise OSError(f"Standard output could not be written: {stdout.error.strerror}.")

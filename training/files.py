"""Writing files so that a kill or a full disk never damages what was there."""

import os
import secrets
import tempfile
from pathlib import Path

from ev_gym import ScenarioError


def write_atomically(path: Path, data: bytes | str) -> None:
    """Write `data` so that `path` holds either its old content or all of the new.

    The folder is made if need be. Text is written as UTF-8.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_writable(folder: Path, where: str, cure: str = "Choose another place.") -> None:
    """Make `folder` and check that a file can be written there, before work is done that could not be saved.

    Args:
        folder: The folder to make and to try.
        where: The words between "Cannot write" and the folder in the error's message.
        cure: The advice that ends the message.

    Raises:
        ScenarioError: If the folder cannot be made or written to.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ScenarioError(f"Cannot write {where} {folder}: {error.strerror}. {cure}") from error

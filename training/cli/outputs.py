"""Checking and writing the files that a command makes beside what it prints."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ev_gym import ScenarioError
from ev_gym.interface.inputs import plain
from training.cli import common
from training.cli.progress import under_way
from training.files import check_writable


def check_output(path: Path, option: str) -> None:
    """Make an output file's folder, and raise `ScenarioError` if the file named by `option` could not be written."""
    if path.is_dir():
        raise ScenarioError(f"{path} is a folder. {option} takes the name of a file.")
    check_writable(path.parent, f"{path.name} in")


def write_outputs(outputs: Iterable[tuple[Path | None, Callable[[Path], None]]]) -> None:
    """Call `write(path)` for each (path, write) that has a path, and say on standard error what was written.

    Raises:
        OSError: Some files could not be written. This is raised only after every file has been tried.
    """
    failures = []
    for path, write in outputs:
        if path:
            try:
                with under_way(f"Writing {path}"):
                    write(path)
            except OSError as error:
                failures.append(f"{path} could not be written: {error.strerror or error}.")
            else:
                common.console(stderr=True).print(plain(f"Wrote {path}"), soft_wrap=True)
    if failures:
        raise OSError(" ".join(failures))

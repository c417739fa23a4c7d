"""The files that a command writes beside what it prints."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ev_gym import ScenarioError
from ev_gym.interface.inputs import plain
from training.cli import common
from training.cli.progress import under_way
from training.files import check_writable


def check_output(path: Path, cure: str) -> None:
    """Stop before any work is done that could not be written there. `cure` is for one who named a folder."""
    if path.is_dir():
        raise ScenarioError(f"{path} is a folder. {cure}")
    check_writable(path.parent, f"{path.name} in")


def write_outputs(outputs: Iterable[tuple[Path | None, Callable[[Path], None]]]) -> None:
    """Try each file that has a path, whatever becomes of the others."""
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

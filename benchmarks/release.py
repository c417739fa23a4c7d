"""What users wait for, as a ratio to the first release. Each side runs in its own processes, one after the other."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.tools import SANTA_MONICA, is_absent, report, santa_monica_arguments, seconds_of

RELEASE = "2694adc"
_HERE = Path(__file__).resolve().parents[1]


@contextlib.contextmanager
def _released() -> Iterator[Path | None]:
    """A copy of the release, out of this repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=_HERE, capture_output=True, check=False)
    if archive.returncode:
        report(f"Against {RELEASE}", "skipped, as this checkout does not have that commit")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def _run(checkout: Path, *arguments: object, **variables: str) -> tuple[float, str]:
    """The seconds that Python takes on a checkout's code, and what it prints."""
    command, env = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(checkout)} | variables
    seconds, done = seconds_of(lambda: subprocess.run(command, cwd=checkout, env=env, capture_output=True, check=False))
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return seconds, done.stdout.decode()


def _ratio(what: str, ours: float, theirs: float, unit: str, target: float) -> None:
    figure = f"{ours:,.3g} {unit}, {ours / theirs:.2f}x the release's {theirs:,.3g}"
    report(what, figure, f"{target:g}x", ours <= target * theirs)


def _gaps(printed: str) -> list[str]:
    return [f"{row['gap_percent']:.3f}" for row in json.loads(printed)["policies"].values()]


def first_run() -> None:
    def cold(checkout: Path) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return _run(checkout, "-m", "training.cli", "compare", "town", "--episodes", 500, NUMBA_CACHE_DIR=empty)[0]

    with _released() as release:
        if release:
            ours, theirs = map(median, zip(*[(cold(_HERE), cold(release)) for _ in range(3)], strict=True))
            _ratio("Comparing 500 trips on Town, with nothing compiled", ours, theirs, "s", 0.5)


def city_comparison() -> None:
    if is_absent("Santa Monica", SANTA_MONICA):
        return
    with _released() as release, tempfile.TemporaryDirectory() as folder:
        if not release:
            return
        scenario = Path(folder, "scenario.toml")
        _run(release, "-m", "training.cli", *santa_monica_arguments(scenario))
        compare = "-m", "training.cli", "compare", scenario, "--json", "--episodes"
        for checkout in (_HERE, release):
            _run(checkout, *compare, 2)  # compiles
        before, theirs, after = (_run(checkout, *compare, 500) for checkout in (_HERE, release, _HERE))
        if _gaps(before[1]) != _gaps(theirs[1]):
            raise RuntimeError(f"The gaps are {_gaps(before[1])}, and were {_gaps(theirs[1])}.")
        _ratio("Comparing 500 trips on Santa Monica", (before[0] + after[0]) / 2, theirs[0], "s", 0.2)


def large_grid() -> None:
    with _released() as release:
        if not release:
            return
        script = Path(__file__).with_name("large_grid.py")
        for battery, percents in (("full", (80, 100)), ("low", (0.5, 1))):
            ours, theirs = (json.loads(_run(checkout, script, *percents)[1]) for checkout in (_HERE, release))
            if ours["minutes"] != theirs["minutes"]:
                raise RuntimeError(f"The optima and trips are {ours['minutes']}, and were {theirs['minutes']}.")
            what = f"100,000 nodes, {battery} battery"
            _ratio(f"{what}: a step", 1e3 * ours["step_s"], 1e3 * theirs["step_s"], "ms", 0.2)
            _ratio(f"{what}: a reset with its optimum", ours["reset_s"], theirs["reset_s"], "s", 0.2)

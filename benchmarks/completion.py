"""How accurate, and how quick, each completion method is on recorded speeds.

    python benchmarks/completion.py los_speed.csv

The file has a header row, then one row per five-minute slot and one column of speeds per road.
"""

import argparse
import functools
import timeit
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.sensing.completion import METHODS, complete, complete_window

TUNING_SLOTS = 4 * 288  # the methods' constants were chosen on the first four days
ROWS, SLOTS = 54, 24
CONDITIONS = ((0.2, 0.0), (0.5, 0.0), (0.8, 0.0), (0.5, 0.1))  # the share that is missing, and the noise


class Errors(NamedTuple):
    """Mean relative errors in travel time, in percent."""

    all_cells: float
    gaps: float
    newest: float
    newest_gaps: float


def held_out_minutes(path: Path) -> Array:
    """Roads x slots of minutes per unit of length, without the days used for tuning."""
    return 60.0 / np.loadtxt(path, delimiter=",", skiprows=1)[TUNING_SLOTS:].T


def draw_windows(minutes: Array, count: int, missing: float, noise: float, seed: int) -> tuple[Array, Array]:
    """The truth and the reports of `count` windows, each of random roads from a random slot on."""
    random = np.random.default_rng(seed)
    starts = random.integers(minutes.shape[1] - SLOTS + 1, size=count)
    truth = np.stack([minutes[random.permutation(len(minutes))[:ROWS], start : start + SLOTS] for start in starts])
    reports = truth * (1.0 + noise * random.standard_normal(truth.shape))
    reports[random.random(truth.shape) < missing] = np.nan
    return truth, reports


def score(truth: Array, reports: Array, method: str, denoise: bool = False) -> Errors:
    filled = np.stack([complete(window, method, denoise=denoise) for window in reports])
    error, gaps = 100.0 * np.abs(filled / truth - 1.0), np.isnan(reports)
    return Errors(error.mean(), error[gaps].mean(), error[..., -1].mean(), error[..., -1][gaps[..., -1]].mean())


def seconds_each(windows: Array, method: str) -> float:
    """The time that the environment spends on one window: the best of five passes."""
    rows = windows.shape[1]
    run = functools.partial(complete_window, free_min=np.ones(rows), roads=rows, method=method, exact=False)
    return min(timeit.repeat(lambda: [run(window).shape for window in windows], number=1, repeat=5)) / len(windows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("speeds", type=Path, help="the CSV file of speeds")
    parser.add_argument("--windows", type=int, default=1000, help="how many windows to draw for each line")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    minutes = held_out_minutes(arguments.speeds)

    print("| Missing | Noise | Method | All cells | Gaps | Newest slot | Its gaps |\n|---|---|---|--:|--:|--:|--:|")
    for missing, noise in CONDITIONS:
        truth, reports = draw_windows(minutes, arguments.windows, missing, noise, arguments.seed)
        for method, denoise in [(method, False) for method in METHODS] + [("smooth", True)] * (noise > 0):
            errors = " | ".join(f"{error:.2f}" for error in score(truth, reports, method, denoise))
            print(f"| {missing:.0%} | {noise:.0%} | `{method}`{', denoised' * denoise} | {errors} |")

    windows = draw_windows(minutes, 723, 0.5, 0.1, arguments.seed)[1]
    rows = windows.reshape(-1, SLOTS)
    small, large = rows[: 200 * 55].reshape(200, 55, SLOTS), rows[np.newaxis, :39_000]
    print("\n| Method | 55 x 24 | 39,000 x 24 |\n|---|--:|--:|")
    for method in METHODS:
        print(
            f"| `{method}` | {seconds_each(small, method) * 1e6:.0f} µs | {seconds_each(large, method) * 1e3:.0f} ms |"
        )


if __name__ == "__main__":
    main()

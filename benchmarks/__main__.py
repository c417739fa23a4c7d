"""Runs the speed benchmarks, each in a process of its own, and prints ratios to peers measured beside them."""

import argparse
import importlib
import os
import platform
import subprocess
import sys

BENCHMARKS = {
    "start": "stepping:start",
    "compact": "stepping:compact",
    "full": "stepping:full",
    "single": "stepping:single",
    "threads": "stepping:threads",
    "few-keys": "stepping:few_keys",
    "metro": "stepping:metro",
    "metro-few-keys": "stepping:metro_few_keys",
    "stops": "stops:rate",
    "stops-share": "stops:share_on_one_map",
    "stops-cities-share": "stops:share_on_cities",
    "first-run": "release:first_run",
    "city-comparison": "release:city_comparison",
    "large-grid": "release:large_grid",
    "ppo": "ppo:share_of_training",
    "city-ppo": "ppo:share_in_a_city",
    "cspy": "searching:against_cspy",
    "compass": "compass:against_compass",
    "chicago": "searching:on_chicago",
    "roadtrip": "searching:on_roadtrip",
    "chicago-memory": "scale:chicago_episodes",
    "100-nodes": "scale:small",
    "1000-nodes": "scale:medium",
    "3000-nodes": "scale:town_sized",
    "10000-nodes": "scale:large",
    "30000-nodes": "scale:larger",
    "100000-nodes": "scale:largest",
    "flat-memory": "scale:flat_memory",
    "cities": "cities:rate",
    "cities-memory": "cities:flat_memory",
    "cities-share": "cities:share_of_training",
    "fleet": "fleets:rate",
    "fleet-growth": "fleets:growth",
    "fleet-memory": "fleets:memory",
    "reading": "reading:growth",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"unknown: {', '.join(unknown)}")
    if len(names) == 1:
        module, function = BENCHMARKS[names[0]].split(":")
        getattr(importlib.import_module(f"benchmarks.{module}"), function)()
        return
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    subprocess.run(
        [sys.executable, "-m", "training.cli", "compare", "town", "--episodes", "2"],
        stdout=subprocess.DEVNULL,
        check=True,
    )
    sys.exit(max(subprocess.run([sys.executable, "-m", "benchmarks", name], check=False).returncode for name in names))


if __name__ == "__main__":
    main()

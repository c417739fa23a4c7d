"""On a real Ray, which each test starts on the loopback address and which ends with the process that started it."""

import importlib.util
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.training.experiments.samples import EV_GYM, MORTAL, watched, write_agent

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="the ray extra is not installed"),
]

CLUSTER = """
import sys
from training.experiments.ray_session import ray_session

with ray_session("local", cpus=1) as ray:
    print(ray.get_runtime_context().gcs_address, flush=True)
    sys.stdin.read()
    print(*(node["Alive"] for node in ray.nodes()))
"""


def run(line, env):
    return subprocess.run([*EV_GYM, *line.split()], env=env, capture_output=True, text=True, timeout=600)


def test_ray_gives_the_serial_results_also_after_a_worker_is_killed(results, tmp_path):
    env, refused = watched(tmp_path)
    Path("mine.py").write_text(MORTAL)
    line = "compare town --episodes 260 --policies mine:mortal,oracle,forecast,random"
    serial = results(line)
    Path("doomed").touch()
    for package in ("training", "baselines"):  # the user's own, which must not hide ours from the workers
        Path(package).mkdir()
        Path(package, "__init__.py").touch()
    done = run(f"{line} --ray local --jobs 2 --json", env)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == serial
    assert not Path("doomed").exists()
    assert refused.read_text() == ""


def test_a_running_cluster_is_joined_by_its_address_and_left_running(results, tmp_path):
    pytest.importorskip("torch")
    write_agent("agent.safetensors")
    env, refused = watched(tmp_path)
    env["RAY_AUTH_TOKEN"] = b"for this test only".hex()
    Path("mine.py").write_text("def drive(obs):\n    return obs['speed']\n")
    line, pipes = (
        "sweep paper --policies greedy,random,agent.safetensors --episodes 5 --seeds 0,1",
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    with subprocess.Popen([sys.executable, "-c", CLUSTER], env=env, text=True, **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        assert address.startswith("127.0.0.1:")
        swept = run(f"{line} --ray {address} --json", env)
        failed = run(f"compare paper --episodes 5 --policies mine:drive --ray {address}", env)
        assert cluster.communicate(timeout=600)[0].split() == ["True"]
    assert swept.returncode == 0, swept.stderr
    assert json.loads(swept.stdout) == results(f"{line} --keep serial")
    assert failed.returncode == 1
    assert "'mine:drive' failed. KeyError" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert refused.read_text() == ""


def test_an_address_where_nothing_listens_is_one_message(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = run(f"compare paper --episodes 2 --ray 127.0.0.1:{closed.getsockname()[1]}", watched(tmp_path)[0])
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Ray could not be reached at 127.0.0.1" in done.stderr

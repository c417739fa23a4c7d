"""What the local mode checks before it starts Ray. The Ray here is a mock on the path: no real one is ever imported."""

import importlib
import sys
from pathlib import Path

import pytest

from training.experiments import ray_session as sessions
from training.experiments.ray_session import TESTED_VERSIONS, ray_session
from training.experiments.tasks import ExperimentError

FILES = {
    "__init__.py": (
        "from ray._private import ray_constants\n"
        "from ray._version import version as __version__\n"
        "started = []\n"
        "def init(*args, **keywords): started.append(keywords)\n"
        "def is_initialized(): return False\n"
        "def shutdown(): pass\n"
    ),
    "_version.py": f'version = "{TESTED_VERSIONS[-1]}"\n',
    "_private/ray_constants.py": (
        'import os\nENABLE_RAY_CLUSTER = os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") != "0"\n'
    ),
    "_private/services.py": "ENABLE_RAY_CLUSTER",
    "_private/worker.py": "_node_ip_address",
    "_common/usage/usage_constants.py": "RAY_USAGE_STATS_ENABLED",
    "_common/usage/usage_lib.py": "get_cluster_config_to_report",
    "dashboard/modules/usage_stats/usage_stats_head.py": "~/ray_bootstrap_config.yaml",
}


def take_ray_modules():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "ray"}


@pytest.fixture(autouse=True)
def mock_ray(tmp_path, monkeypatch):
    """The folder of a package called `ray`, which hides any real one."""
    package = tmp_path / "site" / "ray"
    for name, text in FILES.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)
    monkeypatch.syspath_prepend(package.parent)
    real = take_ray_modules()
    yield package
    take_ray_modules()
    sys.modules.update(real)


def refusal():
    with pytest.raises(ExperimentError) as refused, ray_session("local"):
        pass
    return str(refused.value)


@pytest.mark.parametrize("version", ["2.60.0", "2.61.1", "2.62.0", "3.0.0.dev0"])
def test_an_untested_version_is_refused_before_it_is_imported(mock_ray, cli, version):
    (mock_ray / "_version.py").write_text(f'version = "{version}"\n')
    assert f"tested on Ray 2.61.0, and this is Ray {version}." in refusal()
    code, out, err = cli("compare paper --episodes 2 --policies greedy --ray local")
    assert (code, out, err.splitlines()[-1]) == (1, "", f"Error: {refusal()}")
    assert "ray" not in sys.modules


def test_a_ray_that_states_no_version_is_refused(mock_ray):
    (mock_ray / "_version.py").unlink()
    assert "unknown version" in refusal()


@pytest.mark.parametrize("file", list(FILES)[2:])
@pytest.mark.parametrize("change", [Path.unlink, lambda path: path.write_text("")], ids=["moved", "renamed"])
def test_a_ray_that_lacks_a_private_setting_is_refused_before_it_is_imported(mock_ray, file, change):
    change(mock_ray / file)
    assert f"this Ray lacks {sessions._PRIVATE_SETTINGS[file]} in ray/{file}" in refusal()
    assert "ray" not in sys.modules


def test_a_ray_that_is_imported_already_is_judged_as_it_was_loaded(monkeypatch):
    monkeypatch.delenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", raising=False)
    ray = importlib.import_module("ray")
    assert "imported too early" in refusal()
    del ray.ray_constants.ENABLE_RAY_CLUSTER
    assert "lacks ray._private.ray_constants.ENABLE_RAY_CLUSTER" in refusal()
    ray.__version__ = "2.99.0"
    assert "this is Ray 2.99.0" in refusal()
    assert ray.started == []


@pytest.mark.parametrize(("cpus", "expected"), [(None, 3), (5, 5)])
def test_a_tested_ray_starts_on_loopback_with_the_cores_that_the_process_may_use(monkeypatch, cpus, expected):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr(sessions, "thread_count", lambda asked: asked or 3)
    with ray_session("local", cpus) as ray:
        (keywords,) = ray.started
    assert (keywords["_node_ip_address"], keywords["num_cpus"]) == ("127.0.0.1", expected)


def test_the_version_that_the_tests_install_counts_as_tested():
    pins = (Path(__file__).parents[3] / "constraints.txt").read_text().split()
    assert {f"ray=={version}" for version in TESTED_VERSIONS} & set(pins)

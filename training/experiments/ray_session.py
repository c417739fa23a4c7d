"""Joining a Ray cluster, or starting a private one that stays on the loopback address."""

import contextlib
import importlib.util
import logging
import os
import re
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ev_gym.interface.running import thread_count
from training.experiments.tasks import ExperimentError, environment
from training.extras import require

LOCAL = "local"

TESTED_VERSIONS = ("2.61.0",)
"""The versions of Ray on which the local mode was seen to contact no other host. It refuses every other."""

_CLUSTER_VARIABLE = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
"""Unless this is 0, Ray swaps 127.0.0.1 for the machine's outward address, which it finds by pointing a UDP socket at
a public name server. Despite its name, the variable holds on Linux too. Ray reads it on import."""

_PRIVATE_SETTINGS = {
    "_private/ray_constants.py": _CLUSTER_VARIABLE,
    "_private/services.py": "ENABLE_RAY_CLUSTER",
    "_private/worker.py": "_node_ip_address",
    "_common/usage/usage_constants.py": "RAY_USAGE_STATS_ENABLED",
    "_common/usage/usage_lib.py": "get_cluster_config_to_report",
    "dashboard/modules/usage_stats/usage_stats_head.py": "~/ray_bootstrap_config.yaml",
}
"""The settings and hooks that the local mode rests on, each under the file of Ray's that must name it."""

_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_TOKEN = secrets.token_hex(32)  # one for the process, since Ray reads it only once


def check_address(address: str) -> None:
    """Raise an error unless Ray is installed and `address` has a form that `--ray` takes. Nothing is contacted."""
    require("ray", "--ray")
    if not re.fullmatch(rf"{LOCAL}|auto|(ray://)?[^\s/]+:\d{{1,5}}", address):
        raise ExperimentError(f"--ray takes {LOCAL}, auto, HOST:PORT or ray://HOST:PORT, not {address!r}.")


def _check_listening(address: str) -> None:
    """Raise `OSError` at once if nothing listens at `address`, where Ray itself would retry for many minutes.

    An address with no host, such as `auto`, is not checked. A host that does not answer is given 15 seconds.
    """
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if host:
        socket.create_connection((host.strip("[]"), int(port)), timeout=15).close()


def _refusal(cause: str) -> ExperimentError:
    """Return the error that refuses to start a local Ray, for a `cause` such as "this Ray lacks ..."."""
    return ExperimentError(
        f"--ray local cannot promise to stay on the loopback address: {cause}. "
        f"Use --jobs in its place, or run: pip install --force-reinstall ray=={TESTED_VERSIONS[-1]}"
    )


def _ray_source(file: str) -> str:
    """Return the text of a file in the Ray that `import ray` would find, or "" if there is no such file."""
    spec = importlib.util.find_spec("ray")
    path = Path(spec.origin).parent / file if spec and spec.origin else None
    return path.read_text(encoding="utf-8") if path and path.is_file() else ""


def _check_installed_ray() -> None:
    """Refuse a Ray of an untested version, or one that lacks a private setting that keeps it on loopback.

    Ray's files are only read. None of its code runs, since an unknown Ray might open a socket even on import.
    """
    stated = re.search(r'^version = "(.+)"', _ray_source("_version.py"), re.MULTILINE)
    version = getattr(sys.modules.get("ray"), "__version__", stated[1] if stated else "of an unknown version")
    if version not in TESTED_VERSIONS:
        raise _refusal(f"it was tested on Ray {', '.join(TESTED_VERSIONS)}, and this is Ray {version}")
    for file, setting in _PRIVATE_SETTINGS.items():
        if setting not in _ray_source(file):
            raise _refusal(f"this Ray lacks {setting} in ray/{file}")


def _start_local(folder: Path, cpus: int) -> None:
    """Start a private Ray with `cpus` cores, which listens on 127.0.0.1 and contacts no other host.

    Even with the dashboard and usage statistics off, Ray asks the cloud metadata addresses where it runs, unless a
    cluster file in its home folder tells it. So Ray's own processes get `folder` as their home, with such a file.
    Its workers keep the user's home.

    Raises:
        ExperimentError: Ray's switch for the loopback address is missing, or was read before it could be set.
    """
    import ray

    cluster_mode = getattr(sys.modules.get("ray._private.ray_constants"), "ENABLE_RAY_CLUSTER", None)
    if cluster_mode is None:
        raise _refusal("this Ray lacks ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    if cluster_mode:
        raise ExperimentError(
            "Ray was imported too early to be kept on the loopback address. "
            f"Import it later, or set {_CLUSTER_VARIABLE}=0 first."
        )
    (folder / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
    homes = {name: os.path.expanduser("~") for name in ("HOME", "USERPROFILE")}  # noqa: PTH111 (never raises)
    with environment(**dict.fromkeys(homes, str(folder)), PYTHONUSERBASE=site.getuserbase()):
        ray.init(
            LOCAL,
            _node_ip_address="127.0.0.1",
            include_dashboard=False,
            num_cpus=cpus,
            num_gpus=0,
            resources={"TPU": 0},  # on finding one, Ray would ask Google's metadata server about it
            object_store_memory=1 << 30,
            runtime_env={"env_vars": homes},
            **_QUIET,
        )


@contextlib.contextmanager
def ray_session(address: str = LOCAL, cpus: int | None = None) -> Iterator[Any]:
    """Connect to Ray for the length of a `with` block.

    If this process is connected to a Ray already, that Ray is used whatever `address` says, and is left connected.

    Args:
        address: `"local"` starts a private Ray on the loopback address, and stops it afterwards. `"auto"`,
            `"HOST:PORT"` and `"ray://HOST:PORT"` join a cluster, which keeps running.
        cpus: The cores of a local Ray. By default, all that this process may use, within its container's CPU limit.

    Yields:
        The `ray` module, connected.

    Raises:
        ExperimentError: The address is malformed, or Ray cannot be started or reached. Also, before anything starts,
            if a local Ray might not stay on loopback: its version is untested, it lacks a private setting, or it was
            imported too early.
        ImportError: The `ray` extra is not installed.
    """
    check_address(address)
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield sys.modules["ray"]
        return
    if address == LOCAL:
        _check_installed_ray()
    variables = {"RAY_USAGE_STATS_ENABLED": "0"}
    if address == LOCAL or re.fullmatch(r"(ray://)?(127\.0\.0\.1|localhost|\[::1\]):\d+", address):
        variables[_CLUSTER_VARIABLE] = "0"
    if address == LOCAL and not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
        variables["RAY_AUTH_TOKEN"] = _TOKEN
    with environment(**variables), tempfile.TemporaryDirectory(prefix="ev-gym-ray-") as folder:
        import ray

        try:
            # Workers put the folder that Ray was joined from first on their path, where a user's own `training`
            # or `baselines` would hide ours. This one is empty.
            with contextlib.chdir(folder):
                if address == LOCAL:
                    _start_local(Path(folder), thread_count(cpus))
                else:
                    _check_listening(address)
                    ray.init(address, **_QUIET)
        except ExperimentError:
            raise
        except Exception as error:
            ray.shutdown()
            failed = "started" if address == LOCAL else f"reached at {address}"
            raise ExperimentError(f"Ray could not be {failed}: {error}") from error
        try:
            yield ray
        finally:
            ray.shutdown()

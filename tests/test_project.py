"""The package as users get it, and the direction of its imports."""

import ast
import importlib
import json
import os
import re
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import networkx as nx
import pytest

from ev_gym._runtime.kernels import Kernel
from ev_gym._runtime.stamps import stamp_of
from ev_gym.interface import kernels as rules
from ev_gym.world.chance import fork

ROOT = Path(__file__).resolve().parents[1]


PACKAGES = ("ev_gym", "baselines", "training")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    """The modules that one imports, inside its functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {name if (name := f"{node.module}.{a.name}") in MODULES else node.module for a in node.names}
    return found


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


LAYERS = ("world", "routing", "sensing", "readers", "scenarios", "days", "episode", "observation", "envs", "fleet")
STAGES = [f"ev_gym.{name}" for name in LAYERS]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("ev_gym", ["baselines", "training", "torch"]),
        ("baselines", ["training", "torch", "stable_baselines3"]),
        *((stage, STAGES[at + 1 :]) for at, stage in enumerate(STAGES[:-1])),
    ],
)
def test_imports_run_one_way(package, forbidden):
    own = [module for module in MODULES if within(module, package)]
    assert own
    assert [(module, other) for module in own for other in imports(module) if within(other, *forbidden)] == []


def test_there_is_no_import_circle():
    graph = nx.DiGraph((module, other) for module in MODULES for other in imports(module) if other in MODULES)
    assert list(nx.simple_cycles(graph)) == []


def test_baselines_and_training_use_only_the_stated_interface():
    used = {other for module in MODULES if not within(module, "ev_gym") for other in imports(module)}
    assert {other for other in used if within(other, "ev_gym") and not within(other, "ev_gym.interface")} == {"ev_gym"}


def test_only_the_oracle_and_scoring_are_handed_the_truth():
    ways = ("ev_gym.interface.truth", "ev_gym.interface.running", "ev_gym.interface.pictures")
    handed = {module for module in MODULES if within(module, "baselines") and imports(module) & set(ways)}
    of_fleets = ("fleet.hindsight", "fleet.yardsticks", "fleet.evaluation")
    assert handed == {f"baselines.{name}" for name in ("oracle", "regret", "scoring", "evaluation", *of_fleets)}
    for module, path in MODULES.items():
        if within(module, "baselines", "training.agents"):
            assert not re.search(
                r"\._batch|(?<!baselines)\.fleet\b|import .*true_minutes", path.read_text(encoding="utf-8")
            ), module


def test_only_one_module_works_out_what_an_actions_number_means():
    arithmetic = re.compile(r"world\.degree|\.actions - 1|\.first \+ action")
    found = [module for module, path in MODULES.items() if arithmetic.search(path.read_text(encoding="utf-8"))]
    assert found == ["ev_gym.world.actions"]


def test_the_tests_folders_mirror_the_packages():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").glob("*/**/test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder).is_dir()] == [Path("released")]


@pytest.mark.slow
def test_kernels_run_as_plain_python_and_give_the_same_episode():
    code = """if True:
        import dataclasses, json, baselines, ev_gym
        from tests.worlds import drive, tiny
        roads = [("A", "B", 10, 12), ("B", "C", 50, 30), ("A", "C", 150, 70)]
        scenario = dataclasses.replace(tiny(roads, [ev_gym.Station("B")]), traffic="simulated")
        env = ev_gym.EVEnv(scenario, trips={"origin": "A", "destination": "C"})
        seen = []
        for name in ("oracle", "backtracking", "greedy"):
            obs, _ = env.reset(seed=1, options={"battery_kwh": 3})
            seen += [*obs["choices"].ravel().tolist(), drive(env, obs, baselines.make_policy(name, env))[0]]
        print(json.dumps([seen, ev_gym.jit.COMPILED]))
    """

    def run(disabled):
        command, variables = [sys.executable, "-W", "error", "-c", code], os.environ | {"NUMBA_DISABLE_JIT": disabled}
        return json.loads(subprocess.check_output(command, cwd=ROOT, env=variables))

    (plain, plain_compiled), (fast, fast_compiled) = run("1"), run("0")
    assert (plain_compiled, fast_compiled) == (False, True)
    assert plain == pytest.approx(fast, rel=1e-5)


def test_changing_a_rule_retires_the_cached_kernels_that_inline_it(monkeypatch):
    importlib.import_module("baselines")
    modules = [module for name, module in sys.modules.items() if within(name, *PACKAGES)]
    kernels = [value for module in modules for value in vars(module).values() if isinstance(value, Kernel)]
    before = {kernel: stamp_of(kernel, ()) for kernel in kernels}
    monkeypatch.setattr(rules.charge_minutes.py_func, "__defaults__", (0,))
    retired = {kernel for kernel, stamp in before.items() if stamp_of(kernel, ()) != stamp}
    assert {kernel.__module__.partition(".")[0] for kernel in retired} >= {"ev_gym", "baselines"}
    assert rules.stop_minutes in retired
    assert fork not in retired


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout_beside_folders_that_shadow_ours(tmp_path):
    def python(*args, **keywords):
        return subprocess.run([sys.executable, *args], check=True, capture_output=True, text=True, **keywords).stdout

    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    wheel, site = next(tmp_path.glob("*.whl")), tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        shipped = set(archive.namelist())
    assert {"ev_gym/py.typed", "training/pretrained/agent.safetensors", "training/recipes/default.toml"} <= shipped
    assert {
        f"training/pretrained/{name}.safetensors" for name in ("navigator", "roadtrip", "fleet", "stops")
    } <= shipped
    python("-m", "pip", "install", "--no-index", "--no-deps", "--target", site, wheel)
    for name in ("baselines", "training"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])  # with -S, which hides the checkout
    scenario, options = ROOT / "tests/released/files/valley", ("--policies", "backtracking", "--episodes", "2")
    command = ("-S", site / "bin" / "ev-gym", "compare", scenario, *options, "--json")
    variables = {"PYTHONPATH": paths, "NUMBA_DISABLE_JIT": "1"}  # compiling its kernels anew would take half a minute
    result = json.loads(python(*command, cwd=tmp_path, env=os.environ | variables))
    assert result["policies"]["backtracking"]["success_rate"] == 1

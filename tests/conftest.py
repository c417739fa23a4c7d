import gc
import os

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run in parallel already
gc.set_threshold(20_000)  # importing torch and compiling kernels make millions of objects, and little garbage

# The files with the longest tests. They run first, so that no worker is left alone with one at the end.
LONGEST = (
    "test_ray.py",
    "test_project.py",
    "test_examples.py",
    "test_sweep.py",
    "test_runs.py",
    "test_navigator.py",
    "test_docs.py",
)
SLOW_PINS = ("test_it_behaves_as_released", "test_a_run_that_was_killed_midway_resumes")  # their files never change
KEPT_CACHES = 12


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)
    for item in items:
        if item.path.parent.name == "released" and item.originalname in SLOW_PINS:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # what has been imported stays, so no collection need look through it again


@pytest.fixture(scope="session")
def kept_caches():
    """The most recently used come last."""
    return {}


@pytest.fixture
def warm_days(kept_caches, monkeypatch):
    """Keeps day caches alive for the next test that asks for this, as a user's open environment would.

    It need not simulate and complete the same days again, nor fit the same forecaster.
    """
    from ev_gym.envs import one_map

    caches_of = one_map.caches_of

    def keeping(scenario, settings, share=None):
        caches = caches_of(scenario, settings, share)
        if share is None:
            kept_caches[caches] = kept_caches.pop(caches, None)
            if len(kept_caches) > KEPT_CACHES:
                del kept_caches[next(iter(kept_caches))]
        return caches

    monkeypatch.setattr(one_map, "caches_of", keeping)


@pytest.fixture(autouse=True)
def cold_days(request, kept_caches):
    """Every other test starts without them."""
    if "warm_days" not in request.fixturenames:
        kept_caches.clear()


@pytest.fixture(autouse=True)
def released_regret(request, monkeypatch):
    """The releases cut the regret reward off at -20, which paid for stranding. But for that, their pins still hold."""
    if request.path.parent.name == "released" and "regret" in request.node.name.lower():
        from baselines.scoring import StepRegret

        rewards = StepRegret.rewards
        monkeypatch.setattr(StepRegret, "rewards", lambda self, ended: rewards(self, ended).clip(min=-20))

import pytest


@pytest.fixture(autouse=True)
def on_warm_days(warm_days):
    """These tests are about what is done with the days. That no cache shows in a result is tested with ev_gym."""

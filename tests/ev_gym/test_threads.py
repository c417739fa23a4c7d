import pytest

from ev_gym.threads import each, in_shares


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 3, 100])
def test_every_item_is_done_once_and_comes_back_in_order(count, threads):
    assert each(lambda item: 2 * item, range(count), threads) == list(range(0, 2 * count, 2))


@pytest.mark.parametrize("failing", [0, 5])
def test_an_error_in_any_share_is_raised(failing):
    with pytest.raises(ZeroDivisionError):
        in_shares(lambda _, first, stop: 1 / (first - failing), 6, 2)

"""Programs and files made with commit 3ea1a9d keep working. Never edit these tests, or their files, to pass them."""

import functools
import json
import pickle

import pytest

from tests.released.at_3ea1a9d import pickles
from tests.released.at_3ea1a9d.behaviour import BEHAVIOUR, FILES
from tests.released.test_released import assert_close


@functools.cache
def recorded(name):
    return json.loads((FILES / f"{name}.json").read_text())


@pytest.mark.parametrize("name", recorded("behaviour"))
def test_it_behaves_as_released(name):
    assert_close(BEHAVIOUR[name](), recorded("behaviour")[name])


@pytest.mark.parametrize("name", recorded("pickles"))
def test_a_pickle_carries_on_as_its_original_did(name):
    _, use = pickles.PICKLES[name]
    assert_close(use(pickle.loads(pickles.frozen()[name])), recorded("pickles")[name])

"""Programs and files made with commit 3ea1a9d keep working. Never edit these tests, or their files, to pass them."""

import functools
import importlib
import json
import pickle
import shutil

import pytest

from tests.released import probes, test_released
from tests.released.at_3ea1a9d import names, pickles
from tests.released.at_3ea1a9d.behaviour import BEHAVIOUR, FILES, scores
from tests.released.test_released import assert_close
from training.cli import main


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


@pytest.mark.parametrize("file", recorded("scores"))
def test_a_saved_network_gives_its_released_scores(file):
    assert scores(file) == pytest.approx(recorded("scores")[file], rel=1e-4, abs=1e-4)  # sums of float32


@pytest.mark.parametrize("name", recorded("runs"))
def test_a_run_that_was_killed_midway_resumes(name, tmp_path, capsys):
    folder = shutil.copytree(FILES / name, tmp_path / "run")
    with pytest.raises(SystemExit) as ended:
        main(["train", "--resume", str(folder), "--json"])
    assert ended.value.code == 0
    history, released = json.loads(capsys.readouterr().out)["history"], recorded("runs")[name]
    assert history[:1] == released["history"]
    assert history[0]["steps"] < released["goal"] <= history[-1]["steps"]


@pytest.mark.parametrize("name", recorded("signatures"))
def test_a_released_name_takes_its_released_arguments(name):
    released = recorded("signatures")[name]
    test_released.test_a_released_name_takes_its_released_arguments(name, released)
    today = probes.signature(name)
    for method, parameters in released.items():  # what could be passed by position still can
        kinds = {each[0]: each[1] for each in today[method]}
        for parameter, kind, _ in parameters:
            if kind == "POSITIONAL_OR_KEYWORD":
                assert kinds[parameter] == kind, (method, parameter)


def test_the_packages_export_their_released_names():
    released = [name for name in recorded("signatures") if name.partition(":")[0] in names.EXPORTING]
    assert set(released) <= set(names.exported(names.EXPORTING))


@pytest.mark.parametrize("module", names.INTERFACE)
def test_the_interface_keeps_its_names(module):
    today = importlib.import_module(module)
    assert [name for name in recorded("names")["imports"][module] if not hasattr(today, name)] == []


def test_constants_keep_their_values_and_tables_their_entries():
    assert names.constants() == recorded("names")["constants"]
    for table, entries in recorded("names")["tables"].items():
        assert set(entries) <= set(probes.find(table)), table


def test_objects_keep_their_attributes():
    objects = names.instances()
    released = [(kind, name) for kind, own in recorded("attributes").items() for name in own]
    assert [(kind, name) for kind, name in released if not names.has(objects[kind], name)] == []


@pytest.mark.parametrize("command", recorded("names")["flags"])
def test_a_command_keeps_its_flags_and_their_defaults(command):
    today, released = names.flags()[command], recorded("names")["flags"][command]
    assert {flag: today.get(flag, "missing") for flag in released} == released

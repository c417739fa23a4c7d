import errno
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.training.experiments.samples import BEST_ROW, write_agent, write_city
from training.experiments import pieces

LINE = "compare paper --episodes 10 --keep kept"
RELEASED = Path(__file__).with_name("kept_by_0.1.0")  # what that release wrote for LINE with --policies greedy


def kept():
    return sorted(Path("kept/pieces").iterdir())


def test_a_second_run_drives_only_the_policy_that_is_new(results, driven):
    first = results(f"{LINE} --policies greedy,random")
    assert results(f"{LINE} --policies greedy,random") == first
    more = results(f"{LINE} --policies oracle,random")
    assert driven == [["greedy", "random"], ["oracle"]]
    assert more["policies"]["random"] == first["policies"]["random"]


def test_a_piece_has_a_format_and_no_pickle(results):
    results(f"{LINE} --policies greedy")
    with np.load(kept()[0], allow_pickle=False) as piece:
        assert dict(piece)["format"] == pieces.FORMAT


@pytest.mark.parametrize("change", ["--seed 1", "--sensing none", "--participation 0.2", "--split validation"])
def test_other_settings_reuse_nothing(results, driven, change):
    results(f"{LINE} --policies greedy")
    results(f"{LINE} --policies greedy {change}")
    assert len(driven) == 2


def test_another_version_reuses_nothing(results, driven, monkeypatch):
    results(f"{LINE} --policies greedy")
    monkeypatch.setattr("ev_gym.__version__", "99.0")
    monkeypatch.setattr(pieces, "code_digest", pieces.code_digest.__wrapped__)
    results(f"{LINE} --policies greedy")
    assert len(driven) == 2


def test_a_piece_of_the_last_release_opens_whole_and_is_neither_reused_nor_touched(results, driven):
    shutil.copytree(RELEASED, "kept")
    (old,) = kept()
    results(f"{LINE} --policies greedy")
    assert driven == [["greedy"]]
    assert old.read_bytes() == (RELEASED / "pieces" / old.name).read_bytes()
    (new,) = set(kept()) - {old}
    then, now = (pieces.Shelf(Path("kept")).get(path.stem) for path in (old, new))
    assert then.routes == now.routes
    for name in ("trips", "outcomes"):
        for field in getattr(then, name).dtype.names:
            assert getattr(then, name)[field] == pytest.approx(getattr(now, name)[field], rel=1e-5), field


def test_an_edited_scenario_reuses_nothing(results):
    line = "compare city --episodes 10 --policies greedy"
    write_city(30)
    before = results(f"{line} --keep kept")
    write_city(35)
    assert results(f"{line} --keep kept") == results(line) != before


def test_an_edit_to_a_module_that_the_policy_imports_reuses_nothing(results):
    Path("mine.py").write_text("import edited_helper\ndrive = edited_helper.drive\n")
    Path("edited_helper.py").write_text(BEST_ROW)
    assert results(f"{LINE} --policies mine:drive")["policies"]["mine:drive"]["success_rate"] == 1
    Path("edited_helper.py").write_text("def drive(obs):\n    return 0\n")
    assert results(f"{LINE} --policies mine:drive")["policies"]["mine:drive"]["success_rate"] < 1


def test_a_retrained_agent_reuses_nothing(results, driven):
    pytest.importorskip("torch")
    Path("run").mkdir()
    for seed in (0, 0, 1):
        write_agent("run/agent.safetensors", seed)
        results(f"{LINE} --policies run")
    assert len(driven) == 2


@pytest.mark.parametrize("damage", ["emptied", "cut short", "one byte", "swapped"])
def test_a_damaged_piece_is_redone(results, driven, damage):
    line = f"{LINE} --policies greedy,random"
    first = results(line)
    path, other = kept()
    data = bytearray(path.read_bytes())
    data[data.index(b"outcomes.npy") + 200] ^= 1
    path.write_bytes({"emptied": b"", "cut short": data[:500], "one byte": data, "swapped": other.read_bytes()}[damage])
    assert results(line) == results(line) == first
    assert list(map(len, driven)) == [2, 1]


def test_a_full_disk_costs_the_pieces_but_not_the_results(cli, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    code, out, err = cli(f"{LINE} --policies greedy,random")
    assert (code, kept(), err.count("could not be kept")) == (0, [], 1)
    assert "random" in out

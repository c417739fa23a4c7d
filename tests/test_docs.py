import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = (
    *("environment", "stops", "python", "planners", "completion"),
    *("your-city", "many-maps", "navigator", "road-trips", "fleets"),
)


@pytest.mark.parametrize("page", [f"docs/{name}.md" for name in WITH_EXAMPLES])
def test_the_python_examples_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    names = {}
    for example in examples:
        exec(example, names if page == "docs/python.md" else {})  # that page's examples run in order


@pytest.mark.slow
def test_the_readmes_example_learns_to_beat_greedy():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)[1], names)
    summary = names["result"].summary()
    assert summary["mine"]["gap_percent"] < summary["greedy"]["gap_percent"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_source_files_exist(page):
    text = page.read_text(encoding="utf-8")
    targets = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    targets += [
        ROOT / name for name in re.findall(r"`((?:ev_gym|baselines|training|examples|tests)/[\w/]+\.py)`", text)
    ]
    assert [target for target in targets if not target.exists()] == []

import shutil

import pytest

from baselines import evaluate
from training.reports.html import WORST_TRIPS, write_report
from training.reports.replay import Replay


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("no Chromium on PATH")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield chromium
        chromium.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a comparison's report, which must load nothing else, log nothing, and fit the screen."""

    def open_(comparison, width=1200):
        path, requests, messages = tmp_path / "report.html", [], []
        write_report(comparison, path)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: messages.append(message.text))
        page.goto(path.as_uri())
        assert requests == [path.as_uri()] and not messages
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    return open_


@pytest.mark.parametrize("width", [1200, 360])
@pytest.mark.slow
def test_the_page_shows_the_table_the_charts_and_the_worst_trips(town, opened, width):
    page, greedy = opened(town, width), town.summary()["greedy"]
    assert page.locator("tbody th").all_inner_texts() == ["oracle", "backtracking", "greedy"]
    assert page.locator("tbody tr").last.locator("td").first.inner_text().startswith(f"{greedy['gap_percent']:.2f}")

    bands = page.locator("#regret .bar").last
    assert sum(band.bounding_box()["width"] for band in bands.locator("span").all()) == pytest.approx(
        bands.bounding_box()["width"], abs=1
    )
    drive, wait, _ = (part.bounding_box()["width"] for part in page.locator("#split .bar").last.locator("span").all())
    assert wait / drive == pytest.approx(greedy["wait_min"] / greedy["drive_min"], rel=0.02)

    assert "Every trip was optimal" in page.locator("details").first.inner_text()
    cards = page.locator("details").last.locator("article")
    assert cards.count() == WORST_TRIPS
    assert cards.first.locator("h3").inner_text() == f"{town.regret_min('greedy').max():.1f} min lost"
    driven, best = (route.get_attribute("d") for route in cards.first.locator("[data-route]").all())
    assert driven != best
    frame, roads = (cards.first.locator(part).first.bounding_box() for part in ("svg", "use"))
    assert frame["x"] <= roads["x"] and 0.7 * frame["width"] < roads["width"] <= frame["width"]


def test_a_priced_page_shows_money_cost_and_heights(roadtrip, opened):
    page, greedy = opened(roadtrip, 360), roadtrip.summary()["greedy"]
    row = dict(
        zip(
            *(page.locator(f"{part} tr").last.locator("> *").all_inner_texts() for part in ("thead", "tbody")),
            strict=True,
        )
    )
    assert row["Money"].startswith(f"{greedy['money']:.2f}")
    assert row["Cost, min"].startswith(f"{greedy['cost_min']:,.1f}")
    assert page.locator("#split small").last.inner_text().endswith(f"= {greedy['cost_min']:,.1f} min")
    trip, card = roadtrip.regret_min("greedy").argmax(), page.locator("details").last.locator("article").first
    driven, best = card.locator("figcaption").all_inner_texts()
    assert "paid {money:.2f}, cost {cost_min:,.1f} min".format_map(roadtrip.outcomes["greedy"][trip]) in driven
    assert f"cost {roadtrip.trips['optimal_min'][trip]:,.1f} min" in best
    assert card.locator("[data-profile]").count() == 2


def test_names_stay_text_and_failures_are_named(odd_names, opened):
    page = opened(odd_names, 360)
    assert page.locator("u").count() == 0
    assert page.title() == "ev-gym: </title><u>Köln"
    assert page.locator("tbody th").all_inner_texts() == list(odd_names.outcomes)
    card = page.locator("details").last.locator("article").first.inner_text()
    assert card.startswith("Failed") and '=<u id="' in card and "&amp;" in card


def test_a_replay_takes_as_long_as_the_trip_did(town):
    replay = Replay(town)
    for index, trip in enumerate(town.trips):
        greedy_min = town.outcomes["greedy"]["total_min"][index]
        assert replay.journey(index, "greedy").at().spent_min.sum() == pytest.approx(greedy_min)
        assert replay.journey(index).at().spent_min.sum() == pytest.approx(trip["optimal_min"])


def test_one_trip_and_a_completer_of_ones_own_make_a_report(tmp_path):
    def ones(matrix):
        return (matrix * 0 == 1) + 1.0

    write_report(evaluate("town", ["greedy"], episodes=1, completer=ones), str(tmp_path / "new" / "one.html"))
    text = (tmp_path / "new" / "one.html").read_text("utf-8")
    assert "1 trip, on 1 test day" in text and "Completion: ones" in text

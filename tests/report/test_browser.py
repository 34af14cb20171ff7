"""Every kind of report loads in a real browser, without an error, and fits a phone."""

import shutil

import pytest

import lpmdp
from tests import outage_cases, seasonal_cases
from tests.cases import weather, with_series
from tests.cuts_cases import one_week
from tests.report.test_buses import ring

pytestmark = pytest.mark.slow

WIDTHS = (1280, 360)
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Only a table may be wider than the page, and then it scrolls in its own box.
FAULTS = """() => [
  ...[...document.images].filter(image => !image.naturalWidth).map(image => `broken: ${image.alt}`),
  ...[...document.querySelectorAll("html, body *")]
    .filter(box => !box.closest(".scroll, pre"))
    .filter(box => Math.max(box.scrollWidth, box.getBoundingClientRect().right) > innerWidth + 1)
    .map(box => `too wide: ${box.tagName}`),
]"""
WEEKS = {"stage_hours": 168, "block_hours": 12}
LONG = "a_store_with_a_very_long_name_that_has_no_space_in_it"


def continuous():
    return with_series(weather(30), {"step": None}, memory_hours=0)


def failing():
    return outage_cases.system(
        {"diesel": outage_cases.plant(100, 8, 2, 0.05, 24)}, {"energy": 4, "power": 1}
    )


def reading(folder):
    weather(10).rename("load_mw").to_csv(folder / "load.csv")
    return lpmdp.read(folder / "load.csv", "load_mw")


def idle(states):
    return {"store": 0 * states["net_load"]}


REPORTS = {
    "solve": lambda _: lpmdp.solve(
        lpmdp.load("minimal", {"storage": {LONG: {"energy": 3, "power": 1}}})
    ),
    "evaluate": lambda _: lpmdp.evaluate("minimal", idle),
    "compare": lambda _: lpmdp.compare("minimal", draws=2),
    "solve continuous": lambda _: lpmdp.solve(continuous()),
    "compare continuous": lambda _: lpmdp.compare(continuous(), draws=2),
    "check": lambda _: lpmdp.check("minimal"),
    "fit": lambda _: lpmdp.fit(continuous()),
    "replay": lambda _: lpmdp.replay(continuous()),
    "value": lambda _: lpmdp.value(continuous()),
    "credit": lambda _: lpmdp.credit(continuous()),
    "foresight": lambda _: lpmdp.foresight(continuous()),
    "foresight of many buses": lambda _: lpmdp.foresight(ring(20)),
    "solve in stages": lambda _: lpmdp.solve(seasonal_cases.scenario(WEEKS)),
    "compare in stages": lambda _: lpmdp.compare(seasonal_cases.scenario(WEEKS), method="vi"),
    "fit in stages": lambda _: lpmdp.fit(seasonal_cases.scenario()),
    "credit with outages": lambda _: lpmdp.credit(failing()),
    "replay with outages": lambda _: lpmdp.replay(failing()),
    "solve by cuts": lambda _: lpmdp.solve(one_week(), gap=0.05),
    "trade": lambda _: lpmdp.trade("merchant"),
    "shocks": lambda _: lpmdp.shocks("shocks"),
    "schedule": lambda _: lpmdp.schedule("synthetic", days=1, lookahead=0),
    "sweep": lambda _: lpmdp.sweep("minimal", {"storage.store.energy": [1, 3]}, workers=1),
    "read": reading,
}


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (program := next(found, None)) is None:
        pytest.skip("no Chromium is installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


def faults_of(browser, file):
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.goto(file.as_uri())
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 800})
        faults += [f"{fault} at {width}" for fault in page.evaluate(FAULTS)]
    page.close()
    return faults


@pytest.mark.parametrize("kind", REPORTS)
def test_a_report_loads_and_fits(browser, kind, tmp_path):
    lpmdp.save(REPORTS[kind](tmp_path), tmp_path / "out")
    assert faults_of(browser, tmp_path / "out" / "report.html") == []


def test_a_faulty_page_is_noticed(browser, tmp_path):
    file = tmp_path / "faulty.html"
    file.write_text('<p style="width: 500px">Wide</p><img src="data:," alt="empty">')
    assert {"too wide: P at 360", "broken: empty at 1280"} <= set(faults_of(browser, file))

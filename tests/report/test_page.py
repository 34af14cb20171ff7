import csv
import io
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import lpmdp
from lpmdp.display import chart
from tests.cases import weather, with_series
from tests.conftest import SHIPPED_STYLE

NAMES = ["<script>", "=1+1", "$x_1", r"$\frac$", "_low"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    plants = {name: {"variable_cost": 1 + i, "capacity": 0.9} for i, name in enumerate(NAMES)}
    changes = {
        "name": "<b>",
        "generators": plants,
        "storage": {"=2+$2$": {"energy": 3, "power": 1}},
    }
    folder = tmp_path_factory.mktemp("report")
    lpmdp.save(lpmdp.solve(with_series(weather(40), changes, memory_hours=0)), folder)
    return folder


def test_the_page_stands_alone_and_names_stay_text(saved):
    page = Page((saved / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "b", "link"} & page.tags
    assert len(page.links) == len(list(saved.glob("figures/*.pdf"))) >= 7
    assert all(link.startswith("data:") for link in page.links)
    assert all(name in page.text for name in NAMES)
    assert f"lpmdp {lpmdp.__version__}" in page.text
    assert '"value_of_lost_load": 8.0' in page.text


def test_a_picture_follows_the_answer_and_the_solver_comes_last(saved):
    page = (saved / "report.html").read_text(encoding="utf-8")
    marks = ['<p class="answer"', "<figure", "Total cost", "Inputs to check", "Duality gap"]
    assert sorted(marks, key=page.index) == marks


def test_a_command_is_set_as_code_and_a_key_may_break_at_its_dots(tmp_path):
    changes = {"name": "`lpmdp fit` `<i>`: storage.store.energy = 2"}
    lpmdp.save(lpmdp.check(lpmdp.load("minimal", changes)), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1><code>lpmdp fit</code> `&lt;i&gt;`" in page
    assert "storage.<wbr>store.<wbr>energy = 2" in page


def test_names_stay_text_in_the_figures(saved):
    drawn = "".join(ElementTree.parse(saved / "figures/duration_curves.svg").getroot().itertext())
    assert all(f"{name}, 0.9 MW" in drawn for name in NAMES)


def test_no_cell_is_a_formula(saved):
    cells = [
        c
        for path in saved.glob("*.csv")
        for row in csv.reader(io.StringIO(path.read_text()))
        for c in row
    ]
    assert "'=2+$2$" in cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


@pytest.mark.parametrize("changes", [{}, {"storage": None}, {"storage.store.power": 0}])
@pytest.mark.parametrize("study", ["solve", "foresight", "fit", "check"])
def test_figures_are_matplotlib_objects(study, changes):
    figures = lpmdp.figures(getattr(lpmdp, study)(lpmdp.load("minimal", changes)))
    assert bool(figures) == (study != "check")
    assert all(isinstance(figure, Figure) for figure in figures.values())


def test_a_pdf_embeds_truetype_fonts(monkeypatch):
    monkeypatch.setattr(chart, "_STYLE", SHIPPED_STYLE)
    pdf = chart.Chart("name", "Title", "x", "y").render("pdf")
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)

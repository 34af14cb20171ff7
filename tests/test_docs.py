"""The examples in the manual run.

On each page below, every `lpmdp` line of a sh block and every python block is run in order. A toml
block is saved under the last `NAME.toml` that the text before it mentions.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests import peer, seasonal_cases
from tests.cases import ROOT, weather
from tests.expansion_cases import renewable

PAGES = sorted(ROOT.glob("docs/how-to/*.md"))
PAGES += [ROOT / "docs" / f"{name}.md" for name in ("tutorial", "ideas", "api")]


def write_downloads():
    """Made-up numbers, in the shapes that the pages speak of."""
    load = 20_000 + 8_000 * weather(60).clip(0)
    wind = 2_000 * weather(60, seed=1).clip(0)
    pd.DataFrame({"load_mw": load, "wind_mw": wind, "solar_mw": 0.0}).to_csv("my-series.csv")
    sun = np.sin((load.index.hour - 6) * np.pi / 12).to_numpy().clip(0)
    pd.DataFrame({"load_mw": load, "price": load / 500 - 45, "solar": sun}).to_csv("prices.csv")

    years = seasonal_cases.weather(2)
    (50_000 * years["load"].loc["2001"]).rename("load_mw").to_csv("load.csv")
    years.assign(load_mw=100).to_csv("site.csv")
    for name, column in (("wind", "wind"), ("pv", "solar")):
        head = f'"# Renewables.ninja {name}, invented"\n"# Units: time in UTC, capacity factors"\n'
        table = years[column].round(4).rename("national").rename_axis("time").tz_localize(None)
        Path(f"ninja_{name}.csv").write_text(head + table.to_csv(), encoding="utf-8")

    regions = pd.read_csv(ROOT / "data/synthetic-regions.csv.gz", nrows=2 * 8760, index_col=0)
    columns = ["load", "load_neighbour", "wind", "solar", "river"]
    regions.set_axis(columns, axis=1).to_csv("country.csv")

    def portal(name, columns):
        local = load.index.tz_convert("Europe/Berlin")
        table = pd.DataFrame({"Datum von": local.strftime("%d.%m.%Y %H:%M")})
        for column, values in columns.items():
            table[f"{column} [MWh] Originalauflösungen"] = np.round(values.to_numpy(), 2)
        table.to_csv(name, sep=";", decimal=",", index=False, encoding="utf-8-sig")

    portal("consumption.csv", {"Gesamt (Netzlast)": load, "Residuallast": load - wind})
    portal(
        "generation.csv",
        {"Wind Offshore": wind / 4, "Wind Onshore": wind, "Photovoltaik": wind / 9},
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run(page, cli):
    write_downloads()
    if page.stem == "pypsa":
        pytest.importorskip("netCDF4")
        peer.read_network(renewable(Path("model"), hours=12)).export_to_netcdf("network.nc")
    text, names, ran = page.read_text(encoding="utf-8"), {}, 0
    for block in re.finditer(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        language, code = block.groups()
        if language == "toml":
            name = re.findall(r"`([\w/-]+\.toml)`", text[: block.start()])[-1]
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
            ran += 1
        elif language == "sh":
            for line in re.findall(r"^lpmdp (.*)", code.replace("\\\n", ""), re.MULTILINE):
                run = cli(*shlex.split(line, comments=True))
                assert run.status == 0, (line, run.err)
                ran += 1
    assert ran


@pytest.mark.slow
def test_the_notebook_runs_and_draws(tmp_path):
    client, form = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = form.read(ROOT / "docs/example.ipynb", as_version=4)
    client.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"image/png", "text/html"} <= {kind for o in outputs for kind in o.get("data", {})}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/**/*.md")], ids=lambda p: p.stem
)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target

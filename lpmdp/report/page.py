"""The report: one HTML file that needs nothing else, and each figure as a file of its own."""

import base64
import json

from lpmdp import __version__
from lpmdp.report.charts import charts
from lpmdp.report.charts.style import Group, render
from lpmdp.report.fragment import TEMPLATES
from lpmdp.report.summaries import summarise
from lpmdp.report.summaries.inputs import given_costs
from lpmdp.results.base import Result
from lpmdp.results.saved import plain
from lpmdp.scenario.schema import Scenario


def report_files(result: Result) -> dict[str, bytes]:
    contents = {}
    groups: dict[str, list[dict[str, str]]] = {}
    for chart in charts(result):
        for kind in ("svg", "pdf"):
            contents[f"figures/{chart.name}.{kind}"] = render(chart.figure, kind)
        image = base64.b64encode(contents[f"figures/{chart.name}.svg"]).decode()
        groups.setdefault(chart.group, []).append({"caption": chart.caption, "image": image})

    studied = getattr(result, "scenario", None)
    scenario = plain(studied)
    page = TEMPLATES.get_template("page.html").render(
        summary=summarise(result),
        result=result,
        first=groups.pop(Group.ANSWER, []),
        last=groups.pop(Group.SOLVER, []),
        groups=groups,
        costs=given_costs(studied) if isinstance(studied, Scenario) else None,
        version=__version__,
        description=(scenario or {}).get("description"),
        scenario=scenario and json.dumps(scenario, indent=2, ensure_ascii=False),
    )
    return contents | {"report.html": page.encode()}

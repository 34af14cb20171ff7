"""The report: one HTML file that needs nothing else, and each figure as a file of its own."""

import base64
import json

from matplotlib.figure import Figure

from lpmdp import __version__
from lpmdp.display.chart import Chart, Group, house_style
from lpmdp.display.html import TEMPLATES
from lpmdp.results.base import Result, require_result, summarise
from lpmdp.results.saved import plain


def figures(result: Result) -> dict[str, Figure]:
    """The figures of a result's report.

    Args:
        result: What a study returned.

    Returns:
        Matplotlib figures by name.

    Raises:
        InputError: It is no result.
    """
    require_result(result)
    return {chart.name: chart.figure for chart in charts(result)}


def charts(result: Result) -> list[Chart]:
    with house_style():
        drawn = [chart for chart in result._charts() if not chart.is_blank]
    return sorted(drawn, key=lambda chart: list(Group).index(chart.group))


def report_files(result: Result) -> dict[str, bytes]:
    contents = {}
    groups: dict[str, list[dict[str, str]]] = {}
    for chart in charts(result):
        for kind in ("svg", "pdf"):
            contents[f"figures/{chart.name}.{kind}"] = chart.render(kind)
        image = base64.b64encode(contents[f"figures/{chart.name}.svg"]).decode()
        groups.setdefault(chart.group, []).append({"caption": chart.caption, "image": image})

    scenario = plain(getattr(result, "scenario", None))
    page = TEMPLATES.get_template("page.html").render(
        summary=summarise(result),
        result=result,
        first=groups.pop(Group.ANSWER, []),
        last=groups.pop(Group.SOLVER, []),
        groups=groups,
        version=__version__,
        description=(scenario or {}).get("description"),
        scenario=scenario and json.dumps(scenario, indent=2, ensure_ascii=False),
    )
    return contents | {"report.html": page.encode()}

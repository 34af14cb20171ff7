from collections.abc import Iterator

import numpy as np

from lpmdp.report.charts.style import INK, VIEWS, Chart, Group, legend, panels
from lpmdp.report.summaries.plans import WAYS
from lpmdp.report.summary import Money
from lpmdp.results.plans import PlanComparison


def charts(result: PlanComparison) -> Iterator[Chart]:
    cost = Money(result.scenario.currency, result.plans["total_cost"].mean())
    shown = {f"Cost, {cost.unit} a year": ("total_cost", cost.scale)}
    if result.plans[["lole_hours", "promised_lole_hours"]].to_numpy().max() > 1e-9:
        shown["Hours lost a year"] = "lole_hours", 1
    figure, axes = panels("Expected, and on the real series", "Planned on", *shown)
    for panel, (key, scale) in zip(axes, shown.values(), strict=True):
        for shift, view in zip((-0.18, 0.18), WAYS, strict=True):
            rows = result.plans[result.plans["view"] == view]
            at = np.arange(len(rows)) + shift
            bars = panel.bar(at, rows[key] / scale, 0.32, color=VIEWS[view][1])
            bars[0].set_label(f"Planned {WAYS[view]}")
            promised = rows[f"promised_{key}"] / scale
            panel.plot(at, promised, "D", color=INK, label="Expected", clip_on=False)
        panel.set_xticks(range(len(rows)), list(rows["planned_on"]))
    legend(figure)
    years = "the other years" if result.held_out else "the same years"
    caption = f"The bars are each plan's replay on {years}, without foresight."
    yield Chart("plans", caption, figure, Group.ANSWER)

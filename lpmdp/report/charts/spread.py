"""How the cost of a single year varies."""

from collections.abc import Iterator

import numpy as np

from lpmdp.report.charts.style import BLUE, GREY, INK, RED, Chart, Group, legend, plot
from lpmdp.report.summaries.measured import has_spread
from lpmdp.report.summary import Money, number
from lpmdp.results.measured import PERCENTILES, Measured
from lpmdp.simulation.years import TAIL

MOST_STEPS = 1000


def spread_charts(result: Measured, mean: float, money: Money) -> Iterator[Chart]:
    if not has_spread(result):
        return
    costs = result._year_costs / money.scale
    figure, axes = plot("The cost of a single year", "Years that cost less, %", money.unit)
    edges = np.linspace(0, 1, min(len(costs), MOST_STEPS) + 1)
    steps = np.quantile(costs, (edges[:-1] + edges[1:]) / 2, method="inverted_cdf")
    axes.stairs(steps, 100 * edges, baseline=None, color=BLUE, linewidth=1.5)
    axes.axhline(mean / money.scale, color=GREY, linestyle="--", label="Mean cost")
    tail = result._spread["tail"][0] / money.scale
    axes.hlines(tail, 100 * (1 - TAIL), 100, color=RED, label="Mean of the worst tenth")
    for key, share in PERCENTILES.items():
        place = (100 * share, result._spread[key][0] / money.scale)
        axes.plot(*place, "o", color=INK, markersize=4)
        axes.annotate(key.upper(), place, (3, -11), textcoords="offset points", fontsize=8)
    axes.set_xlim(0, 102)
    axes.margins(y=0.08)
    axes.yaxis.set_major_formatter(lambda tick, _: number(tick, 6))
    legend(figure, 2)
    caption = (
        f"The {len(costs):,} simulated years, from the cheapest to the dearest. Each is net of the "
        "change in stored energy."
    )
    yield Chart("cost_spread", caption, figure, Group.ANSWER)

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from lpmdp.report.charts.style import BLUE, GREY, INK, RED, Chart, Group, legend, plot
from lpmdp.report.summary import number
from lpmdp.results.shocks import Shocks


def charts(result: Shocks) -> Iterator[Chart]:
    if result.scenario.shocks.capacity:
        yield _policy(result)
        yield _kernel(result)
    curve = result.by_capacity

    figure, axes = plot("Reliability value", "Capacity, units of energy", "Cost saved, %")
    _both(axes, curve["capacity"], curve["value_optimal"], curve["value_myopic"])
    axes.plot(
        result.capacity_90, 90 * result.greatest_value, "o", color=INK, label="90% of the most"
    )
    legend(figure)
    yield Chart(
        "value",
        "The share of the cost without storage that an empty store saves.",
        figure,
        Group.ANSWER,
    )

    figure, axes = plot("Deficits", "Deficit, units of energy", "Shocks that leave more, %")
    _both(axes, *(result.deficits[column] for column in ("deficit", "optimal", "myopic")))
    axes.set_yscale("log" if result.deficits["myopic"].any() else "linear")
    legend(figure)
    yield Chart("deficits", "A steep cost trades large deficits for more small ones.", figure)

    figure, axes = plot(
        "Risk", "Capacity, units of energy", f"Shocks that leave over {number(result.threshold)}, %"
    )
    _both(axes, curve["capacity"], curve["risk_optimal"], curve["risk_myopic"])
    legend(figure)
    yield Chart("risk", "The long-run probability that a shock leaves a large deficit.", figure)


def _both(axes: Axes, x: pd.Series, optimal: pd.Series, myopic: pd.Series) -> None:
    axes.plot(x, 100 * optimal.where(optimal > 0), color=BLUE, label="Optimal")
    axes.plot(x, 100 * myopic.where(myopic > 0), "--", color=RED, label="Myopic")


def _policy(result: Shocks) -> Chart:
    figure, axes = plot(
        "What to withdraw", "Charge, units of energy", "Withdrawal, units of energy"
    )
    for size, table in result.policy.groupby("size"):
        (line,) = axes.plot(
            table["charge"], table["withdrawal"], label=f"Shock of {number(size, 3)}"
        )
        axes.plot(table["charge"], table["charge"].clip(upper=size), ":", color=line.get_color())
    legend(figure)
    return Chart("policy", "The optimal policy; dotted, the myopic one.", figure, Group.ANSWER)


def _kernel(result: Shocks) -> Chart:
    figure, axes = plot(
        "The kernel function", "Charge less shock, units of energy", "Deficit accepted"
    )
    axes.plot(result.kernel["surplus"], result.kernel["deficit"], color=BLUE, label="Kernel")
    for point in result.break_points or ():
        axes.axvline(point, color=GREY, linestyle="--", label="Break points")
    legend(figure)
    caption = (
        "Left of the first break point the store is drained; right of the second it covers all."
    )
    return Chart("kernel", caption, figure, Group.POLICY)

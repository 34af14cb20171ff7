from collections.abc import Iterator

import numpy as np
import pandas as pd

from lpmdp.report.charts.style import (
    BLUE,
    GREEN,
    ORANGE,
    VIEWS,
    Chart,
    Group,
    legend,
    literal,
    plot,
)
from lpmdp.report.summary import percent
from lpmdp.results.credit import Credit


def charts(result: Credit) -> Iterator[Chart]:
    if result.power and any(result.firm_capacity.values()):
        yield _firm_capacity(result)
        if result.by_duration is not None:
            yield _by_duration(result, result.by_duration)
    if (result.by_resource["kind"] == "plant").any():
        yield _by_resource(result.by_resource)


def _firm_capacity(result: Credit) -> Chart:
    unit, curves = result.scenario.unit, result.unserved_by_firm_capacity
    figure, axes = plot(
        "Firm plant in place of the storage", f"Firm capacity, {unit}", f"Unserved, {unit}h a year"
    )
    for view in result.estimate:
        label, colour = VIEWS[view]
        unserved, style = curves[view].where(curves[view] > 0), "--" if view == "foresight" else "-"
        axes.plot(curves["firm_capacity"], unserved, style, color=colour, label=label)
        if result.estimate[view] is not None:
            axes.plot(
                float(result.estimate[view] or 0), result.unserved_energy[view], "o", color=colour
            )
    axes.set_yscale("log")
    legend(figure)
    caption = "Without storage, as firm plant is added. A dot marks what the storage achieves."
    return Chart("firm_capacity", caption, figure, Group.ANSWER)


def _by_duration(result: Credit, table: pd.DataFrame) -> Chart:
    figure, axes = plot("Credit against duration", "Duration, hours", "Firm capacity, % of power")
    for view in (view for view in result.estimate if table[view].notna().any()):
        label, colour = VIEWS[view]
        style = "o--" if view == "foresight" else "o-"
        axes.plot(table["duration"], 100 * table[view], style, color=colour, label=label)
    axes.set_xlim(left=0)
    axes.set_ylim(0, 105)
    legend(figure)
    caption = "The store with the same power and other amounts of energy, beside the same plants."
    return Chart("credit_by_duration", caption, figure, Group.ANSWER)


def _by_resource(table: pd.DataFrame) -> Chart:
    figure, axes = plot("The credit of each resource", "", "Credit, % of power")
    bars = {
        "firm_share": ("Firm capacity", BLUE),
        "elcc_share": ("ELCC", GREEN),
        "next_unit_share": ("Next unit", ORANGE),
    }
    places = np.arange(len(table))
    for shift, (column, (label, colour)) in enumerate(bars.items(), -1):
        drawn = axes.bar(places + shift / 4, 100 * table[column].fillna(0), 0.24, color=colour)
        drawn[0].set_label(label)
        axes.bar_label(drawn, [percent(share, 2) for share in table[column]], fontsize=8)
    axes.set_xticks(places, [literal(name) for name in table["name"]])
    axes.margins(y=0.1)
    legend(figure)
    caption = "Each with all others kept: on average over its power, and for a little more of it."
    return Chart("credit_by_resource", caption, figure, Group.ANSWER)

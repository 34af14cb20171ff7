from collections.abc import Iterator

from lpmdp.report.charts.style import VIEWS, Chart, Group, legend, plot
from lpmdp.results.credit import Credit


def charts(result: Credit) -> Iterator[Chart]:
    unit, curves = result.scenario.unit, result.unserved_by_firm_capacity
    if not any(result.firm_capacity.values()):
        return
    figure, axes = plot(
        "Firm plant in place of the storage", f"Firm capacity, {unit}", f"Unserved, {unit}h a year"
    )
    for view, (label, colour) in VIEWS.items():
        unserved, style = curves[view].where(curves[view] > 0), "--" if view == "foresight" else "-"
        axes.plot(curves["firm_capacity"], unserved, style, color=colour, label=label)
        if result.estimate[view] is not None:
            axes.plot(
                float(result.estimate[view] or 0), result.unserved_energy[view], "o", color=colour
            )
    axes.set_yscale("log")
    legend(figure)
    caption = "Without storage, as firm plant is added. A dot marks what the storage achieves."
    yield Chart("firm_capacity", caption, figure, Group.ANSWER)

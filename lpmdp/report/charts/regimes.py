from collections.abc import Iterator

from lpmdp.report.charts.style import BLUE, GREY, INK, Chart, Group, legend, plot
from lpmdp.results.regimes import RegimeFit


def charts(fit: RegimeFit) -> Iterator[Chart]:
    spans, label = fit.deviations, f"Deviation of the mean, {fit.scenario.unit}"
    figure, axes = plot("How much net load varies", "Span", label)
    days, hours = spans["days"], 24 * spans["days"].to_numpy()
    for _, row in fit.by_memory.iterrows():
        other = row[list(spans["span"])].to_numpy() / hours
        axes.plot(days, other, color=GREY, linewidth=0.5, label="Other memories")
    axes.plot(days, spans["chain"] / hours, color=BLUE, linewidth=2, label="The chain")
    series, error = spans["series"] / hours, 2 * spans["standard_error"] / hours
    axes.plot(days, series, "o", color=INK, label="The series")
    axes.vlines(days, series - error, series + error, color=INK)
    axes.set_xscale("log")
    axes.set_xticks(days, list(spans["span"]))
    axes.set_ylim(bottom=0)
    axes.minorticks_off()
    legend(figure)
    caption = (
        "The standard deviation of the mean net load over each span, about its seasonal mean. The "
        "bars reach two standard errors each way."
    )
    yield Chart("deviations", caption, figure, Group.WEATHER)

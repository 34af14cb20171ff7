import math

from lpmdp.report.summary import Summary, Table, number
from lpmdp.results.regimes import RegimeFit


def summarise(fit: RegimeFit) -> Summary:
    unit, mean, spans = f"{fit.scenario.unit}h", fit.mean_net_energy, fit.deviations
    year = spans.set_index("span").loc["year"]
    sources = []
    if fit.levels > 1:
        sources.append(f"{fit.levels} levels of prices and load")
    if fit.regimes > fit.levels:
        sources.append(f"net load with a half-life of {number(fit.memory_hours)} hours")
    regimes = (
        f"{fit.regimes} regimes, from {' and from '.join(sources)}"
        if sources
        else "one regime, so its stages are independent"
    )
    answer = (
        f"The chain has {regimes}. A year's net energy deviates by {number(year['chain'], 3)} "
        f"{unit} in the chain"
    )
    answer += (
        ". The series is too short to check that."
        if math.isnan(year["series"])
        else f", and by {number(year['series'], 3)} in the series, give or take "
        f"{number(year['standard_error'], 2)}."
    )
    names = list(spans["span"])
    rows = [(row.span.capitalize(), *(number(x, 3) for x in row[3:])) for row in spans.itertuples()]
    memories = [
        (
            number(row["memory_hours"]) + " (used)" * bool(row["memory_hours"] == fit.memory_hours),
            *(number(row[name], 3) for name in names),
            f"{row['misfit']:.2f}",
        )
        for _, row in fit.by_memory.iterrows()
    ]
    means = f"{number(mean['chain'])} {unit} in the chain, {number(mean['series'])} in the series"
    facts = [
        ("Series", f"{fit.years:.1f} years, in stages of {fit.stage_hours} hours"),
        ("A mean year", f"{means}, give or take {number(mean['standard_error'], 2)}"),
    ]
    header = ("Memory, hours", *map(str.capitalize, names), "Misfit")
    tables = [
        Table(f"Deviation of net energy, {unit}", ("Span", "Chain", "Series", "Its error"), rows),
        Table("With other memories", header, memories * (fit.by_memory["week"].nunique() > 1)),
        Table("", (), facts),
    ]
    note = (
        "Net energy is load less wind, sun and inflow. A misfit of about 1 or less is as close as "
        "the series can tell. No chain file is written, since these stages need the series itself; "
        "`lpmdp compare` tries their plans on years left out."
    )
    return Summary(f"{fit.scenario.name}: the regimes", answer, tables, [note])

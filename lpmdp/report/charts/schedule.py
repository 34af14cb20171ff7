from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps

from lpmdp.report.charts.style import COLOURS, GREY, INK, ORANGE, SKY, Chart, legend, panels, plot
from lpmdp.results.schedule import Schedule

WEEK = 168
MOST_CARRIERS = 11


def charts(result: Schedule) -> Iterator[Chart]:
    yield _stack(result)
    run, stores = result.dispatch, result.stores[result.stores["energy"] > 0].nlargest(6, "energy")
    fullness = {
        row.store: 100 * run[f"charge_{row.store}"] / row.energy for row in stores.itertuples()
    }
    if fullness:
        figure, axes = plot("Charge over time", "Day of the run", "Charge, %")
        for order, (name, shares) in enumerate(fullness.items()):
            axes.plot(
                (1 + run.index) / 24,
                shares,
                linewidth=1 / (1 + order) ** 0.5,
                zorder=9 - order,
                label=name,
            )
        axes.set_ylim(0, 102)
        legend(figure)
        yield Chart("charge", "The charge of the largest stores.", figure)

        figure, axes = plot("How full the stores are", "Charge, %", "Hours")
        axes.hist(
            [s.round(6).clip(0, 100) for s in fullness.values()],
            range(0, 101, 10),
            label=list(fullness),
        )
        legend(figure)
        yield Chart("charge_histogram", "The hours that each store ends at each charge.", figure)
    if result.difference is not None:
        yield _difference(result.difference, list(fullness))


def _stack(result: Schedule) -> Chart:
    run = result.dispatch
    last = int(run["cost"].rolling(min(WEEK, len(run))).sum().idxmax())
    week = run.iloc[max(last - WEEK + 1, 0) : last + 1]
    output = pd.DataFrame({name: week[f"output_{name}"] for name in result.generation})
    output = output.loc[:, output.sum() > 1e-6]
    small = output.sum().nsmallest(max(output.shape[1] - MOST_CARRIERS, 0)).index
    layers = dict(output.drop(columns=small).items()) | {
        "Other plants": output[small].sum(axis=1),
        "Storage": week.filter(regex="^discharging_").sum(axis=1),
        "Lost load": week["unserved"],
    }
    figure, axes = plot(
        "The dearest week" if len(run) > WEEK else "Dispatch", "Day of the run", "MW"
    )
    days, base = (0.5 + week.index) / 24, np.zeros(len(week))
    own = {"Other plants": "#c9cfd6", "Storage": GREY, "Lost load": INK}
    for word, natural in (("solar", ORANGE), ("wind", SKY)):
        own |= dict.fromkeys([name for name in output if word in name.lower()][:1], natural)
    others = [colour for colour in COLOURS if colour not in own.values()]
    colours = iter([*others, *colormaps["Set3"](np.arange(MOST_CARRIERS))])
    for name, power in layers.items():
        if power.sum() > 1e-6:
            colour = own[name] if name in own else next(colours)
            axes.fill_between(
                days, base, base + power, step="mid", color=colour, linewidth=0, label=name
            )
            base = base + power.to_numpy()
    axes.step(days, week["load"], where="mid", color=INK, linewidth=1, label="Load")
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    legend(figure, 4)
    return Chart(
        "dispatch", "Output by carrier. What lies above the load charges the stores.", figure
    )


def _difference(table: pd.DataFrame, stores: list[str]) -> Chart:
    labels = "Net load, MW", "Cumulative cost", "Charge, % points"
    figure, (load, cost, charge) = panels("This run less the other", "Day of the run", *labels)
    days = (1 + table.index) / 24
    load.plot(days, table["net_load"].rolling(24, min_periods=1, center=True).mean(), color=GREY)
    cost.plot(days, table["cumulative_cost"], color=INK)
    for name in (name for name in stores if f"charge_{name}" in table):
        charge.plot(days, 100 * table[f"charge_{name}"], linewidth=0.7, label=name)
    legend(figure)
    return Chart(
        "difference", "The differences in cost and charge, under the daily mean net load.", figure
    )

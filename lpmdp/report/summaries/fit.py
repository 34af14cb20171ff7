import pandas as pd

from lpmdp.report.summary import Money, Summary, Table, number, percent
from lpmdp.results.fit import Fit

LAGS = (1, 12, 24, 48, 72, 168)


def summarise(fit: Fit) -> Summary:
    unit, curve = fit.scenario.unit, fit.duration_curve
    width = f"{'on a grid' if fit.resolution == 'grid' else 'in bins'} of {number(fit.step)} {unit}"
    answer = f"The Markov chain of net load has {fit.states:,} states, {width}."
    if "series_median" in fit.deficits:
        spell = fit.deficits[fit.deficits["days"] <= 7].iloc[-1]
        answer += (
            f" In a typical year its worst {spell['days']:.0f}-day spell needs "
            f"{number(spell['chain_q50'], 3)} {unit}h more than the mean; that of the series needs "
            f"{number(spell['series_median'], 3)}."
        )
    sides = [name.capitalize() for name in curve.columns[1:]]
    shown = curve.iloc[:: -(1 + len(curve) // 16)].itertuples(index=False)
    durations = [(number(load), *map(percent, shares)) for load, *shares in shown]
    lagged = fit.autocorrelation.iloc[list(LAGS)].itertuples(index=False)
    correlations = [(str(lag), *(f"{value:.2f}" for value in values)) for lag, *values in lagged]
    tables = [
        Table("Share of hours at or above each load", (f"Net load, {unit}", *sides), durations),
        Table("Autocorrelation", ("Lag, hours", *sides), correlations),
        Table(f"A year's largest deficit, {unit}h", ("Days", *sides), _deficits(fit.deficits)),
    ]
    if process := fit.ornstein_uhlenbeck:
        keys = [(key, number(value)) for key, value in vars(process).items()]
        tables.insert(0, Table("The Ornstein-Uhlenbeck process", (), keys))
    if fit.held_out is not None:
        cost, means = (
            Money(fit.scenario.currency, fit.held_out["total_cost"].mean()),
            fit.held_out.mean(),
        )
        answer += (
            f" On years left out, its plans expected to cost {cost(means['promised_total_cost'])} "
            f"a year and did cost {cost.figure(means['total_cost'])}, with "
            f"{number(means['lole_hours'], 2)} hours of lost load."
        )
        tables.append(_held_out(fit.held_out, cost, unit))
    note = (
        "Deficits are medians over years, with the chain's 90% range and the series' whole range."
    )
    return Summary(f"{fit.scenario.name}: the chain", answer, tables, [note])


def _deficits(table: pd.DataFrame) -> list[list[str]]:
    sides = [("chain_q50", "chain_q5", "chain_q95"), ("series_median", "series_min", "series_max")]
    return [
        [
            f"{row['days']:.0f}",
            *(
                "{} ({} to {})".format(*(number(row[c], 3) for c in side))
                for side in sides
                if side[0] in row
            ),
        ]
        for _, row in table.iterrows()
    ]


def _held_out(table: pd.DataFrame, cost: Money, unit: str) -> Table:
    rows = [
        (
            str(row.year),
            number(row.plants),
            *map(cost.figure, (row.promised_total_cost, row.total_cost, row.no_storage_total_cost)),
            number(row.lole_hours, 2),
        )
        for row in table.itertuples()
    ]
    header = ("Year", f"Plants, {unit}", "Expected", "Real year", "No storage", "Hours lost")
    return Table(f"The cost of each year left out, {cost.unit}", header, rows)

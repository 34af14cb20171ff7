import math
from dataclasses import replace

import pandas as pd

from lpmdp.report.summary import Money, Summary, Table, number, percent
from lpmdp.results.compare import Comparison


def summarise(result: Comparison) -> Summary:
    scenario, value = result.scenario, result.storage_value
    cost = Money(scenario.currency, result.cases["total_cost"].max())
    tonnes = Money("tonnes", result.cases["emissions"].max())
    emits = bool(result.cases["emissions"].any())
    answer = (
        f"Under uncertainty the storage is worth {number(value['stochastic'], 3)} "
        f"{scenario.currency} per kWh a year. With perfect foresight it seems worth "
        f"{_with_error(number(value['foresight'], 3), result.standard_error)}."
    )
    difference, plan = abs(value["foresight"] - value["stochastic"]), result._plan
    kilowatt_hours = 1e3 * scenario.megawatts * sum(s["energy"] for s in plan.storage.values())
    doubt = (plan.total_cost - plan.lower_bound) / kilowatt_hours
    if 0 < difference < 2 * result.standard_error:
        answer += " The difference is within two standard errors; more --draws would settle it."
    elif result.foresight_overstates and difference < 2 * result.standard_error + doubt:
        answer += " That error and the gap of the plan under uncertainty cover the difference."
    elif result.foresight_overstates > 0:
        answer += (
            f" So foresight overstates it by {percent(result.foresight_overstates, 2)} of the "
            f"value under uncertainty; or, as Geske and Green put it, uncertainty takes "
            f"{percent(result.uncertainty_lowers, 2)} off the foresight value."
        )
    elif result.foresight_overstates == 0:
        answer += " So foresight does not overstate it."
    header = (
        "Case",
        f"Cost, {cost.unit}",
        "Value per kWh",
        f"Plants, {scenario.unit}",
        "Hours lost",
        *[f"Emissions, {tonnes.unit}"] * emits,
    )
    titles = {"stochastic": "Under uncertainty, a year", "foresight": "With foresight, a year"}
    tables = []
    for view, title in titles.items():
        rows = [
            (
                row["case"],
                _with_error(
                    cost.figure(row["total_cost"]), row["total_cost_standard_error"] / cost.scale
                ),
                _with_error(number(row["storage_value"], 3), row["storage_value_standard_error"]),
                number(row.filter(regex="^capacity_").sum(), 3),
                number(row["lole_hours"], 2),
                *[tonnes.figure(row["emissions"])] * emits,
            )
            for _, row in result.cases[result.cases["view"] == view].iterrows()
        ]
        tables.append(Table(title, header, rows))
    length = f"{result.years:g} year{'s' * (result.years != 1)}"
    note = (
        f"Foresight figures are means over {result.draws} draws of {length} from the chain, ± one "
        "standard error. A fixed fleet is the one that is best without storage."
    )
    title = f"{scenario.name}: uncertainty against foresight"
    if result.by_lookahead is not None:
        return _with_lookahead(Summary(title, answer, tables, [note]), result, result.by_lookahead)
    step = f"{number(result._plan.step)} {scenario.unit}"
    grid = f"Both sides build and move in whole steps of the {step} grid."
    if abs(effect := result.grid_effect) > 0:
        grid += (
            f" Off it, the value with foresight would be {number(value['foresight'] + effect, 3)}. "
            f"That difference of {number(abs(effect), 2)} comes from the grid, not from foresight."
        )
    return Summary(title, answer, tables, [grid, note])


def _with_lookahead(summary: Summary, result: Comparison, table: pd.DataFrame) -> Summary:
    cost = Money(result.scenario.currency, table["total_cost"].max())
    rows = [
        (
            lookahead_label(row.lookahead_hours),
            cost.figure(row.total_cost),
            number(row.storage_value, 3),
            number(row.lole_hours, 2),
        )
        for row in table.itertuples()
    ]
    hours = "the real series" if result.scenario.net_load.kind == "series" else "one long draw"
    value = table.set_index("lookahead_hours")["storage_value"]
    ahead = 24 if 24 in value else 168
    answer = (
        f" Those figures are for an operator with no forecast. On {hours} and with the same fleet, "
        f"the value is {number(value[0], 3)} with none, {number(value[ahead], 3)} with the next "
        f"{ahead} hours known, and {number(value[math.inf], 3)} with all known."
    )
    header = ("Known ahead", f"Cost, {cost.unit}", "Value per kWh", "Hours lost")
    tables = [*summary.tables, Table(f"With a forecast, on {hours}", header, rows)]
    note = (
        f"The values with a forecast are savings against the fleet without storage that is best, "
        f"in hindsight, for {hours}. That bar is higher than in the first two tables."
    )
    notes = [*summary.notes, note]
    return replace(summary, answer=summary.answer + answer, tables=tables, notes=notes)


def lookahead_label(hours: float) -> str:
    return "nothing" if not hours else f"{hours:.0f} h" if math.isfinite(hours) else "all"


def _with_error(figure: str, error: float) -> str:
    return f"{figure} ± {number(error, 2)}" if math.isfinite(error) and error else figure

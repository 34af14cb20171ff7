from lpmdp.report.summaries.foresight import market_facts
from lpmdp.report.summaries.outcome import limit_tables, power_of
from lpmdp.report.summary import Money, Summary, Table, number, percent
from lpmdp.results.foresight import Foresight
from lpmdp.results.value import Valuation

MOST_SENTENCES = 3
_PARTS = {
    "energy": "energy, per kWh",
    "power": "power, per kW",
    "charge_power": "charging alone, per kW",
    "discharge_power": "discharging alone, per kW",
}


def summarise(result: Valuation) -> Summary:
    currency, unit = result.scenario.currency, result.scenario.unit
    view = "With perfect foresight" if result.view == "foresight" else "Under uncertainty"
    sentences = [
        f"one more kWh of {name} ({number(result.storage[name]['energy'])} {unit}h, "
        f"{power_of(result.storage[name])} {unit}) is worth {number(worth['energy'], 3)} "
        f"{currency} a year, and one more kW {number(worth['power'], 3)}"
        for name, worth in result.marginal_value.items()
    ]
    if len(sentences) > MOST_SENTENCES:
        sentences = [f"these are the values of the {len(sentences)} stores and the other parts"]
    answer = f"{view}, {'; '.join(sentences) or 'these are the values of the plants'}."

    stores = [
        side for side in (result.marginal_value, result.marginal_value_less) if side is not None
    ]
    plants = [side for side in (result.plant_value, result.plant_value_less) if side is not None]
    rows = [
        (
            f"{name}: {label}",
            *(number(side[name][part], 3) for side in stores),
            _fixed(getattr(result.scenario.storage[name], f"{part}_cost")),
        )
        for name in result.marginal_value
        for part, label in _PARTS.items()
    ]
    for name, store in result.scenario.storage.items():
        if (hours := store.duration) and "power" in store.sizes and name in result.marginal_value:
            values = (side[name]["power"] + hours * side[name]["energy"] for side in stores)
            fixed = _fixed((store.power_cost or 0) + hours * (store.energy_cost or 0))
            label = f"{name}: a kW with its {hours:g} hours"
            rows.append((label, *(number(value, 3) for value in values), fixed))
    rows += [
        (
            f"{name}, per kW",
            *(number(side[name], 3) for side in plants),
            _fixed(result.scenario.generators[name].fixed_cost),
        )
        for name in result.plant_value
    ]
    rows += [
        (f"{name}, per kW", number(worth, 3), _fixed(result.scenario.links[name].fixed_cost))
        for name, worth in result.link_value.items()
    ]
    sides = ("One step more", "One step less") if len(plants) > 1 else ("At the margin",)
    header = ("", *sides, "Fixed cost")

    cost = Money(currency, result.revenue["revenue"].abs().max() if len(result.revenue) else 1.0)
    if result.storage:
        profit = result.revenue["operating_profit"][result.revenue["kind"] == "store"].sum()
        answer += f" The storage earns {cost(profit)} a year, before its fixed cost."
        owed = result.revenue["owed_to_margin"][result.revenue["kind"] == "store"].sum()
        if profit > 0 and owed > 0.005 * profit:
            answer += (
                f" It owes {percent(owed / profit, 2)} of that to the tail margin, which allows "
                "for peaks higher than any seen. Without them it earns "
                f"{cost.figure(profit - owed)}, the figure to set beside foresight of the series."
            )
    earnings = [
        (
            row["name"],
            cost.figure(row["revenue"]),
            percent(row["in_scarcity"] / row["revenue"], 2) if row["revenue"] > 0 else "",
            cost.figure(row["operating_profit"]),
            number(row["profit_per_kw"], 3),
            _fixed(row["fixed_cost_per_kw"]),
        )
        for _, row in result.revenue.iterrows()
    ]
    tables = [
        Table(f"Marginal value, {currency} a year", header, rows),
        Table(
            f"Earnings, {cost.unit} a year",
            ("", "Revenue", "In scarcity", "Profit", "per kW", "Fixed, per kW"),
            earnings,
        ),
    ]
    tables += limit_tables(result._base)
    if isinstance(result._base, Foresight):
        tables.append(Table("", (), market_facts(result._base)))
    note = (
        "A store's revenue is net of charging. Scarcity is a price above every plant's cost. "
        f"Profit is revenue less running costs; the figures per kW are in {currency}."
    )
    if len(result.revenue) and (result.revenue["in_scarcity"] < 0).any():
        note += (
            " A store with a negative share buys more than it sells at such prices, as a reserve."
        )
    trust = "These values hold for small changes, since each further unit is worth less."
    if result.view == "foresight":
        trust += " No real operator knows the weather, so storage will earn less."
    return Summary(f"{result.scenario.name}: marginal values", answer, tables, [note], trust)


def _fixed(cost: float | None) -> str:
    return number(cost, 3) if cost else ""

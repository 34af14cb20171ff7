from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.schedule import Schedule

MOST_STORES = 20
_ENDINGS = {
    "none": "is worth nothing",
    "targets": "follows targets from a simplified whole run",
    "constant": "is worth {} per MWh",
    "mdp": "is valued by the MDP",
}


def summarise(result: Schedule) -> Summary:
    answer = f"Over {result.hours:,.0f} hours production costs {number(result.total_cost)}"
    if result.dispatch["renewables_available"].any():
        answer += f", and {percent(result.curtailed_share)} of renewable energy is curtailed"
    ending = _ENDINGS[result.settings["ending"]].format(number(result.charge_value, 3))
    if result.windows == 1:
        answer += ". One window holds the whole run"
        answer += "." if result.settings["ending"] == "none" else f", and the charge left {ending}."
    else:
        answer += (
            f". Each day looks {result.settings['lookahead']} hours ahead, and the charge then "
            f"left {'follows a plan for the whole run' if result.follows_plan else ending}."
        )
    if result.difference is not None and result.adjusted_difference is not None:
        plain = _more_or_less(result.difference["cumulative_cost"].iloc[-1])
        answer += (
            f" Against the other run it costs {plain}; counting the charge left at the end, "
            f"{_more_or_less(result.adjusted_difference)}."
        )
    facts = [
        ("Production cost", number(result.total_cost)),
        *(
            (f"  {name.replace('_', ' ')}", number(part))
            for name, part in result.costs.items()
            if abs(part) > 1e-6
        ),
        (
            "Less the charge gained",
            f"{number(result.adjusted_cost)}, at {number(result.charge_value, 3)} per MWh",
        ),
        (
            "Price per MWh",
            f"mean {number(result.mean_price, 3)}, deviation {number(result.price_deviation, 3)}",
        ),
        ("Curtailed", f"{number(result.curtailed_energy)} MWh"),
        ("Solver's time", f"{number(result.seconds, 2)} s"),
        ("Gap", f"mean {percent(result.mean_gap, 2)}, largest {percent(result.gap, 2)}"),
    ]
    output = [(name, number(energy)) for name, energy in result.generation.items()]
    largest = result.stores.nlargest(MOST_STORES, "energy").sort_index()
    stores = [
        (row.store, *map(number, (row.charged, row.discharged, row.equivalent_cycles, row.revenue)))
        for row in largest.itertuples()
    ]
    shown = f"The {len(largest)} largest of {len(result.stores):,} stores" * (
        len(largest) < len(result.stores)
    )
    tables = [
        Table("", (), facts),
        Table("", ("Carrier", "Output, MWh"), output),
        Table(shown, ("Store", "In, MWh", "Out, MWh", "Cycles", "Revenue"), stores),
    ]
    if "revenue_low" in result.stores:
        ranges = [
            (
                row["store"],
                *(
                    f"{number(row[f'{x}_low'])} to {number(row[f'{x}_high'])}"
                    for x in ("discharged", "revenue")
                ),
            )
            for _, row in largest.iterrows()
        ]
        tables.append(
            Table("Other schedules of the same cost", ("Store", "Out, MWh", "Revenue"), ranges)
        )
    money = "Costs and prices are in the currency of the network's own costs."
    return Summary(result.network, answer, tables, [money])


def _more_or_less(amount: float) -> str:
    size = round(abs(amount), 2)
    return f"{number(size)} {'more' if amount > 0 else 'less'}" if size else "the same"

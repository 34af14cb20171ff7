from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.schedule import Schedule

_ENDINGS = {
    "none": "is worth nothing",
    "targets": "follows targets from a simplified whole run",
    "constant": "is worth {} per MWh",
    "mdp": "is valued by the MDP",
}


def summarise(result: Schedule) -> Summary:
    settings = result.settings
    answer = (
        f"Over {result.hours:,} hours production costs {number(result.total_cost)}, and "
        f"{percent(result.curtailed_share)} of renewable energy is curtailed. Each day looks "
        f"{settings['lookahead']} hours ahead, and the charge then left "
        f"{_ENDINGS[settings['ending']].format(number(result.charge_value, 3))}."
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
            if part > 1e-6
        ),
        (
            "Less the charge gained",
            f"{number(result.adjusted_cost)}, at {number(result.charge_value, 3)} per MWh",
        ),
        (
            "Price per MWh",
            f"mean {number(result.mean_price, 3)}, deviation {number(result.price_deviation, 3)}",
        ),
        ("Solver's time", f"{number(result.seconds, 2)} s"),
        ("Gap", f"mean {percent(result.mean_gap, 2)}, largest {percent(result.gap, 2)}"),
    ]
    output = [(name, number(energy)) for name, energy in result.generation.items()]
    stores = [
        (row.store, *map(number, (row.charged, row.discharged, row.equivalent_cycles, row.revenue)))
        for row in result.stores.itertuples()
    ]
    tables = [
        Table("", (), facts),
        Table("", ("Carrier", "Output, MWh"), output),
        Table("", ("Store", "In, MWh", "Out, MWh", "Cycles", "Revenue"), stores),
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
            for _, row in result.stores.iterrows()
        ]
        tables.append(
            Table("Other schedules of the same cost", ("Store", "Out, MWh", "Revenue"), ranges)
        )
    return Summary(result.network, answer, tables)


def _more_or_less(amount: float) -> str:
    size = round(abs(amount), 2)
    return f"{number(size)} {'more' if amount > 0 else 'less'}" if size else "the same"

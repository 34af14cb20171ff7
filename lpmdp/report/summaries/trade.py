from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.trade import Trade
from lpmdp.series.options import zone

LABELS = {
    "profit": "The policy",
    "foresight_profit": "With foresight",
    "schedule_profit": "A day-ahead schedule",
    "day_ahead_profit": "That schedule, paid day-ahead prices",
}


def summarise(result: Trade) -> Summary:
    currency, clock, best = result.scenario.currency, result._time_zone, result.foresight_profit
    (store,), (low, high) = result.scenario.storage, result.profit_range
    answer = f"Without knowing the coming prices, {store} earns {number(result.profit)} {currency}"
    if result.share_of_foresight is None:
        answer += " a year. Even with foresight no trade pays for its losses and variable costs."
    else:
        answer += f" a year: {percent(result.share_of_foresight)} of what foresight would."
    profits = {label: getattr(result, key) for key, label in LABELS.items()}
    rows = [
        (label, number(profit), percent(profit / best if best > 0 else None))
        for label, profit in profits.items()
        if profit is not None
    ]
    first = result.test_from.tz_convert(zone(clock or "UTC"))
    facts = [
        (
            "Tested on",
            f"{number(result.test_days)} days from {first:%Y-%m-%d %H:%M} {clock}, in steps of "
            f"{result.step_minutes} minutes",
        ),
        ("Bids are fixed", _deadline(result.scenario.market.bid_lead_minutes)),
        (
            "Before the test",
            f"{number(result.expected_profit)} {currency} a year, in-sample",
        ),
        ("Cycles", f"{number(result.cycles, 3)} a year"),
        ("Nine years in ten", f"{number(low, 3)} to {number(high, 3)} {currency}"),
        ("The best ten days", f"{percent(result.best_days_share, 2)} of the profit"),
    ]
    tables = [Table("", ("", f"{currency} a year", "Of foresight"), rows), Table("", (), facts)]
    trust = (
        f"The policy was fitted to earlier prices, and tested on {number(result.test_days)} days "
        "that it had not seen. The range of years is drawn from the weeks of that test, so it "
        "leaves out any change in the market."
    )
    notes = ["Profits are net of variable costs and fees."]
    return Summary(result.scenario.name, answer, tables, notes, trust)


def _deadline(lead: int | None) -> str:
    if lead is None:
        return "as each step begins; for an earlier deadline, set market.bid_lead_minutes"
    return f"for each hour, {lead} minutes before it begins"

from collections.abc import Mapping

from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.replay import Replay

MOST_YEARS = 12
MOST_EVENTS = 5


def summarise(result: Replay) -> Summary:
    unit, promised = result.scenario.unit, result.promised
    cost = Money(result.scenario.currency, promised["total_cost"])
    weather = "the real series" if result.source == "series" else "a draw from the chain"
    saved = result.no_storage["total_cost"] - result.total_cost
    answer = (
        f"The plan's expected cost is {cost(promised['total_cost'])} a year, with "
        f"{number(promised['lole_hours'], 2)} hours of lost load. On {result.hours:,} hours of "
        f"{weather} its cost is {cost.figure(result.total_cost)}, with "
        f"{number(result.lole_hours, 2)} hours. That is "
        f"{cost.figure(abs(saved))} {'less' if saved >= 0 else 'more'} than the best fleet without "
        "storage would have cost."
    )

    if result.lookahead:
        answer += f" The operator knew the next {result.lookahead:,} hours."

    def cells(figures: Mapping[str, float]) -> tuple[str, ...]:
        shortfalls = (number(figures[key], 3) for key in ("lole_hours", "unserved_energy"))
        return cost.figure(figures["total_cost"]), *shortfalls

    ways = {
        "Expected": promised,
        f"On {weather}": vars(result),
        "Perfect foresight, same fleet": result.foresight,
        "Keep full, same fleet": result.plain_rule,
        "No storage, best fleet": result.no_storage,
    }
    columns = (f"Cost, {cost.unit}", "Hours lost", f"Unserved, {unit}h")
    years = result.by_year.nlargest(MOST_YEARS, "total_cost").sort_values("year")
    events = [
        (
            f"{event.start_utc:%Y-%m-%d %H:%M} UTC" if event.start_utc else f"hour {event.hour:,}",
            str(event.hours_lost),
            *(number(x, 3) for x in (event.unserved_energy, event.peak_shortfall)),
        )
        for event in result.worst_events.head(MOST_EVENTS).itertuples()
    ]
    tables = [
        Table("In a mean year", ("", *columns), [(way, *cells(f)) for way, f in ways.items() if f]),
        Table(
            "Year by year" if len(years) == len(result.by_year) else "The dearest years",
            ("Year", *columns),
            [(f"{row['year']:.0f}", *cells(row)) for _, row in years.iterrows()],
        ),
        Table(
            "The worst events",
            ("From", "Hours lost", f"Unserved, {unit}h", f"Peak, {unit}"),
            events,
        ),
    ]
    note = (
        "Costs include the stores' change of charge from the first hour to the last, at its value "
        "with foresight."
    )
    return Summary(f"{result.scenario.name}: replay", answer, tables, [note] * bool(result.storage))

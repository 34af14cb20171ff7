from collections.abc import Iterator, Mapping

from lpmdp.report.summaries.outcome import power_of
from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.replay import Replay

MOST_YEARS = 12
MOST_EVENTS = 5


def summarise(result: Replay) -> Summary:
    unit, promised = result.scenario.unit, result.promised
    cost = Money(result.scenario.currency, promised["total_cost"])
    weather = "the real series" if result.source == "series" else "a draw from the chain"
    drawn = f", over {result.draws:,} draws of outages," if result.draws else ""
    answer = (
        f"The plan's expected cost is {cost(promised['total_cost'])} a year, with "
        f"{number(promised['lole_hours'], 2)} hours of lost load. On {result.hours:,} hours of "
        f"{weather}{drawn} its cost is {cost(result.total_cost)}, with "
        f"{number(result.lole_hours, 2)} hours."
    )
    if result.no_storage:
        saved = result.no_storage["total_cost"] - result.total_cost
        answer += (
            f" That is {cost(abs(saved))} {'less' if saved >= 0 else 'more'} than the best fleet "
            "without storage would have cost."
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
        *_adequacy(result),
        Table("In a mean year", ("", *columns), [(way, *cells(f)) for way, f in ways.items() if f]),
        Table("", (), _emissions(result)),
        Table(
            "Year by year" if len(years) == len(result.by_year) else "The dearest years",
            ("Year", *columns),
            [(f"{row['year']:.0f}", *cells(row)) for _, row in years.iterrows()],
        ),
        Table(
            "The worst events" + " of the worst draw" * bool(result.draws),
            ("From", "Hours lost", f"Unserved, {unit}h", f"Peak, {unit}"),
            events,
        ),
        _sizes(result),
    ]
    note = (
        "Costs include the stores' change of charge from the first hour to the last, at its value "
        + (
            "under the policy."
            if result.draws or result._run.owed is not None
            else "with foresight."
        )
    )
    return Summary(f"{result.scenario.name}: replay", answer, tables, [note] * bool(result.storage))


def _sizes(result: Replay) -> Table:
    unit = result.scenario.unit
    rows = [(name, number(size), "") for name, size in result.capacity.items()]
    rows += [(name, power_of(s), number(s["energy"])) for name, s in result.storage.items()]
    rows += [(name, number(size), "") for name, size in result.link_capacity.items()]
    title = "What was held" if result.scenario._plan else "What was planned first, and built"
    return Table(title, ("", f"Power, {unit}", f"Energy, {unit}h"), rows)


def _emissions(result: Replay) -> list[tuple[str, str]]:
    if not any(plant.emissions for plant in result.scenario.generators.values()):
        return []
    tonnes = Money("tonnes", result._plan.emissions)
    expected = tonnes.figure(result._plan.emissions)
    return [("Emissions", f"{tonnes(result.emissions)} a year, against {expected} expected")]


def _adequacy(result: Replay) -> Iterator[Table]:
    if not (result.adequacy and result.standard_error):
        return
    energy = f"{result.scenario.unit}h"
    labels = {
        "lole_hours": "LOLE, hours a year",
        "lole_days": "LOLE, days a year",
        "unserved_energy": f"EENS, {energy} a year",
        "events": "Events a year",
        "event_hours": "Hours of an event",
        "event_energy": f"Energy of an event, {energy}",
        "years_with_loss": "Share of years with any loss",
        "lole_hours_deviation": "Deviation between years, hours",
        "unserved_energy_deviation": f"Deviation between years, {energy}",
        "lole_hours_q95": "One year in 20 loses, hours",
        "unserved_energy_q95": f"One year in 20 loses, {energy}",
    }
    if result.hours < 0.9 * result.scenario.hours_per_year:  # its draws are no years
        labels = dict(list(labels.items())[:6])
    rows = [
        (label, number(result.adequacy[key], 3), number(result.standard_error[key], 2))
        for key, label in labels.items()
    ]
    title = f"Adequacy, in {number(result.simulated_years, 3)} simulated years"
    yield Table(title, ("", "Estimate", "Standard error"), rows)

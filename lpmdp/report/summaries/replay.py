import math
from collections.abc import Iterator, Mapping

from lpmdp.report.summaries.measured import (
    Estimates,
    error_note,
    limit_table,
    limits_verdict,
    spread_table,
)
from lpmdp.report.summaries.outcome import money, power_of
from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.measured import with_error
from lpmdp.results.replay import Replay

MOST_YEARS = 12
MOST_EVENTS = 5


def summarise(result: Replay) -> Summary:
    unit, plan, cost = result.scenario.unit, result._plan, money(result._plan)
    expected, shown = Estimates(plan, cost), Estimates(result, cost)
    weather = "the real series" if result.source == "series" else "a draw from the chain"
    drawn = f", over {result.draws:,} draws of outages," if result.draws else ""
    answer = (
        f"The plan's expected cost is {expected.cost()} {cost.unit} a year, with "
        f"{expected('lole_hours', 2)} hours of lost load. On {result.hours:,} hours of "
        f"{weather}{drawn} its cost is {shown.cost()} {cost.unit}, with "
        f"{shown('lole_hours', 2)} hours."
    )
    if passed := limits_verdict(result):  # A cost that passes a limit is no saving.
        answer = " ".join([answer, *passed])
    elif result.no_storage:
        saved = result.no_storage["total_cost"] - result.total_cost
        answer += (
            f" That is {shown.rough_cost(abs(saved))} {cost.unit} "
            f"{'less' if saved >= 0 else 'more'} than the best fleet without storage would "
            "have cost."
        )
    if result.lookahead:
        answer += f" The operator knew the next {result.lookahead:,} hours."

    def cells(figures: Mapping[str, float]) -> tuple[str, ...]:
        shortfalls = (number(figures[key], 3) for key in ("lole_hours", "unserved_energy"))
        return shown.like_cost(figures["total_cost"]), *shortfalls

    means: list[tuple[str, ...]] = [
        (way, own.cost(), own("lole_hours"), own("unserved_energy"), "")
        for way, own in (("Expected", expected), (f"On {weather}", shown))
    ]
    others = {
        "Perfect foresight, same fleet": result.foresight,
        "Keep full, same fleet": result.plain_rule,
        "No storage, best fleet": result.no_storage,
    }
    # These ran on the same hours, so their difference is far surer than either cost.
    means += [
        (way, *cells(own), shown.rough_cost(own["total_cost"] - result.total_cost))
        for way, own in others.items()
        if own
    ]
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
        Table("In a mean year", ("", *columns, "Dearer by"), means),
        Table("", (), _emissions(result)),
        limit_table(shown),
        spread_table(shown),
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
    notes = [note] * bool(result.storage) + (error_note(shown) or error_note(expected))
    if math.isnan(result.standard_errors["total_cost"]):
        notes.append(
            "With under two whole years, there is no telling how other years would differ."
        )
    return Summary(f"{result.scenario.name}: replay", answer, tables, notes)


def _sizes(result: Replay) -> Table:
    unit = result.scenario.unit
    rows = [(name, number(size), "") for name, size in result.capacity.items()]
    rows += [(name, power_of(s), number(s["energy"])) for name, s in result.storage.items()]
    rows += [(name, number(size), "") for name, size in result.link_capacity.items()]
    title = "What was held" if result.scenario._plan else "What was planned first, and built"
    return Table(title, ("", f"Power, {unit}", f"Energy, {unit}h"), rows).folded(title)


def _emissions(result: Replay) -> list[tuple[str, str]]:
    if not any(plant.emissions for plant in result.scenario.generators.values()):
        return []
    tonnes = Money("tonnes", result._plan.emissions)
    expected = tonnes.figure(result._plan.emissions, result._plan.standard_errors["emissions"])
    emitted = tonnes(result.emissions, result.standard_errors["emissions"])
    return [("Emissions", f"{emitted} a year, against {expected} expected")]


def _adequacy(result: Replay) -> Iterator[Table]:
    if not (result.adequacy and result.standard_error):
        return
    found, energy = result.adequacy, f"{result.scenario.unit}h"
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
        (label, with_error(found[key], result.standard_error[key], number(found[key], 3)))
        for key, label in labels.items()
    ]
    title = f"Adequacy, in {number(result.simulated_years, 3)} simulated years"
    yield Table(title, ("", "Estimate ± standard error"), rows)

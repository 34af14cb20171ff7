from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.shocks import Shocks


def summarise(result: Shocks) -> Summary:
    answer = (
        f"A store of {number(result.scenario.shocks.capacity)} cuts the cost of shortfalls "
        f"by {percent(result.reliability_value)}, from {number(result.cost_without_storage)} to "
        f"{number(result.cost_empty)}, or to {number(result.cost_full)} if it starts full. No "
        f"capacity saves more than {percent(result.greatest_value)}, and "
        f"{number(result.capacity_90, 3)} gets nine tenths of that."
    )
    sides = vars(result), result.myopic
    rows = [
        ("Cost when empty", *(number(side["cost_empty"], 5) for side in sides)),
        ("Cost when full", *(number(side["cost_full"], 5) for side in sides)),
        ("Reliability value", *(percent(side["reliability_value"]) for side in sides)),
        (
            f"Shocks that leave over {number(result.threshold)}",
            *(percent(side["risk"]) for side in sides),
        ),
    ]
    facts = [
        ("Drift", f"{number(result.drift)}: recharging, less the mean drain of the shocks"),
        ("Error of the grid", f"about {percent(result.discretisation_error, 2)} of the cost"),
    ]
    if result.break_points:
        drained, covered = (number(point, 3) for point in result.break_points)
        facts.append(("Break points", f"{drained} and {covered}, of charge less shock"))
    tables = [Table("", ("", "Optimal", "Myopic"), rows), Table("", (), facts)]
    return Summary(
        result.scenario.name, answer, tables, ["The myopic policy covers all that it can."]
    )

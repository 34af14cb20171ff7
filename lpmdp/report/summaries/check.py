from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.check import STANDARD_ERRORS, Check


def summarise(check: Check) -> Summary:
    currency = getattr(check.scenario, "currency", None)
    cost = Money(currency or "", check.methods["cost"][0])
    rows = [
        (
            row.method,
            cost.figure(row.cost),
            number(row.difference / cost.scale, 2),
            number(row.tolerance / cost.scale, 2),
            "yes" if row.agrees else "NO",
        )
        for row in check.methods.itertuples()
    ]
    answer = "The methods agree." if check.agree else "The methods DISAGREE. Do not use this plan."
    header = ("Method", "Cost", "Difference", "Allowed", "Agrees")
    steps = "hours" if currency else "shocks"
    note = (
        f"The simulation ran for {check.hours:,} {steps} with seed {check.seed}, and may be off "
        f"by {STANDARD_ERRORS} standard errors."
    )
    table = Table(
        f"Operating cost, {cost.unit} a year" if currency else f"Cost when empty {cost.unit}",
        header,
        rows,
    )
    return Summary(f"{check.scenario.name}: check", answer, [table], [note])

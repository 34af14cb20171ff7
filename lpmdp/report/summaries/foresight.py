from lpmdp.report.summaries.outcome import system_tables, verdict
from lpmdp.report.summary import Summary
from lpmdp.results.foresight import Foresight

SOURCES = {
    "series": "the real series",
    "rounded": "the real series, rounded to the grid",
    "draw": "one draw from the chain",
}
_METHODS = {"lp": "the Pyomo LP", "fast": "the fast route"}


def summarise(result: Foresight) -> Summary:
    tables = system_tables(
        result,
        ("Foreseen", f"{result.hours:,} hours of {SOURCES[result.source]}"),
        ("Method", f"{_METHODS[result.method]}, duality gap {result.duality_gap:.0e}"),
    )
    note = "No operator knows the future, so this cost is a bound, not a plan."
    return Summary(f"{result.scenario.name}: perfect foresight", verdict(result), tables, [note])

from lpmdp.report.summaries.outcome import system_tables, verdict
from lpmdp.report.summaries.program import duality_gap, extension_tables
from lpmdp.report.summary import Summary
from lpmdp.results.foresight import Foresight

SOURCES = {
    "series": "the real series",
    "rounded": "the real series, rounded to the grid",
    "draw": "one draw from the chain",
}
_METHODS = {"lp": "the LP, solved by {}", "fast": "the fast route"}


def summarise(result: Foresight) -> Summary:
    tables = system_tables(
        result,
        ("Foreseen", f"{result.hours:,} hours of {SOURCES[result.source]}"),
        (
            "Method",
            _METHODS[result.method].format(result._solver) + duality_gap(result.duality_gap),
        ),
    )
    tables += extension_tables(result, result.extension)
    note = "No operator knows the future, so this cost is a bound, not a plan."
    return Summary(f"{result.scenario.name}: perfect foresight", verdict(result), tables, [note])

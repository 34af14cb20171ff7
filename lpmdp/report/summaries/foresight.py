from lpmdp.report.summaries.inputs import assumptions
from lpmdp.report.summaries.outcome import system_tables, verdict
from lpmdp.report.summaries.program import duality_gap, extension_tables
from lpmdp.report.summary import Summary, number, percent
from lpmdp.results.foresight import Foresight

SOURCES = {
    "series": "the real series",
    "rounded": "the real series, rounded to the grid",
    "draw": "one draw from the chain",
}
_METHODS = {
    "lp": "the LP, solved by {}",
    "fast": "the fast route, lpmdp's own solver",
    "cuts": "cuts",
}


def summarise(result: Foresight) -> Summary:
    foreseen = f"{result.hours:,} hours of {SOURCES[result.source]}"
    trust = (
        f"This is the least cost for an operator who knows all {foreseen}. No operator knows the "
        "future, so it is a bound, not a plan."
    )
    if result.duality_gap > 1e-4:
        lower = percent(result.duality_gap, 2)
        trust += f" The search stopped early, so the least cost may be {lower} lower."
    if result.hours < 0.9 * result.scenario.hours_per_year:
        trust += " Those hours are scaled up to a year, so they may miss whole seasons."
    method = _METHODS[result.method].format(result._solver)
    return Summary(
        f"{result.scenario.name}: perfect foresight",
        verdict(result),
        [*system_tables(result), *extension_tables(result, result.extension)],
        trust=trust,
        inputs=[*assumptions(result.scenario, is_foreseen=True), *market_facts(result)],
        solver=[("Method", method), *duality_gap(result.duality_gap)],
    )


def market_facts(result: Foresight) -> list[tuple[str, str]]:
    if (fit := result.market_fit) is None:
        market = result.scenario.market
        return [("Market", "at the file's own prices")] if market and market.price is None else []
    per_mwh = f"{result.scenario.currency}/MWh"
    spread = f"{percent(fit['spread_kept'], 2)} of {number(fit['daily_spread'], 3)} {per_mwh}"
    error = f"R² {fit['r_squared']:.2f}, error {number(fit['rms_error'], 3)} {per_mwh}"
    return [("Market", f"prices fitted to load: {error}"), ("  daily spread kept", spread)]

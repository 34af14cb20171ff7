"""What a summary says of an LP, and of a user's additions to it."""

import math

from lpmdp.report.summaries.outcome import money
from lpmdp.report.summary import Table, number
from lpmdp.results.outcome import Outcome
from lpmdp.solver.request import Extension

MAX_ROWS = 12


def duality_gap(gap: float) -> list[tuple[str, str]]:
    said = f"{gap:.0e} of the cost" if gap else "none"
    return [] if math.isnan(gap) else [("Duality gap", said)]


def extension_tables(result: Outcome, extension: Extension | None) -> list[Table]:
    if extension is None:
        return []
    own = math.isclose(extension.objective, result.total_cost, rel_tol=1e-6, abs_tol=1e-6)
    prices = sorted(extension.shadow_prices.items(), key=lambda entry: -abs(entry[1]))
    rows = [(name, number(price)) for name, price in prices[:MAX_ROWS]]
    if len(prices) > MAX_ROWS:
        rows.append((f"and {len(prices) - MAX_ROWS:,} more", ""))
    unit = f", {money(result).currency} a year per unit" if own else ""
    changed = [("Your objective", f"{number(extension.objective, 6)}, in place of the total cost")]
    return [
        Table("", (), [] if own else changed),
        Table("", ("Added constraint", f"Shadow price{unit}"), rows),
    ]

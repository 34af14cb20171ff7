"""How firm a plan's sizes are, from the table of their rents."""

from collections.abc import Iterator

import pandas as pd

from lpmdp.display.numbers import percent, with_error
from lpmdp.display.summary import Table
from lpmdp.results.outcome import Outcome
from lpmdp.results.parts import LOOSE_SHARE, NOTABLE_COST


def rent_table(plan: Outcome, rents: pd.DataFrame | None) -> Table:
    if rents is None:
        return Table()
    title = f"One more kW or kWh of each chosen size, in {plan.scenario.currency} a year"
    columns = {
        "Size": _names(rents),
        "Earns": map(with_error, rents["rent"], rents["standard_error"]),
        "Costs": rents["fixed_cost"],
        "The size is": ["loose" * is_loose for is_loose in rents["is_loose"]],
    }
    return Table.of(title, columns).folded()


def rent_note(rents: pd.DataFrame | None) -> str:
    if rents is None or not (count := rents["is_loose"].sum()):
        return ""
    return (
        f"The cost hardly decides a loose size ({count} of {len(rents)} here). {LOOSE_SHARE:.0%} "
        f"more of it would add under {NOTABLE_COST:.1%} to the total, or under two standard "
        "errors; or it is at 0 or a limit, but its rent is within two errors of its cost. Sizes "
        "that can stand in for each other may be loose too."
    )


def rent_verdict(rents: pd.DataFrame | None) -> Iterator[str]:
    if rents is None or not (spent := rents["size"] @ rents["fixed_cost"]):
        return
    off = (rents["mismatch"].abs() / rents["fixed_cost"])[rents["fixed_cost"] > 0]
    yield (
        "At the best sizes, one more unit of each would earn just its fixed cost. Here the two "
        f"differ by {percent(rents['size'] @ rents['mismatch'].abs() / spent, 2)} on average, and "
        f"by {percent(off.max(), 2)} at most ({_names(rents)[off.idxmax()]})."
    )


def _names(rents: pd.DataFrame) -> pd.Series:
    return rents["name"] + ", " + rents["part"].str.replace("_", " ")

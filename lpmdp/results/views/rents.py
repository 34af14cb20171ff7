"""How firm a plan's sizes are, from the table of their rents."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from lpmdp.display.numbers import percent, with_error
from lpmdp.display.summary import MOST_ROWS, Table
from lpmdp.results.outcome import Outcome
from lpmdp.results.parts import LOOSE_SHARE, NOTABLE_COST
from lpmdp.results.views.fleet import kinds


def rent_tables(plan: Outcome, rents: pd.DataFrame | None) -> Iterator[Table]:
    """Of too many sizes, the means of those that are built come first, by technology."""
    if rents is None:
        return
    title = f"One more kW or kWh of each chosen size, in {plan.scenario.currency} a year"
    if is_many := len(rents) > MOST_ROWS:
        built = rents[rents["size"] > 0]
        names = _names(built.assign(name=built["name"].replace(kinds(plan))))
        weight = built["size"] / built["size"].groupby(names).transform("sum")
        # The mean of the errors is the most that the error of the mean can be.
        means = built[["rent", "standard_error", "fixed_cost"]].mul(weight, axis=0)
        loose = built["is_loose"].groupby(names, sort=False)
        marks = map("{} of {}".format, loose.sum(), loose.size())
        means = means.groupby(names, sort=False).sum()
        yield Table.of(f"{title}: the mean of what is built", _columns(means.index, means, marks))
    each = ["yes" * is_loose for is_loose in rents["is_loose"]]
    yield Table.of(title, _columns(_names(rents), rents, each), is_many)


def _columns(names: Iterable[str], rents: pd.DataFrame, marks: Iterable[str]) -> dict[str, Any]:
    earns = map(with_error, rents["rent"], rents["standard_error"])
    return {"Size": names, "Earns": earns, "Costs": rents["fixed_cost"], "Loose": marks}


def rent_note(rents: pd.DataFrame | None) -> str:
    if rents is None or not (count := rents["is_loose"].sum()):
        return ""
    return (
        f"The cost hardly decides a loose size ({count} of {len(rents)} here). {LOOSE_SHARE:.0%} "
        f"more of it would change the cost by under {NOTABLE_COST:.1%} of the total per bus, or "
        "under two standard errors; or it is at 0 or a limit, but its rent is within two errors of "
        "its cost. Sizes that can stand in for each other may be loose too."
    )


def rent_verdict(rents: pd.DataFrame | None, has_units: bool) -> Iterator[str]:
    if rents is None or not (spent := rents["size"] @ rents["fixed_cost"]):
        return
    off = (rents["mismatch"].abs() / rents["fixed_cost"])[rents["size"] * rents["fixed_cost"] > 0]
    yield (
        "At the best sizes, one more unit of each would earn just its fixed cost. For what is "
        f"built the two differ by {percent(rents['size'] @ rents['mismatch'].abs() / spent, 2)} on "
        f"average, and by {percent(off.max(), 2)} at most ({_names(rents)[off.idxmax()]})."
    ) + " Whole units can leave a large difference." * has_units


def _names(rents: pd.DataFrame) -> pd.Series:
    return rents["name"] + ", " + rents["part"].str.replace("_", " ")

"""Totals by technology, for a system with too many parts to list."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from lpmdp.report.summaries.measured import Estimates
from lpmdp.report.summary import MOST_ROWS, Table, number
from lpmdp.results.outcome import Outcome


def kinds(result: Outcome) -> dict[str, str]:
    """Plants and stores whose names differ only by their bus, as wind_DE and wind_FR, are alike."""
    buses, bare = [bus.name for bus in result._system.buses], {}
    parts: list[Any] = [*result._system.generators, *result._system.stores]
    for part in parts:
        # A bus such as "DE hydrogen" lies at the place "DE".
        place = min((bus for bus in buses if f"{buses[part.bus]} ".startswith(f"{bus} ")), key=len)
        pattern = rf"(^|[\W_]){re.escape(place)}($|[\W_])"
        bare[part.name] = re.sub(pattern, " ", part.name, count=1).strip() or part.name
    count = Counter(bare.values())
    return {
        name: bare[name] if len(buses) > 1 and count[bare[name]] > 1 else name
        for name in (*result.scenario.generators, *result.capacity, *result.storage)
        if name in bare
    }


def technology_tables(result: Outcome, shown: Estimates) -> list[Table]:
    unit = result.scenario.unit
    plants = pd.DataFrame({"size": result.capacity, "output": result.generation})
    stores = pd.DataFrame({n: (s["energy"], s["power"]) for n, s in result.storage.items()}).T
    of_plants = [
        (kind, f"{count:.0f}", number(size), shown.rough(output))
        for kind, size, output, count in _totals(result, plants).itertuples()
    ]
    of_stores = [
        (kind, f"{count:.0f}", number(energy), number(power))
        for kind, energy, power, count in _totals(result, stores).itertuples()
    ]
    return [
        Table(
            "", ("Technology", "Plants", f"Capacity, {unit}", f"Output, {unit}h a year"), of_plants
        ),
        Table("", ("Technology", "Stores", f"Energy, {unit}h", f"Power, {unit}"), of_stores),
    ]


def _totals(result: Outcome, parts: pd.DataFrame) -> pd.DataFrame:
    """The largest come first, by the first column. A few parts need no totals."""
    if len(parts) <= MOST_ROWS:
        return pd.DataFrame()
    totals = parts.assign(count=1).groupby(kinds(result)).sum()
    totals = totals.sort_values(totals.columns[0], ascending=False, kind="stable")
    if len(totals) <= MOST_ROWS:
        return totals
    rest = totals[MOST_ROWS - 1 :].sum().to_frame("all the rest").T
    return pd.concat([totals[: MOST_ROWS - 1], rest])

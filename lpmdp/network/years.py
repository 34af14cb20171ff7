"""Several weather years, or the scenarios of a stochastic network, as one network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.network.attributes import PLANNED
from lpmdp.network.model import Network
from lpmdp.network.snapshots import Snapshots

_FIXED_COSTS = ("capital_cost", "overnight_cost", "fom_cost")


def joined(years: dict[str, Network], weights: dict[str, float]) -> Network:
    """The `years` go by what messages call them. They are scenarios if they have `weights`.

    Where scenarios differ in a number, it becomes a series, or a mean if it is a fixed cost.
    """
    (title, first), *others = years.items()
    if not others:
        return first
    shares = list(weights.values()) or [1 / len(years)] * len(years)
    tables, series = {table: rows.copy() for table, rows in first.tables.items()}, {}

    def refusal(other: str, table: str, what: str) -> InputError:
        return InputError(
            f"{title} and {other} differ in the {what} of {table}. They may differ only in their "
            "series. Make the rest alike."
        )

    for table, attributes in PLANNED.items():
        for other in (name for name, n in others if not n[table].index.equals(first[table].index)):
            raise refusal(other, table, "rows")
        for key, attribute in attributes.items():
            unlike = [name for name, n in others if not n[table][key].equals(first[table][key])]
            varies = np.any([year.varies(table, key) for year in years.values()], axis=0)
            if unlike and not key.endswith("_opt"):  # The sizes that PyPSA chose are only a guess.
                cells = pd.DataFrame({name: year[table][key] for name, year in years.items()})
                if weights and key in _FIXED_COSTS:
                    tables[table][key] = cells @ shares
                elif weights and attribute.hourly:
                    varies |= (cells.nunique(axis=1, dropna=False) > 1).to_numpy()
                else:
                    raise refusal(unlike[0], table, key)
            if varies.any():
                values = np.vstack([year.hourly(table, key)[:, varies] for year in years.values()])
                series[table, key] = pd.DataFrame(values, columns=first[table].index[varies])

    whole = Snapshots.chained([year.snapshots for year in years.values()], shares)
    notes = [note for year in years.values() for note in year.notes]
    if not weights:
        notes.append(
            f"The {len(years)} weather years follow each other, and stores carry energy between "
            "them. Costs and yearly limits are those of the mean year."
        )
    warnings = tuple(warning for year in years.values() for warning in year.warnings)
    snapshots = replace(whole, scenarios=weights)
    return Network(first.name, snapshots, tables, series, tuple(notes), warnings)

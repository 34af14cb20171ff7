"""PyPSA's global constraints on what may be built: the volume and cost of lines, and carriers."""

import math
import re
from collections.abc import Iterator
from typing import Any

from lpmdp.errors import InputError
from lpmdp.network.attributes import SIZES
from lpmdp.network.parts import Row
from lpmdp.network.unmodelled import HARMLESS_CONSTRAINTS
from lpmdp.system import SizeLimit

# What the formulation calls the size of each table's rows.
_KINDS = {"generators": "capacity", "storage_units": "discharge_power", "stores": "energy"}
_KINDS |= dict.fromkeys(("links", "lines"), "link_capacity")


def size_limits(rows: list[Row], constraints: Any) -> Iterator[SizeLimit]:
    """As in PyPSA they count only what is extendable, and one that counts nothing is left out."""
    extendable = [r for r in rows if r.table in _KINDS and r.cell(f"{SIZES[r.table]}_extendable")]
    for name, limit in constraints[constraints["type"].isin(HARMLESS_CONSTRAINTS)].iterrows():
        terms = [(row, factor) for row in extendable if (factor := _factor(row, limit))]
        if not terms:
            continue
        least = -math.inf if "<" in limit["sense"] else limit["constant"]
        most = math.inf if ">" in limit["sense"] else limit["constant"]
        lowest, highest = (sum(x * row.size_range[end] for row, x in terms) for end in (0, 1))
        if lowest - most > 1e-6 * lowest or least - highest > 1e-6 * highest:
            raise InputError(
                f"global_constraints.csv, {name!r}: the sizes that it counts add up to between "
                f"{lowest:g} and {highest:g}, so it cannot be met. Change its constant."
            )
        if math.isfinite(limit["constant"]):
            factors = {(_KINDS[row.table], row.name): factor for row, factor in terms}
            yield SizeLimit(f"global_constraints.{name}.constant", factors, least, most)


def _factor(row: Row, limit: Any) -> float:
    """How much of the limit one unit of the row's size uses."""
    carrier = row.network.carriers(row.table)[row.place]
    is_branch = row.table in ("links", "lines")
    if limit["type"] == "tech_capacity_expansion_limit":
        bus = row.cell("bus0" if is_branch else "bus")
        return float(carrier == limit["carrier_attribute"] and limit["bus"] in ("", bus))
    listed = re.sub(r"[][()]", "", limit["carrier_attribute"]).split(",")
    if not is_branch or carrier not in map(str.strip, listed):
        return 0.0
    is_volume = limit["type"] == "transmission_volume_expansion_limit"
    return float(row.cell("length")) if is_volume else row.capital_cost

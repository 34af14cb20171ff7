"""Where a search begins: at the sizes and the policy of an earlier plan, of any scenario."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp.engines.interface import Arrays, Request
from lpmdp.errors import InputError
from lpmdp.inputs.loader import plan_in
from lpmdp.results.saved import load_result
from lpmdp.results.solve import Plan
from lpmdp.scenario.schema import MEGAWATTS, PLAN_FILE
from lpmdp.system import PARTS, System


@dataclass(frozen=True, eq=False)
class Start:
    """`sizes` are by their dotted keys. They and the `policy` are in this `unit`."""

    sizes: Mapping[str, float]
    unit: str
    policy: Arrays = field(default_factory=dict)

    def added_to(self, request: Request, system: System, unit: str) -> Request:
        """A size that it does not know stays as the `system` has it."""
        scale = MEGAWATTS[self.unit] / MEGAWATTS[unit]
        known = {key: scale * size for key, size in self.sizes.items()}
        if known.keys().isdisjoint(system.sizes_by_key):
            raise InputError("--start has no part in common with this scenario. Leave it out.")
        policy = self.policy if self.policy and unit == self.unit else None
        return replace(request, start=system.with_sizes_by_key(known), start_policy=policy)


def start_of(source: Plan | Start | str | os.PathLike[str]) -> Start:
    """A folder without a policy, such as one of release 0.3 or of foresight, gives its sizes."""
    if isinstance(source, Start):
        return source
    if isinstance(source, Plan):
        saved = source._saved
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"start is a {type(source).__name__}. Pass a Plan, or its folder.")
    elif os.path.isfile(Path(source, PLAN_FILE)) or Path(source).suffix == ".npz":
        saved = plan_in(source)
    else:
        record, saved = load_result(source), None
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            if (unit := record["scenario"]["unit"]) in MEGAWATTS:
                return Start(_sizes(record), unit)
    if saved is None:
        raise InputError(f"{source} has no sizes to start from. Name a folder of `solve --out`.")
    # Only the engine of daily and weekly stages takes a start, and it reads only its own policies.
    policy = saved.policy if saved.figures["stage_hours"] > 1 else {}
    return Start(_sizes(saved.figures), saved.scenario.unit, policy)


def _sizes(figures: Mapping[str, Any]) -> dict[str, float]:
    """A store's one power stands for both, in case the new scenario tells them apart."""
    sizes = {f"generators.{name}.capacity": x for name, x in figures["capacity"].items()}
    sizes |= {f"links.{name}.capacity": x for name, x in figures.get("link_capacity", {}).items()}
    for name, store in figures["storage"].items():
        sizes |= {
            f"storage.{name}.{key}": store.get(key, store["power"]) for key in (*PARTS, "power")
        }
    if not np.isfinite(numbers := np.array(list(sizes.values()), dtype=float)).all():
        raise ValueError("a size is no number")
    return dict(zip(sizes, numbers.tolist(), strict=True))

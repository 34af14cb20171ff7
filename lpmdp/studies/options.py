"""The options that every study which plans takes. They are declared and explained only here."""

import inspect
import math
import re
import time
from collections.abc import Callable
from typing import Any, Literal, TypedDict

from lpmdp.engines.interface import Request
from lpmdp.inputs.arguments import number_in
from lpmdp.parallel.executor import Executor

Method = Literal["auto", "lp", "vi", "water-values", "cuts"]
# A cluster without workers is waited for as long as a plan may take by default, in seconds.
TIME_LIMIT = 600.0


class Planning(TypedDict, total=False):
    """How closely a plan is proved, and where it is computed.

    Args:
        gap: In daily or weekly stages: prove the cost within this share of the optimum.
        time_limit: The seconds that such a plan may take; 600 if left out.
        workers: The cores to use; all if left out. The result is the same for any number.
        scheduler: The address of a Dask cluster to use in their place.
    """

    gap: float | None
    time_limit: float | None
    workers: int | None
    scheduler: str | None


def request_for(method: str, planning: Planning, **more: Any) -> Request:
    gap, time_limit = planning.get("gap"), planning.get("time_limit")
    if gap is not None:
        number_in("gap, a share of the cost,", gap, 0, 1)
    if time_limit is not None:
        number_in("time_limit, in seconds,", time_limit, 1e-3, math.inf)
    deadline = time.monotonic() + (time_limit or TIME_LIMIT)
    executor = Executor(planning.get("workers"), planning.get("scheduler"), deadline)
    return Request(method, gap=gap, time_limit=time_limit, executor=executor, **more)


def spell_out_planning(study: Callable[..., Any]) -> None:
    """Show `**planning` as its keywords in the study's signature and docstring, for `help`.

    A study that explains one of them in its own words keeps those words.
    """
    signature, text = inspect.signature(study), inspect.getdoc(study) or ""
    *own, last = signature.parameters.values()
    if last.name != "planning":
        return
    for name, kind in Planning.__annotations__.items():
        own.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=None, annotation=kind))
    entries = re.finditer(r"\n    (\w+): .*", inspect.getdoc(Planning) or "")
    missing = "".join(entry[0] for entry in entries if f"\n    {entry[1]}: " not in text)
    study.__doc__ = text.replace("\n\nReturns:", f"{missing}\n\nReturns:")
    vars(study)["__signature__"] = signature.replace(parameters=own)

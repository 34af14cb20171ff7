"""PyPSA's own example of an expansion model, read from its folder by both tools."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import lpmdp
from benchmarks.timing import HIGHS_OPTIONS, command, line, reference


def _cpu(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def run() -> None:
    if not (folder := reference("pypsa-model-energy")):
        return
    import pypsa

    lpmdp.foresight(folder, hours=240)
    found, ours = _cpu(partial(lpmdp.foresight, folder))
    line("Foresight, with reading: lpmdp (CPU)", ours, f"cost {found.total_cost:,.0f}")

    logging.disable(logging.WARNING)
    quiet = {"log_to_console": False, "progress": False, "include_objective_constant": False}
    for name, options in HIGHS_OPTIONS.items():
        peer: Any = pypsa.Network(folder)
        _, seconds = _cpu(partial(peer.optimize, solver_options=options, io_api="direct", **quiet))
        remark = f"cost {peer.objective or 0:,.0f}; {seconds / ours:,.0f} times ours"
        line(f"Foresight: PyPSA with HiGHS, {name} (CPU)", seconds, remark)
    logging.disable(logging.NOTSET)

    done = command("solve", folder)
    line("lpmdp solve", done.seconds, f"gap {done.answer['gap']:.2%}")

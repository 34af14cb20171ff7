"""Perfect foresight with capacity choice, beside PyPSA with HiGHS."""

import logging
from functools import partial

import lpmdp
from benchmarks.pypsa_foresight import network
from benchmarks.timing import HIGHS_OPTIONS, command, german_series, line, reference, timed
from lpmdp.inputs.model import Inputs


def run() -> None:
    if file := reference("germany-2015-2019.csv"):
        whole = lpmdp.load("germany", {"net_load": german_series(file)})
        inputs = Inputs(whole)
        assert inputs.series is not None
        series = inputs.series.iloc[:8760]
        year = lpmdp.load(whole, {"net_load": {"kind": "series", "file": series, "unit": "GW"}})
        lpmdp.foresight(year)
        result, ours = timed(lambda: lpmdp.foresight(year), repeats=5)
        line("One year: lpmdp", ours, f"cost {result.total_cost:,.0f}")

        logging.disable(logging.WARNING)
        quiet = {"log_to_console": False, "progress": False, "include_objective_constant": False}
        for name, options in HIGHS_OPTIONS.items():
            peer = network(year, series.to_numpy())
            _, seconds = timed(partial(peer.optimize, solver_options=options, **quiet))
            remark = f"cost {1e3 * peer.objective:,.0f}; {seconds / ours:,.0f} times ours"
            line(f"One year: PyPSA with HiGHS, {name}", seconds, remark)
        logging.disable(logging.NOTSET)
        result, seconds = timed(lambda: lpmdp.foresight(whole), repeats=3)
        line("Five years, with reading the file", seconds, f"cost {result.total_cost:,.0f}")

    done = command("compare", "germany", "--draws", 100, "--years", 5)
    line("lpmdp compare germany --draws 100", done.seconds, f"{done.gigabytes:.2f} GB in all")

"""The prover beside cobre's SDDP on the Brazilian system, in processor time on one core.

cobre needs Python 3.12. Name one that has cobre-python, pandas and pyarrow in COBRE_PYTHON.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from hydro_cases import brazil

from benchmarks.timing import line, reference
from lpmdp.engines.cuts.search import Search
from lpmdp.parallel.executor import Executor
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.system import Floats

# By the months of the horizon: the seconds that each run gets, and how near it must come to the
# highest bound of all runs.
CASES = {3: (5, 1e-4), 12: (30, 1e-2)}
# cobre runs with each of these numbers of forward passes, and the quickest counts.
FORWARD_PASSES = (1, 8)


def run() -> None:
    if not (folder := reference("brazil")):
        return
    ours(folder, 3, 0.1)  # loads the compiled kernels
    for months, (seconds, gap) in CASES.items():
        own, theirs = ours(folder, months, seconds), []
        for passes in FORWARD_PASSES:
            call = [Path(__file__).with_name("cobre_case.py"), folder, months, seconds, passes]
            python = os.environ.get("COBRE_PYTHON", sys.executable)
            done = subprocess.run([python, *map(str, call)], capture_output=True, check=False)
            if done.returncode:
                print(f"(skipped: {done.stderr.decode().splitlines()[-1]})")
                return
            theirs.append(np.array(json.loads(done.stdout)))
        target = (1 - gap) * max(bounds[-1, 1] for bounds in (own, *theirs))
        for name, runs in (("lpmdp", [own]), ("cobre", theirs)):
            taken = min(x[x[:, 1] >= target, 0].min(initial=np.inf) for x in runs)
            remark = f"after {seconds} s, {max(x[-1, 1] for x in runs):,.1f}"
            line(f"{months} months, {name} to a bound of {target:,.0f}", taken, remark)


def ours(folder: Path, months: int, seconds: float) -> Floats:
    """The seconds and the bound of each round. As for cobre, the model is built beforehand."""
    program, design, graph, money = brazil(folder, months)
    began, bounds = time.process_time(), [(0.0, -np.inf)]
    with one_blas_thread():
        search = Search(program, design, graph, Executor(1), 0)
        search.start(design.typical, np.empty(0))
        while bounds[-1][0] < seconds:
            search.learn(1e-6)
            search.explore(1e-6)
            bounds.append((time.process_time() - began, money * search.lower))
    return np.array(bounds)

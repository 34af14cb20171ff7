"""The chain with memory, and a replay of five years."""

import lpmdp
from benchmarks.timing import command, german_series, line, reference, timed
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import GridObserver
from lpmdp.studies.replay import replayed
from lpmdp.studies.solve.study import best_plan


def run() -> None:
    done = command("solve", "germany-memory")
    remark = f"{done.answer['states']:,} states, gap {done.answer['gap']:.1e}"
    line("lpmdp solve germany-memory: whole process", done.seconds, remark)
    if file := reference("germany-2015-2019.csv"):
        inputs = Inputs(lpmdp.load("germany", {"net_load": german_series(file)}))
        plan = best_plan(inputs, inputs.system)
        result, seconds = timed(
            lambda: replayed(
                inputs, plan, GridObserver(inputs).observe(inputs.series, inputs.availability)
            ),
            3,
        )
        line(
            "Five-year replay of a plan, with its three yardsticks",
            seconds,
            f"cost {result.total_cost:,.0f}",
        )

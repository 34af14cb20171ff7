"""The chain with memory, and a replay of five years."""

import lpmdp
from benchmarks.timing import command, german_series, line, reference, timed
from lpmdp.studies.planner import Planner
from lpmdp.studies.replay import replayed


def run() -> None:
    done = command("solve", "germany-memory")
    remark = f"{done.answer['states']:,} states, gap {done.answer['gap']:.1e}"
    line("lpmdp solve germany-memory: whole process", done.seconds, remark)
    if file := reference("germany-2015-2019.csv"):
        planner = Planner(lpmdp.load("germany", {"net_load": german_series(file)}))
        plan, real = planner.plan(), planner.inputs.real_path
        assert real is not None
        result, seconds = timed(
            lambda: replayed(planner, plan, plan.weather.observe(real)),
            3,
        )
        line(
            "Five-year replay of a plan, with its three yardsticks",
            seconds,
            f"cost {result.total_cost:,.0f}",
        )

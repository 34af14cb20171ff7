"""The main job: Germany on a 5 GW and on a 1 GW grid."""

import lpmdp
from benchmarks import mdp_peers
from benchmarks.timing import command, german_series, line, reference, timed


def run() -> None:
    command("solve", "germany", "--method", "vi")  # fills the cache of compiled kernels
    whole = sorted((command("solve", "germany") for _ in range(3)), key=lambda p: p.seconds)[1]
    fleet = {f"generators.{name}.capacity": size for name, size in whole.answer["capacity"].items()}

    print("One dispatch, 5 GW grid")
    problem = mdp_peers.problem_of(lpmdp.load("germany", fleet))
    ours = mdp_peers.ours(problem, repeats=21)
    peer = mdp_peers.quantecon(problem, ours)
    mdp_peers.mdpsolver(problem, ours)
    remark = f"{whole.seconds / peer:.2f} of QuantEcon's dispatch; {whole.gigabytes:.2f} GB"
    line("lpmdp solve germany: whole process, proof and Pyomo LP", whole.seconds, remark)

    cold = command("solve", "germany", "--cold")
    remark = f"{cold.answer['total_cost']:,.0f}; {cold.gigabytes:.2f} GB"
    line("lpmdp solve germany --cold: HiGHS's HiPO, with no start", cold.seconds, remark)

    if file := reference("germany-2015-2019.csv"):
        fine = lpmdp.load("germany", {"step": 1, "net_load": german_series(file, memory_hours=0)})
        plan, seconds = timed(lambda: lpmdp.solve(lpmdp.load(fine, fleet)), repeats=3)
        line("1 GW grid: read, fit, dispatch, certify", seconds, f"{plan.states:,} states")
        plan, seconds = timed(lambda: lpmdp.solve(fine))
        line("1 GW grid: capacity choice", seconds, f"{plan.total_cost:,.0f}, gap {plan.gap:.2%}")

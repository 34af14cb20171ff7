"""A table like Table II of Thatte et al., for each way to end a window. It runs the bundled system,
or with --rts the zonal RTS-GMLC with more wind, sun and storage, and not their ERCOT system.
"""

import argparse
import time
from pathlib import Path
from typing import Any

from markdown_table import print_table

import lpmdp

TREATMENTS: dict[str, dict[str, Any]] = {
    "24 h": {},
    "24 h, targets": {"ending": "targets"},
    "24 h, constant": {"ending": "constant"},
    "24 h, MDP": {"ending": "mdp"},
    "168 h": {"lookahead": 168},
}
# The paper's two stores, in each zone.
RTS_STORES = {
    f"storage_units.{kind} {zone}": {
        "bus": f"{zone}13",
        "carrier": "Storage",
        "p_nom": power,
        "max_hours": hours,
        "efficiency_store": efficiency,
        "state_of_charge_initial": power * hours / 2,
        "state_of_charge_min_pu": 0.1,
    }
    for zone in "123"
    for kind, power, hours, efficiency in (("short", 300, 4, 0.85), ("long", 500, 10, 0.65))
}
RTS = {"zones": True, "renewables": 2, "changes": RTS_STORES, "gap": 0.01, "time_limit": 10}
SYNTHETIC = {"gap": 2e-4, "time_limit": 30}


def column(run: lpmdp.Schedule, saving: float, seconds: float) -> dict[str, str]:
    figures = {
        "Production cost, million": f"{run.total_cost / 1e6:.3f}",
        "Less the charge gained, million": f"{run.adjusted_cost / 1e6:.3f}",
        "Saved against 24 h": f"{saving:.1%}",
        "Processor time, s": f"{seconds:.0f}",
        "Gap: mean, largest": f"{run.mean_gap:.2%}, {run.gap:.2%}",
        "Curtailed, GWh": f"{run.curtailed_energy / 1e3:.1f}",
        "Unserved, MWh": f"{run.unserved_energy:.0f}",
        "Price: mean, deviation": f"{run.mean_price:.1f}, {run.price_deviation:.1f}",
    }
    for kind in ("short", "long"):
        stores = run.stores[run.stores["store"].str.startswith(kind)]
        figures |= {
            f"Output of {kind} stores, GWh": f"{stores['discharged'].sum() / 1e3:.1f}",
            f"Cycles of {kind} stores": f"{stores['equivalent_cycles'].mean():.1f}",
            f"Revenue of {kind} stores, million": f"{stores['revenue'].sum() / 1e6:.2f}",
        }
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rts", type=Path, metavar="FOLDER", help="the RTS-GMLC folder")
    parser.add_argument("--first-day", type=int, default=1)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--checkpoint", type=Path, metavar="DIR", help="resume from here")
    parser.add_argument("--seeds", type=int, default=2, help="reruns that break ties otherwise")
    given = parser.parse_args()
    shared = {"days": given.days, "first_day": given.first_day, "checkpoint": given.checkpoint}
    shared |= RTS if given.rts else SYNTHETIC
    network, runs, seconds = given.rts or "synthetic", {}, {}
    for name, options in TREATMENTS.items():
        started = time.process_time()
        runs[name] = lpmdp.schedule(network, **shared, **options)
        seconds[name] = time.process_time() - started
    plain = runs["24 h"].adjusted_cost
    columns = [
        column(run, 1 - run.adjusted_cost / plain, seconds[name]) for name, run in runs.items()
    ]
    rows = [[figure, *(figures[figure] for figures in columns)] for figure in columns[0]]
    print_table(runs["24 h"].network, ["", *runs], rows)
    print(f"\nCharge left at the end is worth {runs['24 h'].charge_value:.1f} per MWh delivered.")
    for name in ("24 h", "24 h, MDP") if given.seeds else ():
        reruns = (
            lpmdp.schedule(network, **shared, **TREATMENTS[name], perturb=seed)
            for seed in range(given.seeds)
        )
        costs = ", ".join(f"{run.adjusted_cost / 1e6:.3f}" for run in reruns)
        print(f"{name}, less the charge gained, with ties broken otherwise: {costs}", flush=True)


if __name__ == "__main__":
    main()

"""Rolling unit commitment: beside PyPSA with HiGHS, over a year, and on a nodal network."""

import logging
import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd

import lpmdp
from benchmarks.pypsa_schedule import rolling_cost
from benchmarks.timing import command, line, reference
from lpmdp.engines.commitment.search import BRANCHING
from lpmdp.scenario.bundled import networks

DAYS, GAP = 14, 1e-3


def shared_input(folder: Path) -> Path:
    """The bundled system without what PyPSA lacks."""
    shutil.copytree(networks()["synthetic"], folder, ignore=shutil.ignore_patterns("reserves*"))
    stores = pd.read_csv(folder / "storage_units.csv")
    stores.drop(columns="state_of_charge_min_pu").to_csv(folder / "storage_units.csv", index=False)
    return folder


def beside_pypsa() -> None:
    """In processor time, with HiGHS's own options and with ours."""
    import pypsa  # noqa: F401  (not part of its time)

    with tempfile.TemporaryDirectory() as scratch:
        folder, title = shared_input(Path(scratch, "network")), f"{DAYS} days, gap {GAP:.1%}"
        started = time.process_time()
        cost = lpmdp.schedule(folder, days=DAYS, gap=GAP).total_cost
        line(f"{title}: lpmdp", ours := time.process_time() - started, f"cost {cost:,.0f}")
        logging.disable(logging.WARNING)
        for name, options in (("HiGHS's defaults", {}), ("our options", BRANCHING)):
            started = time.process_time()
            cost = rolling_cost(
                folder, DAYS, 24, {"mip_rel_gap": GAP, "parallel": "off", **options}
            )
            seconds = time.process_time() - started
            line(
                f"{title}: PyPSA, {name}",
                seconds,
                f"cost {cost:,.0f}; {seconds / ours:.1f} times ours",
            )
        logging.disable(logging.NOTSET)


def run() -> None:
    beside_pypsa()
    runs = {"lpmdp schedule synthetic: a year": command("schedule", "synthetic")}
    if rts := reference("rts-gmlc"):
        runs["Nodal RTS-GMLC, a week, gap 1%"] = command(
            "schedule", rts, "--days", 7, "--gap", 0.01
        )
    for name, done in runs.items():
        remark = f"cost {done.answer['total_cost']:,.0f}, largest gap {done.answer['gap']:.2%}"
        line(name, done.seconds, f"{remark}, {done.gigabytes:.2f} GB")

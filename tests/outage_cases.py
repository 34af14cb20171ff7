"""Systems whose plants fail."""

import pandas as pd

import lpmdp
from tests.cases import hourly, reference

DAY = [2, 2, 2, 2, 2, 2, 3, 4, 4, 3, 3, 3, 3, 3, 3, 3, 4, 5, 6, 6, 5, 4, 3, 2]


def plant(cost, capacity, size, rate, repair, **more):
    keys = {"unit_size": size, "forced_outage_rate": rate, "repair_hours": repair}
    return {"variable_cost": cost, "capacity": capacity, **keys, **more}


def system(plants, store=None, series=None, changes=None, **net_load):
    """Without a series, every day is alike."""
    series = hourly(DAY * 4) if series is None else series
    table = {"kind": "series", "file": series, "unit": "MW", "tail_margin": 0, "memory_hours": 0}
    given = {name: {k: v for k, v in t.items() if v is not None} for name, t in plants.items()}
    document = {"unit": "MW", "value_of_lost_load": 2000, "net_load": table | net_load}
    storage = {"storage": {"store": store}} if store else {}
    return lpmdp.load(document | {"generators": given} | storage, changes)


def rts(store=None):
    folder = reference("rts-79")
    plants = {
        f"u{u.capacity_mw}": plant(
            20, u.count * u.capacity_mw, u.capacity_mw, u.forced_outage_rate, u.mttr_h
        )
        for u in pd.read_csv(folder / "units.csv").itertuples()
    }
    changes = {"hours_per_year": 8736, "value_of_lost_load": 10_000}
    return system(plants, store, folder / "load.csv", changes, memory_hours=6)

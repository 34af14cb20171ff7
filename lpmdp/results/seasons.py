"""Tables of a system over the seasons."""

import numpy as np
import pandas as pd

from lpmdp.results.delivery import Run
from lpmdp.results.outcome import Outcome


def by_day(run: Run, offset: int) -> pd.DataFrame:
    """A day opens at midnight, `offset` hours ahead of UTC. A draw has years of 365 days."""
    path, system = run.path, run.system
    hours = {"load": path.load}
    for plant, output in zip(system.generators, run.output.T, strict=False):
        hours[f"output_{plant.name}"] = output
    for store, move in zip(system.stores, run.move.T, strict=True):
        draw = store.draw(move)
        hours[f"intake_{store.name}"] = np.maximum(draw, 0.0)
        hours[f"delivery_{store.name}"] = np.maximum(-draw, 0.0)
    hours["unserved"] = run.unserved
    closing = {f"charge_{s.name}": run.closing_charge[:, i] for i, s in enumerate(system.stores)}

    if path.stamps is None:
        year, day = np.divmod(np.arange(len(path.load)) // 24, 365)
        keys = [year + 1, day + 1]
    else:
        local = path.stamps.tz_convert(None) + pd.Timedelta(hours=offset)
        keys = [local.year.to_numpy(), local.day_of_year.to_numpy()]
    days = pd.DataFrame(hours | closing).groupby(keys)
    table = days[list(hours)].sum().join(days[list(closing)].last())
    return table.rename_axis(["year", "day"]).reset_index()


def cost_by_part(result: Outcome) -> pd.DataFrame:
    """What the plants and lost load leave of the operating cost is the stores' own."""
    system, rows = result._system, []
    for plant in system.generators:
        running = plant.variable_cost * result.generation[plant.name]
        rows.append((plant.name, "capacity", plant.capacity.cost * result.capacity[plant.name]))
        rows += [(plant.name, "running", running)] * bool(plant.variable_cost)
    lost = system.lost_load_cost * result.unserved_energy
    left = result.operating_cost - lost - sum(row[2] for row in rows if row[1] == "running")
    for store in system.stores:
        rows += [(store.name, key, s.cost * store.limit(key)) for key, s in store.sizes.items()]
    if any(store.charge_cost or store.discharge_cost for store in system.stores):
        rows.append(("storage", "running", left))
    return pd.DataFrame([*rows, ("lost load", "", lost)], columns=["name", "part", "cost"])

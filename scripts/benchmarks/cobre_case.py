"""The Brazilian system as a case of cobre, and its training. It needs Python 3.12:

PYTHON cobre_case.py DATA MONTHS SECONDS FORWARD_PASSES

It prints the seconds and the lower bound of each iteration, as JSON.
"""

import json
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import cobre
import pandas as pd

# Every month has 30 days. A flow of 1 m3/s makes 1 MW, and in a month it fills so many hm3.
HOURS, VOLUME, DISCOUNT = 720, 2.592, 0.9906
START = date(2001, 1, 1)
PROHIBITIVE = 1e5


def entities(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    since = {"operational_start_date": str(START)}
    return [{"id": n, "name": str(n), **since, **row} for n, row in enumerate(rows)]


def system(data: dict[str, pd.DataFrame], buses: list[str]) -> dict[str, Any]:
    """A tier of deficit is a plant, since its depth follows the month's demand."""
    plants = [*data["thermal"][["region", "min", "max", "cost"]].to_numpy()]
    plants += [(bus, 0, 1e6, cost) for bus in buses[:-1] for cost in data["deficit"]["cost"]]
    thermals = [
        {
            "bus_id": buses.index(bus),
            "cost_per_mwh": cost,
            "generation": {"min_mw": least, "max_mw": most},
        }
        for bus, least, most, cost in plants
    ]
    lines = [
        {
            "source_bus_id": buses.index(start),
            "target_bus_id": buses.index(end),
            "capacity": {"direct_mw": most, "reverse_mw": 0},
            "exchange_cost": cost,
        }
        for start, end, most, cost in data["exchange"].to_numpy()
    ]
    hydros, models, storage = [], [], []
    for n, lake in data["reservoirs"].iterrows():
        limits = dict.fromkeys(["max_generation_mw", "max_turbined_m3s"], lake["max_generation"])
        limits |= {"min_generation_mw": 0, "min_turbined_m3s": 0}
        model = {"model": "constant_productivity"}
        hydros.append(
            {
                "generation": model | limits,
                "outflow": {"min_outflow_m3s": 0},
                "reservoir": {"min_storage_hm3": 0, "max_storage_hm3": VOLUME * lake["max_stored"]},
                "unit_groups": [{"id": 0, "name": "all", "bus_id": n, **limits}],
            }
        )
        ranges = [{"start_stage_id": 0, "productivity_mw_per_m3s": 1, **model}]
        models.append({"hydro_id": n, "selection_mode": "stage_ranges", "stage_ranges": ranges})
        storage.append({"hydro_id": n, "value_hm3": VOLUME * lake["initial_stored"]})
    violations = "evaporation_violation filling_target_violation generation_violation_below "
    violations += "outflow_violation_above outflow_violation_below storage_violation_below "
    violations += "turbined_violation_below water_withdrawal_violation"
    of_hydro = {f"{name}_cost": PROHIBITIVE for name in violations.split()}
    return {
        "system/buses": {"buses": entities([{}] * len(buses))},
        "system/thermals": {"thermals": entities(thermals)},
        "system/lines": {"lines": entities(lines)},
        "system/hydros": {"hydros": entities(hydros)},
        "system/hydro_production_models": {"production_models": models},
        "initial_conditions": {"storage": storage, "filling_storage": []},
        "penalties": {
            "bus": {"deficit_segments": [{"cost": PROHIBITIVE}], "excess_cost": PROHIBITIVE},
            "hydro": of_hydro | {"spillage_cost": 1e-3, "diversion_cost": 1, "turbined_cost": 1e-9},
            "line": {"exchange_cost": 1e-3},
            "non_controllable_source": {"curtailment_cost": 1e-3},
        },
    }


def weather(data: dict[str, pd.DataFrame], months: int) -> tuple[list[Any], dict[str, list[Any]]]:
    """The stages, and the rows of each table. A month's openings are its 82 real inflows."""
    lakes, inflows = data["reservoirs"], data["inflows"].query("year != 1983")
    stages, stats, noise, loads, depths = [], [], [], [], []
    for stage in range(months):
        real = inflows[inflows["month"] == stage % 12 + 1][lakes["region"]].to_numpy()
        real = real if stage else lakes[["first_inflow_a"]].T.to_numpy()
        mean, spread = real.mean(axis=0), real.std(axis=0) + 1.0
        first, after = (str(START + timedelta(30 * n)) for n in (stage, stage + 1))
        blocks = [{"id": 0, "name": "all", "hours": HOURS}]
        own = {"start_date": first, "end_date": after, "blocks": blocks, "num_openings": len(real)}
        stages.append({"id": stage, **own})
        loads.append({"stage_id": stage, "bus_id": len(lakes), "mean_mw": 0.0, "std_mw": 0.0})
        for k, region in enumerate(lakes["region"]):
            place, load = {"stage_id": stage}, float(data["demand"][region][stage % 12])
            stats.append(place | {"hydro_id": k, "mean_m3s": mean[k], "std_m3s": spread[k]})
            loads.append(place | {"bus_id": k, "mean_mw": load, "std_mw": 0.0})
            for n, value in enumerate((real[:, k] - mean[k]) / spread[k]):
                noise.append(place | {"opening_index": n, "entity_index": k, "value": value})
            for n, share in enumerate(data["deficit"]["share_of_demand"]):
                plant = len(data["thermal"]) + k * len(data["deficit"]) + n
                depths.append(place | {"thermal_id": plant, "max_generation_mw": share * load})
    return stages, {
        "scenarios/inflow_seasonal_stats": stats,
        "scenarios/load_seasonal_stats": loads,
        "scenarios/noise_openings": noise,
        "constraints/thermal_bounds": depths,
    }


def main(source: str, months: str, seconds: str, passes: str) -> None:
    data = {path.stem: pd.read_csv(path) for path in Path(source).glob("*.csv")}
    stages, tables = weather(data, int(months))
    graph = {"type": "finite_horizon", "annual_discount_rate": DISCOUNT ** (-365.25 / 30) - 1}
    training = {
        "selection": {"method": "sampled", "forward_passes": int(passes)},
        "stopping_rules": [
            {"type": "time_limit", "seconds": float(seconds)},
            {"type": "iteration_limit", "limit": 3000},
        ],
        "scenario_source": {"openings": {"source": "file"}},
    }
    documents = system(data, [*data["reservoirs"]["region"], "hub"])
    documents["stages"] = {"policy_graph": graph, "stages": stages}
    documents["config"] = {"training": training, "simulation": {"enabled": False}}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("system", "scenarios", "constraints"):
            Path(folder, name).mkdir()
        for name, document in documents.items():
            Path(folder, f"{name}.json").write_text(json.dumps(document), encoding="utf-8")
        for name, rows in tables.items():
            table = pd.DataFrame(rows)
            kinds = dict.fromkeys(table.filter(like="_id"), "int32")
            kinds |= dict.fromkeys(table.filter(like="_index"), "uint32")
            table.astype(kinds).to_parquet(Path(folder, f"{name}.parquet"), compression="zstd")
        study, bounds = cobre.Study(folder, threads=1), []
        began = time.process_time()
        study.train(lambda x: bounds.append([time.process_time() - began, x["lower_bound"]]))
    print(json.dumps([[taken, bound / HOURS] for taken, bound in bounds]))


if __name__ == "__main__":
    main(*sys.argv[1:])

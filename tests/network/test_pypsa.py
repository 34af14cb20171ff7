"""A network costs what it costs in PyPSA, or is refused by name."""

import csv
import itertools
from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.network import unmodelled
from lpmdp.network.attributes import TABLES
from lpmdp.network.branches import TYPES, known_types
from lpmdp.network.loader import load_network
from tests import peer

pytestmark = pytest.mark.slow
ONE_WINDOW = {"gap": 0, "lookahead": 10_000}
NAN = np.nan

BASE = {
    "carriers": {"it": {"co2_emissions": 0.3}},
    "buses": {
        "it": {"v_nom": 20},
        "b": {"v_nom": 20},
        "c": {"v_nom": 20},
        "far": {},
    },
    "line_types": {"it": {"x_per_length": 0.4, "r_per_length": 0.1}},
    "transformer_types": {"it": {"s_nom": 60, "vsc": 9, "vscr": 1, "tap_step": 2}},
    "lines": {
        "it": {"bus0": "it", "bus1": "c", "x": 1, "r": 0.3, "s_nom": 45},
        "bc": {"bus0": "b", "bus1": "c", "x": 0.5, "r": 0.5, "s_nom": 200},
    },
    "transformers": {"it": {"bus0": "it", "bus1": "b", "x": 0.1, "r": 0.01, "s_nom": 60}},
    "loads": {
        "it": {"bus": "c", "p_set": 30},
        "wave": {"bus": "c", "p_set": [0, 150, 170, 0, 150, 10]},
    },
    "generators": {
        "it": {"bus": "it", "p_nom": 100, "marginal_cost": 10, "carrier": "it"},
        "far": {"bus": "far", "p_nom": 200, "marginal_cost": [150, 30, 25, 140, 40, 160]},
        "dear": {"bus": "c", "p_nom": 500, "marginal_cost": [90, 100, 130, 95, 110, 105]},
        **{f"sink {b}": {"bus": b, "p_nom": 300, "sign": -1} for b in ("it", "c", "far")},
    },
    "links": {"it": {"bus0": "far", "bus1": "c", "p_nom": 30}},
    "storage_units": {"it": {"bus": "c", "p_nom": 12, "max_hours": 1.5}},
    "stores": {"it": {"bus": "c", "e_nom": 9}},
    "global_constraints": {"it": {"sense": "<=", "constant": 1e6}},
    "shunt_impedances": {"it": {"bus": "c"}},
    "shapes": {},
    "processes": {},
}
IN_TURNS = {"generators.marginal_cost": [150, 10, 10, 140, 10, 160], "generators.p_nom": 50}
ON = IN_TURNS | {"committable": True, "p_min_pu": 0.7}
OFF = ON | {"up_time_before": 0}
CAPPED = {"global_constraints.constant": 90}
OWN_TYPE = {"lines.type": "it", "lines.length": 5, "transformers.type": "it"}
DC = {"buses.carrier": "DC"}
SET = [NAN, 3, NAN, NAN, 2, NAN]
# A value at which an attribute binds, and what else it needs for that. A key is of the same table
# unless it names another.
BINDING = {
    "active": (False, {}),
    "bus": ("it", {}),
    "bus0": ("b", {}),
    "bus1": ("it", {}),
    "p_nom": (5, {}),
    "p_min_pu": (0.8, {}),
    "p_max_pu": (0.4, {}),
    "p_set": (SET, {}),
    "sign": (0.5, {}),
    "marginal_cost": (7, {}),
    "committable": (True, IN_TURNS | {"p_min_pu": 0.7}),
    "stand_by_cost": (50, ON),
    "start_up_cost": (60, OFF),
    "shut_down_cost": (70, ON),
    "min_up_time": (4, ON),
    "min_down_time": (3, ON),
    "up_time_before": (0, ON | {"start_up_cost": 60, "min_up_time": 2}),
    "down_time_before": (1, ON | {"min_down_time": 3}),
    "ramp_limit_up": (0.1, {}),
    "ramp_limit_down": (0.1, {}),
    "ramp_limit_start_up": (0.71, OFF),
    "ramp_limit_shut_down": (0.71, ON),
    "p_init": (1, {"ramp_limit_up": 0.2}),
    "efficiency": (0.8, {}),
    "e_sum_min": (550, {}),
    "e_sum_max": (100, {}),
    "standing_loss": (0.1, {}),
    "marginal_cost_storage": (2, {}),
    "efficiency_store": (0.7, {}),
    "efficiency_dispatch": (0.7, {}),
    "max_hours": (0.5, {}),
    "inflow": (3, {}),
    "spill_cost": (4, {"inflow": 30}),
    "cyclic_state_of_charge": (True, {"state_of_charge_initial": 15}),
    "state_of_charge_initial": (15, {"standing_loss": 0.1}),
    "state_of_charge_set": (SET, {}),
    "p_store_set": (SET, {}),
    "p_dispatch_set": (SET, {}),
    "e_nom": (4, {}),
    "e_min_pu": (0.3, {}),
    "e_max_pu": (0.5, {}),
    "e_cyclic": (True, {"e_initial": 5}),
    "e_initial": (5, {"standing_loss": 0.1}),
    "e_set": (SET, {}),
    "x": (0.6, {}),
    "r": (0.2, DC),
    "s_nom": (20, {}),
    "s_max_pu": (0.3, {}),
    "v_ang_max": (2, {}),
    "length": (1, OWN_TYPE),
    "num_parallel": (2, OWN_TYPE),
    "tap_ratio": (1.2, {}),
    "tap_position": (5, OWN_TYPE),
    "phase_shift": (1, {}),
    "phase_shift_min": (-3, {}),
    "phase_shift_max": (3, {"lines.x": 3}),
    "v_nom": (30, {}),
    "x_per_length": (0.1, OWN_TYPE),
    "r_per_length": (0.02, OWN_TYPE | DC),
    "vsc": (14, OWN_TYPE),
    "vscr": (6, OWN_TYPE),
    "tap_neutral": (4, OWN_TYPE),
    "tap_step": (5, OWN_TYPE | {"transformers.tap_position": 4}),
    "co2_emissions": (0.5, CAPPED),
    "constant": (50, {}),
    "sense": (">=", CAPPED),
    "carrier_attribute": ("it", {"type": "operational_limit", "constant": 200}),
    "buses.carrier": ("DC", {}),
    "loads.p_set": (20, {}),
    "generators.bus": ("c", {}),
    "generators.carrier": ("other", CAPPED),
    "generators.efficiency": (0.5, CAPPED),
    "links.bus1": ("it", {}),
    "lines.bus1": ("b", {}),
    "transformers.bus1": ("c", {}),
    "transformers.bus0": ("c", {}),
    "lines.type": ("149-AL1/24-ST1A 20.0", {"length": 1}),
    "lines.carrier": ("DC", {"v_ang_max": 2}),
    "transformers.type": ("100 MVA 220/110 kV", {}),
    "transformer_types.s_nom": (20, OWN_TYPE),
    "transformer_types.phase_shift": (1, OWN_TYPE),
    "storage_units.p_min_pu": (-0.2, {}),
    "storage_units.carrier": ("it", CAPPED | {"state_of_charge_initial": 15}),
    "stores.carrier": ("it", CAPPED | {"e_initial": 5}),
    "global_constraints.type": ("operational_limit", {"constant": 90}),
}
SHARED = ("carriers", "global_constraints")
# These only label a row.
LABELS = ("links.carrier",)


@cache
def components():
    return {c.list_name: c for c in peer.new_network(1).components.values()}


def inputs(component):
    table = component.defaults
    return table[table["status"].str.strip().str.startswith("Input")].drop("name", errors="ignore")


def tables_with(table, settings):
    """The row `it` of a table gets each of the settings."""
    tables = {name: {row: dict(own) for row, own in rows.items()} for name, rows in BASE.items()}
    for key, value in settings.items():
        owner, _, attribute = key.rpartition(".")
        tables[owner or table].setdefault("it", {})[attribute] = value
    return tables


def small_network(table, settings):
    n = peer.new_network(6)
    for name, rows in tables_with(table, settings).items():
        for row, attributes in rows.items():
            n.add(n.components[name].name, row, **attributes)
    return n


@pytest.fixture
def write(tmp_path):
    """A new folder with these networks side by side, since PyPSA takes seconds for any solve."""
    count = itertools.count()

    def folder_with(*networks):
        (folder := tmp_path / str(next(count))).mkdir()
        stamps = pd.date_range("2030", periods=6, freq="h")
        pd.DataFrame({"snapshot": stamps}).to_csv(folder / "snapshots.csv")
        files = defaultdict(dict)
        for place, tables in enumerate(networks):
            mark = f" {place}" * (place > 0)
            for name, rows in tables.items():
                for row, attributes in rows.items() if place == 0 or name not in SHARED else ():
                    own = files[name][row + mark] = {}
                    for key, value in attributes.items():
                        if not np.isscalar(value):
                            files[f"{name}-{key}"][row + mark] = value
                        elif key.startswith("bus") or (key, value) == ("type", "it"):
                            own[key] = value + mark
                        else:
                            own[key] = value
        for name, rows in files.items():
            if "-" in name:
                pd.DataFrame(rows).to_csv(folder / f"{name}.csv")
                continue
            keys = list({key: None for row in rows.values() for key in row})
            defaults = components()[name].defaults["default"].to_dict()
            lines = [[row, *(own.get(k, defaults[k]) for k in keys)] for row, own in rows.items()]
            with (folder / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([["name", *keys], *lines])
        return folder

    return folder_with


def cost_in_pypsa(folder):
    return peer.optimise(peer.read_network(folder))


def cost(n):
    return lpmdp.schedule(n, **ONE_WINDOW).total_cost


def other_value(attribute):
    if attribute["typ"] is bool:
        return not attribute["default"]
    return {str: "other", int: 2}.get(attribute["typ"], 0.37)


def test_the_walk_leaves_out_no_component():
    assert set(components()) == {*BASE, "sub_networks"}


def test_each_modelled_attribute_binds_and_costs_what_it_does_in_pypsa(write):
    together, total, idle, without = [], 0.0, [], {}
    for table in (name for name in BASE if name in TABLES):
        for key, attribute in inputs(components()[table]).iterrows():
            if key not in TABLES[table] or f"{table}.{key}" in LABELS:
                continue
            value, needs = BINDING.get(f"{table}.{key}") or BINDING[key]
            assert TABLES[table][key].hourly == attribute["varying"], key
            if attribute["varying"] and np.isscalar(value):
                value = value * np.array([1, 0.9, 1.1, 1, 0.95, 1.05])
            tables = tables_with(table, needs | {key: value})
            ours = cost(folder := write(tables))
            if (name := str(before := tables_with(table, needs))) not in without:
                without[name] = cost(write(before))
            if ours == pytest.approx(without[name], abs=0.1):
                idle.append(f"{table}.{key}")
            if all(tables[name] == BASE[name] for name in SHARED):
                together.append(tables)
                total += ours
            else:
                assert ours == pytest.approx(cost_in_pypsa(folder), abs=1e-3), (table, key)
    assert not idle
    assert total == pytest.approx(cost_in_pypsa(write(*together)), abs=1e-2)


def test_each_other_attribute_is_refused_by_name_or_changes_nothing_in_pypsa(write):
    harmless = {}
    for table in (name for name, rows in BASE.items() if rows):
        for key, attribute in inputs(components()[table]).iterrows():
            if key in TABLES.get(table, {}) and f"{table}.{key}" not in LABELS:
                continue
            value = "c" if key == "bus" else other_value(attribute)
            if key.endswith("_extendable") or (table in TABLES and unmodelled.refusal(table, key)):
                for given in [value, *[[value] * 6] * attribute["varying"]]:
                    with pytest.raises(lpmdp.InputError, match=key):
                        cost(write(tables_with(table, {key: given})))
            elif not key.endswith("_nom_set"):  # PyPSA fails if the size is not extendable
                harmless[f"{table}.{key}"] = value
    for needs in (CAPPED, OWN_TYPE):
        folder = write(tables_with("", needs | harmless))
        result = lpmdp.schedule(folder, **ONE_WINDOW)
        assert result.total_cost == pytest.approx(cost_in_pypsa(folder), abs=1e-3)
        assert result.total_cost == pytest.approx(cost(write(tables_with("", needs))), abs=1e-3)
        assert (result.notes, result.warnings) == ((), ())


def test_defaults_and_outputs_are_those_of_pypsa():
    for table in TABLES.keys() & components().keys():
        for key, attribute in components()[table].defaults.drop("name").iterrows():
            if key not in TABLES[table]:
                assert unmodelled.is_harmless(table, key) or unmodelled.refusal(table, key), key
            elif attribute["typ"] is not str and key != "state_of_charge_initial":
                assert TABLES[table][key].default == pytest.approx(
                    attribute["default"], nan_ok=True
                )


def test_the_standard_types_are_those_of_pypsa():
    n, network = peer.new_network(1), load_network("synthetic", [], [])
    for table, types in TYPES.items():
        ours = known_types(network, table)
        assert ours.to_numpy() == pytest.approx(
            getattr(n, types).loc[ours.index, list(ours)].to_numpy()
        )
        assert len(ours) == len(getattr(n, types))


def test_whole_parts_that_are_not_modelled_are_refused_by_name():
    curve = {0.0: 0.0, 0.5: 10.0, 1.0: 60.0}
    for table, settings, message in (
        ("processes", {"bus0": "b", "bus1": "c"}, "processes is not modelled"),
        ("generators", {"marginal_cost": curve}, "piecewise marginal_cost"),
        ("generators", {"committable": True, "p_nom_mod": 50}, "p_nom_mod"),
        ("links", {"bus5": "b"}, "bus5"),
        ("links", {"bus2": "b", "delay2": 1}, "delay2"),
        ("global_constraints", {"type": "mine"}, "its type"),
    ):
        with pytest.raises(lpmdp.InputError, match=message):
            cost(small_network(table, settings))
    n = small_network("lines", {})
    n.set_scenarios({"dry": 0.5, "wet": 0.5})
    with pytest.raises(lpmdp.InputError, match="one scenario"):
        cost(n)
    n = small_network("lines", {})
    n.investment_periods = [2030, 2040]
    with pytest.raises(lpmdp.InputError, match="investment period"):
        cost(n)


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_cost_what_they_do_in_pypsa(seed, tmp_path):
    n = peer.random_network(seed)
    n.export_to_csv_folder(tmp_path)
    assert cost(tmp_path) == pytest.approx(peer.optimise(n), rel=1e-7)


@pytest.mark.parametrize(
    "make", [peer.ac_dc_meshed, peer.hydro, peer.wind_solar_hydrogen, peer.transmission_grid]
)
def test_solved_networks_run_unedited(make, tmp_path):
    n = make()
    assert peer.optimise(n) is not None
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "n")
    runs = [lpmdp.schedule(source, **ONE_WINDOW) for source in (tmp_path / "n.nc", tmp_path / "n")]
    runs.append(lpmdp.schedule(n))  # day by day
    expected = peer.dispatch_cost(n)
    assert expected > 1000
    for run in runs:
        assert run.total_cost == pytest.approx(expected, rel=1e-6, abs=0.01)
        assert run.warnings == ()
    assert runs[0].hours == n.snapshot_weightings["generators"].sum()


def test_prices_per_mwh_and_curtailment_equal_pypsa():
    n = small_network("generators", {"carrier": "wind", "p_max_pu": [1, 0.9, 0.2, 1, 1, 0.8]})
    n.remove("StorageUnit", "it")
    n.remove("Store", "it")
    peer.weigh(n, np.array([[3.0, 1, 2, 3, 1, 2]]).T)
    result = lpmdp.schedule(n, **ONE_WINDOW)
    peer.optimise(n)
    prices = result.buses_and_branches[["price_it", "price_b", "price_c"]].to_numpy()
    assert prices == pytest.approx(n.buses_t.marginal_price[["it", "b", "c"]].to_numpy())
    unused = 100 * n.generators_t.p_max_pu["it"] - n.generators_t.p["it"]
    assert result.curtailed_energy == pytest.approx(unused @ n.snapshot_weightings["generators"])


@pytest.mark.lowest
def test_a_netcdf_file_on_the_command_line_and_in_a_sweep(cli, tmp_path):
    n = small_network("lines", {})
    n.export_to_netcdf(tmp_path / "n.nc")
    assert cli("schedule", "n.nc", "--json").json["total_cost"] == pytest.approx(cost(n))
    swept = cli("sweep", "n.nc", "--vary", "stores.it.e_nom=9,4", "--workers", 1, "--json").json
    smaller = cost(small_network("stores", {"e_nom": 4}))
    assert pd.DataFrame(swept["rows"])["total_cost"].tolist() == pytest.approx([cost(n), smaller])
    (tmp_path / "cut.nc").write_bytes((tmp_path / "n.nc").read_bytes()[:3000])
    run = cli("schedule", "cut.nc")
    assert run.status == 2
    assert "not readable netCDF" in run.err

import pandas as pd
import pytest

import lpmdp
from lpmdp.network.loader import load_network
from tests.cases import reference
from tests.networks import meshed, write_network


@pytest.fixture
def folder(tmp_path):
    return meshed(tmp_path / "n", 0, hours=12)


def edit(path, **columns):
    pd.read_csv(path, dtype=str).assign(**columns).to_csv(path, index=False)


@pytest.mark.parametrize(
    ("file", "columns", "message"),
    [
        ("generators", {"p_nom_extendable": True}, r"p_nom_extendable is true.*n.optimize"),
        ("generators", {"p_nom": -1}, "p_nom of coal is -1"),
        ("generators", {"min_up_time": 1.5}, "whole number"),
        ("generators", {"bus": "z"}, "not in buses.csv"),
        ("generators", {"marginal_cost": "cheap"}, "row 2 of column 'marginal_cost'"),
        ("generators", {"marginal_cost_quadratic": 3}, "marginal_cost_quadratic = 3 is not"),
        ("generators", {"frobnication": 3}, "frobnication is no attribute"),
        ("generators", {"e_sum_maxi": 5}, r"did you mean e_sum_max\?"),
        ("generators", {"bus": "A"}, "the bus 'A' is not in buses.csv, which has 'a'"),
        ("lines", {"type": "string"}, "the type 'string' is not in PyPSA's standard types"),
        ("lines", {"s_max_p": 0.7}, r"did you mean s_max_pu\?"),
        ("storage_units", {"efficiency_store": "#REF!"}, "row 2 of efficiency_store is #REF!"),
        ("snapshots", {"objective": 0}, "weighting objective"),
        ("generators-p_max_pu", {"wind": ""}, "column wind 2030-01-01 00:00:00 is empty"),
        ("generators-p_max_pu", {"sun": 1}, "sun is not in generators.csv"),
    ],
)
def test_what_cannot_be_modelled_is_refused(folder, file, columns, message):
    edit(folder / f"{file}.csv", **columns)
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.schedule(folder)


def test_one_run_lists_all_refusals(folder):
    edit(folder / "generators.csv", maintainable=True, p_nom=-1, p_nom_extendable=True)
    edit(folder / "storage_units.csv", bus="nowhere")
    (folder / "processes.csv").write_text("name,bus0,bus1\nsmelter,a,b\n")
    (folder / "generators-rumours.csv").write_text(",coal\n0,1\n")
    (folder / "Links.csv").write_text("name,bus0,bus1\nk,a,b\n")
    with pytest.raises(lpmdp.InputError) as refusal:
        lpmdp.schedule(folder)
    named = "maintainable|p_nom of coal|p_nom_extendable|nowhere|processes|rumours|to links.csv"
    assert [name for name in named.split("|") if name not in str(refusal.value)] == []


def test_a_solved_network_runs_with_its_chosen_capacities_and_its_outputs_pass(folder):
    smaller = lpmdp.schedule(folder, changes={"generators.wind.p_nom": 40})
    edit(folder / "generators.csv", p_nom_extendable=[0, 0, 0, 1], p_nom_opt=[100, 70, 90, 40])
    edit(folder / "lines.csv", sub_network=0, x_pu_eff=0.1, capital_cost=9)
    for name in ("generators-p", "buses-marginal_price", "lines-mu_upper"):
        (folder / f"{name}.csv").write_text(",coal\n0,1\n")
    result = lpmdp.schedule(folder)
    assert (result.total_cost, result.warnings) == (pytest.approx(smaller.total_cost), ())
    assert "capacities that PyPSA chose" in " ".join(result.notes)
    (folder / "lines-loss.csv").write_text(",ab\n0,1\n")
    assert "transmission losses" in lpmdp.schedule(folder).warnings[0]


def test_a_column_that_describes_is_noted_unless_pypsa_is_newer(folder):
    edit(folder / "lines.csv", cables=3)
    edit(folder / "generators.csv", owner="the town")
    assert "'owner' of generators; 'cables' of lines" in lpmdp.schedule(folder).notes[0]
    (folder / "network.csv").write_text("name,pypsa_version\nn,9.0.0\n")
    with pytest.raises(lpmdp.InputError, match="cables is no attribute"):
        lpmdp.schedule(folder)


def test_a_series_may_have_remarks_and_names_in_capitals(folder):
    clean, path = lpmdp.schedule(folder).total_cost, folder / "loads-p_set.csv"
    loads = pd.read_csv(path, index_col=0)
    loads.rename(columns=str.upper).assign(remark="checked").to_csv(path)
    assert lpmdp.schedule(folder).total_cost == pytest.approx(clean)
    loads.assign(other="1 234,5").to_csv(path)
    with pytest.raises(lpmdp.InputError, match="other"):
        lpmdp.schedule(folder)
    loads.join(loads.rename(columns=str.upper)).to_csv(path)
    with pytest.raises(lpmdp.InputError, match="Spell them alike"):
        lpmdp.schedule(folder)


def test_a_table_without_names(folder):
    path = folder / "generators.csv"
    pd.read_csv(path).drop(columns="name").to_csv(path, index=False)
    with pytest.raises(lpmdp.InputError, match=r"n: generators\.csv has no column of names"):
        lpmdp.schedule(folder)


@pytest.mark.parametrize("name", ["#1", "a;b", "a|b;c", 'a,"b"', "NA", "007", "name", "-999"])
def test_names_are_data(tmp_path, name):
    plants = {name: {"bus": name, "p_nom": 9, "marginal_cost": 2}}
    series = {"generators-marginal_cost": {name: [-999.0]}}
    folder = write_network(tmp_path, {name: [5]}, plants, series=series)
    assert lpmdp.schedule(folder).total_cost == pytest.approx(-999 * 5)
    pd.DataFrame({"name": [name]}).to_csv(folder / "buses.csv", index=False)
    assert lpmdp.schedule(folder).generation == {name: pytest.approx(5)}


def test_comments_and_numbers_that_no_measurement_has(tmp_path):
    folder = write_network(tmp_path, [5], {})
    rows = "# by hand; in MW, too", "name;bus;p_nom;marginal_cost", "# a remark", "g;a;inf;-999"
    (folder / "generators.csv").write_text("\n".join(rows))
    assert lpmdp.schedule(folder).total_cost == pytest.approx(-999 * 5)


@pytest.mark.parametrize("above", ["sep=;", "sep=,", "Hours of the study\n", "Made by us, 2030"])
def test_a_single_column_under_a_title(tmp_path, above):
    path = write_network(tmp_path, [5, 7], {"g": {"p_nom": 9, "marginal_cost": 2}})
    (path / "snapshots.csv").write_text(f"{above}\nsnapshot\n2030-01-01 00:00\n2030-01-01 01:00\n")
    assert lpmdp.schedule(path).total_cost == pytest.approx(24)


def test_names_under_a_row_of_groups(tmp_path):
    folder = write_network(tmp_path, [5], {})
    (folder / "generators.csv").write_text("Plant,,Data,\nname,bus,p_nom,marginal_cost\ng,a,9,2\n")
    assert lpmdp.schedule(folder).total_cost == pytest.approx(10)


def test_the_remedy_for_a_number_that_reads_two_ways_works(tmp_path):
    path = write_network(tmp_path, [5], {}) / "generators.csv"
    path.write_text("name;bus;p_nom;marginal_cost\ng;a;inf;1,255\n")
    with pytest.raises(lpmdp.InputError, match="write a fourth decimal"):
        lpmdp.schedule(tmp_path)
    path.write_text("name;bus;p_nom;marginal_cost\ng;a;inf;1,2550\nh;a;0,5;1,5E+3\n")
    assert lpmdp.schedule(tmp_path).total_cost == pytest.approx(5 * 1.255)


def test_a_folder_saved_by_a_german_spreadsheet(folder):
    clean = lpmdp.schedule(folder).total_cost
    for path in folder.glob("*.csv"):
        text = path.read_text().replace(",", ";").replace(".", ",").replace("True", "WAHR")
        path.write_text(text.replace("\n", "\r\n"), encoding="utf-16", newline="")
    assert lpmdp.schedule(folder).total_cost == pytest.approx(clean)


def test_one_zone_is_a_network_without_limits(folder):
    free = {f"lines.{line}.s_nom": 1e4 for line in ("ab", "bc", "ac")}
    one = {f"buses.{bus}.zone": "all" for bus in "abc"}
    zonal, unlimited = (
        lpmdp.schedule(folder, changes=one, zones=True, gap=0),
        lpmdp.schedule(folder, changes=free, gap=0),
    )
    assert zonal.total_cost == pytest.approx(unlimited.total_cost)
    assert zonal.total_cost < 0.99 * lpmdp.schedule(folder).total_cost


def test_zones_keep_other_carriers_and_hourly_limits(tmp_path):
    buses = {"a": {"zone": "x"}, "b": {"zone": "y"}, "h2": {"carrier": "H2"}}
    folder = write_network(
        tmp_path,
        {"a": [0, 0], "b": [0, 20]},
        {
            "cheap": {"p_nom": 50, "marginal_cost": 1},
            "dear": {"bus": "b", "p_nom": 50, "marginal_cost": 100},
        },
        series={"lines-s_max_pu": {"ab": [1, 0.5]}},
        buses=buses,
        lines={"ab": {"bus0": "a", "bus1": "b", "x": 1, "s_nom": 10}},
        stores={"tank": {"bus": "h2", "e_nom": 99}},
        links={
            "in": {"bus0": "b", "bus1": "h2", "p_nom": 99, "efficiency": 0.6},
            "out": {"bus0": "h2", "bus1": "b", "p_nom": 99, "efficiency": 0.5},
        },
    )
    assert lpmdp.schedule(folder, zones=True).total_cost == pytest.approx(15 + 100 * (20 - 5 - 3))


def test_changes_add_remove_and_replace(folder):
    changes = {
        "storage_units.new": {"bus": "a", "p_nom": 5},
        "generators.oil": None,
        "generators.wind.p_max_pu": 1.0,
    }
    network = load_network(folder, [], [], changes=changes)
    assert list(network["storage_units"].index) == ["store", "new"]
    assert (network.hourly("generators", "p_max_pu") == 1).all()
    assert list(network["generators"].index) == ["coal", "gas", "wind"]
    with pytest.raises(lpmdp.InputError, match="did you mean p_nom"):
        lpmdp.schedule(folder, changes={"generators.gas.pnom": 3})


def test_rts_gmlc_against_its_own_files():
    source, warnings = reference("rts-gmlc"), []
    network = load_network(source, [], warnings)
    assert [len(network[t]) for t in ("buses", "lines", "generators", "storage_units")] == [
        73,
        120,
        154,
        1,
    ]
    assert "downward reserves" in warnings[0]
    load = pd.read_csv(source / "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv")[
        ["1", "2", "3"]
    ]
    assert network.hourly("loads", "p_set").sum(axis=1) == pytest.approx(load.sum(axis=1))

    # At least and at full output, our line meets the unit's own heat-rate curve.
    unit, ours = pd.read_csv(source / "SourceData/gen.csv").iloc[0], network["generators"].iloc[0]
    least = unit["HR_avg_0"] * unit["PMin MW"]
    full = least + sum(unit[f"HR_incr_{i}"] for i in (1, 2, 3)) * 0.2 * unit["PMax MW"]
    costs = ours["stand_by_cost"] + ours["marginal_cost"] * unit[["PMin MW", "PMax MW"]].to_numpy(
        float
    )
    assert costs == pytest.approx(
        [heat * unit["Fuel Price $/MMBTU"] / 1e3 for heat in (least, full)]
    )

    plants, branches = network["generators"], pd.read_csv(source / "SourceData/branch.csv")
    assert plants.loc["121_NUCLEAR_1", "start_up_cost"] == pytest.approx(63_999.82, abs=0.005)
    limits = ["committable", "p_min_pu", "start_up_cost", "shut_down_cost"]
    assert plants.loc["212_CSP_1", limits].tolist() == [True, 30 / 200, 10_000, 10_000]
    ratio = network["lines"]["x"].to_numpy() / branches["X"]
    assert ratio.to_numpy() == pytest.approx(branches["Tr Ratio"].replace(0, 1))

    zonal = load_network(source, [], [], renewables=2, zones=True)
    assert (len(zonal["buses"]), len(zonal["links"]), len(zonal["lines"])) == (3, 6, 0)
    assert zonal["generators"].groupby("carrier")["p_nom"].sum()[
        ["Wind", "Hydro"]
    ].tolist() == pytest.approx([5015.8, 1000])


@pytest.mark.slow
@pytest.mark.lowest
def test_the_bundled_network_and_its_report(cli):
    arguments = "schedule", "synthetic", "--days", 1, "--lookahead", 0, "--json"
    first = cli(*arguments, "--out", "first").json
    second = cli(*arguments, "--ending", "constant", "--against", "first", "--out", "second").json
    assert "synthetic" in first["network"]
    assert second["difference"][-1]["cumulative_cost"] == pytest.approx(
        second["total_cost"] - first["total_cost"]
    )


def test_columns_in_any_order_and_spelling(folder):
    clean = lpmdp.schedule(folder).total_cost
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str).iloc[:, ::-1]
        names = ["name" if n.startswith("Unnamed") and "-" in path.stem else n for n in table]
        spelt = [n.replace("_", " ").title() for n in names] if "-" not in path.stem else names
        table.to_csv(path, header=spelt, index=False)
    result = lpmdp.schedule(folder)
    assert (result.total_cost, result.warnings) == (pytest.approx(clean), ())


def test_a_load_without_a_series_is_warned_of(folder):
    path = folder / "loads-p_set.csv"
    pd.read_csv(path, index_col=0).drop(columns="c").to_csv(path)
    assert "no p_set, so they are 0: 'c'" in lpmdp.schedule(folder).warnings[0]


def test_against_needs_the_same_load_and_counts_the_charge_left(folder):
    first = lpmdp.schedule(folder)
    second = lpmdp.schedule(folder, ending="constant", charge_value=500, against=first)
    first = lpmdp.schedule(folder, charge_value=500)
    assert second.adjusted_difference == pytest.approx(second.adjusted_cost - first.adjusted_cost)
    assert second.adjusted_difference != pytest.approx(second.total_cost - first.total_cost)
    with pytest.raises(lpmdp.InputError, match="another load"):
        lpmdp.schedule(folder, against=first, changes={"loads.a.p_set": 1})


def test_a_percentage_is_warned_of(folder):
    result = lpmdp.schedule(folder, changes={"generators.wind.p_max_pu": 45})
    assert "no percentage" in result.warnings[0]

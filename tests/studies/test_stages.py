"""Plans in daily and weekly stages."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.interface import Request
from lpmdp.simulation.accounts import account_of_run, unserved
from lpmdp.simulation.flows import Operator
from lpmdp.studies.compare.plans import _middle
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import run_plan
from lpmdp.uncertainty.trajectory import Trajectory
from tests.cases import solved
from tests.seasonal_cases import BATTERY, hydro, random_changes, scenario, weather

WEEKLY_STEPS = {"stage_hours": 168, "block_hours": 6}
WEEKLY = WEEKLY_STEPS | {"generators.gas.capacity": 0.3}
seeds = st.integers(0, 10**6)
COSTS = {"energy_cost": 0.15, "charge_power_cost": 85, "discharge_power_cost": 75}
OPEN = {
    **{f"generators.{name}.capacity": None for name in ("wind", "solar", "gas")},
    "storage.battery": {"energy_cost": 12, "power_cost": 12, "round_trip_efficiency": 0.9},
    "storage.hydrogen": COSTS | {"charge_efficiency": 0.7, "discharge_efficiency": 0.55},
    "generators.gas.max_capacity": 0.1,
}


def replay_of(plan, hours, **options):
    factors = {name: hours[name].to_numpy() for name in ("wind", "solar")}
    inflow = dict.fromkeys(plan.weather.delivery, hours["river"].to_numpy())
    path = Trajectory(hours["load"].to_numpy(), hours.index.hour, hours.index, factors, inflow)
    return plan.simulate(plan.weather.observe(path), Operator(**options)).flows


def plan_of(changes):
    return Planner(scenario(changes, weather(1), memory_hours=12), Request("water-values")).plan()


def identical_years(year):
    return pd.concat([year] * 3).set_axis(weather(3).index)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hydrogen", "hydro", "two stores", "chosen"])
def test_identical_years_without_pooling_cost_what_foresight_costs(kind):
    year = weather(1).resample("D").transform("mean")
    if kind == "two stores":
        year["solar"] = weather(1)["solar"]
        year.loc[year.index.hour.isin([23, 0]), "wind"] = 1.0  # which fills the battery for free
    changes = {
        "hydrogen": {"storage.battery": None},
        "hydro": hydro(identical_years(year)) | {"storage.battery": None},
        "two stores": {
            "storage.battery": BATTERY | {"energy": 0.3},
            "storage.hydrogen.energy": 5000,
            "generators.wind.capacity": 2.0,
        },
        "chosen": OPEN | {"storage.battery": None},
    }[kind]
    changes["block_hours"] = 6
    system = scenario(changes, identical_years(year), pool_days=0)
    ours, theirs = solved(system), lpmdp.foresight(system, hours=8760)
    assert ours.account.total_cost == pytest.approx(theirs.total_cost, rel=1e-6)
    assert theirs.operating_cost > 100
    run = run_plan(ours, ours.weather.draw(8760, seed=0))
    assert account_of_run(run).total_cost == pytest.approx(theirs.total_cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "stage_hours"), [(1, 24), (8, 168)])
def test_a_replay_keeps_every_limit_and_knows_no_later_stage(seed, stage_hours):
    changes = random_changes(seed) | {"stage_hours": stage_hours}
    for table in changes["storage"].values():
        table["standing_loss"] = (seed % 2) * 0.005 / table["energy"]
    plan, hours = plan_of(changes), weather(1, seed=5)
    run = replay_of(plan, hours, fullness=seed % 3 / 2)

    supplied = run.output.sum(axis=1) + run.lost_load[:, 0]
    for i, store in enumerate(run.system.stores):
        table, move = scenario(changes).storage[store.name], run.move[:, i]
        taken = move.clip(0) / table.charge_efficiency
        given = -move.clip(None, 0) * table.discharge_efficiency
        supplied += given - taken
        captured, charge = (
            (run.path.inflows(run.system) - run.spill)[:, i],
            run.closing_charge[:, i],
        )
        kept = (1 - table.standing_loss) * run.charge[:, i]
        assert charge == pytest.approx(kept + move + captured, abs=1e-6)
        assert charge.max() <= table.energy + 1e-6
        assert move.max() <= table.charge_power + 1e-6
        assert given.max() <= table.discharge_power + 1e-6
        assert np.all(
            (captured >= -1e-6) & (captured <= hours["river"] * bool(table.inflow) + 1e-6)
        )
        assert not np.any((taken > 1e-6) & (unserved(run) > 0))
    assert (supplied >= hours["load"].to_numpy() - 1e-6).all()
    for plant, output in zip(run.system.generators, run.output.T, strict=False):
        assert np.all(output <= plant.capacity.value * hours.get(plant.name, 1) + 1e-6)

    cut = 168 * (1 + seed % 50)  # 1 January 2001 was a Monday
    other = pd.concat([hours.iloc[:cut], weather(1, seed=6).iloc[cut:]])
    changed = replay_of(plan, other, fullness=seed % 3 / 2)
    assert np.array_equal(changed.move[:cut], run.move[:cut])
    assert not np.array_equal(changed.move[cut:], run.move[cut:])


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, hydro()], ids=["hydrogen", "hydro"])
def test_a_long_draw_delivers_about_what_is_promised(changes):
    plan = plan_of(changes | WEEKLY | {"generators.gas.capacity": 0.6, "storage.battery": None})
    path = plan.weather.draw(8760 * 100, seed=0)
    delivered, plain = (
        account_of_run(run_plan(plan, path, Operator(keeps_full=keeps_full))).total_cost
        for keeps_full in (False, True)
    )
    assert delivered == pytest.approx(plan.account.total_cost, rel=0.02)
    assert delivered < plain


@pytest.mark.slow
@settings(max_examples=3)
@given(seeds, st.sampled_from([None, 0, 1]))
def test_a_replay_never_beats_foresight(seed, start_charge):
    system = scenario(random_changes(seed) | WEEKLY_STEPS, weather(1), memory_hours=12)
    result = lpmdp.replay(system, start_charge=start_charge, method="vi")
    assert result.total_cost >= result.foresight["total_cost"] * (1 - 1e-6)


@pytest.mark.slow
def test_a_gain_of_charge_from_surplus_earns_nothing():
    plan = lpmdp.solve(scenario(WEEKLY_STEPS), method="vi")
    result = lpmdp.replay(plan)
    charge = result.dispatch["charge_hydrogen"]
    assert charge.iloc[-1] > charge.iloc[0] + 100
    gas = result.by_day["output_gas"].sum() / 2
    assert result.total_cost == pytest.approx(455_500 + 300 * gas + 3000 * result.unserved_energy)
    assert plan.delivered["total_cost"] == pytest.approx(result.total_cost)


@pytest.mark.slow
def test_foresight_too_may_live_on_a_store_in_a_calm_year(tmp_path):
    calm = weather(1, seed=3).assign(wind=lambda hours: 0.6 * hours["wind"])
    for name, hours in (("usual", weather()), ("calm", calm)):
        hours.rename_axis("utc_timestamp").to_csv(tmp_path / f"{name}.csv")

    def on(name):
        columns = {f"generators.{x}.availability": {"column": x} for x in ("wind", "solar")}
        load = {"net_load.file": tmp_path / f"{name}.csv", "net_load.column": "load"}
        return scenario(columns | load | WEEKLY_STEPS | {"storage.hydrogen.energy": 5000})

    result = lpmdp.replay(on("usual"), tmp_path / "calm.csv", start_charge=1, method="vi")
    ending_as_it_began = lpmdp.foresight(on("calm"))
    assert result.foresight["total_cost"] <= result.total_cost < 0.9 * ending_as_it_began.total_cost
    assert result.foresight["unserved_energy"] < 0.5 * ending_as_it_began.unserved_energy


@pytest.mark.slow
def test_the_chosen_sizes_earn_their_cost_and_every_study_answers(tmp_path):
    system = scenario(OPEN | WEEKLY_STEPS, weather(4), tail_margin=1)
    plan = lpmdp.solve(system)
    assert (plan.stage_hours, plan.resolution) == (168, "continuous")
    assert any("only 4.0 years" in warning for warning in plan.warnings)
    assert plan.cost_by_part["cost"].sum() == pytest.approx(plan.total_cost, rel=1e-6)
    assert plan.margin.total_cost < plan.total_cost
    assert plan.by_day["load"].sum() == pytest.approx(weather(4)["load"].sum())
    values = plan.water_values.query("store == 'hydrogen'").pivot_table(
        "value", "day", "charge_from"
    )
    assert (np.diff(values) <= 1e-6).all()
    assert (plan.water_values["charge_below"] <= plan.water_values["discharge_above"]).all()
    lpmdp.save(plan, tmp_path)
    drawn = {path.stem for path in tmp_path.glob("figures/*.svg")}
    assert drawn >= {
        "fleet",
        "levels",
        "worst_drought",
        "energy_mix",
        "cost_by_part",
        "water_values",
    }
    assert json.loads((tmp_path / "result.json").read_text())["stage_hours"] == 168

    value = lpmdp.value(plan)
    # Rents are means of a simulation, and a few droughts make most of them.
    assert value.marginal_value["hydrogen"]["charge_power"] == pytest.approx(85, rel=0.3)
    assert value.plant_value["wind"] == pytest.approx(130, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "changes"),
    [
        ("replay", {}),
        ("fit", {}),
        ("compare", hydro()),
        ("value", hydro()),
        ("credit", {}),
        ("check", hydro()),
    ],
)
def test_each_study_works(study, changes):
    result = getattr(lpmdp, study)(
        scenario(changes | WEEKLY | {"block_hours": 12}), method="water-values"
    )
    assert str(result)
    assert lpmdp.figures(result) or study == "check"
    if study == "check":
        assert result.agree
        assert result.methods["agrees"].tolist() == [None, True, True]
    if study == "replay":
        assert result.total_cost < result.plain_rule["total_cost"]
    if study == "compare":
        assert not result.held_out


@pytest.mark.slow
def test_compare_holds_out_each_half():
    plans = lpmdp.compare(
        scenario(OPEN | WEEKLY_STEPS | {"storage.battery": None}, weather(4)),
        workers=1,
        method="vi",
    ).plans
    assert list(plans["planned_on"]) == ["2001-2002"] * 2 + ["2003-2004"] * 2
    assert list(plans["replayed_on"]) == list(plans["planned_on"])[::-1]
    promised = plans.pivot_table("promised_total_cost", "planned_on", "view")
    assert (promised["foresight"] < promised["stochastic"]).all()


@pytest.mark.slow
def test_compare_lists_the_sizes_and_draws_no_zeros():
    shedding = {"generators.load_shedding": {"capacity": 9, "variable_cost": 2000}}
    result = lpmdp.compare(scenario(shedding | WEEKLY_STEPS, weather(1)), workers=1)
    assert not result.plans["lole_hours"].any()
    assert "load_shedding: capacity, MW" in str(result)
    assert len(lpmdp.figures(result)["plans"].axes) == 1


def test_a_series_that_skips_years_is_halved_by_those_that_it_has():
    stamps = pd.date_range("2001", "2011", freq="h", tz="UTC", inclusive="left")
    series = pd.Series(1.0, stamps).where(stamps.year.isin([2001, 2008, 2009, 2010]))
    assert _middle(series) == pd.Timestamp("2009", tz="UTC")


@pytest.mark.slow
@pytest.mark.parametrize(("dear", "other"), [("battery", "hydrogen"), ("hydrogen", "battery")])
def test_a_store_that_does_not_pay_is_not_built(dear, other):
    key = "power_cost" if dear == "battery" else "discharge_power_cost"
    plan = lpmdp.solve(scenario(OPEN | WEEKLY_STEPS | {f"storage.{dear}.{key}": 2500}))
    assert not any(plan.storage[dear].values())
    assert all(plan.storage[other].values())


@pytest.mark.slow
def test_caps_are_met():
    # Cheap gas runs in every year, so its emissions can be measured closely.
    changes = WEEKLY_STEPS | OPEN | {"generators.gas.variable_cost": 20, "block_hours": 12}
    cap = 0.8 * lpmdp.solve(scenario(changes), method="vi").emissions
    capped = lpmdp.solve(scenario(changes | {"emissions.cap": cap}), method="vi")
    error = capped.standard_errors["emissions"]
    assert capped.emissions == pytest.approx(cap, abs=3 * error)
    assert error < 0.05 * cap
    assert capped.emission_price > 0


def test_days_are_taken_where_hours_cannot_take_the_storage():
    def kind_of(changes):
        return Planner(scenario({"stage_hours": None} | changes)).inputs.kind

    assert kind_of({}) == kind_of(OPEN) == kind_of(hydro() | {"storage.battery": None}) == "staged"
    assert kind_of({"storage.battery": None}) == "hourly"


REFUSED = {
    "step does not work in daily or weekly stages": ("solve", {"step": 0.1}),
    "must be 1, 24 or 168": ("solve", {"stage_hours": 12}),
    "net_load.weekends does not work in daily": ("solve", {"net_load.weekends": True}),
    "no whole stage": ("solve", {"net_load.file": weather()["load"][:100], "stage_hours": 168}),
    "[Rr]emove stage_hours": ("solve", hydro() | {"stage_hours": 1, "storage.battery": None}),
    "[Kk]eep one store": ("solve", {"stage_hours": 1}),
    "stage_hours = 24.* not work on a grid": ("program", {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_work_is_refused_with_the_remedy(message):
    study, changes = REFUSED[message]
    with pytest.raises(lpmdp.InputError, match=message):
        getattr(lpmdp, study)(scenario(changes), **({"method": "vi"} if study == "solve" else {}))


@pytest.mark.slow
def test_a_look_ahead_counts_in_whole_stages_and_sees_no_further():
    plan, hours = plan_of({"block_hours": 6}), weather(1, seed=5)
    other = pd.concat([hours.iloc[:2400], weather(1, seed=6).iloc[2400:]])
    ours, theirs = (replay_of(plan, series, lookahead=48).move for series in (hours, other))
    assert np.array_equal(ours[: 2400 - 48], theirs[: 2400 - 48])
    held = lpmdp.solve(scenario(WEEKLY_STEPS), method="vi")
    blind, rounded, seeing = (lpmdp.replay(held, lookahead=ahead) for ahead in (0, 6, 336))
    assert (rounded.lookahead, rounded.total_cost) == (0, blind.total_cost)
    assert any("whole stages" in note for note in rounded.notes)
    assert seeing.foresight["total_cost"] <= seeing.total_cost < blind.total_cost


@pytest.mark.slow
def test_saved_stages_give_the_plan_of_their_series(tmp_path):
    system = scenario(hydro() | WEEKLY, tail_margin=1)
    lpmdp.save(lpmdp.fit(system), tmp_path)
    saved = {"net_load": {"kind": "fitted", "file": tmp_path / "chain.json"}, "stage_hours": None}
    plan = lpmdp.solve(lpmdp.load(system, saved), method="vi")
    assert plan.total_cost == pytest.approx(lpmdp.solve(system, method="vi").total_cost, rel=1e-9)
    assert (plan.stage_hours, plan.scenario.net_load.kind) == (168, "fitted")
    with pytest.raises(lpmdp.InputError, match="Match them"):
        lpmdp.solve(lpmdp.load(system, saved | {"generators.wind": None}))
    (tmp_path / "chain.json").write_text((tmp_path / "chain.json").read_text()[:-500])
    with pytest.raises(lpmdp.InputError, match="is damaged"):
        lpmdp.solve(lpmdp.load(system, saved))


@pytest.mark.slow
def test_an_hourly_chain_lends_its_draws_to_stages():
    hourly, daily = (lpmdp.load("germany-plan", {"stage_hours": hours}) for hours in (1, 24))
    plan = lpmdp.solve(daily, method="vi")
    assert any("drawn from the chain" in note for note in plan.notes)
    # Seeing each whole day saves up to 1%. The 20 drawn years and the simulation add their noise.
    saving, error = lpmdp.solve(hourly).total_cost - plan.total_cost, plan.standard_errors
    assert -3 * error["total_cost"] < saving < 0.01 * plan.total_cost + 3 * error["total_cost"]
    assert error["total_cost"] < 0.01 * plan.total_cost
    assert lpmdp.figures(plan)


@pytest.mark.slow
def test_a_series_or_a_frame_is_replayed_beside_wind_and_inflow(tmp_path):
    hours = weather().rename_axis("utc_timestamp")
    hours.to_csv(tmp_path / "all.csv")
    changes = {f"generators.{x}.availability": {"column": x} for x in ("wind", "solar")}
    changes |= {"net_load.file": tmp_path / "all.csv", "net_load.column": "load"}
    system = scenario(
        hydro() | WEEKLY | changes | {"storage.reservoir.inflow": {"column": "river"}}
    )
    system = lpmdp.solve(system, method="vi")
    own = lpmdp.replay(system).total_cost
    assert lpmdp.replay(system, hours["load"], unit="MW").total_cost == pytest.approx(own)
    assert lpmdp.replay(system, hours).total_cost == pytest.approx(own)
    assert lpmdp.replay(system, hours.assign(river=hours["river"] / 2)).total_cost > 1.1 * own


def test_a_short_store_carries_energy_to_the_next_day():
    """Days of surplus and of need take turns, so the battery serves 4 MWh in every two days."""
    stamps = weather(1).index[: 364 * 24]
    load = pd.Series(np.resize(np.repeat([-1.0, 1.0], 24), len(stamps)), stamps)
    document = {
        "unit": "MW",
        "value_of_lost_load": 3000,
        "stage_hours": 24,
        "net_load": {"kind": "series", "file": load, "unit": "MW", "tail_margin": 0},
        "generators": {"gas": {"capacity": 2, "variable_cost": 100}},
        "storage": {"battery": {"energy": 4, "power": 1}},
    }
    plan, optimum = lpmdp.solve(lpmdp.load(document), method="vi"), 100 * (24 - 4) * 365 / 2
    assert plan.total_cost == pytest.approx(optimum, rel=1e-4)

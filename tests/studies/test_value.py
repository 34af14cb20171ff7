import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import lpmdp
from lpmdp.inputs.market import fit_daily_curves
from tests.cases import fleet, hourly, matrix, random_scenario, weather, with_series

seeds = st.integers(0, 10**6)
PARTS = ("energy", "charge_power", "discharge_power")


def lamont_case(seed, sized=False):
    """Wind, two plants, and a store with separate devices, losses and running costs."""
    random, hours = np.random.default_rng(seed), 96
    load = hourly(5 + 2 * np.sin(np.arange(hours) / 3.8) + random.normal(0, 1, hours))
    wind = {
        "variable_cost": 0,
        "fixed_cost": 90,
        "availability": {"file": hourly(random.random(hours) ** 2)},
    }
    plants = {
        "wind": wind,
        "base": {"variable_cost": 20, "fixed_cost": 150},
        "peak": {"variable_cost": 70, "fixed_cost": 40},
    }
    store = {
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.85,
        "charge_variable_cost": 1,
        "discharge_variable_cost": 2,
    }
    if sized:
        store |= {f"{part}_cost": random.uniform(1, 12) for part in PARTS}
    else:
        store |= {"energy": random.uniform(1, 8)} | {
            part: random.uniform(0.3, 2) for part in PARTS[1:]
        }
        for plant in plants.values():
            plant["capacity"] = random.uniform(1.5, 4)
    changes = {
        "generators": plants,
        "storage": {"s": store},
        "hours_per_year": 8760,
        "value_of_lost_load": 900,
    }
    return with_series(load, changes)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(["fast", "lp"]))
def test_each_dual_lies_between_the_finite_differences(seed, method):
    scenario = lamont_case(seed)
    result = lpmdp.value(scenario, foresight=True, method=method)
    sizes = {
        f"storage.s.{p}": (result.storage["s"][p], result.marginal_value["s"][p]) for p in PARTS
    }
    sizes |= {
        f"generators.{n}.capacity": (k, result.plant_value[n]) for n, k in result.capacity.items()
    }
    for key, (size, worth) in sizes.items():
        less, more = (
            lpmdp.foresight(lpmdp.load(scenario, {key: size + d})).operating_cost
            for d in (-1e-3, 1e-3)
        )
        now = result._base.operating_cost
        assert now - more - 1e-6 <= worth <= less - now + 1e-6  # 0.001 MW is one kW


@settings(max_examples=12)
@given(seeds, st.sampled_from(["fast", "lp"]), st.booleans())
def test_conditions_9_to_11_and_15(seed, method, sized):
    result = lpmdp.value(lamont_case(seed, sized), foresight=True, method=method)
    table, size, tiny = result.dispatch, result.storage["s"], 1e-5
    price, stored, move = (table[c].to_numpy() for c in ("price", "value_s", "move_s"))

    def obeys(margin, amount, limit):
        """With a margin it runs at its limit, and at a loss not at all."""
        return (amount > limit - tiny)[margin > tiny].all() and (amount < tiny)[
            margin < -tiny
        ].all()

    left = table["load_after_storage"].to_numpy()
    for name, plant in result.scenario.generators.items():
        limit = result.capacity[name] * (
            plant.availability.file.to_numpy() if plant.availability else 1
        )
        assert obeys(price - plant.variable_cost, np.clip(left, 0, limit), limit)
        left = left - limit
    assert obeys(stored - 1 - price / 0.9, move.clip(0), size["charge_power"])
    assert obeys(price - 2 - stored / 0.85, -0.85 * move.clip(None, 0), size["discharge_power"])
    assert obeys(stored - np.roll(stored, 1), table["charge_s"].to_numpy(), size["energy"])

    cycles, worth = result.cycles, result.marginal_value["s"]
    assert (cycles["beta"] - cycles["alpha"]).sum() * 8.76 / 96 == pytest.approx(worth["energy"])
    assert table["charge_s"][cycles["full_hour"]].to_numpy() == pytest.approx(
        size["energy"], abs=tiny
    )
    assert table["charge_s"][cycles["start_hour"]].to_numpy() == pytest.approx(0, abs=tiny)
    assert worth["power"] == pytest.approx(worth["charge_power"] + worth["discharge_power"])
    profit = result.revenue.set_index("name")["operating_profit"]["s"]
    assert profit == pytest.approx(1e3 * sum(worth[p] * size[p] for p in PARTS), rel=1e-6, abs=1e-2)


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds)
def test_at_a_sized_optimum_marginal_value_meets_cost(seed):
    scenario = lamont_case(seed, sized=True)
    fast, reference = (lpmdp.value(scenario, foresight=True, method=m) for m in ("fast", "lp"))
    assert fast.total_cost == pytest.approx(reference.total_cost, rel=1e-7)
    for result in (fast, reference):
        parts = [
            (
                result.storage["s"][p],
                result.marginal_value["s"][p],
                getattr(scenario.storage["s"], f"{p}_cost"),
            )
            for p in PARTS
        ]
        parts += [
            (k, result.plant_value[n], scenario.generators[n].fixed_cost)
            for n, k in result.capacity.items()
        ]
        for size, worth, cost in parts:
            assert (
                worth == pytest.approx(cost, rel=1e-6)
                if size > 1e-6
                else worth <= cost * (1 + 1e-6)
            )


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds, st.sampled_from([(2, 5), (8, 15), (15, 2), (500, 500)]))
def test_stochastic_sizing_equals_brute_force(seed, costs):
    variable_cost = {
        "charge_variable_cost": seed % 3,
        "round_trip_efficiency": 0.9 if seed % 2 else 1.0,
    }
    store = {"energy_cost": costs[0], "power_cost": costs[1], **variable_cost}
    scenario = lpmdp.load(random_scenario(seed, fixed=False), {"storage": {"s": store}})
    plan = lpmdp.solve(scenario, method="vi")
    found = plan.storage["s"]
    sizes = itertools.product(range(int(found["energy"]) + 5), range(int(found["power"]) + 3))
    best = min(
        lpmdp.solve(
            lpmdp.load(scenario, {"storage.s.energy": e, "storage.s.power": p}), method="vi"
        ).total_cost
        for e, p in sizes
        if p <= e
    )
    assert plan.total_cost == pytest.approx(best, rel=1e-7)
    assert plan.lower_bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("study", ["solve", "foresight"])
def test_building_none_is_an_answer(study):
    dear = lpmdp.load("minimal", {"storage.store": {"energy_cost": 1, "power_cost": 1}})
    result, bare = (getattr(lpmdp, study)(s) for s in (dear, lpmdp.load(dear, {"storage": None})))
    assert result.storage == {"store": {"energy": 0, "power": 0}}
    assert result.total_cost == pytest.approx(bare.total_cost)
    assert getattr(result, "proved_optimal", True)


def test_stochastic_values_are_the_savings_of_one_step():
    result = lpmdp.value(lpmdp.load("minimal"))
    cost = {
        energy: lpmdp.solve(
            lpmdp.load("minimal", fleet(result.capacity) | {"storage.store.energy": energy})
        ).total_cost
        for energy in (2, 3, 4)
    }
    assert 1e3 * result.marginal_value["store"]["energy"] == pytest.approx(cost[3] - cost[4])
    assert 1e3 * result.marginal_value_less["store"]["energy"] == pytest.approx(cost[2] - cost[3])
    assert result.plant_value["peak"] < 0.018 < result.plant_value_less["peak"]


def test_revenues_in_a_day_worked_by_hand():
    # Loads 1 and 6 against 3.5 + 1 of plants: the store is at its power in both hours.
    changes = {"net_load": matrix([1, 6], [[0, 1], [1, 0]]), "storage.store.power": 1}
    result = lpmdp.value(lpmdp.load("minimal", changes | fleet({"base": 3.5, "peak": 1})))
    earned = result.revenue.set_index("name")
    assert list(earned["revenue"]) == pytest.approx([50 * (2 + 3.5 * 8), 50 * 8, 50 * (8 - 1)])
    assert list(earned["in_scarcity"]) == pytest.approx([50 * 3.5 * 8, 50 * 8, 50 * 8])


def test_the_value_of_german_storage_falls_with_its_size():
    worth = [
        lpmdp.value(lpmdp.load("germany", {"storage.pumped.energy": e})).marginal_value["pumped"][
            "energy"
        ]
        for e in (150, 300, 450)
    ]
    assert worth[0] > worth[1] > worth[2] > 0


def test_daily_curves_are_recovered_and_stay_convex():
    load = np.tile(np.arange(24.0), 2)
    price = np.where(
        np.arange(48) < 24, 20 + load + 4 * (load - 15).clip(0), 50 - (load - 12) ** 2 / 9
    )
    curves = fit_daily_curves(np.repeat([0, 1], 24), load, price)
    assert curves.at(np.zeros(24, int), load[:24]) == pytest.approx(price[:24])
    assert 0 <= curves.slope_below[1] <= curves.slope_above[1]


def test_storage_moves_the_market_price_as_in_the_closed_form():
    load = hourly(np.tile(np.repeat([10.0, 30.0], 12), 2))
    store = {"energy": 1e3, "power": 1e2, "round_trip_efficiency": 0.81}
    changes = {
        "generators": None,
        "market": {"file": 2 * load},
        "storage": {"s": store},
        "value_of_lost_load": 1e3,
    }
    result = lpmdp.foresight(with_series(load, changes))
    best = minimize_scalar(lambda x: (10 + x / 0.81) ** 2 + (30 - x) ** 2)
    assert result.operating_cost == pytest.approx(50 * best.fun, rel=1e-3)
    assert result.dispatch["price"].max() == pytest.approx(2 * (30 - best.x), rel=0.015)
    with pytest.raises(lpmdp.InputError, match="market needs foresight"):
        lpmdp.solve(result.scenario)


def test_the_credit_brackets_the_plant_that_does_as_well():
    scenario = lpmdp.load("drought", {"storage.battery.energy": 16, "step": 2})
    result = lpmdp.credit(scenario, years=20)
    low, high = result.firm_capacity["stochastic"]
    unserved = [
        lpmdp.solve(
            lpmdp.load(scenario, {"storage": None, **fleet({"peaker": 40 + firm})})
        ).unserved_energy
        for firm in (low, result.estimate["stochastic"], high)
    ]
    assert unserved[0] > result.unserved_energy["stochastic"] > unserved[2]
    assert unserved[1] == pytest.approx(result.unserved_energy["stochastic"], rel=1e-5)
    assert 0 < result.estimate["foresight"] < 8


def test_a_system_with_no_shortage_says_so(cli):
    arguments = "credit", "minimal", "--set", "allow_lost_load=false"
    assert "no shortage" in cli(*arguments).out
    assert cli(*arguments, "--json").json["firm_capacity"] == {
        "stochastic": None,
        "foresight": None,
    }


def test_the_figures():
    scenario = with_series(
        weather(20), {"storage.store": {"energy_cost": 1e-3, "power_cost": 2e-3}}
    )
    result = lpmdp.value(scenario, foresight=True)
    assert set(lpmdp.figures(result)) == {"contours", "price_duration", "value_by_size"}
    assert (result.value_by_size[["stochastic", "foresight"]].diff().iloc[1:] > 0).all(axis=None)
    by_energy = result.contours.pivot_table("energy_value", "energy", "power")
    assert by_energy.diff().max(axis=None) <= 1e-12

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.inputs.model import Inputs
from tests import continuous_cases
from tests.cases import fleet, hourly, matrix, random_scenario, weather, with_series

seeds = st.integers(0, 10**6)
SCALING_KEYS = [
    {"peak": 5},
    {"peak_year": 2021},
    {"scale": 0.8},
    {"subtract": [{"column": "wind", "peak_year": 2021}]},
    {"peak": 4, "peak_year": 2020, "subtract": [{"column": "wind", "scale": 2, "peak_year": 2020}]},
]


def write(path, load):
    """Thirty days of 2020, and the rest in 2021."""
    table = pd.DataFrame({"load": load.to_numpy(), "wind": 0.2 * load.to_numpy()[::-1]})
    table.set_index(hourly(load.to_numpy(), "2020-12-02").index.rename("time")).to_csv(path)
    return path


def fitted(tmp_path, keys):
    file = write(tmp_path / "fitted.csv", weather(60) + 1)
    return with_series(file, column="load", memory_hours=0, **keys), file


def saved(scenario, folder):
    folder.mkdir()
    (folder / "chain.json").write_text(lpmdp.fit(scenario, held_out=False)._chain_file)
    return lpmdp.load("minimal", {"net_load": {"kind": "fitted", "file": folder / "chain.json"}})


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("keys", SCALING_KEYS)
def test_another_file_is_scaled_by_the_fitted_factors(tmp_path, keys):
    scenario, file = fitted(tmp_path, keys)
    own = lpmdp.replay(scenario).dispatch
    table = pd.read_csv(file, index_col=0)
    (2 * table).to_csv(tmp_path / "doubled.csv")
    table.iloc[-1] = 40, 9
    table.to_csv(tmp_path / "spike.csv")
    for planned in (scenario, saved(scenario, tmp_path / "chain")):
        doubled = lpmdp.replay(planned, tmp_path / "doubled.csv").dispatch
        assert doubled["net_load"].to_numpy() == pytest.approx(2 * own["net_load"].to_numpy())
        spike = lpmdp.replay(planned, tmp_path / "spike.csv").dispatch
        pd.testing.assert_frame_equal(spike[:-1], own[:-1])


def test_a_later_year_takes_the_last_factor(tmp_path):
    scenario, file = fitted(tmp_path, {"peak_year": 2020})
    load = pd.read_csv(file)["load"]
    hourly([1, 2], "2024-06-01").rename("load").to_csv(tmp_path / "later.csv")
    factor = load[:720].max() / load[720:].max()
    replayed = lpmdp.replay(scenario, tmp_path / "later.csv").dispatch["net_load"]
    assert list(replayed) == pytest.approx([factor, 2 * factor])


def test_a_series_that_is_not_scaled_alike_is_pointed_out(tmp_path):
    scenario, file = fitted(tmp_path, {"peak": 5})
    assert any(
        "as it is" in w for w in lpmdp.replay(scenario, file, column="load", unit="MW").warnings
    )


@pytest.mark.parametrize("entry", [{"peak": 5}, {"scaling": {"factor": "x"}}])
def test_a_saved_chain_without_its_factors_is_not_replayed(tmp_path, entry):
    scenario, file = fitted(tmp_path, {})
    scenario, chain = saved(scenario, tmp_path / "chain"), tmp_path / "chain" / "chain.json"
    document = json.loads(chain.read_text())
    document["read_with"] |= entry
    chain.write_text(json.dumps(document))
    with pytest.raises(lpmdp.InputError, match="lpmdp fit"):
        lpmdp.replay(scenario, file)


@settings(max_examples=15)
@given(seeds, st.integers(1, 168), st.booleans())
def test_a_replay_never_beats_foresight_on_the_same_hours(seed, hours, off_grid):
    scenario = random_scenario(seed, stores=1 + (seed % 3 == 0))
    chain = Inputs(scenario).chain
    if off_grid and chain.period == 1 and not chain.labels:
        load = hourly(np.random.default_rng(seed).uniform(-2, 8, hours + 2))
        result = lpmdp.replay(scenario, load, unit="MW")
    else:
        result = lpmdp.replay(scenario, years=hours / 8760, seed=seed)
    least = result.foresight["total_cost"] * (1 - 1e-7) - 1e-4
    assert min(result.total_cost, result.plain_rule["total_cost"]) >= least
    assert result.by_year["total_cost"].item() == pytest.approx(result.total_cost)


def test_the_starting_charge_is_paid_for():
    changes = {
        "net_load": matrix([1, 5], [[0.95, 0.05], [0.5, 0.5]]),
        "generators": {"gas": {"variable_cost": 2, "capacity": 3}},
    }
    result = lpmdp.replay(lpmdp.load("minimal", changes), hourly([2.5, 5]), unit="MW")
    assert list(result.dispatch["move_store"]) == [0, -2]
    # Over these two hours the store could buy only 0.5, so its energy is worth the lost load.
    assert result.total_cost == pytest.approx(100 * (2 * 5.5 + 8 * 2) / 2)


def test_a_replay_too_long_for_foresight_still_pays_for_its_charge(monkeypatch):
    system = continuous_cases.scenario(20, {"storage.store.standing_loss": 0.001})
    whole = lpmdp.replay(system, start_charge=1)
    monkeypatch.setattr("lpmdp.engines.foresight.limits.MAX_INTERIOR_VARIABLES", 6 * 24 * 12)
    long = lpmdp.replay(system, start_charge=1)
    assert whole.foresight
    assert long.foresight is None
    assert whole._run.settlement > 1
    assert long._run.settlement == pytest.approx(whole._run.settlement, rel=1e-3)


def capped(key, cap, efficiency):
    changes = {"value_of_lost_load": 3, f"reliability.max_{key}": cap}
    changes |= {"storage.store.charge_efficiency": efficiency} | fleet({"base": 3, "peak": 1})
    return lpmdp.load("minimal", changes)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sampled_from(["lole_hours", "unserved_energy"]), st.floats(0.2, 0.8), seeds)
def test_a_long_replay_meets_the_standard_within_its_error(key, share, seed):
    efficiency = (1, 0.9, 0.5)[seed % 3]
    loose = getattr(lpmdp.solve(capped(key, 100, efficiency)), key)
    tight = getattr(
        lpmdp.solve(lpmdp.load(capped(key, 100, efficiency), {"value_of_lost_load": 1e5})), key
    )
    cap = tight + share * (loose - tight)
    result = lpmdp.replay(capped(key, cap, efficiency), years=2000, seed=seed)
    assert result._plan.mixed_policy is not None
    batches = result.by_year[key].to_numpy().reshape(50, -1).mean(axis=1)
    assert getattr(result, key) == pytest.approx(cap, abs=4 * batches.std() / 50**0.5)

"""The model as one stage of a longer plan."""

from dataclasses import replace

import numpy as np
import pytest
from pyomo.core import Param, value

from lpmdp.formulation import system_model
from lpmdp.formulation.limits import yearly_limits
from lpmdp.formulation.reading import read_flows
from lpmdp.formulation.scope import Scope
from lpmdp.simulation.accounts import account_of
from lpmdp.solver.by_highs import ByHighs, Units
from lpmdp.solver.compiled import CompiledModel
from lpmdp.system import Generator, Market, Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory
from tests.system_cases import random_case


@pytest.mark.parametrize("seed", range(6))
def test_new_weather_gives_the_model_that_would_be_built_for_it(seed):
    system, path = random_case(seed)
    other = path.mapped(lambda series: series[::-1] - series.mean() / 2)
    other = replace(other, availability={"wind": 0 * path.load}, inflow=path.inflow)
    scope = Scope(opened=["lake"], yearly=False, mutable=True, negative_prices=True, linear=True)
    model, wanted = system_model(system, path, scope), system_model(system, other, scope)
    for param in (param for param in wanted.component_objects(Param) if param.mutable):
        model.component(param.name).store_values(param.extract_values())
    reused, fresh = CompiledModel(model), CompiledModel(wanted)
    assert (reused.matrix != fresh.matrix).nnz == 0
    for name in ("cost", "bounds", "row_bounds"):
        assert np.array_equal(getattr(reused, name), getattr(fresh, name))


def test_a_stage_opens_at_its_first_level_and_has_no_yearly_limit():
    gas = Generator("gas", 50.0, Size(9.0, 1e4), emissions=0.5, max_energy=1.0)
    lake = Store("lake", {"energy": Size(9.0), "power": Size(9.0)}, 1.0)
    system = System((gas,), (lake,), 1e3, 1.0, emission_cap=1.0)
    path = Trajectory(np.full(4, 2.0), np.arange(4)).in_blocks(2)
    model = system_model(system, path, Scope(opened=["lake"], yearly=False))
    model.first_level["lake"].fix(6.0)
    ByHighs(model, Units()).solve({})
    flows = read_flows(model, system, path)
    assert sum(flows.discharging) * path.duration == pytest.approx(6)
    assert flows.value == pytest.approx(50)
    assert value(model.total_cost) == pytest.approx(account_of(flows).operating_cost)
    quantities = {limit.key: value(limit.quantity) for limit in yearly_limits(model, system)}
    assert quantities == pytest.approx({"emissions.cap": 2190, "generators.gas.max_energy": 4380})


def test_a_linear_model_shares_an_hour_between_charging_and_discharging():
    battery = Store("battery", {"energy": Size(1.0), "power": Size(5.0)}, 1.0, 0.5)
    system = System((), (battery,), 1e3, 1.0, market=Market())
    path = Trajectory(np.ones(2), np.arange(2), others={"market.price": np.array([-10.0, 20.0])})
    model = system_model(system, path, Scope(linear=True))
    ByHighs(model, Units()).solve({})
    # It charges for three fifths of the first hour, and discharges for the rest.
    assert read_flows(model, system, path).bought == pytest.approx([1 + 3 / 0.5 - 2, 0])

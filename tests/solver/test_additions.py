"""What `extend` adds is honoured or refused, and never ignored."""

import pyomo.core as pyo
import pytest
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunction

import lpmdp
from lpmdp.solver.model import Additions, new_model

PARTS = {
    "SOSConstraint": lambda x: pyo.SOSConstraint(var=x, sos=1),
    "Disjunct": lambda x: Disjunction(expr=[[x[0] == 0], [x[1] == 0]]),
    "ContinuousSet": lambda x: ContinuousSet(bounds=(0, 1)),
}


def base():
    model = new_model("test")
    model.x = pyo.Var([0, 1], bounds=(0, 1))
    model.cost = pyo.Objective(expr=model.x[0])
    return model


@pytest.mark.parametrize("kind", PARTS)
def test_a_component_that_no_engine_takes_is_refused_even_in_a_block(kind):
    def extend(model):
        model.inner = pyo.Block()
        model.inner.own = PARTS[kind](model.x)

    with pytest.raises(lpmdp.InputError, match=f"inner.own.* takes a {kind}"):
        Additions(base(), extend)
    assert Additions(base(), extend, by_pyomo=True).added(pyo.Objective) == []


def test_one_that_is_deactivated_is_no_obstacle():
    def extend(model):
        model.own = PARTS["SOSConstraint"](model.x)
        model.own.deactivate()
        model.row = pyo.Constraint(expr=model.x[0] >= 0.5)

    assert [row.name for row in Additions(base(), extend).added(pyo.Constraint)] == ["row"]

"""What users write in Pyomo solves as it does through Pyomo's own interface to HiGHS."""

import pyomo.environ as pyo
import pytest

import lpmdp
from lpmdp.solver.by_highs import ByHighs, Units
from lpmdp.solver.model import new_model


def base():
    m = new_model("test")
    m.x = pyo.Var(range(3), bounds=(0, 10))
    m.price = pyo.Param(mutable=True, initialize=3.0)
    m.cost = pyo.Objective(expr=m.price * m.x[0] + 2 * m.x[1] + 7 * m.x[2] + 5)
    m.need = pyo.Constraint(expr=m.x[0] + m.x[1] + m.x[2] >= 4.5 * m.price - 1)
    m.caps = pyo.Constraint(range(2), rule=lambda m, i: m.price * m.x[i] <= 16 + i)
    return m


def maximise(m):
    m.cost.deactivate()
    m.gain = pyo.Objective(expr=m.x[0] + m.x[1] / 2 - 2 * m.x[2] + 1, sense=pyo.maximize)


def block(m, active=True):
    m.part = pyo.Block()
    m.part.y = pyo.Var(bounds=(1, 2))
    m.part.sum = pyo.Expression(expr=m.x[1] + m.part.y)
    m.part.limit = pyo.Constraint(expr=pyo.inequality(0, 2 * m.part.sum, m.price * 3))
    m.same = pyo.Reference(m.x)
    if not active:
        m.part.deactivate()


def fixed_factor(m):
    m.k = pyo.Var(initialize=2)
    m.k.fix()
    m.product = pyo.Constraint(expr=m.k * m.x[2] >= 7)


FEATURES = {
    "mutable": lambda m: m.price.set_value(2.5),
    "fixed": lambda m: m.x[2].fix(4),
    "fixed factor": fixed_factor,
    "one row off": lambda m: m.caps[1].deactivate(),
    "all rows off": lambda m: m.caps.deactivate(),
    "maximise": maximise,
    "first integer": lambda m: setattr(m.x[0], "domain", pyo.Integers),
    "later binary": lambda m: setattr(m.x[1], "domain", pyo.Binary),
    "block": block,
    "block off": lambda m: block(m, False),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_features(feature):
    ours, theirs = base(), base()
    for model in (ours, theirs):
        FEATURES[feature](model)
    linear = all(x.is_continuous() for x in theirs.x.values())
    if not linear:
        theirs.del_component("dual")
    ByHighs(ours, Units(amount=7.0, money=0.01)).solve({})
    pyo.SolverFactory("appsi_highs").solve(theirs)
    assert ours.x.get_values() == pytest.approx(theirs.x.get_values())
    for row in theirs.component_data_objects(pyo.Constraint, active=True) if linear else ():
        assert ours.dual[ours.find_component(row.name)] == pytest.approx(theirs.dual[row])


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1), "own is not linear"),
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "own is not linear"),
        (lambda m: pyo.Objective(expr=m.x[0]), "2 active objectives"),
        (lambda m: pyo.Constraint(expr=float("inf") * m.x[0] <= 1), "not finite"),
    ],
)
def test_what_cannot_be_read_is_refused(part, message):
    model = base()
    model.own = part(model)
    with pytest.raises(lpmdp.InputError, match=message):
        ByHighs(model, Units())

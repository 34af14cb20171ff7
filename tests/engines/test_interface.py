"""Every study on every engine, the table of features, and an engine that lpmdp has never seen."""

import pickle
import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines import table
from lpmdp.engines.interface import Bound, Engine, Rents, Solved
from lpmdp.simulation.accounts import account_of
from lpmdp.simulation.flows import Run
from lpmdp.simulation.merit_order import served
from lpmdp.studies.planner import Planner
from lpmdp.system.features import Feature
from tests.cases import ROOT, hourly

# Every day has 12 hours of 1 MW and 12 of 3 MW. The base plant gives 2 MW at 10, and the peaker
# 0.5 MW at 100. The store moves 9 MWh from night to day, and so ends the shortage.
DAY = [1] * 12 + [3] * 12
WITH_STORE = 365 * (10 * (21 + 24) + 100 * 3)
WITHOUT = 365 * (10 * (12 + 24) + 100 * 6 + 1000 * 6)
ENGINES = {"Hourly": {}, "Grid": {"step": 0.5}, "Stages": {"generators.base.min_output": 0.1}}


def scenario(changes=None):
    load = {"kind": "series", "file": hourly(DAY * 365), "unit": "MW", "memory_hours": 0}
    plants = {"base": {"capacity": 2, "variable_cost": 10}}
    plants["peak"] = {"capacity": 0.5, "variable_cost": 100}
    document = {"unit": "MW", "value_of_lost_load": 1000, "net_load": load, "generators": plants}
    return lpmdp.load(document | {"storage": {"store": {"energy": 9, "power": 1}}}, changes)


def foresight_saves(result):
    if isinstance(result, lpmdp.Comparison):
        return result.storage_value["foresight"] * 9000
    return WITHOUT - result.plans["promised_total_cost"].iloc[-1]


STUDIES = {
    "solve": ({}, lambda plan: plan.total_cost, WITH_STORE),
    "foresight": ({"hours": 48}, lambda plan: plan.total_cost, WITH_STORE),
    "replay": ({}, lambda run: run.no_storage["total_cost"] - run.total_cost, WITHOUT - WITH_STORE),
    "value": (
        {},
        lambda value: value.revenue["revenue"].iloc[0] > 0 and value.total_cost,
        WITH_STORE,
    ),
    "credit": ({"years": 0.1}, lambda credit: credit.firm_capacity["stochastic"][0], 0.5),
    "compare": ({"draws": 2, "years": 0.02}, foresight_saves, WITHOUT - WITH_STORE),
    "check": (
        {"hours": 100_000},
        lambda check: check.agree and check.methods["cost"][0],
        WITH_STORE,
    ),
    "fit": ({}, lambda fit: fit.states in (24, 365) and 1, 1),
    "sweep": (
        {"vary": {"storage.store.energy": [0, 9]}, "workers": 1},
        lambda sweep: -sweep.rows["total_cost"].diff().iloc[-1],
        WITHOUT - WITH_STORE,
    ),
}


def test_the_scenarios_here_cover_every_engine():
    chosen = {name: Planner(scenario(changes)).engine.name for name, changes in ENGINES.items()}
    assert list(chosen.values()) == list(ENGINES) == [engine.name for engine in table.ENGINES]


@pytest.mark.parametrize(
    "engine", [*list(ENGINES)[:-1], pytest.param("Stages", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("study", STUDIES)
def test_every_study_on_every_engine(study, engine):
    options, figure, right = STUDIES[study]
    if (study, engine) == ("compare", "Stages"):  # Two plans are compared, and nothing is drawn.
        options = {}
    result = getattr(lpmdp, study)(scenario(ENGINES[engine]), **options)
    assert figure(result) == pytest.approx(right, rel=2e-3)
    assert study == "credit" or str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_policy_of_ones_own_and_the_occupation_lp_need_the_grid(engine):
    def idle(states):
        return {"store": 0}

    if engine in ("Grid", "Hourly"):
        assert lpmdp.evaluate(scenario(ENGINES[engine]), idle).total_cost == pytest.approx(WITHOUT)
        return
    for study in (lambda s: lpmdp.evaluate(s, idle), lpmdp.program):
        with pytest.raises(
            lpmdp.InputError, match=r"[Rr]emove (stage_hours|generators.base.min_output)"
        ):
            study(scenario(ENGINES[engine]))


class Idle(Solved):
    """A toy engine. Its stores never move, and the dearest source in use sets the price."""

    method = "idle"

    def __init__(self, system, weather, request):
        self.system, self.weather, self.bound = system, weather, Bound(0.0)

    @cached_property
    def flows(self):
        return self.simulate(self.weather.draw(24, seed=0), None).flows

    def simulate(self, path, operator):
        nothing = np.zeros((len(path), len(self.system.stores)))
        flows = served(self.system, path, nothing, nothing)
        used = np.hstack([flows.output, flows.lost_load]) > 0
        return Run(replace(flows, price=(used * self.system.prices).max(axis=1, keepdims=True)))

    def rents(self):
        margins = np.maximum(self.flows.price - self.system.prices[:-1], 0)
        parts = dict.fromkeys(("energy", "charge_power", "discharge_power"), 0.0)
        return Rents(8760 * self.flows.share @ margins, [parts] * len(self.system.stores))


def test_a_new_engine_needs_only_its_row_in_the_table(monkeypatch):
    row = Engine("Idle", "in the toy", "hourly", Idle, ("idle",), frozenset(Feature))
    monkeypatch.setattr(table, "ENGINES", [row, *table.ENGINES])
    plan, run, value = (study(scenario()) for study in (lpmdp.solve, lpmdp.replay, lpmdp.value))
    assert plan.method == "idle"
    assert plan.total_cost == pytest.approx(WITHOUT) == run.total_cost
    assert plan.lole_hours == pytest.approx(12 * 365) == run.lole_hours
    assert run.foresight["total_cost"] == pytest.approx(WITH_STORE)
    assert value.plant_value["peak"] == pytest.approx(12 * 365 * 900 / 1000)
    assert all("MW" in str(result) for result in (plan, run, value))


def test_the_manual_has_the_table_of_features():
    engines = [*table.ENGINES, table.FORESIGHT]
    rows = [["Feature", *(engine.name for engine in engines)], ["---"] * (len(engines) + 1)]
    for feature in Feature:
        cells = ["yes" if feature in engine.has else "" for engine in engines]
        if feature in table.ROUGH_WITH_FORESIGHT:
            cells[-1] += "warns"
        rows.append([feature.value, *cells])
    written = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    assert written in (ROOT / "docs/choosing.md").read_text(encoding="utf-8")


STORE = {"energy": 6, "power": 1}
KEYS = {
    "step": 0.5,
    "stage_hours": st.sampled_from([1, 24, 168]),
    "net_load.weekends": True,
    "net_load.tail_margin": 2,
    "net_load.pool_days": 10,
    "storage.second": st.sampled_from([STORE, STORE | {"energy": 100}, STORE | {"energy": 999}]),
    "storage.third": STORE,
    "storage.store.standing_loss": 0.01,
    "storage.store.inflow": {"file": hourly(DAY * 365), "unit": "MW"},
    "generators.base.availability": 0.9,
    "generators.base.forced_outage_rate": 0.1,
    "generators.wind": {
        "capacity": 1,
        "variable_cost": 0,
        "availability": {"file": hourly(DAY * 365) / 3},
    },
}


def after(remedy, changes):
    """The changes that a user would make on reading this remedy."""
    changes = dict(changes)
    for key in re.findall(
        r"(?:[Rr]emove|[Ll]eave out the) ([\w.]+\w)|[Mm]ove ([\w.]+) into", remedy
    ):
        changes.pop("".join(key), None)
    if "eep one store" in remedy:
        changes = {k: v for k, v in changes.items() if k not in ("storage.second", "storage.third")}
    if "without an inflow" in remedy:
        changes.pop("storage.store.inflow", None)
    return changes | ({"stage_hours": 24} if "et stage_hours = 24" in remedy else {})


@settings(max_examples=60)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in KEYS.items()
        },
    )
)
def test_each_remedy_of_a_refusal_leads_to_an_engine(changes):
    planner = Planner(scenario(changes))
    if planner.can_plan:
        return
    with pytest.raises(lpmdp.InputError) as refusal:
        planner.plan()
    for remedy in str(refusal.value).rpartition(". ")[2].split("; or "):
        assert Planner(scenario(after(remedy, changes))).can_plan, str(refusal.value)


def test_rounding_is_no_lost_hour():
    flows = Planner(scenario({"step": 0.5})).plan().flows
    assert account_of(replace(flows, lost_load=flows.lost_load + 1e-9)).lole_hours == 0
    assert account_of(replace(flows, lost_load=flows.lost_load + 1e-5)).lole_hours == pytest.approx(
        8760
    )

"""Which plants and storage should a grid build, given uncertain demand, wind and sun?

    import lpmdp
    plan = lpmdp.solve("germany-plan")
    print(plan)

`__all__` is the whole public API. Each name is imported when first used, so that starting is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lpmdp.errors import InputError, LpmdpError, NoAnswerError

if TYPE_CHECKING:
    from lpmdp.inputs.loader import load
    from lpmdp.report.charts import figures
    from lpmdp.report.folder import save
    from lpmdp.results.check import Check
    from lpmdp.results.compare import Comparison
    from lpmdp.results.credit import Credit
    from lpmdp.results.evaluate import Evaluation
    from lpmdp.results.fit import Fit
    from lpmdp.results.foresight import Foresight
    from lpmdp.results.plans import PlanComparison
    from lpmdp.results.read import Reading
    from lpmdp.results.regimes import RegimeFit
    from lpmdp.results.replay import Replay
    from lpmdp.results.saved import load_result
    from lpmdp.results.schedule import Schedule
    from lpmdp.results.shocks import Shocks
    from lpmdp.results.solve import Plan
    from lpmdp.results.sweep import Sweep
    from lpmdp.results.trade import Trade
    from lpmdp.results.value import Valuation
    from lpmdp.scenario.schema import Scenario
    from lpmdp.scenario.shocks import ShockScenario
    from lpmdp.scenario.trade import TradeScenario
    from lpmdp.studies.check.study import check
    from lpmdp.studies.compare.study import compare
    from lpmdp.studies.credit import credit
    from lpmdp.studies.evaluate import evaluate
    from lpmdp.studies.export import export, program
    from lpmdp.studies.fit import fit
    from lpmdp.studies.foresight import foresight
    from lpmdp.studies.handover import end_values, to_pypsa
    from lpmdp.studies.list import list
    from lpmdp.studies.load_plan import load_plan
    from lpmdp.studies.new import new
    from lpmdp.studies.read import read
    from lpmdp.studies.replay import replay
    from lpmdp.studies.schedule.study import schedule
    from lpmdp.studies.shocks import shocks
    from lpmdp.studies.solve import solve
    from lpmdp.studies.sweep.study import sweep
    from lpmdp.studies.trade.study import trade
    from lpmdp.studies.value.study import value

__version__ = "0.3.0"

_HOMES = {
    "report.charts": ["figures"],
    "report.folder": ["save"],
    "inputs.loader": ["load"],
    "results.check": ["Check"],
    "results.compare": ["Comparison"],
    "results.credit": ["Credit"],
    "results.evaluate": ["Evaluation"],
    "results.fit": ["Fit"],
    "results.foresight": ["Foresight"],
    "results.plans": ["PlanComparison"],
    "results.read": ["Reading"],
    "results.regimes": ["RegimeFit"],
    "results.replay": ["Replay"],
    "results.saved": ["load_result"],
    "results.schedule": ["Schedule"],
    "results.shocks": ["Shocks"],
    "results.solve": ["Plan"],
    "results.sweep": ["Sweep"],
    "results.trade": ["Trade"],
    "results.value": ["Valuation"],
    "scenario.schema": ["Scenario"],
    "scenario.shocks": ["ShockScenario"],
    "scenario.trade": ["TradeScenario"],
    "studies.check.study": ["check"],
    "studies.compare.study": ["compare"],
    "studies.credit": ["credit"],
    "studies.evaluate": ["evaluate"],
    "studies.export": ["export", "program"],
    "studies.fit": ["fit"],
    "studies.foresight": ["foresight"],
    "studies.handover": ["end_values", "to_pypsa"],
    "studies.list": ["list"],
    "studies.load_plan": ["load_plan"],
    "studies.new": ["new"],
    "studies.read": ["read"],
    "studies.replay": ["replay"],
    "studies.schedule.study": ["schedule"],
    "studies.shocks": ["shocks"],
    "studies.solve": ["solve"],
    "studies.sweep.study": ["sweep"],
    "studies.trade.study": ["trade"],
    "studies.value.study": ["value"],
}

__all__ = [
    "Check",
    "Comparison",
    "Credit",
    "Evaluation",
    "Fit",
    "Foresight",
    "InputError",
    "LpmdpError",
    "NoAnswerError",
    "Plan",
    "PlanComparison",
    "Reading",
    "RegimeFit",
    "Replay",
    "Scenario",
    "Schedule",
    "ShockScenario",
    "Shocks",
    "Sweep",
    "Trade",
    "TradeScenario",
    "Valuation",
    "check",
    "compare",
    "credit",
    "end_values",
    "evaluate",
    "export",
    "figures",
    "fit",
    "foresight",
    "list",
    "load",
    "load_plan",
    "load_result",
    "new",
    "program",
    "read",
    "replay",
    "save",
    "schedule",
    "shocks",
    "solve",
    "sweep",
    "to_pypsa",
    "trade",
    "value",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"lpmdp.{module}"), name)
    raise AttributeError(f"lpmdp has no {name!r}")


def __dir__() -> tuple[str, ...]:
    return tuple(__all__)

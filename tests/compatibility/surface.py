"""The public surface is what the manual shows, one line for each promise. To record additions:

python -m tests.compatibility.surface
"""

import dataclasses
import inspect
import re
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from typer.main import get_command

import lpmdp
from lpmdp.cli.commands import app
from lpmdp.network.attributes import REQUIRED, TABLES
from lpmdp.report.record import plain, tables
from tests import continuous_cases, outage_cases, seasonal_cases
from tests.cases import ROOT, hourly

RECORD = Path(__file__).with_name("surface.txt")
# These words say what kind of promise a line is, or which sample it comes from.
LABELS = {"JSON", "csv", "continuous", "buses", "staged", "outage", "occupation", "market"}


def shown_in_manual(lines):
    """The lines all of whose names stand as code in the manual. A flag stands for its keyword."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    pages.remove(ROOT / "docs/architecture.md")
    code = (re.findall(r"(?s)```.*?```|`[^`]+`", page.read_text("utf-8")) for page in pages)
    shown = LABELS | _names(" ".join(chain.from_iterable(code)))
    return {line for line in lines if _names(re.split("=| is | #", line)[0]) <= shown}


def _names(text):
    return set(re.findall(r"[^\W_]\w*", text.replace("-", "_")))


def surface():
    """All that the package offers, also what the manual leaves out."""
    lines = [line for name in lpmdp.__all__ for line in _described(name, getattr(lpmdp, name))]
    functions = {command.name: command.callback for command in app.registered_commands}
    for name, command in get_command(app).commands.items():
        parameters = inspect.signature(functions[name]).parameters
        for option in command.params:
            own, start = parameters[option.name], f"lpmdp {name} {option.opts[0]}"
            lines += [f"{start} {choice}" for choice in _choices(own.annotation)]
            lines.append(f"{start} is {'required' if own.default is own.empty else own.default}")
    for table, attributes in TABLES.items():
        for key, attribute in attributes.items():
            default = "required" if attribute.default is REQUIRED else repr(attribute.default)
            lines.append(f"{table}.csv {key} is {default}")
    for kind, result in [*(("", result) for result in _samples()), *_samples_of_a_series()]:
        name = kind + type(result).__name__
        record = {key: value for key, value in plain(result).items() if key != "scenario"}
        lines += _keys(f"{name} JSON ", record)
        lines += [f"{name} {csv}.csv {c}" for csv, table in tables(result).items() for c in table]
    for kind, model in _programs():
        for part in model.component_objects():
            index = (
                f" by {part.dim()}"
                if hasattr(part, "dim") and part.is_indexed() and len(part)
                else ""
            )
            lines.append(f"{kind} program {part.name} is a {part.ctype.__name__}{index}")
    return set(lines)


def _described(name, thing):
    yield name
    if not inspect.isclass(thing):
        for place, argument in enumerate(inspect.signature(thing).parameters.values()):
            positional = argument.kind is argument.POSITIONAL_OR_KEYWORD
            yield (
                f"{name}({argument.replace(annotation=argument.empty)})" + positional * f" #{place}"
            )
    elif issubclass(thing, BaseModel):
        yield from _scenario_keys(name, thing)
    elif dataclasses.is_dataclass(thing):
        lazy = inspect.getmembers(thing, lambda member: isinstance(member, cached_property))
        members = [field.name for field in dataclasses.fields(thing)] + [key for key, _ in lazy]
        yield from (f"{name}.{member}" for member in members if member[0] != "_")
    else:
        yield f"{name} is a {thing.__base__.__name__}"


def _scenario_keys(path, kind):
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            simple = isinstance(field.default, str | int | float)
            yield f"{path}.{key}" + simple * f" is {field.default!r}"
            yield from _scenario_keys(f"{path}.{key}", field.annotation)
    for inner in get_args(kind):
        yield from _scenario_keys(path, inner)


def _choices(kind):
    return [kind] if isinstance(kind, str) else [c for k in get_args(kind) for c in _choices(k)]


def _keys(path, value):
    if isinstance(value, dict):
        for key, entry in value.items():
            yield f"{path}{key}"
            yield from _keys(f"{path}{key}.", entry)


def _samples():
    scenario = lpmdp.load("minimal")
    yield lpmdp.solve(lpmdp.load(scenario, {"reliability.max_unserved_energy": 0.5}))
    yield lpmdp.check(scenario, hours=1000)
    yield lpmdp.fit(scenario)
    yield lpmdp.foresight(scenario, hours=50)
    yield lpmdp.compare(scenario, draws=2, years=1)
    yield lpmdp.replay(scenario, years=2)
    yield lpmdp.value(scenario)
    yield lpmdp.credit(scenario, years=2)
    yield lpmdp.shocks(lpmdp.load("shocks"))
    yield lpmdp.schedule("synthetic", days=1, lookahead=0)
    yield lpmdp.trade("merchant", test_from="2030-12-29")
    yield lpmdp.sweep(scenario, {"step": [1]})


def _samples_of_a_series():
    given = {"generators.base.capacity": 3, "generators.peak.capacity": 1.5}
    plain = continuous_cases.scenario(60, given, tail_margin=1)
    limits = {"emissions.cap": 1e9, "reliability.max_lole_hours": 1000}
    yield "continuous ", lpmdp.solve(lpmdp.load(plain, limits))
    yield "continuous ", lpmdp.compare(plain, draws=2, years=0.1)
    yield "continuous ", lpmdp.foresight(plain, hours=48, extend=lambda model: None)
    for study in (lpmdp.fit, lpmdp.replay, lpmdp.value):
        yield "continuous ", study(plain)
    yield "continuous ", lpmdp.credit(plain, years=0.1)

    yield "buses ", lpmdp.foresight(_two_buses())

    weeks = {"stage_hours": 168, "block_hours": 24}
    staged = seasonal_cases.scenario(seasonal_cases.hydro() | weeks)
    yield "staged ", (plan := lpmdp.solve(staged))
    yield "staged ", lpmdp.replay(plan)
    for study in (lpmdp.fit, lpmdp.compare):
        yield "staged ", study(staged, method="water-values")

    plants = {"diesel": outage_cases.plant(100, 6, 3, 0.1, 5)}
    failing = outage_cases.system(plants, {"energy": 2, "power": 1})
    yield "outage ", lpmdp.solve(failing)
    yield "outage ", lpmdp.replay(failing, draws=20)
    yield "", lpmdp.read(hourly(outage_cases.DAY * 2), unit="MW")


def _programs():
    yield "occupation", lpmdp.program(lpmdp.load("minimal", {"reliability.max_lole_hours": 1000}))
    river = continuous_cases.wind(2)
    store = {"duration": 4, "power_cost": 10, "inflow": {"file": river, "unit": "MW"}}
    changes = {"storage.store": store, "emissions.cap": 1e9, "allow_lost_load": False}
    yield "foresight", lpmdp.program(continuous_cases.scenario(2, changes), foresight=True)
    changes = {"market": {"file": river - 0.5, "price_taker": True}}
    changes |= {f"generators.{name}.capacity": 1 for name in ("base", "peak")}
    yield "market", lpmdp.program(continuous_cases.scenario(2, changes), foresight=True)
    yield "buses", lpmdp.program(_two_buses(), foresight=True)


def _two_buses():
    changes = {"buses.far.load": 1, "links.cable": {"from": "main", "to": "far", "fixed_cost": 1}}
    changes |= {"market": {"price": 50, "fee": 5, "max_import": 1, "max_export": 1}}
    changes |= {"generators.base.min_output": 0.1, "generators.peak.max_energy": 100}
    changes |= {"storage.store.min_charge": 0.1, "storage.store.max_cycles": 100}
    return continuous_cases.scenario(2, changes)


if __name__ == "__main__":
    promises = shown_in_manual(surface()) | set(RECORD.read_text().splitlines())
    RECORD.write_text("\n".join(sorted(promises)) + "\n")

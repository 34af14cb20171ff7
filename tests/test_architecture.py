"""Data flows one way, and only the table of engines knows them all."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from tests.cases import ROOT

LAYERS = {
    "cli": 8,
    "report": 7,
    "studies": 6,
    "results": 5,
    "display": 4.5,
    "inputs": 4,
    "engines": 3,
}
LAYERS |= {"stages": 2.7, "formulation": 2.5, "simulation": 2}
# The studies whose subject is an engine, and the engines that each may name.
SUBJECTS = {
    "check": {"mdp", "continuous", "foresight", "shocks", "staged"},
    "evaluate": {"mdp"},
    "export": {"mdp", "foresight"},
    "migrations": {"commitment"},
    "schedule": {"commitment", "mdp", "foresight"},
    "shocks": {"shocks"},
    "trade": {"continuous"},
}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {name_of(path): path for path in (ROOT / "lpmdp").rglob("*.py")}
STUB = ast.parse((ROOT / "lpmdp/__init__.pyi").read_text(encoding="utf-8")).body
PUBLIC = {n.names[0].name: f"lpmdp.{n.module}" for n in STUB if isinstance(n, ast.ImportFrom)}


def imports_of(module):
    """Those inside functions count, and so does `lpmdp.NAME`. Those for type checkers do not."""
    tree, found = ast.parse(FILES[module].read_text(encoding="utf-8")), set()
    tree.body = [n for n in tree.body if getattr(vars(n).get("test"), "id", "") != "TYPE_CHECKING"]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import, which would be missed here."
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in named}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "lpmdp":
            found.add(PUBLIC.get(node.attr))
    return (found & set(FILES)) - {"lpmdp", module}


GRAPH = {module: imports_of(module) for module in FILES if FILES[module].read_text()}
EDGES = [
    (module.split(".")[1:], other.split(".")[1:])
    for module in GRAPH
    for other in GRAPH[module]
    if module.count(".") and "__main__" not in module
]


def test_imports_point_downwards():
    assert not [(a, b) for a, b in EDGES if LAYERS.get(b[0], 1) > LAYERS.get(a[0], 1)]


def test_no_files_import_each_other_in_a_circle():
    TopologicalSorter(GRAPH).prepare()
    with pytest.raises(ValueError, match="cycle"):
        TopologicalSorter(GRAPH | {"lpmdp.errors": {"lpmdp.studies.solve"}}).prepare()


def test_no_folders_import_each_other_in_a_circle():
    folders = TopologicalSorter()
    for own, other in EDGES:
        folders.add(own[0], *{other[0]} - {own[0]})
    folders.prepare()


def test_an_engine_is_named_only_by_itself_and_by_the_studies_of_it():
    for own, other in EDGES:
        if other[0] != "engines":
            continue
        assert own[0] in ("engines", "studies"), (own, other)
        allowed = {own[1]} if own[0] == "engines" else SUBJECTS.get(own[1], set())
        allowed = allowed | (
            {"water_values", "cuts"} if own[:2] == ["engines", "staged"] else set()
        )
        assert other[1] in {"interface", "table", *allowed}, (own, other)


def test_no_study_picks_an_engine_by_its_name():
    """It asks the table what an engine can do. A saved plan only looks up its own engine."""
    for module in (name for name in FILES if not name.startswith("lpmdp.engines")):
        text = FILES[module].read_text(encoding="utf-8")
        assert not re.search(r'ENGINES\[|engine\.(name|weather) (==|!=|in|not in) [("]', text), (
            module
        )


def test_results_call_no_solver():
    used = {".".join(other) for own, other in EDGES if own[0] == "results" and other[0] == "solver"}
    assert used <= {"solver.request"}


def test_a_network_becomes_a_scenario_and_never_the_other_way_round():
    assert not [
        (own, other) for own, other in EDGES if (own[0], other[0]) == ("scenario", "network")
    ]

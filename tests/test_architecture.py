"""A layer imports only from the layers under it, and no engine from another."""

import re

from tests.cases import ROOT

LAYERS = {"cli": 7, "report": 6, "studies": 5, "results": 4, "inputs": 3, "engines": 2}


def test_imports_point_downwards():
    for path in (ROOT / "lpmdp").glob("[!_]*/**/*.py"):
        own = path.relative_to(ROOT / "lpmdp").parts
        for module in re.findall(r"from lpmdp\.([\w.]+) import", path.read_text()):
            other = module.split(".")
            assert LAYERS.get(other[0], 1) <= LAYERS.get(own[0], 1), (path, module)
            if own[0] == other[0] == "engines":
                assert own[1] == other[1], (path, module)

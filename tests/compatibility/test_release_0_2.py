"""The kinds of file that release 0.2 added. Never write these anew either."""

import json
from pathlib import Path

import pytest

import lpmdp

STORED = Path(__file__).with_name("release-0.2")


def test_a_sampled_chain_gives_its_stored_continuous_plan():
    assert json.loads((STORED / "chain.json").read_text())["content"] == "sampled chain"
    saved, fresh = lpmdp.load_result(STORED / "plan.json"), lpmdp.solve(STORED / "scenario.toml")
    assert saved.keys() == json.loads((STORED / "plan.json").read_text()).keys()
    assert saved["resolution"] == fresh.resolution == "continuous"
    # The search for sizes stops within about 0.01% of the cost, where the optimum is flat.
    assert fresh.total_cost == pytest.approx(saved["total_cost"], rel=3e-4)
    assert fresh.capacity == pytest.approx(saved["capacity"], rel=0.01)
    assert fresh.emissions == pytest.approx(saved["emissions"], rel=1e-3)

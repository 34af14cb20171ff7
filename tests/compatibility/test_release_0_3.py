"""The kinds of file that release 0.3 added. Never write these anew either."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import lpmdp
from lpmdp.engines.cuts.checkpoint import Checkpoint

STORED = Path(__file__).with_name("release-0.3")


def test_real_stages_give_their_stored_plan_by_cuts_from_its_checkpoint(tmp_path):
    assert json.loads((STORED / "chain.json").read_text())["content"] == "real stages"
    shutil.copy(STORED / "cuts.npz", tmp_path)
    saved = lpmdp.load_result(STORED / "plan.json")
    fresh = lpmdp.solve(STORED / "scenario.toml", gap=0.01, checkpoint=tmp_path)
    assert saved.keys() == json.loads((STORED / "plan.json").read_text()).keys()
    assert saved["method"] == fresh.method == "cuts"
    with np.load(STORED / "cuts.npz") as stored:
        assert Checkpoint(STORED).old_sizes.tolist() == stored["sizes"].tolist()
    assert fresh.total_cost == pytest.approx(saved["total_cost"], rel=0.01)


def test_a_trade_opens():
    saved = lpmdp.load_result(STORED / "trade.json")
    assert saved.keys() == json.loads((STORED / "trade.json").read_text()).keys()
    assert 0 < saved["profit"] < saved["foresight_profit"]

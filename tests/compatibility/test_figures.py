import json
from pathlib import Path

import pytest

from tests.compatibility.figures import figures

RECORDED = json.loads(Path(__file__).with_name("figures.json").read_text())


@pytest.mark.parametrize(
    "command",
    [pytest.param(name, marks=[pytest.mark.slow] * ("minimal" not in name)) for name in RECORDED],
)
def test_a_bundled_scenario_gives_its_recorded_figures(command):
    found, recorded = figures(command), RECORDED[command]
    # A search off the grid stops where the optimum is flat, and the place depends on rounding.
    searched = any(name in command for name in ("plan", "renewable", "island"))
    for key, figure in recorded.items():
        share = 1e-7 if not searched else 1e-4 if key.endswith("total_cost") else 0.02
        assert found[key] == (None if figure is None else pytest.approx(figure, share, 1e-6)), key

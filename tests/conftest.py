import json
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from lpmdp.cli import main
from lpmdp.display import chart

# Embedding TrueType fonts would triple the time of each figure, so only one test does it.
SHIPPED_STYLE = dict(chart._STYLE)
chart._STYLE["pdf.fonttype"] = 3

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lpmdp", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run

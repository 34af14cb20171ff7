"""An installed lpmdp runs far from the checkout."""

import json
import os
import subprocess
import sys

import pytest

import lpmdp
from tests.cases import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_what_is_bundled_runs_from_an_installed_copy(tmp_path, source):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
        package = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    site = tmp_path / "site"
    subprocess.run([*pip, "install", "--no-deps", "--target", site, package], check=True)

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        call = [sys.executable, *arguments]
        return subprocess.check_output(call, cwd=tmp_path, env=environment, text=True)

    assert str(site) in run("-c", "import lpmdp.scenario.bundled as b; print(b.models())")
    answer = json.loads(run("-m", "lpmdp", "solve", "germany", "--json"))
    assert answer["total_cost"] == pytest.approx(23_974.7e6, rel=1e-5)
    commands = {"shocks": ["shocks"], "synthetic": ["schedule", "--days", "1"]}
    commands |= {"merchant": ["trade"]}
    commands |= {name: ["solve", "--time-limit", "5"] for name in ("regions", "renewable")}
    for entry in lpmdp.list():
        # Reports take longer than plans, so one of the two copies saves them.
        output = ["--out", entry.name] if source == "wheel" else []
        command = commands.get(entry.name, ["solve", "--method", "vi"])
        assert json.loads(run("-m", "lpmdp", *command, entry.name, "--json", *output))["result"]
        assert (tmp_path / entry.name / "report.html").exists() == bool(output)
    assert (site / "lpmdp" / "py.typed").exists()

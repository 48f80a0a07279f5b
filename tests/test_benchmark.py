"""The benchmark runs, reports, and checks its answers."""

import json
import subprocess
from pathlib import Path

BENCHMARK = Path(__file__).resolve().parent.parent / "scripts" / "benchmark"


def test_a_quick_run_reports_checked_rows(tmp_path):
    file = tmp_path / "rows.json"
    command = [BENCHMARK, "race", "--quick", "--json", file]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = json.loads(file.read_text())["rows"]
    assert all(f"| {row['name']} |" in done.stdout for row in rows)
    assert "recorded, not run" in rows[0]["name"]
    (target,) = (row for row in rows if row["target"])
    assert target["verdict"] == "stand-in"
    assert 0 < {check["name"]: check["error"] for check in target["checks"]}["flux"] <= 1e-6


def test_an_unknown_group_is_refused_with_the_names():
    done = subprocess.run([BENCHMARK, "planer"], capture_output=True, text=True, timeout=600)
    assert done.returncode == 2
    assert "planar, schemes" in done.stderr

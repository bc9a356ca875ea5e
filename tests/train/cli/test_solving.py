"""`dualconn solve` gives the optimum of a slot from a file or from flags."""

import csv
import json

import pytest

from plain import CASES

GAINS = ("--gain-ap", "1e-5,2e-5", "--gain-bs", "1e-8,2e-8")


@pytest.mark.parametrize("case", [CASES[3], CASES[7]], ids=["feasible", "infeasible"])
def test_solve_a_file(cli, tmp_path, case):
    (tmp_path / "p.json").write_text(json.dumps(case["problem"]), encoding="utf-16")
    found = json.loads(cli("solve", "p.json", "--json").out)
    assert found["cost"] == (case["optimal_cost"] and pytest.approx(case["optimal_cost"], rel=4e-6))
    assert ("Infeasible" in cli("solve", "p.json").out) != found["feasible"]
    assert "(optimal" in cli("solve", "p.json", "--admit").out


def test_solve_from_flags(cli, tmp_path):
    assert "Cost 0.008 $/s" in cli("solve", *GAINS, "--demand", "2e6").out
    words = ("--demand", "8e6", "--method", "dis", "--option", "top_step=0.005", "--out", "a.csv")
    assert "Cost 0.3919" in cli("solve", "paper-8", *words).out
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["rate_ap"]) + float(row["rate_bs"]) for row in rows] == pytest.approx(
        [8e6] * 8
    )

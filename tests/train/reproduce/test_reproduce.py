"""The paper's tables and figures, as `dualconn reproduce` remakes them."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import solve
from dualconn_train.reproduce.figures import FIGURES, scheme_cost


@pytest.mark.parametrize(("fraction", "saving"), [(0.0, 0.75), (0.5, 0.65)])
def test_savings(fraction, saving):
    compared = 0
    for name in ("paper-4", "paper-8"):
        for mbps in range(1, 15):
            problem = PAPER_NETWORKS[name].problem(mbps * 1e6)
            if not np.isnan(simple := scheme_cost(problem, fraction)):
                assert simple == pytest.approx(problem.demand.sum() * (10 - 8 * fraction) / 1e9)
                assert 1 - solve(problem).cost / simple > saving
                compared += 1
    assert compared >= 4


@pytest.mark.painted
def test_reproduce(cli, monkeypatch, tmp_path):
    with monkeypatch.context() as blank:  # these figures are only there to be replaced
        for name in FIGURES:
            blank.setitem(FIGURES, name, Figure)
        cli("reproduce", "--out", "paper")
    cli("reproduce", "--out", "paper")
    assert len(list(tmp_path.glob("paper/*.pdf"))) == 6
    assert all((tmp_path / f"paper/figure_{n}.png").stat().st_size > 10_000 for n in range(4, 10))
    for number, cells in ((1, 21), (2, 14), (3, 48), (4, 48)):
        rows = list(
            csv.DictReader((tmp_path / f"paper/table_{number}.csv").read_text().splitlines())
        )
        assert len(rows) == cells
        for row in (row for row in rows if row["ours"]):
            assert (
                float(row["optimum"]) * (1 - 1e-6)
                <= float(row["ours"])
                <= float(row["printed"]) * 1.01 + 5e-4
            )
    assert "| 8 | 0.39076 | 0.381 | 0.393 |" in (tmp_path / "paper/table_1.md").read_text()

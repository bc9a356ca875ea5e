"""`dualconn benchmark` chooses its suites and its policies as its help says."""

import json
import shlex

from dualconn_baselines.registry import BENCHMARKS
from dualconn_train.loading import shipped_for
from plain import DATA

ROOT = DATA.parents[1]
QUICK = ("--episodes", 1, "--horizon", 3, "--n-users", 2, "--workers", 1, "--json")


def commands_in(text):
    lines = text.replace("\\\n", "").splitlines()
    return [shlex.split(line) for line in lines if line.startswith("dualconn ")]


def test_a_sweep_without_policies_has_the_baselines_that_suit_any_of_its_values(cli):
    found = json.loads(cli("benchmark", "--vary", "csi_delay=0,1", *QUICK).out)
    expected = {*BENCHMARKS["DualConnStale-v0"].baselines, *shipped_for("DualConn-v0"), "ceiling"}
    for value in ("csi_delay=0", "csi_delay=1"):
        assert {row["policy"] for row in found["results"] if row["suite"] == value} == expected


def test_the_example_of_a_papers_figures_is_what_its_page_shows():
    """The page's commands are run with those of all the other pages."""
    script = commands_in((ROOT / "examples/paper_figures.sh").read_text())
    assert len(script) == 5 and commands_in((ROOT / "docs/figures.md").read_text())[:5] == script

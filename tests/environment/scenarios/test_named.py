from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drawing import assert_only_gain_ap_differs, draw, rebuilt
from dualconn_env import load_settings
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_solvers import Problem


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_named_scenarios():
    default = resolve_scenario("multi-ap")
    np.testing.assert_allclose(np.hypot(*np.transpose(default.ap_position)), [200] * 3)
    assert (default.n_users, default.radius, default.demand) == (8, 300, (4e6, 16e6))
    for name, more, n_aps in (("multi-ap", "radius = 250", 3), ("multi-ap-broad", "n_aps = 5", 5)):
        Path("s.toml").write_text(f"n_users = 4\n[scenario]\nkind = '{name}'\n{more}")
        scenario = load_settings("s.toml")["scenario"]
        assert_only_gain_ap_differs(problems := draw(scenario), n_aps)
        assert problems[0].n_users == 4 and draw(rebuilt(scenario)) == problems
    assert type(draw(replace(scenario, n_aps=1))) is Problem

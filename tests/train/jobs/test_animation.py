"""The GIF that `dualconn play` writes."""

import pytest
from PIL import Image

pytestmark = pytest.mark.painted


def test_play_draws_a_baseline_of_another_environment(cli, tmp_path):
    cli("play", "margin", "--env", "DualConnStale-v0", "--horizon", 2, "--out", "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


def test_play_writes_a_gif(cli, tmp_path):
    assert "mean score 1.000" in cli("play", "optimal", "--horizon", 3, "--out", "a.gif").out
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3
    assert "new .gif" in cli("play", "zero", "--out", "a.gif", code=1).err

"""A plot fits an IEEE column, is legible without colour, and shows a user's text as text."""

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

from dualconn_baselines.presenting import plots

LABELS = ["_private", r"$\notacommand$", "two\nlines\x1b", "runs/" + "long-name-" * 9]


def drawn(labels):
    figure, axes = plots.column_plot("Price ($/s) in $", "Score")
    styles = plots.styles_of(labels)
    plots.add_legend(figure, {x: styles[x].draw(axes, [0, 1], [0, 1]) for x in labels})
    return figure


@pytest.mark.painted
@pytest.mark.parametrize("labels", [LABELS, [f"policy-{i}" for i in range(13)]])
def test_all_text_has_8_points_and_lies_within_the_column(tmp_path, labels):
    figure = drawn(labels)
    plots.save(figure, tmp_path / "it.png", ["A $note$ " + "WIDE " * 30])
    texts = [*figure.legends[0].get_texts(), *figure.texts, figure.axes[0].xaxis.label]
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}
    figure.draw_without_rendering()
    for text in texts:
        box = text.get_window_extent()
        assert 0 <= box.x0 < box.x1 <= 3.5 * figure.dpi and not text.get_parse_math()
    assert figure.axes[0].get_position().height * figure.get_figheight() > 1.7
    with Image.open(tmp_path / "it.png") as picture:
        assert picture.width == 1050 and picture.height > 300 * figure.get_figheight()
        assert picture.text["Description"].startswith("A $note$")
    pdf = (tmp_path / "it.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/Subject (A $note$" in pdf
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_every_label_is_shown_with_its_control_characters_spelled_out():
    shown = [text.get_text() for text in drawn(LABELS).legends[0].get_texts()]
    assert shown[:3] == ["_private", r"$\notacommand$", r"two\nlines\x1b"]
    assert shown[3].replace("\n", "") == LABELS[3]


def test_styles_differ_without_colour():
    styles = plots.styles_of(map(str, range(30))).values()
    assert len({(style.marker, style.dashes) for style in styles}) == 30


@pytest.mark.parametrize(
    ("scores", "crowded"),
    [
        ([1, 0.9999, 0.998, 0.4], True),
        ([1, 1 - 1e-9, 0.999, 0.4], False),
        ([0.95, 0.94, 0.9, 0.2], False),
        ([0.99, 0.985, 0.97], False),
        ([np.nan, np.nan], False),
    ],
)
def test_scores_crowd_only_if_a_linear_axis_would_hide_them(scores, crowded):
    assert plots.crowd_near_one(scores) == crowded


def test_a_stretched_axis_gives_each_nine_equal_room():
    _, axes = plots.column_plot("Score", "")
    axes.plot([0.3, 1.02], [0, 0])
    plots.stretch_towards_one(axes, "x")
    places = axes.xaxis.get_transform().transform([0, 0.9, 0.99, 1, 1.02])
    assert np.diff(places)[:2] == pytest.approx(np.log(10), rel=1e-3)
    assert (np.diff(places) > 0).all() and axes.get_xlim()[0] < 0.3 < 1.02 < axes.get_xlim()[1]

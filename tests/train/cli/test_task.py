"""The options that name a scenario give the settings that it has."""

import pytest


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("horizon\N{NO-BREAK SPACE}= 3", "no-break space"),
        ("# fine\naction = \N{LEFT DOUBLE QUOTATION MARK}power\n", "left double quotation mark"),
        ("[scenario]\ncentre = [\N{MINUS SIGN}3, 0]", "minus sign"),
    ],
)
def test_a_look_alike_character_in_a_scenario_file_is_named(cli, tmp_path, text, name):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    assert f"holds a {name}" in cli("evaluate", "zero", "--scenario", "s.toml", code=1).err

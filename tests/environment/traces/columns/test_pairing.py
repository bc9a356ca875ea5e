"""In a table with a column for each user, no user gets another's values."""

import pytest

from trace_samples import AP, BS, assert_clean, read, write


def two_users(*names):
    """A table whose four columns are AP[:12], AP[12:], BS[:12] and BS[12:]."""
    return write(**dict(zip(names, [*AP.reshape(2, -1), *BS.reshape(2, -1)], strict=True)))


@pytest.mark.parametrize(
    ("names", "to_ap", "to_bs"),
    [
        ("west_anna west_bob bs_anna bs_bob", "west_*", "bs_*"),
        ("west_anna west_bob ANNA_lte_dbm BOB_lte_dbm", "west_*", "*_lte_dbm"),
        ("apAnna apBob bsAnna bsBob", "ap*", "bs*"),
        ("ue01_5g ue02_5g bs_1 bs_2", "*_5g", "bs_*"),
        ("west_bob west_anna bs_bob bs_anna", ["west_bob", "west_anna"], "bs_*"),
        ("west_bob west_anna bs_bob bs_anna", "west_*", ["bs_bob", "bs_anna"]),
        ("y x bs_0 bs_1", ["y", "x"], "bs_*"),
        ("west_anna west_bob bs_bob bs_carl", ["west_anna", "west_bob"], ["bs_bob", "bs_carl"]),
    ],
)
def test_columns_are_paired_by_name_or_as_listed(names, to_ap, to_bs):
    assert_clean(read(two_users(*names.split()), columns={"gain_ap": to_ap, "gain_bs": to_bs}))


@pytest.mark.parametrize(
    "layout",
    [
        {"columns": {"gain_ap": "west_*", "gain_bs": "bs_*"}},
        {"columns": {"gain_ap": ["west_anna", "west_bob"], "gain_bs": "bs_*"}},
        {"columns": {"gain_bs": "bs_*"}, "ap_columns": ["west_*"]},
        {"columns": {"gain_ap": "west_*", "demand": "bs_*"}, "gain_bs": -70},
    ],
)
def test_different_users_are_refused(layout):
    with pytest.raises(ValueError, match=r"'west_anna'.*'bs_carl'.*same users"):
        read(two_users("west_anna", "west_bob", "bs_bob", "bs_carl"), **layout)

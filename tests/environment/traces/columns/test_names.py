"""Which column has which role."""

import pytest

from trace_samples import AP, BS, read, read_cells, write


def test_any_role_can_be_ignored(cli):
    write(gain_ap=AP, gain_bs=BS, **dict.fromkeys(["slot", "user", "episode", "demand"], [1] * 24))
    flags = [f"--column={role}=" for role in ("slot", "user", "episode", "demand")]
    flags += ["--trace-option", "noise_density=1e-15"]
    assert "and 12 slots" in cli("solve", "t.csv", "--unit", "dB", "--n-users", 2, *flags).err


def test_a_listed_name_does_not_find_a_longer_one():
    file = write(u10=AP, u2=AP, gain_bs_1=BS, gain_bs_2=BS)
    with pytest.raises(ValueError, match="no column"):
        read(file, columns={"gain_ap": ["u1", "u2"]})


def test_a_wrong_name_gets_the_columns_even_if_they_have_numbers():
    with pytest.raises(ValueError, match=r"no column 'Ray 9'.*'Ray 1', 'Ray 2', 'Ray 3'") as error:
        read_cells("numbered_header.csv", columns={"gain_ap": "Ray 9"}, gain_bs=-85)
    assert "header" not in str(error.value).replace("numbered_header", "")
